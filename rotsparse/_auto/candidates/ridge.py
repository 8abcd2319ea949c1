"""A polynomial in a few directions, which are themselves fitted. Directions and degrees grow by stages."""

from dataclasses import dataclass, field, replace
from functools import cache, partial
from math import comb

import numpy as np

from ..._pce.basis.adapted import DEGREE, adapted_basis, costs
from ..._pce.basis.powers import POWER, truncated_powers, union
from ..._pce.basis.products import Basis
from ..._pce.rotation.frames import completed, count_angles, principal_axes
from ..._pce.rotation.quadratic import quadratic_gradient_matrices
from ..._pce.rotation.refine import count_unknowns, refine
from ..._pce.rotation.sinusoid import sinusoid_direction
from ..._pce.solvers.forward import EXACT, leverage
from ..._pce.standardized import Fit, StandardizedData
from ..._utils.records import frozen
from ..._utils.types import Array
from ..cross_validation import Recipe
from .sparse import select

MOST_DIRECTIONS = 6
# Inputs among which a wave is sought: the stages alone cover fewer, and among more no random start lies near it.
FEWEST_SEARCHED = 6
MOST_SEARCHED = 60
SINUSOID_DEGREE = 7  # the least that follows a wave well enough to hold its direction
PRICE = 3.0  # of an unknown, in −2 log-likelihood


@dataclass(frozen=True, order=True)
class _Stage:
    score: float  # lower is better
    fit: Fit = field(compare=False)
    frame: Array = field(compare=False)
    exact: bool = field(compare=False)


def ridge(runs: StandardizedData, most_directions: int = MOST_DIRECTIONS, may_oscillate: bool = True) -> Fit | None:
    few = few_runs(runs)
    guides = quadratic_gradient_matrices(few) + ([] if runs.gradients is None else [runs.observed_gradient_matrix()])
    best = last = None
    for k in range(1, min(runs.d, most_directions) + 1):
        starts = [principal_axes(G)[1][:, :k] for G in (guides[-1:] if last else guides)]
        if last:  # or keep the directions so far, and add one for what they leave
            left = replace(few, y=few.y - last.fit(few.z))
            starts += [completed(last.frame, G)[:, :k] for G in quadratic_gradient_matrices(left)]
        start = _best_start(few, starts)
        if start is None:
            break
        last = _grown(few, start)
        best = min(best or last, last)
        if last.exact or k > best.fit.k + (k <= 2):  # a second direction may pay only with a third
            break
    if best is None:
        return None
    if may_oscillate and not best.exact:
        best = _with_sinusoid(few, best)
    return best.fit if len(few) == len(runs) else refine(runs, best.fit.powers, best.frame, steps=3).fit


def few_runs(runs: StandardizedData) -> StandardizedData:
    return runs.without_gradients.at_most(max(1000, 8 * runs.d))


@cache
def _total_degree(k: int, degree: int) -> Array:
    """All the terms up to a low degree in k directions, with which every search starts."""
    return frozen(truncated_powers(k, degree), POWER)


def _grown(runs: StandardizedData, start: _Stage) -> _Stage:
    return _trimmed(runs, _with_whole_degrees(runs, _with_better_terms(runs, start)))


def _with_sinusoid(runs: StandardizedData, best: _Stage) -> _Stage:
    """Or the leading one or two directions and that of a wave in what they leave, if that does better."""
    if not FEWEST_SEARCHED <= runs.d <= MOST_SEARCHED:
        return best
    some = runs.at_most(max(300, 8 * runs.d))
    axes = principal_axes(best.fit.gradient_matrix())[1]
    for k in range(1, min(best.fit.k, 2) + 1):
        known = np.hstack([some.z, Basis(_total_degree(k, 3))(some.z @ axes[:, :k])])
        sinusoid = sinusoid_direction(some, known)
        if sinusoid is not None:
            frame = np.linalg.qr(np.column_stack([sinusoid, axes[:, :k]]))[0]
            powers = union(_total_degree(k + 1, 3), np.outer(range(SINUSOID_DEGREE + 1), np.eye(k + 1, dtype=int)[0]))
            start = _stage(runs, powers, frame, 30)
            # Against more directions than it has, it wins at once or not at all.
            return min(best, _grown(runs, start)) if start < best or best.fit.k <= 3 else best
    return best


def _best_start(runs: StandardizedData, starts: list[Array]) -> _Stage | None:
    """Under a whole basis of degree 3, or 2; or None if the runs are too few for that."""
    d, k = starts[0].shape
    best = None
    degrees = [p for p in (2, 3) if comb(k + p, p) + count_angles(d, k) <= 0.75 * len(runs)]
    for degree in degrees if k == 1 else degrees[-1:]:
        frames = [best.frame, *starts] if best else starts
        best = min(_stage(runs, _total_degree(k, degree), frame, 12) for frame in frames)
    return best


def _with_better_terms(runs: StandardizedData, stage: _Stage) -> _Stage:
    """Choose the terms and refine the directions in turn."""
    best = stage
    for _ in range(8):
        eigenvalues, U = principal_axes(replace(stage.fit, frame=None).gradient_matrix())
        frame = stage.frame @ U
        cost = costs(eigenvalues, 1e-2)
        # Terms far above the others, or with gaps below them, fit the runs and go wild beyond them.
        pool = adapted_basis(cost, 60 * len(cost))
        pool = pool[pool.sum(axis=1) <= stage.fit.powers.sum(axis=1).max() + 2]
        chosen = select(runs, pool, cost, frame)[0]
        stage = _stage(runs, pool[(pool[:, None] <= chosen).all(axis=2).any(axis=1)], frame, 30)
        gain = best.score - stage.score
        best = min(best, stage)
        if stage.exact or gain < 4:
            break
    return best


def _with_whole_degrees(runs: StandardizedData, best: _Stage) -> _Stage:
    """Where almost nothing is left, the response is smooth and free of noise, and every term pays."""
    d, k = best.frame.shape
    if best.exact or runs.misfit(best.fit) >= 1e-4:
        return best
    for degree in range(4, DEGREE + 1):
        if len(best.fit.powers) <= comb(k + degree, k) <= 0.8 * len(runs) - count_angles(d, k):
            best = min(best, _stage(runs, truncated_powers(k, degree), best.frame, 6))
    return best


def _trimmed(runs: StandardizedData, stage: _Stage) -> _Stage:
    needed = select(runs, stage.fit.powers, np.zeros(stage.fit.k), stage.frame)[0]
    return min(stage, _stage(runs, needed, stage.frame, 10))


def _stage(runs: StandardizedData, powers: Array, frame: Array, steps: int) -> _Stage:
    """Refine the frame, and score the error to expect on new runs."""
    fit, rss, R = refine(runs, powers, frame, steps, enough=2e-3 if frame.shape[1] == 1 else 2e-2)
    n = len(runs)
    unknowns = count_unknowns(fit)
    frame = frame if fit.frame is None else fit.frame
    spare = max(n - unknowns - 1, 0.1)
    sizes = np.linalg.svd(R, compute_uv=False)
    expected = max(rss / n, EXACT**2) * leverage(np.sum(np.maximum(sizes, 1e-50) ** -2), len(powers), n)
    exact = spare > 1 and rss <= n * (10 * EXACT) ** 2
    return _Stage(n * np.log(expected) + PRICE * unknowns * n / spare, fit, frame, exact)


RIDGE = Recipe("ridge", ridge)
PLAIN_RIDGE = Recipe("ridge", partial(ridge, may_oscillate=False))  # no wave is an exact polynomial
