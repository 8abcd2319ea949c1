"""One solve of the paper's loop, around whatever estimator the user chose."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import KFold

from ..._utils.types import Array, Record, Split
from ..solvers.omp import OMP
from ..solvers.search import EPSILONS, EpsilonSearchCV, has_tolerance
from ..solvers.wrapping import fit_linear, parameters_named
from ..standardized import Fit, StandardizedData

FOLLOW = (2.2, 1.0, 0.45, 0.2)  # the next candidates for ε, as multiples of the last: it may rise again
FURTHER = 0.08  # one more for ℓ1, which shrinks the coefficients by as much as its tolerance allows
LOOSE = 0.01  # a pursuit first tries only tolerances above this, since tighter ones take a term for every run
LOOSEST = 0.5  # before a rotation: a fit of one or two terms may score best, but shows no direction
SMALLEST = 1e-12


@dataclass
class Stepper:
    """Solves for the same terms in one frame after another, and remembers each output's ε between them."""

    runs: StandardizedData
    splits: list[Split]
    powers: Array
    solver: Any
    epsilon: float | str
    n_jobs: int | None
    will_rotate: bool
    epsilons: dict[int, float] = field(default_factory=dict)
    found: Record = field(default_factory=dict)  # by the last search, for the leading output
    last_solver: Any = None  # as last fitted, to the leading output

    def solve(self, frame: Array | None) -> Fit:
        # The constant is fitted freely, by projecting its column out.
        A, Y = self.runs.system(self.powers, frame)
        constant = A[:, 0] / (A[:, 0] @ A[:, 0])
        A_mean = constant @ A[:, 1:]
        Y_mean = constant @ Y
        rest = A[:, 1:]
        Y = Y - np.outer(A[:, 0], Y_mean)
        rest -= A_mean if self._is_plain else np.outer(A[:, 0], A_mean)
        coef = np.zeros((len(self.powers), Y.shape[1]))
        for j, y in enumerate(Y.T):
            for estimator in self._estimators(j):
                coef[1:, j], coef[0, j] = fit_linear(estimator, rest, y)
            if j == 0:
                self.found = self._findings(estimator)
                self.last_solver = estimator.best_estimator_ if self._searches else estimator
            if self._searches:
                self.epsilons[j] = estimator.epsilon_
        coef[0] += Y_mean - A_mean @ coef[1:]
        return Fit(coef, self.powers, frame)

    def _findings(self, estimator: Any) -> Record:
        if self._searches:
            return {"epsilon": estimator.epsilon_, "search_error": (-estimator.best_score_) ** 0.5}
        if self.epsilon != "cv":
            return {"epsilon": float(self.epsilon), "search_error": None}
        return {"epsilon": estimator.epsilon_ if isinstance(estimator, EpsilonSearchCV) else None, "search_error": None}

    @property
    def _searches(self) -> bool:
        return self.epsilon == "cv" and has_tolerance(self.solver)

    @property
    def _is_plain(self) -> bool:
        """Whether the constant's column is all ones, as an estimator's own intercept assumes."""
        return self.runs.gradients is None and bool((self.runs.weight == 1).all())

    def _estimators(self, output: int) -> Iterator[Any]:
        """What to fit: the solver, or a search around it. A second search replaces one that was too narrow."""
        solver = self._configured()
        last = self.epsilons.get(output)
        search = partial(EpsilonSearchCV, solver, cv=self._row_splits(self.splits), n_jobs=self.n_jobs)
        every = [epsilon for epsilon in EPSILONS if epsilon <= LOOSEST or not self.will_rotate]
        if not self._searches:
            yield solver
        elif last is not None:
            factors = np.array(FOLLOW if isinstance(solver, OMP) else (*FOLLOW, FURTHER))
            yield search(epsilons=np.unique(np.clip(last * factors, SMALLEST, 0.95))[::-1])
        elif isinstance(solver, OMP):
            loose = [epsilon for epsilon in every if epsilon > LOOSE]
            first = search(epsilons=loose)
            yield first
            if first.epsilon_ == min(loose):
                yield search(epsilons=every)
        else:
            yield search(epsilons=every)

    def _configured(self) -> Any:
        solver = clone(self.solver)
        settings: dict[str, Any] = dict.fromkeys(parameters_named(solver, "powers"), self.powers[1:])
        for given in (solver.get_params()[name] for name in settings):
            if given is not None and not np.array_equal(given, self.powers[1:]):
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
        if self.epsilon != "cv":
            settings |= dict.fromkeys(parameters_named(solver, "epsilon"), self.epsilon)
        return solver.set_params(**settings)

    def _row_splits(self, splits: list[Split]) -> list[Split]:
        """Splits of the runs, as splits of the system's rows."""
        run = np.concatenate([np.arange(len(self.runs)), self.runs.with_gradient.repeat(self.runs.d)])
        return [(np.flatnonzero(np.isin(run, train)), np.flatnonzero(np.isin(run, test))) for train, test in splits]
