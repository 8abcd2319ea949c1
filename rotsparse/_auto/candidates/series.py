"""A ridge whose series fades out under the Bayesian prior.

Least squares must stop at the degree that the runs determine. Its last terms then imitate the missing ones among the
runs, and go wild just beyond them, in every fold alike.
"""

import numpy as np

from ..._pce.bayes.solver import BayesianSolver
from ..._pce.rotation.refine import refine
from ..._pce.standardized import Fit, StandardizedData
from ..._utils.types import Array
from ..cross_validation import Recipe
from .ridge import RIDGE, few_runs

MOST_DIRECTIONS, TERMS = 3, 220  # every degree in two directions, and up to 9 in three
LOWEST_DEGREE = 4  # a ridge that stops sooner shows no series to go on with
ROUNDS = 4  # waves settle in as many, and more let the directions overfit a kink
UNSEEN = 1e-7  # of the noise: a term of less prior variance changes nothing


def ridge_series(runs: StandardizedData, ridge: Fit) -> Fit | None:
    if ridge.frame is None or ridge.k > MOST_DIRECTIONS or ridge.powers.sum(axis=1).max() < LOWEST_DEGREE:
        return None
    few = few_runs(runs)
    frame = ridge.frame
    for _ in range(ROUNDS):
        frame = _turned(few, frame)
    return BayesianSolver().solve(runs, frame, np.ones(ridge.k), ridge.k, TERMS)


def _turned(runs: StandardizedData, frame: Array) -> Array:
    """The best directions under a prior that is tuned afresh: one kept from worse directions would hold them there."""
    solver = BayesianSolver()
    k = frame.shape[1]
    powers = solver.solve(runs, frame, np.ones(k), k, TERMS).powers
    signal = solver.variance / np.exp(solver.theta[0])
    seen = signal > UNSEEN
    fit = refine(runs, powers[seen], frame, steps=10, enough=1e-2, penalty=signal[seen] ** -0.5).fit
    return frame if fit.frame is None else fit.frame


RIDGE_SERIES = Recipe("ridge, as a series", ridge_series, needs=(RIDGE,))
