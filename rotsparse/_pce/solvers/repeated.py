"""One solve of the paper's algorithm 2 with the user's estimator, with the tolerance ε from its algorithm 1."""

from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.linear_model import ElasticNetCV, LassoCV
from sklearn.model_selection import KFold

from ..._utils.types import Array, Split
from ..standardized import Fit, StandardizedData
from .omp import OMP
from .search import EPSILONS, EpsilonSearchCV, has_tolerance
from .wrapping import fit_linear, parameters_named

NEXT_FACTORS = (2.2, 1.0, 0.45, 0.2)  # the candidates for the next ε, as multiples of the last one
L1_FACTOR = 0.08  # a further multiple for ℓ1 solvers, whose shrinkage grows with ε
# The largest ε before a rotation. A fit of one or two terms may score best, but reveals no direction.
LARGEST_FIRST_EPSILON = 0.5
SMALLEST_EPSILON = 1e-12  # a smaller residual is rounding error


@dataclass(frozen=True)
class Solution:
    """The result of one solve. `estimator`, `epsilon` and `search_error` are those of the first output."""

    fit: Fit
    estimator: Any
    epsilon: float | None
    search_error: float | None  # the held-out error at that ε, if it was searched


@dataclass
class RepeatedSolver:
    """Solves for the same runs in one frame after another, and remembers each output's ε between the solves."""

    runs: StandardizedData
    splits: list[Split]
    estimator: Any
    epsilon: float | None  # None is searched, if the estimator has a tolerance
    n_jobs: int | None
    will_rotate: bool
    epsilons: dict[int, float] = field(default_factory=dict)

    def solve(self, frame: Array | None, powers: Array, weights: Array | None) -> Solution:
        """Fit the terms `powers` in `frame`, each with its weight. The first term is the constant, with no penalty."""
        A, Y = self.runs.system(powers, frame)
        constant = A[:, 0] / (A[:, 0] @ A[:, 0])
        A_mean = constant @ A[:, 1:]
        Y_mean = constant @ Y
        rest = A[:, 1:]
        Y = Y - np.outer(A[:, 0], Y_mean)
        rest -= A_mean if self._is_plain else np.outer(A[:, 0], A_mean)

        solver, divisors = _weighted(self._configured(powers[1:]), None if weights is None else weights[1:])
        estimators = [self._search(solver, j) if self._searches else clone(solver) for j in range(Y.shape[1])]
        coef = np.zeros((len(powers), Y.shape[1]))
        for j, estimator in enumerate(estimators):
            coef[1:, j], coef[0, j] = fit_linear(estimator, rest, Y[:, j], divisors)
        coef[0] += Y_mean - A_mean @ coef[1:]

        fit = Fit(coef, powers, frame)
        leading = estimators[0]
        if not self._searches:
            epsilon = leading.epsilon_ if isinstance(leading, EpsilonSearchCV) else self.epsilon
            return Solution(fit, leading, epsilon, None)
        self.epsilons = {j: search.epsilon_ for j, search in enumerate(estimators)}
        return Solution(fit, leading.best_estimator_, leading.epsilon_, (-leading.best_score_) ** 0.5)

    @property
    def _searches(self) -> bool:
        return self.epsilon is None and has_tolerance(self.estimator)

    @property
    def _is_plain(self) -> bool:
        """Whether the constant's column is all ones, as an estimator's own intercept assumes."""
        return self.runs.gradients is None and bool((self.runs.weight == 1).all())

    def _search(self, solver: Any, output: int) -> EpsilonSearchCV:
        """The search for an output's ε: over `EPSILONS` in the first solve, and later around the last ε chosen."""
        if output in self.epsilons:
            factors = np.array(NEXT_FACTORS if isinstance(solver, OMP) else (*NEXT_FACTORS, L1_FACTOR))
            epsilons = np.unique(np.clip(self.epsilons[output] * factors, SMALLEST_EPSILON, 0.95))[::-1]
        else:
            epsilons = np.array(
                [epsilon for epsilon in EPSILONS if epsilon <= LARGEST_FIRST_EPSILON or not self.will_rotate]
            )
        return EpsilonSearchCV(solver, epsilons=epsilons, cv=self._row_splits(self.splits), n_jobs=self.n_jobs)

    def _configured(self, powers: Array) -> Any:
        """A clone of the estimator, with its powers, intercept, folds and tolerance set for this system."""
        solver = clone(self.estimator)
        settings: dict[str, Any] = dict.fromkeys(parameters_named(solver, "powers"), powers)
        for given in (solver.get_params()[name] for name in settings):
            if given is not None and not np.array_equal(given, powers):
                raise ValueError("The solver's powers are not those of the basis. Leave them None: they are filled in.")
        if not self._is_plain:
            settings |= dict.fromkeys(parameters_named(solver, "fit_intercept"), False)
        if self.runs.gradients is not None:  # a run's value and gradient stay in one fold
            for name in parameters_named(solver, "cv"):
                cv = solver.get_params()[name]
                if cv is None:
                    settings[name] = self._row_splits(self.splits)
                elif isinstance(cv, Integral):
                    settings[name] = self._row_splits(list(KFold(cv).split(np.arange(len(self.runs)))))
        if self.epsilon is not None:
            settings |= dict.fromkeys(parameters_named(solver, "epsilon"), self.epsilon)
        return solver.set_params(**settings)

    def _row_splits(self, splits: list[Split]) -> list[Split]:
        """Convert splits of the runs into splits of the system's rows, which include the rows of gradients."""
        run = np.concatenate([np.arange(len(self.runs)), self.runs.with_gradient.repeat(self.runs.d)])
        return [(np.flatnonzero(np.isin(run, train)), np.flatnonzero(np.isin(run, test))) for train, test in splits]


def _weighted(solver: Any, weights: Array | None) -> tuple[Any, Array | None]:
    """Apply the terms' weights. Returns the solver, and the divisors of the columns or None.

    A solver with a parameter `weights` gets them there. For any other solver, the columns must be divided by them.
    """
    if weights is not None and isinstance(solver, LassoCV | ElasticNetCV):
        # The grid of penalties ends at `eps` times the largest. Extend it, so that a term of median weight is
        # penalised as little at the grid's end as it would be without weights.
        solver.set_params(eps=solver.eps / np.median(weights))
    names = parameters_named(solver, "weights")
    if weights is None or not names:
        return solver, weights
    if any(solver.get_params()[name] is not None for name in names):
        raise ValueError("The solver has weights of its own, for the full basis. Pass weights=None to use them.")
    return solver.set_params(**dict.fromkeys(names, weights)), None
