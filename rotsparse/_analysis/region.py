"""Where a best point is looked for, as a unit cube."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.special import ndtr, ndtri

from .._estimators.surrogate import Surrogate
from .._inputs.discrete import Categorical, Discrete
from .._inputs.marginal import REACH
from .._utils.types import Array

UNBOUNDED = 1e-3  # the probability that is cut from each end of a distribution that has none
STEP = 1e-5  # of a difference quotient: a process's values carry rounding errors far above a polynomial's


class Region:
    """A declared distribution's support, or the runs' range under an estimated one.

    Each coordinate is a probability.
    """

    def __init__(self, surrogate: Surrogate) -> None:
        self.inputs = inputs = surrogate.inputs
        self.d = len(inputs.marginals)
        self.is_continuous = np.array([not (isinstance(m, Discrete) or m.is_constant) for m in inputs.marginals])
        self.is_cut = np.transpose([marginal.open_ends for marginal in inputs.marginals])
        self._ends = np.abs([[0], [1]] - UNBOUNDED * self.is_cut)
        if inputs.estimated:
            box = np.array([surrogate.coverage.low, surrogate.coverage.high])
            self._ends = np.where(self.is_continuous, ndtr(inputs._own_scores_of(box)), self._ends)

    def scores(self, cube: Array) -> Array:
        """The inputs' own normal scores. Dependent inputs stay where their distribution has them together."""
        low, high = self._ends
        scores = np.clip(ndtri(np.clip(low + cube * (high - low), 0, 1)), -REACH, REACH)
        if self.inputs.correlation is None:
            return scores
        together = self.inputs._correlated(np.clip(scores, *ndtri([UNBOUNDED, 1 - UNBOUNDED])))
        return np.clip(together, *ndtri(self._ends))

    def points(self, cube: Array) -> Array:
        return self.inputs._at_own_scores(self.scores(cube))

    def cube(self, X: Array) -> Array:
        """The inverse of `points`, or the nearest place in the cube."""
        return self._place(ndtr(self.inputs._scores_of(X)))

    def places_near(self, i: int, place: float) -> Array:
        """For a discrete input, the coordinates of its other levels, or of the values next to this one."""
        marginal = self.inputs.marginals[i]
        if not isinstance(marginal, Discrete):
            return np.zeros(0)
        ends = np.cumsum(marginal.probabilities)
        gaps = np.abs(np.arange(len(ends)) - min(int(np.searchsorted(ends, place)), len(ends) - 1))
        is_near = gaps > 0 if isinstance(marginal, Categorical) else gaps == 1
        return (ends - marginal.probabilities / 2)[is_near & (marginal.probabilities > 0)]

    def _place(self, probabilities: Array) -> Array:
        return np.clip((probabilities - self._ends[0]) / np.maximum(self._ends[1] - self._ends[0], 1e-300), 0, 1)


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


def climbed(function: Callable[[Array], Array], starts: Array, free: Array, steps: int) -> Array:
    """Each start, moved uphill in its free coordinates. They climb together, so that each step is one call."""
    cube = starts.copy()

    def loss(coordinates: Array) -> tuple[float, Array]:
        cube[:, free] = coordinates.reshape(len(cube), -1)
        values, slopes = differences(function, cube, free)
        return -values.sum(), -slopes.ravel()

    if len(free):
        start, options = starts[:, free].ravel(), {"maxiter": steps, "maxfun": 2 * steps}
        best = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(0, 1)] * len(start), options=options)
        cube[:, free] = best.x.reshape(len(cube), -1)
    return cube
