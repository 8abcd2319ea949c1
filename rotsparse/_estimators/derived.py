"""A regressor that rests on another's fit."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.distribution import generator
from .._utils.linalg import batches
from .._utils.messages import check_fraction
from .._utils.parallel import one_thread
from .._utils.types import Array
from .base import SurrogateRegressor
from .surrogate import Surrogate

MOST_VALUES = 5_000_000  # of simulated runs, at a time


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
    def of(cls, surrogate: Surrogate, has_names: bool) -> Self:
        """The regressor of a surrogate. `has_names` says whether it expects a data frame."""
        return cls()._holding(surrogate, has_names)

    @property
    def cv_error_(self) -> Any:
        return self._fitted.shaped(np.where(self._fitted.error < 0, np.nan, self._fitted.error))

    def predict_interval(self, X: ArrayLike, confidence: float = 0.9) -> tuple[Array, Array]:
        """`(lower, upper)`, each shaped as `predict(X)`: quantiles of the function over runs that the model allows."""
        check_fraction("confidence", confidence)
        surrogate = self._fitted
        points = surrogate.indicators(self._points(X))
        new_runs = surrogate.new_runs(generator(None))
        size = max(1, MOST_VALUES // surrogate.size_of_sample)
        with one_thread():
            levels = [(1 - confidence) / 2, (1 + confidence) / 2]
            ends = np.hstack(
                [np.quantile(new_runs(points[rows]), levels, axis=2) for rows in batches(len(points), size)]
            )
        values = surrogate.values_of_variables(points)
        return surrogate.shaped(np.minimum(ends[0], values), 1), surrogate.shaped(np.maximum(ends[1], values), 1)

    def _fit(self, *runs: Any, keeps_outliers: bool) -> Surrogate:
        raise TypeError("A derived model cannot be fitted. Fit the model that it rests on, and derive again.")
