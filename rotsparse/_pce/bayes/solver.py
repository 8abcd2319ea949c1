"""Empirical Bayes regression on all the terms of an anisotropic basis."""

from dataclasses import replace

import numpy as np

from ..._utils.evidence import LOOSE, TIGHT
from ..._utils.types import Array
from ..basis.adapted import adapted_basis, costs, determined, main_effects
from ..basis.powers import union
from ..standardized import Fit, StandardizedData
from .evidence import evidence_system
from .prior import fit_prior

# A draft only has to rank the variables, for which this many rows and terms are enough.
SEARCH_ROWS = 800
SEARCH_TERMS = 300
TERMS = 1200  # the size of a final fit's basis. The prior shrinks idle terms, so only the time limits it.
# Above the noise variance NOISY, the basis is limited to TERMS_PER_ROW terms for each row, or to TERMS / 2 if
# that is more, since the noise hides any further terms.
NOISY, TERMS_PER_ROW = 1e-3, 3


class BayesianSolver:
    """A sequence of fits to one problem, each of which starts from the hyperparameters of the one before."""

    def __init__(self, theta: Array | None = None) -> None:
        self.theta = np.zeros(0) if theta is None else theta
        self.variance = np.zeros(0)  # each term's prior variance in the last fit
        self.loss = np.inf  # −2 log of the last fit's marginal likelihood, hyperprior included

    def draft(self, runs: StandardizedData, frame: Array | None, importance: Array, own: int = 0) -> Fit:
        """A cheap fit on fewer rows and terms, which is good enough to rank the variables."""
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
        """Fit about `size` terms in the directions `frame`, or in the unrotated inputs if that is None.

        `importance` has an entry for each variable, and shapes the basis and the prior. The `own` most important
        variables each get a hyperparameter of their own.
        """
        if len(self.theta) and self.theta[0] > np.log(NOISY):
            size = min(size, max(TERMS // 2, TERMS_PER_ROW * runs.n_rows))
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
    """The runs with `gradient_weight` set to the values' noise level over the gradients', estimated by a draft fit."""
    if runs.gradients is None:
        return runs
    solver = BayesianSolver()
    solver.draft(runs, None, runs.observed_gradient_matrix().diagonal())
    of_values, of_gradients = solver.theta[:2]
    return replace(runs, gradient_weight=float(np.clip(np.exp((of_values - of_gradients) / 2), 1e-3, 3)))
