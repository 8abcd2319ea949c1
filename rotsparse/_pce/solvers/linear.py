"""The base classes of the linear solvers, and the centred, scaled problem that they solve."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import norm
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from ..._inputs.estimation.estimate import is_constant
from ..._utils.messages import check_flag, check_number, warn
from ..._utils.types import Array, Record
from ..._utils.versioning import Versioned

USUAL_EPSILON = 0.01  # the tolerance of a solver that is fitted alone with `epsilon=None`


class ToleranceWarning(ConvergenceWarning):
    """No coefficients leave a residual as small as the tolerance."""


class LinearRegressor(Versioned, RegressorMixin, BaseEstimator):
    """The base of the regressors that predict `X @ coef_ + intercept_`."""

    coef_: Array
    intercept_: float

    def predict(self, X: ArrayLike) -> Array:
        """Predict with the linear model.

        Parameters
        ----------
        X : array-like of shape (rows, n_features)
            The measurement matrix at the new points.

        Returns
        -------
        ndarray of shape (rows,)
            `X @ coef_ + intercept_`.
        """
        check_is_fitted(self, "coef_")
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_

    def _validated(self, X: ArrayLike, y: ArrayLike) -> tuple[Array, Array]:
        matrix, target = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        return matrix, target.astype(np.float64)


class UnitProblem:
    """`A c ≈ y` with the intercept projected out and ‖y‖₂ = 1, so that `epsilon` bounds ‖Ac − y‖₂."""

    def __init__(self, X: Array, y: Array, fit_intercept: bool) -> None:
        self._X_mean = X.mean(axis=0) if fit_intercept else np.zeros(X.shape[1])
        self._y_mean = y.mean() if fit_intercept else 0.0
        self.A = np.subtract(X, self._X_mean, order="F")
        self.y = y - self._y_mean
        if fit_intercept:  # what centring leaves of a constant is rounding error, not signal
            suspects = np.flatnonzero(is_constant(X[:8]))
            self.A[:, suspects[is_constant(X[:, suspects])]] = 0
            self.y *= not is_constant(y)
        self._unit = float(norm(self.y)) or 1.0
        self.y /= self._unit

    def restore(self, coef: Array) -> tuple[Array, Any]:
        """Coefficients and intercept in the user's units, for one solution or a stack of them."""
        return coef * self._unit, self._y_mean - self._unit * (coef @ self._X_mean)


class ToleranceSolver(LinearRegressor):
    """A solver that seeks the simplest coefficients within a residual tolerance."""

    epsilon: float | None
    weights: ArrayLike | None = None  # the default also serves pickles made before a solver had weights
    fit_intercept: bool

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Find sparse coefficients within the tolerance, and warn if no coefficients reach it.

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
        check_number("epsilon", self._epsilon, 0)
        self._check_parameters()
        problem = UnitProblem(*self._validated(X, y), self.fit_intercept)
        coef = self._solve(problem)
        self.coef_, self.intercept_ = problem.restore(coef)
        self.residual_ = float(norm(problem.y - problem.A @ coef))
        if self.residual_ > self._epsilon * (1 + 1e-6) + 1e-7:
            warn(
                f"epsilon={self._epsilon:.3g} is out of reach: the closest fit, which is returned, leaves "
                f"{self.residual_:.3g}. Raise epsilon, or add columns.",
                category=ToleranceWarning,
            )
        return self

    @property
    def _epsilon(self) -> float:
        return USUAL_EPSILON if self.epsilon is None else self.epsilon

    def __setstate__(self, stored: Record) -> None:
        super().__setstate__(stored)
        # Before format 4 the default epsilon was a number. Only format 3 records whether the user set it.
        if stored["format"] < 4 and not self.__dict__.pop("epsilon_is_set", self.epsilon != USUAL_EPSILON):
            self.epsilon = None

    def _check_parameters(self) -> None:
        check_flag("fit_intercept", self.fit_intercept)

    def _solve(self, problem: UnitProblem) -> Array:
        """The coefficients at the solver's own tolerance, of shape (columns,)."""
        raise NotImplementedError

    def _path(self, problem: UnitProblem, epsilons: Array) -> Array:
        """The solution for each tolerance, of shape (epsilons, columns), from one solution path."""
        raise NotImplementedError


def column_weights(solver: ToleranceSolver, n: int) -> Array:
    """The solver's checked `weights` for n columns, scaled so that the least is 1."""
    weights = np.ones(n) if solver.weights is None else np.asarray(solver.weights, dtype=float)
    if weights.shape != (n,):
        raise ValueError(f"weights must have shape ({n},), one for each column, got {weights.shape}.")
    if not (np.isfinite(weights) & (weights > 0)).all():
        raise ValueError("weights must be finite and strictly positive.")
    return weights / weights.min()
