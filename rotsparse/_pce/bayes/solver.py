"""Every term of an adapted basis, under a prior that the runs tune."""

from dataclasses import replace

import numpy as np

from ..._utils.evidence import LOOSE, TIGHT
from ..._utils.types import Array
from ..basis.adapted import adapted_basis, costs, determined, main_effects
from ..basis.powers import union
from ..standardized import Fit, StandardizedData
from .evidence import evidence_system
from .prior import fit_prior

SEARCH_ROWS = 800
SEARCH_TERMS = 300
TERMS = 1200
NOISY, PER_RUN = 1e-3, 3  # a noise variance above which more terms for each run than this only follow what it hides


class BayesianSolver:
    """Successive fits to the same problem, each of which starts from the prior of the one before."""

    def __init__(self, theta: Array | None = None) -> None:
        self.theta = np.zeros(0) if theta is None else theta
        self.variance = np.zeros(0)
        self.loss = np.inf

    def draft(self, runs: StandardizedData, frame: Array | None, importance: Array, own: int = 0) -> Fit:
        """A cheaper fit, good enough to tell what matters."""
        return self.solve(runs.at_most(SEARCH_ROWS), frame, importance, own, SEARCH_TERMS, LOOSE)

    def solve(
        self,
        runs: StandardizedData,
        frame: Array | None,
        importance: Array,
        own: int = 0,
        size: int = TERMS,
        tolerance: float = TIGHT,
    ) -> Fit:
        """The `own` most important variables get a weight of their own in the prior."""
        if len(self.theta) and self.theta[0] > np.log(NOISY):
            size = min(size, max(TERMS // 2, PER_RUN * runs.n_rows))
        cost = costs(importance, 1e-3)
        powers = adapted_basis(cost, max(size, 3 * len(cost)))
        polynomials = None
        if frame is None:
            powers = determined(union(powers, main_effects(runs.d, size)), runs)
            polynomials = runs.polynomials
        system = evidence_system(runs.blocks(powers, frame, polynomials), 1 + (runs.gradients is not None))
        start = self.theta if len(self.theta) else None
        posterior, self.variance = fit_prior(system, powers, cost, own, start, tolerance=tolerance)
        self.theta = posterior.theta
        self.loss = posterior.loss
        return Fit(posterior.coef, powers, frame, polynomials, self.theta)


def with_gradient_weight(runs: StandardizedData) -> StandardizedData:
    """The runs, with the ratio of the two kinds' noise that a Bayesian fit finds."""
    if runs.gradients is None:
        return runs
    solver = BayesianSolver()
    solver.draft(runs, None, runs.observed_gradient_matrix().diagonal())
    of_values, of_gradients = solver.theta[:2]
    return replace(runs, gradient_weight=float(np.clip(np.exp((of_values - of_gradients) / 2), 1e-3, 3)))
