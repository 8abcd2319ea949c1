"""Every term of an adapted basis, under a prior that the runs tune."""

import numpy as np

from .._rotation.loop import rotations
from .._solvers.evidence import evidence_system
from .._solvers.prior import fit_prior
from .._solvers.runs import Fit, Runs
from .._types import Array
from .bases import adapted_basis, costs, determined
from .candidate import Candidate

SEARCH_ROWS = 800
TERMS = 1200


class BayesianSolver:
    """Successive fits to the same problem, each of which starts from the prior of the one before."""

    def __init__(self) -> None:
        self.theta, self.variance, self.loss = np.zeros(0), np.zeros(0), np.inf

    def solve(self, runs: Runs, frame: Array | None, importance: Array, own: int = 0, size: int = 0) -> Fit:
        cost = costs(importance, 1e-3)
        powers = adapted_basis(cost, size or max(TERMS, 3 * runs.d))
        polynomials = runs.polynomials if frame is None else None
        if frame is None:
            powers = determined(powers, runs)
        system = evidence_system(runs.blocks(powers, frame, polynomials), 1 + (runs.gradients is not None))
        posterior, self.variance = fit_prior(
            system, powers, cost, own, self.theta if len(self.theta) else None
        )
        self.theta, self.loss = posterior.theta, posterior.loss
        return Fit(posterior.coef, powers, frame, polynomials)


def bayesian(runs: Runs) -> Fit:
    solver, few = BayesianSolver(), runs.at_most(SEARCH_ROWS)
    importance = np.ones(runs.d) if runs.gradients is None else runs.observed_gradient_matrix().diagonal()
    fit = solver.solve(few, None, importance)
    fit = solver.solve(few, None, fit.importance())
    return solver.solve(runs, None, fit.importance(), own=runs.d)


def bayesian_rotated(runs: Runs, first: Fit) -> Fit | None:
    solver, few = BayesianSolver(), runs.at_most(SEARCH_ROWS)
    steps = list(rotations(runs, first, lambda *axes: solver.solve(few, *axes), n_rotations=3, theta=1e-3))
    if not steps:
        return None
    last = steps[-1].fit
    return solver.solve(runs, last.frame, last.importance(), own=6)


BAYESIAN = Candidate("Bayesian", bayesian)
BAYESIAN_ROTATED = Candidate("Bayesian, rotated", bayesian_rotated, needs=(BAYESIAN,))
