"""The paper's algorithm 1: choose the residual tolerance by cross-validation."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, check_cv

from .._parallel import one_thread, run_tasks
from .._types import Array, Record, Split
from .bpdn import BPDN
from .linear import LinearRegressor, ToleranceSolver, UnitProblem
from .omp import OMP
from .reweighted import Reweighted
from .wrapping import linear_form, parameters_named, with_tolerance

EPSILONS = (0.95, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 1e-4, 1e-6)


class EpsilonSearchCV(LinearRegressor):
    """`GridSearchCV` over a solver's `epsilon`, by held-out squared error.

    For `BPDN` and `OMP`, one solution path for each split gives the same scores as a fit for each candidate.
    `epsilon` is an RMS, so the paper's factor √(M/M_r) between a fold and the full fit is built in.

    Parameters
    ----------
    estimator : regressor with `coef_` and one parameter `epsilon`, at any depth
        A bare `OrthogonalMatchingPursuit()` stands for `OMP`.
    epsilons : array-like, optional
        The candidates; of equally good ones the first wins. None is 13 values from 0.95 down to 1e-6.
    cv : int, splitter or iterable of splits, default=5
    n_jobs : int, optional

    Attributes
    ----------
    epsilon_ : float
    best_estimator_ : regressor
        Refitted on all rows.
    best_score_ : float
        Its mean held-out score: minus the mean squared error.
    cv_results_ : dict
        The candidates and their scores, under the keys of `GridSearchCV`; no timings.
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    """

    def __init__(
        self, estimator: Any, *, epsilons: ArrayLike | None = None, cv: Any = 5, n_jobs: int | None = None
    ) -> None:
        self.estimator = estimator
        self.epsilons = epsilons
        self.cv = cv
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Score every candidate, and refit with the best. `groups` goes to the splitter."""
        solver, epsilons = searchable(self.estimator), self._candidates()
        if len(names := parameters_named(solver, "epsilon")) != 1:
            raise ValueError(f"estimator must have one parameter epsilon, as BPDN and OMP do; got {solver!r}.")
        X, y = self._validated(X, y)
        splits = list(check_cv(self.cv).split(X, y, groups))
        if not splits:
            raise ValueError("cv gave no splits. A generator is spent after one fit: pass a list.")
        with any_tolerance(), one_thread():
            scores = self._scores(solver, names[0], X, y, epsilons, splits)
            self.cv_results_ = _results(names[0], epsilons, scores)
            best = self.cv_results_["rank_test_score"].argmin()
            self.epsilon_ = float(epsilons[best])
            self.best_score_ = float(scores[:, best].mean())
            self.best_estimator_ = solver.set_params(**{names[0]: self.epsilon_}).fit(X, y)
        self.coef_, self.intercept_ = linear_form(self.best_estimator_, X.shape[1])
        return self

    def _scores(self, solver: Any, name: str, X: Array, y: Array, epsilons: Array, splits: list[Split]) -> Array:
        """Minus the held-out mean squared errors, of shape (splits, candidates)."""
        if type(solver) in (BPDN, OMP):  # a subclass may solve in another way
            solver._check_parameters()
            return np.array(run_tasks(_path_scores, [(solver, X, y, epsilons, s) for s in splits], self.n_jobs))
        search = GridSearchCV(
            solver,
            {name: epsilons.tolist()},
            scoring="neg_mean_squared_error",
            cv=splits,
            n_jobs=self.n_jobs,
            refit=False,
            error_score="raise",
        ).fit(X, y)
        return np.array([search.cv_results_[f"split{i}_test_score"] for i in range(len(splits))])

    def _candidates(self) -> Array:
        epsilons = np.asarray(EPSILONS if self.epsilons is None else self.epsilons)
        numeric = epsilons.dtype.kind in "fiu" and epsilons.ndim == 1 and len(epsilons)
        if not (numeric and np.isfinite(epsilons).all() and epsilons.min() >= 0):
            raise ValueError(f"epsilons must be a list of finite numbers of at least 0, got {self.epsilons!r}.")
        return epsilons.astype(float)


def searchable(estimator: Any) -> Any:
    """A clone in which any residual tolerance is a parameter that `set_params` can reach."""
    solver = with_tolerance(estimator)
    return solver.set_params(estimator=solver._inner()) if isinstance(solver, Reweighted) else solver


def has_tolerance(solver: Any) -> bool:
    """Whether `epsilon` bounds the residual, as it does not in `HuberRegressor` or `SVR`."""
    return has_tolerance(solver.estimator) if isinstance(solver, Reweighted) else isinstance(solver, ToleranceSolver)


@contextmanager
def any_tolerance() -> Iterator[None]:
    """In a search, a tolerance out of reach is just a candidate that gives the least-squares fit."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "epsilon=.* is out of reach", ConvergenceWarning)
        yield


def _path_scores(solver: ToleranceSolver, X: Array, y: Array, epsilons: Array, split: Split) -> Array:
    train, test = split
    problem = UnitProblem(
        X.T.take(train, axis=1).T if X.flags.f_contiguous else X[train], y[train], solver.fit_intercept
    )
    coefs, intercepts = problem.restore(solver._path(problem, epsilons))
    used = np.flatnonzero(coefs.any(axis=0))
    held_out = X[:, used][test]
    return np.array([-np.mean((held_out @ c[used] + b - y[test]) ** 2) for c, b in zip(coefs, intercepts)])


def _results(name: str, epsilons: Array, scores: Array) -> Record:
    mean = scores.mean(axis=0)
    # Scores that differ by rounding alone are tied, so that rounding cannot change the choice.
    ranked = np.where(mean >= mean.max() * (1 + 1e-10), mean.max(), mean)
    return {
        "params": [{name: epsilon} for epsilon in epsilons.tolist()],
        f"param_{name}": epsilons,
        **{f"split{i}_test_score": row for i, row in enumerate(scores)},
        "mean_test_score": mean,
        "std_test_score": scores.std(axis=0),
        "rank_test_score": rankdata(-ranked, method="min").astype(np.int32),
    }
