"""A regressor that rests on another's fit."""

from typing import Any, Self

import numpy as np

from .base import SurrogateRegressor
from .quantity import Quantity


class DerivedRegressor(SurrogateRegressor):
    """A function of a fitted model's outputs, as `derive` returns it; or a pipeline, as `load` returns it.

    Every analysis takes it. It cannot be fitted: fit the model that it rests on, and derive again.

    Attributes
    ----------
    cv_error_ : float, or ndarray of shape (outputs,)
        The held-out RMS error of these outputs over their standard deviation. It is NaN if the model has no folds.
    inputs_ : Inputs
        The inputs' distribution.

    See Also
    --------
    Emulator.derive : Makes one.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> worst = AutoPCE(inputs="normal").fit(X, X).derive(lambda Y: Y.max(axis=1))
    >>> worst.predict([[1.0, 2.0]]).round(6)
    array([2.])
    """

    inputs = cv = None

    def __init__(self) -> None:
        pass

    @classmethod
    def of(cls, quantity: Quantity, has_names: bool) -> Self:
        """The regressor of a surrogate. `has_names` says whether it expects a data frame."""
        return cls().holding(quantity, has_names)

    @property
    def cv_error_(self) -> Any:
        return self.quantity.shaped(self.quantity.error_or(np.nan))

    def _fit_safely(self, X: Any, *arguments: Any, **options: Any) -> Self:
        raise TypeError("A derived model cannot be fitted. Fit the model that it rests on, and derive again.")
