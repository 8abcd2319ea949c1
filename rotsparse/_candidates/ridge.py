"""A polynomial in a few directions, which are themselves fitted. Directions and degrees grow by stages."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np
from scipy.linalg import solve

from .._basis.powers import truncated_powers
from .._rotation.frames import completed, count_angles, principal_axes
from .._rotation.refine import count_unknowns, refine
from .._solvers.forward import EXACT, leverage
from .._solvers.runs import Fit, Runs
from .._types import Array
from .bases import DEGREE, adapted_basis, costs
from .candidate import Candidate
from .sparse import select

MOST_DIRECTIONS = 6
PRICE = 3.0  # of an unknown, in −2 log-likelihood


@dataclass(frozen=True)
class _Stage:
    fit: Fit
    frame: Array
    score: float
    exact: bool


def ridge(runs: Runs, *hints: Fit) -> Fit | None:
    few = runs.without_gradients.at_most(max(1000, 8 * runs.d))
    guides = [*_quadratic_guides(few, few.y), *(hint.gradient_matrix() for hint in hints)]
    if runs.gradients is not None:
        guides.append(runs.observed_gradient_matrix())
    best = last = None
    for k in range(1, min(runs.d, MOST_DIRECTIONS) + 1):
        starts = [principal_axes(G)[1][:, :k] for G in guides[-1 if last else 0 :]]
        if last:
            starts += [
                completed(last.frame, G)[:, :k] for G in _quadratic_guides(few, few.y - last.fit(few.z))
            ]
        if (last := _grow(few, starts)) is None:
            break
        if best is None or last.score < best.score:
            best = last
        if last.exact or k > best.fit.k + (k <= 2):
            break
    if best is None:
        return None
    return best.fit if len(few) == len(runs) else refine(runs, best.fit.powers, best.frame, steps=3)[0]


def _grow(runs: Runs, starts: list[Array]) -> _Stage | None:
    """The best start under a full basis of low degree; then terms and directions are improved in turn."""
    d, k = starts[0].shape
    degrees = [p for p in (2, 3) if comb(k + p, p) + count_angles(d, k) <= 0.75 * len(runs)]
    if not degrees:
        return None
    for degree in degrees[-1:] if k > 1 else degrees:
        stages = [_stage(runs, truncated_powers(k, degree), frame, 12) for frame in starts]
        best = min(stages, key=lambda stage: stage.score)
        starts = [best.frame, *(starts if k == 1 else [])]
    stage = best
    for _ in range(8):
        eigenvalues, U = principal_axes(replace(stage.fit, frame=None).gradient_matrix())
        frame, cost = stage.frame @ U, costs(eigenvalues, 1e-2)
        # Terms far above the others, or with gaps below them, fit the runs and go wild beyond them.
        pool = adapted_basis(cost, 60 * k)
        pool = pool[pool.sum(axis=1) <= stage.fit.powers.sum(axis=1).max() + 2]
        chosen = select(runs, pool, cost, frame)[0].powers
        stage = _stage(runs, pool[(pool[:, None] <= chosen).all(axis=2).any(axis=1)], frame, 30)
        gain = best.score - stage.score
        best = stage if gain > 0 else best
        if stage.exact or gain < 4:
            break
    # Where that has left almost nothing, the response is smooth and exact, and whole degrees pay best.
    for degree in range(4, DEGREE + 1) if runs.misfit(best.fit) < 1e-4 and not best.exact else []:
        if comb(k + degree, k) + count_angles(d, k) > 0.8 * len(runs):
            break
        if comb(k + degree, k) >= len(best.fit.powers):
            stage = _stage(runs, truncated_powers(k, degree), best.frame, 6)
            best = min(best, stage, key=lambda stage: stage.score)
    lean = select(runs, best.fit.powers, np.zeros(k), best.frame)[0].powers
    return min(best, _stage(runs, lean, best.frame, 10), key=lambda stage: stage.score)


def _stage(runs: Runs, powers: Array, frame: Array, steps: int) -> _Stage:
    fit, rss = refine(runs, powers, frame, steps, enough=2e-3 if frame.shape[1] == 1 else 2e-2)
    n, unknowns = len(runs), count_unknowns(fit)
    spare = max(n - unknowns - 1, 0.1)
    sizes = np.linalg.svd(runs.system(powers, fit.frame)[0], compute_uv=False)
    expected = max(rss / n, EXACT**2) * leverage(np.sum(np.maximum(sizes, 1e-50) ** -2), len(powers), n)
    score = n * np.log(expected) + PRICE * unknowns * n / spare
    return _Stage(
        fit, frame if fit.frame is None else fit.frame, score, spare > 1 and rss <= n * (10 * EXACT) ** 2
    )


def _quadratic_guides(runs: Runs, y: Array) -> list[Array]:
    """The gradient matrices of the linear and of the quadratic part of a kernel fit to `y`.

    The second finds the directions of an even function, which has no linear part.
    """
    z, d = runs.z, runs.d
    inner, size = z @ z.T, np.sum(z**2, axis=1)
    kernel = 1 + inner / d + (inner**2 - size - size[:, None] + d) / (2 * d * (d + 1))
    alpha = solve(kernel + np.diag(0.3 / runs.weight), y[:, :8], assume_a="pos")
    slope = z.T @ alpha / d
    curvatures = [((z.T * a) @ z - a.sum() * np.eye(d)) / (d * (d + 1)) for a in alpha.T]
    linear, quadratic = slope @ slope.T, np.sum([H @ H for H in curvatures], axis=0)
    return [quadratic, linear + quadratic]


RIDGE = Candidate("ridge", ridge, can_be_exact=True)
