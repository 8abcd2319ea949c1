"""A ridge approximation of high degree, whose coefficients decay under the Bayesian prior.

Least squares must stop at the degree that the runs determine. Its last terms then imitate the missing ones among the
runs, and diverge just beyond them. Every fold does the same, so cross-validation does not reveal it.
"""

import numpy as np

from ..._pce.bayes.solver import BayesianSolver
from ..._pce.rotation.refine import refine
from ..._pce.standardized import Fit, StandardizedData
from ..._utils.types import Array
from ..cross_validation import Recipe
from .ridge import RIDGE, search_runs

MOST_DIRECTIONS, TERMS = 3, 220  # these terms reach every degree in two directions, and degree 9 in three
LOWEST_DEGREE = 4  # a least-squares ridge of lower degree gives no sign of further terms
ROUNDS = 4  # of refining the directions: an oscillating response needs this many, and more would overfit a kink
NEGLIGIBLE = 1e-7  # a term whose prior variance is below this share of the noise variance does not affect the fit


def ridge_series(runs: StandardizedData, ridge: Fit) -> Fit | None:
    """Refit a least-squares ridge as a series, or return None if it has many directions or a low degree."""
    if ridge.frame is None or ridge.k > MOST_DIRECTIONS or ridge.powers.sum(axis=1).max() < LOWEST_DEGREE:
        return None
    few = search_runs(runs)
    frame = ridge.frame
    for _ in range(ROUNDS):
        frame = _refined_directions(few, frame)
    return BayesianSolver().solve(runs, frame, np.ones(ridge.k), ridge.k, TERMS)


def _refined_directions(runs: StandardizedData, frame: Array) -> Array:
    """Tune the prior in this frame, and refine the directions with that prior as a ridge penalty.

    The prior is tuned from its default start, since one that was tuned to worse directions would favour those.
    """
    solver = BayesianSolver()
    k = frame.shape[1]
    powers = solver.solve(runs, frame, np.ones(k), k, TERMS).powers
    signal = solver.variance / np.exp(solver.theta[0])
    kept = signal > NEGLIGIBLE
    fit = refine(runs, powers[kept], frame, steps=10, enough=1e-2, penalty=signal[kept] ** -0.5).fit
    return frame if fit.frame is None else fit.frame


RIDGE_SERIES = Recipe("ridge, as a series", ridge_series, needs=(RIDGE,))
