"""Local searches in the unit cube, with gradients by finite differences."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from .._utils.types import Array, Record

STEP = 1e-5  # the step of a finite difference; it is large, since a Gaussian process has large rounding errors
SLACK = 1e-6  # each constraint is tightened by this much, so that the solver's answer keeps to it
FINE, ROUGH = {"maxiter": 100, "ftol": 1e-10}, {"maxiter": 20, "ftol": 1e-6}
EVERY_GAIN = 1e-3  # the weight of the sum of the losses in the augmented Chebyshev form, which excludes weak optima


def differences(function: Callable[[Array], Array], cube: Array, free: Array) -> tuple[Array, Array]:
    """A function's values, and its slopes along the free coordinates, from one call.

    The values have shape (rows, …), and the slopes (rows, free, …).
    """
    steps = np.where(cube[:, free] > 0.5, -STEP, STEP)
    moved = (
        cube[:, None]
        + np.concatenate([0 * steps[:, :1], steps], axis=1)[:, :, None] * np.eye(cube.shape[1])[[0, *free]]
    )
    values = function(moved.reshape(-1, cube.shape[1]))
    values = values.reshape(len(cube), 1 + len(free), *values.shape[1:])
    return values[:, 0], ((values[:, 1:] - values[:, :1]).T / steps.T).T


def climbed(
    function: Callable[[Array], Array], starts: Array, free: Array, steps: int, box: Array, reach: float = 1.0
) -> Array:
    """Each start, moved uphill in its free coordinates, within the box and by at most `reach`.

    One L-BFGS-B search moves all the starts, so that each step takes a single call of the function.
    """
    cube = starts.copy()

    def loss(coordinates: Array) -> tuple[float, Array]:
        cube[:, free] = coordinates.reshape(len(cube), -1)
        values, slopes = differences(function, cube, free)
        return -values.sum(), -slopes.ravel()

    if len(free):
        start = starts[:, free].ravel()
        options = {"maxiter": steps, "maxfun": 2 * steps}
        bounds = np.clip([starts - reach, starts + reach], *box)[:, :, free].reshape(2, -1).T
        best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        cube[:, free] = best.x.reshape(len(cube), -1)
    return cube


@dataclass(frozen=True)
class ConstrainedSearch:
    """A local search under constraints. For points of the cube, `terms` gives a loss and then the margins.

    A point is feasible if no margin is negative. With `weights`, `terms` starts with one loss for each weight, and a
    descent minimises the greatest rise of any loss over its weight.
    """

    terms: Callable[[Array], Array]
    free: Array  # the coordinates that a descent moves
    weights: Array | None = None
    is_rough: bool = False
    slack: float = SLACK
    is_allowed: Callable[[Array], Array] | None = None  # marks the points that rank before all others

    def best(self, starts: Array) -> tuple[Array, Array]:
        """The best of the starts and of the descents from them, with its terms."""
        options = ROUGH if self.is_rough else FINE
        ends = [_descended(self.terms, start, self.free, self.slack, options, self.weights) for start in starts]
        cube, terms = self.ranked(np.vstack([starts, *ends]))
        return cube[0], terms[0]

    def ranked(self, cube: Array) -> tuple[Array, Array]:
        """The points and their terms in order: the feasible ones by their loss, and the others by their violation."""
        terms = self.terms(cube)
        weights = np.ones(1) if self.weights is None else self.weights
        losses, margins = np.hsplit(terms, [len(weights)])
        is_barred = ~self.is_allowed(cube) if self.is_allowed else np.zeros(len(cube))
        order = np.lexsort([losses @ (1 / weights), -margins.min(axis=1, initial=0), is_barred])
        return cube[order], terms[order]


def _descended(
    terms: Callable[[Array], Array], start: Array, free: Array, slack: float, options: Record, weights: Array | None
) -> Array:
    """The end of a descent from one start, by sequential quadratic programming."""
    cube = start.copy()
    m = 1 if weights is None else len(weights)
    known: dict[bytes, tuple[Array, Array]] = {}
    if not len(free):
        return cube

    def at(unknowns: Array) -> tuple[Array, Array]:
        """The loss and the margins, and their slopes. With weights, the last unknown bounds every loss's rise."""
        key = unknowns.tobytes()
        if key not in known:
            cube[free] = unknowns[: len(free)]
            values, slopes = differences(terms, cube[None], free)
            values = values[0] - origin
            slopes = slopes[0].T
            known[key] = (values, slopes) if weights is None else _as_one_loss(values, slopes, weights, unknowns[-1])
        return known[key][0], np.ascontiguousarray(known[key][1])

    origin = terms(start[None])[0]
    origin[m:] = slack
    first = start[free]
    bounds = [(0.0, 1.0)] * len(free)
    if weights is not None:
        first = np.append(first, 0)
        bounds = [*bounds, (-np.inf, np.inf)]
    kept = {"type": "ineq", "fun": lambda unknowns: at(unknowns)[0][1:], "jac": lambda unknowns: at(unknowns)[1][1:]}
    best = minimize(
        lambda unknowns: (at(unknowns)[0][0], at(unknowns)[1][0]),
        first,
        jac=True,
        method="SLSQP",
        bounds=bounds,
        constraints=[kept] if len(origin) > 1 else [],
        options=options,
    )
    cube[free] = best.x[: len(free)].clip(0, 1)
    return cube


def _as_one_loss(values: Array, slopes: Array, weights: Array, rise: float) -> tuple[Array, Array]:
    """The epigraph form of several losses: minimise `rise`, with a margin that keeps each weighted loss below it."""
    m = len(weights)
    both = np.column_stack([values, slopes, np.zeros(len(values))])
    scaled = both[:m] / weights[:, None]
    own = np.append(rise, np.arange(both.shape[1] - 1) == slopes.shape[1])
    both = np.vstack([own + EVERY_GAIN * scaled.sum(axis=0), own - scaled, both[m:]])
    return both[:, 0], both[:, 1:]
