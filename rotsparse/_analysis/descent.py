"""Local searches in the unit cube, with slopes from differences."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from .._utils.types import Array, Record

STEP = 1e-5  # of a difference quotient: a process's values carry rounding errors far above a polynomial's
EVERY_GAIN = 1e-3  # the weight of the sum of several losses, so that none is left higher than it need be


def differences(function: Callable[[Array], Array], cube: Array, free: Array) -> tuple[Array, Array]:
    """Values, and slopes along the free coordinates, from one call: shapes (rows, …), (rows, free, …)."""
    steps = np.where(cube[:, free] > 0.5, -STEP, STEP)
    moved = (
        cube[:, None]
        + np.concatenate([0 * steps[:, :1], steps], axis=1)[:, :, None] * np.eye(cube.shape[1])[[0, *free]]
    )
    values = function(moved.reshape(-1, cube.shape[1]))
    values = values.reshape(len(cube), 1 + len(free), *values.shape[1:])
    return values[:, 0], ((values[:, 1:] - values[:, :1]).T / steps.T).T


def climbed(function: Callable[[Array], Array], starts: Array, free: Array, steps: int, box: Array) -> Array:
    """Each start, moved uphill in its free coordinates within the box. They climb together, a step with each call."""
    cube = starts.copy()

    def loss(coordinates: Array) -> tuple[float, Array]:
        cube[:, free] = coordinates.reshape(len(cube), -1)
        values, slopes = differences(function, cube, free)
        return -values.sum(), -slopes.ravel()

    if len(free):
        start = starts[:, free].ravel()
        options = {"maxiter": steps, "maxfun": 2 * steps}
        bounds = np.tile(box.T[free], (len(cube), 1))
        best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        cube[:, free] = best.x.reshape(len(cube), -1)
    return cube


def descended(
    terms: Callable[[Array], Array], start: Array, free: Array, slack: float, options: Record, weights: Array | None
) -> Array:
    """`terms` gives a loss, and then margins that must stay above the slack.

    With `weights` it gives a loss for each. Then the greatest rise of any loss over its weight is minimised.
    """
    cube = start.copy()
    m = 1 if weights is None else len(weights)
    known: dict[bytes, tuple[Array, Array]] = {}
    if not len(free):
        return cube

    def at(unknowns: Array) -> tuple[Array, Array]:
        """The loss and the margins, and their slopes. With weights, the last unknown is that greatest rise."""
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
    m = len(weights)
    both = np.column_stack([values, slopes, np.zeros(len(values))])
    scaled = both[:m] / weights[:, None]
    own = np.append(rise, np.arange(both.shape[1] - 1) == slopes.shape[1])
    both = np.vstack([own + EVERY_GAIN * scaled.sum(axis=0), own - scaled, both[m:]])
    return both[:, 0], both[:, 1:]
