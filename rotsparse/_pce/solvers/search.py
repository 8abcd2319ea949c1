"""The paper's algorithm 1: choose the residual tolerance by cross-validation."""

import warnings
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.stats import rankdata
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from ..._utils.messages import warn
from ..._utils.parallel import one_thread, run_tasks
from ..._utils.types import Array, Record, Split
from .bpdn import BPDN
from .linear import LinearRegressor, ToleranceSolver, ToleranceWarning, UnitProblem
from .omp import OMP
from .reweighted import Reweighted, inner_solver
from .wrapping import fits_intercept, linear_form, parameters_named, with_tolerance

# The default candidates. They lie closest together where noisy runs have their best tolerance.
EPSILONS = (0.95, 0.7, 0.5, 0.3, 0.2, 0.1, 0.05, 0.02, 0.01, 3e-3, 1e-3, 1e-4, 1e-6)


class EpsilonSearchCV(LinearRegressor):
    """`GridSearchCV` over a solver's `epsilon`, by held-out squared error.

    For `BPDN`, reweighted or not, and `OMP`, exact solution paths give the same scores as a fit for each candidate.
    `epsilon` is an RMS, so the paper's factor √(M/M_r) between a fold and the full fit is built in.

    Parameters
    ----------
    estimator : regressor with `coef_` and one parameter `epsilon`, at any depth
        A bare `OrthogonalMatchingPursuit()` stands for `OMP`.
    epsilons : array-like, optional
        The candidates; of equally good ones the first wins. None is 13 values from 0.95 down to 1e-6.
    cv : int, splitter or iterable of splits, default=5
        The folds, as in `GridSearchCV`.
    n_jobs : int, optional
        The number of joblib's workers. None is one, and -1 is all the cores.

    Attributes
    ----------
    epsilon_ : float
        The best tolerance.
    best_params_ : dict
        The best tolerance, under the parameter's full name.
    best_estimator_ : regressor
        The solver with the best tolerance, refitted on all rows.
    best_score_ : float
        Minus the mean held-out squared error at the best tolerance.
    cv_results_ : dict
        The candidates and their scores, under the keys of `GridSearchCV`; no timings.
    coef_ : ndarray of shape (n_features,)
        The coefficient of each column.
    intercept_ : float
        The constant.

    See Also
    --------
    RotatedSparsePCE : Searches `epsilon` again at each rotation.

    References
    ----------
    A. Doostan and H. Owhadi, "A non-adapted sparse approximation of PDEs with stochastic inputs", J. Comput. Phys. 230,
    2011.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 50))
    >>> search = EpsilonSearchCV(OMP(), epsilons=[0.9, 1e-3]).fit(X, 3 * X[:, 7] - X[:, 31])
    >>> search.best_params_
    {'epsilon': 0.001}
    """

    def __init__(
        self, estimator: Any, *, epsilons: ArrayLike | None = None, cv: Any = 5, n_jobs: int | None = None
    ) -> None:
        self.estimator = estimator
        self.epsilons = epsilons
        self.cv = cv
        self.n_jobs = n_jobs

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        """Score every candidate tolerance by cross-validation, and refit on all rows with the best.

        Parameters
        ----------
        X : array-like of shape (rows, n_features)
            The measurement matrix, with a column for each term.
        y : array-like of shape (rows,)
            The output.
        groups : array-like of shape (rows,), optional
            Group labels, which are passed to the splitter `cv`.

        Returns
        -------
        self
            The fitted search.
        """
        solver, name = self._searched()
        epsilons = self._candidates()
        X, y = self._validated(X, y)
        splits = list(check_cv(self.cv).split(X, y, groups))
        if not splits:
            raise ValueError("cv gave no splits. A generator is spent after one fit: pass a list.")
        # In a search, a tolerance out of reach is just a candidate that gives the least-squares fit.
        with warnings.catch_warnings(action="ignore", category=ToleranceWarning), one_thread():
            scores = self._scores(solver, name, X, y, epsilons, splits)
            self.cv_results_ = _results(name, epsilons, scores)
            best = self.cv_results_["rank_test_score"].argmin()
            self.epsilon_ = float(epsilons[best])
            self.best_score_ = float(scores[:, best].mean())
            self.best_estimator_ = solver.set_params(**self.best_params_).fit(X, y)
        self.coef_, self.intercept_ = linear_form(self.best_estimator_, X.shape[1])
        return self

    @property
    def best_params_(self) -> Record:
        """The best tolerance, under the parameter's full name."""
        check_is_fitted(self, "epsilon_")
        return dict.fromkeys(self.cv_results_["params"][0], self.epsilon_)

    def _searched(self) -> tuple[Any, str]:
        """A clone of the solver, and the full name of its ε."""
        _refuse_whole_models(self.estimator)
        solver = searchable(self.estimator)
        names = parameters_named(solver, "epsilon")
        if len(names) != 1:
            raise ValueError(
                f"estimator must have one parameter epsilon, as BPDN and OMP do; got {solver!r}. Search its own "
                f"parameters with GridSearchCV({solver!r}, {{{_likely_parameter(solver)!r}: [...]}})."
            )
        epsilon = chosen_tolerance(solver)
        if epsilon is not None:
            warn(
                f"The search replaces the solver's epsilon={epsilon}. List the candidates in epsilons=, "
                "or fit the solver without a search.",
                category=UserWarning,
            )
        return solver, names[0]

    def _scores(self, solver: Any, name: str, X: Array, y: Array, epsilons: Array, splits: list[Split]) -> Array:
        """Minus the held-out mean squared errors, of shape (splits, candidates)."""
        # The types must match exactly, since a subclass's `fit` may not agree with `_path`.
        if type(solver) in (BPDN, OMP) or (type(solver) is Reweighted and type(solver.estimator) is BPDN):
            solver._check_parameters()
            return np.array(run_tasks(_path_scores, [(solver, X, y, epsilons, s) for s in splits], self.n_jobs))
        # One fit shows whether the solver is linear, before the whole search is run.
        probe = clone(solver).set_params(**{name: float(epsilons[0])}).fit(X, y)
        try:
            linear_form(probe, X.shape[1])
        except ValueError as error:
            raise ValueError(f"{error} Write GridSearchCV({solver!r}, {{{name!r}: [...]}}) instead.") from None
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
    return solver.set_params(estimator=inner_solver(solver)) if isinstance(solver, Reweighted) else solver


def has_tolerance(solver: Any) -> bool:
    """Whether `epsilon` bounds the residual, as it does not in `HuberRegressor` or `SVR`."""
    return has_tolerance(solver.estimator) if isinstance(solver, Reweighted) else isinstance(solver, ToleranceSolver)


def chosen_tolerance(solver: Any) -> float | None:
    """The residual tolerance that the user set, if any."""
    if isinstance(solver, Reweighted):
        return chosen_tolerance(solver.estimator)
    return solver.epsilon if isinstance(solver, ToleranceSolver) else None


def _refuse_whole_models(estimator: Any) -> None:
    """Refuse a search, a pipeline or an expansion estimator, which is no linear solver on the columns of X."""
    if isinstance(estimator, EpsilonSearchCV):
        raise ValueError(f"estimator is already a search. Write EpsilonSearchCV({estimator.estimator!r}).")
    is_expansion = isinstance(getattr(type(estimator), "powers_", None), property)
    if is_expansion or isinstance(estimator, Pipeline):
        raise ValueError(
            f"EpsilonSearchCV searches a linear solver such as OMP(), and {type(estimator).__name__} is not one. "
            f"Write GridSearchCV(model, {{{_likely_parameter(estimator)!r}: [...]}}) instead."
        )


def _likely_parameter(estimator: Any) -> str:
    """The parameter that a user most likely meant to search."""
    for name in ("epsilon", "alpha", "n_nonzero_coefs", "tol", "max_degree"):
        if found := parameters_named(estimator, name):
            return found[0]
    return next(iter(estimator.get_params()), "parameter")


def _path_scores(solver: Any, X: Array, y: Array, epsilons: Array, split: Split) -> Array:
    """Minus the held-out mean squared error of each tolerance on one split, from one solution path."""
    train, test = split
    problem = UnitProblem(
        X.T.take(train, axis=1).T if X.flags.f_contiguous else X[train], y[train], fits_intercept(solver)
    )
    coefs, intercepts = problem.restore(solver._path(problem, epsilons))
    used = np.flatnonzero(coefs.any(axis=0))
    held_out = X[:, used][test]
    return np.array([-np.mean((held_out @ c[used] + b - y[test]) ** 2) for c, b in zip(coefs, intercepts)])


def _results(name: str, epsilons: Array, scores: Array) -> Record:
    """The `cv_results_` for scores of shape (splits, candidates)."""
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
