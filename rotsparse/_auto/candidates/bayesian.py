"""Bayesian ridge regression on an adapted basis, in the inputs and in rotated ones."""

import numpy as np

from ..._pce.bayes.solver import BayesianSolver
from ..._pce.rotation.frames import next_frame
from ..._pce.standardized import Fit, StandardizedData
from ..._utils.evidence import LOOSE
from ..cross_validation import Recipe

N_ROTATIONS = 2  # a third rotation adds nothing on real runs
OWN_DIRECTIONS = 6  # the leading directions that get a hyperparameter each; the eigenvalues describe the others


def bayesian(runs: StandardizedData) -> Fit:
    """Fit in the unrotated inputs. Two draft fits first estimate the inputs' importances, which shape the basis."""
    solver = BayesianSolver()
    importance = np.ones(runs.d) if runs.gradients is None else runs.observed_gradient_matrix().diagonal()
    for _ in range(2):
        importance = solver.draft(runs, None, importance).importance()
    return solver.solve(runs, None, importance, own=runs.d)


def bayesian_rotated(runs: StandardizedData, fit: Fit) -> Fit:
    """Fit in the principal axes of an earlier fit's gradient matrix, which draft fits first improve."""
    solver = BayesianSolver(fit.theta)
    for _ in range(N_ROTATIONS):
        fit = solver.draft(runs, *next_frame(runs, fit))
    return solver.solve(runs, fit.frame, fit.importance(), own=OWN_DIRECTIONS, tolerance=LOOSE)


BAYESIAN = Recipe("Bayesian", bayesian)
BAYESIAN_ROTATED = Recipe("Bayesian, rotated", bayesian_rotated, needs=(BAYESIAN,))
