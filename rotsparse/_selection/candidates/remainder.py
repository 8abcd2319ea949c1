"""The fitted directions of a ridge function first, and all the others kept under the Bayesian prior."""

import numpy as np

from ..._chaos.rotation.frames import completed
from ..._chaos.standardized import Fit, StandardizedData
from .bayesian import BAYESIAN, BayesianSolver
from .candidate import Candidate
from .ridge import RIDGE


def ridge_and_remainder(runs: StandardizedData, ridge: Fit, smooth: Fit) -> Fit | None:
    if ridge.frame is None:
        return None
    G, solver = smooth.gradient_matrix(), BayesianSolver()
    frame = completed(ridge.frame, G)
    importance = np.einsum("ij,ij->j", frame, (G + ridge.gradient_matrix()) @ frame)
    fit = solver.draft(runs, frame, importance)
    return solver.solve(runs, frame, fit.importance(), own=6)


RIDGE_AND_REMAINDER = Candidate("ridge and remainder", ridge_and_remainder, needs=(RIDGE, BAYESIAN))
