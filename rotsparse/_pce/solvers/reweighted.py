"""Iteratively reweighted ℓ1 minimisation (Candès, Wakin and Boyd, J. Fourier Anal. Appl. 14, 2008).

Each solve minimises Σ w_n |c_n|, with w_n = 1 / (|c_n| + δ) from the solve before.
"""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from ..._utils.messages import check_integer, check_number, warn
from ..._utils.types import Array
from .bpdn import BPDN
from .linear import LinearRegressor, UnitProblem, column_weights
from .omp import OMP
from .wrapping import PURSUITS, fit_linear, with_default_estimator, with_tolerance


class Reweighted(LinearRegressor):
    """Solve repeatedly, each time with penalties `1 / (|coef| + δ)` from the solve before.

    `BPDN` is given the weights, times any of its own. Its `solver` runs the last solve, and the exact path, which
    reaches the same optimum sooner, runs those before. Other estimators see columns divided by the weights, which
    weights any penalty on the coefficients. A matching pursuit has no penalty, so it gets a warning.

    Parameters
    ----------
    estimator : linear regressor, optional
        None is `BPDN(solver="homotopy")`.
    n_iter : int, default=3
        The number of solves, the first unweighted one included.
    delta : float, default=0.01
        The δ of the penalties, as a share of the largest coefficient. It lets a zero coefficient come back.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficient of each column.
    intercept_ : float
        The constant.
    weights_ : ndarray of shape (n_features,)
        The penalties of the last solve.

    See Also
    --------
    BPDN : The solver that it repeats by default.

    References
    ----------
    E. J. Candès, M. B. Wakin and S. P. Boyd, "Enhancing sparsity by reweighted ℓ1 minimization", J. Fourier Anal. Appl.
    14, 2008.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 50))
    >>> np.flatnonzero(Reweighted().fit(X, 3 * X[:, 7] - X[:, 31]).coef_.round(1)).tolist()
    [7, 31]
    """

    def __init__(self, estimator: Any = None, *, n_iter: int = 3, delta: float = 0.01) -> None:
        self.estimator = estimator
        self.n_iter = n_iter
        self.delta = delta

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Solve up to `n_iter` times, and update the weights between the solves.

        Parameters
        ----------
        X : array-like of shape (rows, n_features)
            The measurement matrix, with a column for each term.
        y : array-like of shape (rows,)
            The output.

        Returns
        -------
        self
            The fitted regressor.
        """
        self._check_parameters()
        X, y = self._validated(X, y)
        self.weights_ = np.ones(X.shape[1])
        for remaining in reversed(range(self.n_iter)):
            self.coef_, self.intercept_ = self._weighted_fit(X, y, is_last=not remaining)
            if not (remaining and self.coef_.any()):
                break
            self.weights_ = self._penalties(self.coef_)
        return self

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including those of the default solver when `estimator` is None.

        Parameters
        ----------
        **params : dict
            Names and values, such as `n_iter=5` or `estimator__epsilon=0.1`.

        Returns
        -------
        self
            The regressor.
        """
        return super().set_params(**with_default_estimator(self, params, BPDN(solver="homotopy")))

    def _check_parameters(self) -> None:
        check_integer("n_iter", self.n_iter, 1)
        check_number("delta", self.delta, 0, strict=True)
        solver = inner_solver(self)
        if isinstance(solver, BPDN):
            solver._check_parameters()
        if isinstance(solver, (OMP, *PURSUITS)) and self.n_iter > 1:
            warn(
                f"Reweighting has no effect on {type(solver).__name__}, which has no penalty to weight. "
                "Use it alone, or use Reweighted(BPDN()).",
                category=UserWarning,
            )

    def _penalties(self, coef: Array) -> Array:
        return (1 + self.delta) / (np.abs(coef) / (np.abs(coef).max() or 1) + self.delta)

    def _weighted_fit(self, X: Array, y: Array, is_last: bool) -> tuple[Array, float]:
        solver = inner_solver(self)
        if not isinstance(solver, BPDN):
            return fit_linear(solver, X, y, self.weights_)
        solver.set_params(weights=self.weights_ * column_weights(solver, X.shape[1]))
        return fit_linear(solver if is_last else solver.set_params(solver="homotopy"), X, y)

    def _path(self, problem: UnitProblem, epsilons: Array) -> Array:
        """The solution for each ε, when the solver is `BPDN`. The first, unweighted solves share one path."""
        solver = inner_solver(self)
        own_weights = column_weights(solver, problem.A.shape[1])
        coefs = solver._path(problem, epsilons)
        for i in np.flatnonzero(coefs.any(axis=1)):
            for _ in range(self.n_iter - 1):
                solver.weights = own_weights * self._penalties(coefs[i])
                coefs[i] = solver._path(problem, epsilons[[i]])[0]
        return coefs


def inner_solver(reweighted: Reweighted) -> Any:
    """A new instance of the solver that is repeated."""
    return BPDN(solver="homotopy") if reweighted.estimator is None else with_tolerance(reweighted.estimator)
