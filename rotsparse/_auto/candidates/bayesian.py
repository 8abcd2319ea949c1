"""Bayesian ridge regression on an adapted basis, in the inputs and in rotated ones."""

import numpy as np

from ..._pce.bayes.solver import BayesianSolver
from ..._pce.rotation.frames import next_frame
from ..._pce.standardized import Fit, StandardizedData
from ..._utils.evidence import LOOSE
from ..cross_validation import Recipe

N_ROTATIONS = 2  # a third adds nothing on real runs


def bayesian(runs: StandardizedData) -> Fit:
    solver = BayesianSolver()
    importance = np.ones(runs.d) if runs.gradients is None else runs.observed_gradient_matrix().diagonal()
    for _ in range(2):
        importance = solver.draft(runs, None, importance).importance()
    return solver.solve(runs, None, importance, own=runs.d)


def bayesian_rotated(runs: StandardizedData, fit: Fit) -> Fit:
    solver = BayesianSolver(fit.theta)
    for _ in range(N_ROTATIONS):
        fit = solver.draft(runs, *next_frame(runs, fit))
    return solver.solve(runs, fit.frame, fit.importance(), own=6, tolerance=LOOSE)


BAYESIAN = Recipe("Bayesian", bayesian)
BAYESIAN_ROTATED = Recipe("Bayesian, rotated", bayesian_rotated, needs=(BAYESIAN,))
