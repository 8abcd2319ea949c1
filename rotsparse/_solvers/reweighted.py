"""Iterative reweighting around any linear estimator."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from .._messages import check_integer, check_number
from .bpdn import BPDN
from .linear import LinearRegressor
from .wrapping import fit_linear, with_tolerance


class Reweighted(LinearRegressor):
    """Solve repeatedly, each time with penalties `1 / (|coef| + δ)` from the solve before.

    `BPDN` is given the weights. Other estimators see columns divided by them, which weights any penalty on
    the coefficients; it has no effect on `OMP`, which rescales its columns.

    Parameters
    ----------
    estimator : linear regressor, optional
        None is `BPDN(solver="homotopy")`.
    n_iter : int, default=3
        The number of solves, the first unweighted one included.
    delta : float, default=0.01
        δ, as a share of the largest coefficient. It lets a zero coefficient come back.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
    intercept_ : float
    weights_ : ndarray of shape (n_features,)
        The penalties of the last solve.
    """

    def __init__(self, estimator: Any = None, *, n_iter: int = 3, delta: float = 0.01) -> None:
        self.estimator = estimator
        self.n_iter = n_iter
        self.delta = delta

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Run the solves."""
        check_integer("n_iter", self.n_iter, 1)
        check_number("delta", self.delta, 0, strict=True)
        X, y = self._validated(X, y)
        template = self._inner()
        self.weights_ = np.ones(X.shape[1])
        self.coef_, self.intercept_ = fit_linear(clone(template), X, y)
        for _ in range(self.n_iter - 1 if self.coef_.any() else 0):
            size = np.abs(self.coef_) / (np.abs(self.coef_).max() or 1)
            self.weights_ = (1 + self.delta) / (size + self.delta)
            if isinstance(template, BPDN):
                self.coef_, self.intercept_ = fit_linear(clone(template).set_params(weights=self.weights_), X, y)
            else:
                coef, self.intercept_ = fit_linear(clone(template), X / self.weights_, y)
                self.coef_ = coef / self.weights_
        return self

    def _inner(self) -> Any:
        return BPDN(solver="homotopy") if self.estimator is None else with_tolerance(self.estimator)
