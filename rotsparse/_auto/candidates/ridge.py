"""Polynomial ridge approximation: a polynomial in a few directions, which are themselves fitted by least squares.

Directions are added one at a time, and the terms are selected again for each number of directions.
"""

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

MOST_DIRECTIONS = 6  # each adds about d unknowns; with more, the candidates that rotate all the inputs take over
# The range of the number of inputs in which a sinusoid is searched for. With fewer inputs the usual starts find its
# direction, and with more no random start lies near it.
FEWEST_SEARCHED = 6
MOST_SEARCHED = 60
SINUSOID_DEGREE = 7  # the lowest degree that follows a sinusoid well enough to keep its direction in `refine`
PENALTY = 3.0  # for each unknown, in −2 log-likelihood: between Akaike's 2 and Schwarz's log n


@dataclass(frozen=True, order=True)
class _Stage:
    """A fit with refined directions. Stages compare by their score, and the lower is the better."""

    score: float
    fit: Fit = field(compare=False)
    frame: Array = field(compare=False)
    exact: bool = field(compare=False)


def ridge(runs: StandardizedData, most_directions: int = MOST_DIRECTIONS, may_oscillate: bool = True) -> Fit | None:
    """The ridge approximation of the best score, or None if the runs are too few for a quadratic in one direction."""
    few = search_runs(runs)
    gradient_matrices = quadratic_gradient_matrices(few) + (
        [] if runs.gradients is None else [runs.observed_gradient_matrix()]
    )
    best = last = None
    for k in range(1, min(runs.d, most_directions) + 1):
        starts = [principal_axes(G)[1][:, :k] for G in (gradient_matrices[-1:] if last else gradient_matrices)]
        if last:  # further starts keep the directions so far, and add the leading direction of their residual
            left = replace(few, y=few.y - last.fit(few.z))
            starts += [completed(last.frame, G)[:, :k] for G in quadratic_gradient_matrices(left)]
        start = _best_start(few, starts)
        if start is None:
            break
        last = _grown(few, start)
        best = min(best or last, last)
        if last.exact or k > best.fit.k + (k <= 2):  # a second direction may help only together with a third
            break
    if best is None:
        return None
    if may_oscillate and not best.exact:
        best = _with_sinusoid(few, best)
    return best.fit if len(few) == len(runs) else refine(runs, best.fit.powers, best.frame, steps=3).fit


def search_runs(runs: StandardizedData) -> StandardizedData:
    """A subset of the runs, without gradients, that is large enough to determine the directions."""
    return runs.without_gradients.at_most(max(1000, 8 * runs.d))


@cache
def _total_degree(k: int, degree: int) -> Array:
    """All the terms up to a low degree in k directions, with which every search starts."""
    return frozen(truncated_powers(k, degree), POWER)


def _grown(runs: StandardizedData, start: _Stage) -> _Stage:
    """Improve a start's terms and directions, without changing the number of directions."""
    return _trimmed(runs, _with_total_degrees(runs, _with_better_terms(runs, start)))


def _with_sinusoid(runs: StandardizedData, best: _Stage) -> _Stage:
    """The better of `best` and a fit in its leading one or two directions plus that of a sinusoid in their residual."""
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
            # A start that is behind a fit of more than three directions will not overtake it, so it is not grown.
            return min(best, _grown(runs, start)) if start < best or best.fit.k <= 3 else best
    return best


def _best_start(runs: StandardizedData, starts: list[Array]) -> _Stage | None:
    """Refine each starting frame with all the terms up to degree 3, and return the best.

    The degree is 2 if the runs are too few for 3, and the result is None if they are too few for 2. A single direction
    is refined with degree 2 first.
    """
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
        # The degree may rise by two at most, and the chosen set is closed downwards. A term far above the others, or
        # with gaps below it, fits the runs and diverges beyond them.
        pool = adapted_basis(cost, 60 * len(cost))
        pool = pool[pool.sum(axis=1) <= stage.fit.powers.sum(axis=1).max() + 2]
        chosen = select(runs, pool, cost, frame)[0]
        stage = _stage(runs, pool[(pool[:, None] <= chosen).all(axis=2).any(axis=1)], frame, 30)
        gain = best.score - stage.score
        best = min(best, stage)
        if stage.exact or gain < 4:
            break
    return best


def _with_total_degrees(runs: StandardizedData, best: _Stage) -> _Stage:
    """Try all the terms up to each total degree, if the residual is already tiny.

    The response is then smooth and free of noise, so that every term improves the fit.
    """
    d, k = best.frame.shape
    if best.exact or runs.misfit(best.fit) >= 1e-4:
        return best
    for degree in range(4, DEGREE + 1):
        if len(best.fit.powers) <= comb(k + degree, k) <= 0.8 * len(runs) - count_angles(d, k):
            best = min(best, _stage(runs, truncated_powers(k, degree), best.frame, 6))
    return best


def _trimmed(runs: StandardizedData, stage: _Stage) -> _Stage:
    """The better of the stage and a refit with only those of its terms that forward selection keeps."""
    needed = select(runs, stage.fit.powers, np.zeros(stage.fit.k), stage.frame)[0]
    return min(stage, _stage(runs, needed, stage.frame, 10))


def _stage(runs: StandardizedData, powers: Array, frame: Array, steps: int) -> _Stage:
    """Refine the frame, and score the fit as the corrected Akaike criterion does, with `PENALTY` for each unknown.

    The residual is inflated by the `leverage`, so that terms which the runs barely determine count against the fit.
    """
    fit, rss, R = refine(runs, powers, frame, steps, enough=2e-3 if frame.shape[1] == 1 else 2e-2)
    n = len(runs)
    unknowns = count_unknowns(fit)
    frame = frame if fit.frame is None else fit.frame
    spare = max(n - unknowns - 1, 0.1)
    sizes = np.linalg.svd(R, compute_uv=False)
    expected = max(rss / n, EXACT**2) * leverage(np.sum(np.maximum(sizes, 1e-50) ** -2), len(powers), n)
    exact = spare > 1 and rss <= n * (10 * EXACT) ** 2
    return _Stage(n * np.log(expected) + PENALTY * unknowns * n / spare, fit, frame, exact)


RIDGE = Recipe("ridge", ridge)
PLAIN_RIDGE = Recipe("ridge", partial(ridge, may_oscillate=False))  # for exact fits, which a sinusoid never is
