"""Quantiles of the output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.unwrap import quantity_of
from .._statistics.result import Result, Table, about
from .._utils.messages import check_flag, check_fraction, check_levels, warn
from .._utils.parallel import one_thread
from .._utils.types import Array
from .tail_sample import Tails
from .tails import answered

REMOTE = 1e-6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Quantiles(Result):
    """Quantiles of an output's distribution.

    The result can be indexed, unpacked or passed to NumPy as its `values`.

    Parameters
    ----------
    output_names : tuple of str
        The names of the outputs.
    exact : bool
        Whether nothing was sampled. The result is still only as good as the surrogate.
    law_estimated : bool
        Whether the inputs' distribution was estimated from the runs.
    noise : float, ndarray or None
        The standard deviation of the runs' scatter, where it is known.
    counts_noise : bool
        Whether the figures are those of real runs, with that scatter, and not of the mean response.
    curves : tuple
        The model's curves. Each has its `name`, its coordinates `at`, and its `columns` among the outputs.
    levels : float or ndarray
        The probabilities that were asked for.
    values : float or ndarray
        Shaped as `levels`, after any axis of outputs.
    standard_error : float or ndarray
        That of the sampling alone.
    interval : (lower, upper) or None
        It also counts the model's own error, and is given if a confidence was asked for.

    See Also
    --------
    quantiles : Returns it.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> low, high = quantiles(model, [0.05, 0.95])
    >>> round(float(high - low), 1)
    16.4
    """

    levels: Array
    values: Any
    standard_error: Any
    interval: Any = None

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.values, dtype)

    def __getitem__(self, index: Any) -> Any:
        return np.asarray(self)[index]

    def __len__(self) -> int:
        return len(self.values)

    def _table(self) -> Table:
        shape = len(self.output_names), self.levels.size
        parts = {"": self.values} | ({} if self.exact else {" s.e.": self.standard_error})
        parts |= dict(zip((" lower", " upper"), self.interval or ()))
        columns = {
            f"{level:g}{suffix}": np.reshape(part, shape)[:, i]
            for suffix, part in parts.items()
            for i, level in enumerate(self.levels.ravel())
        }
        return "output", self.output_names, columns


def quantiles(
    model: Any, levels: ArrayLike, *, confidence: float | None = None, noise: bool = True, random_state: Any = None
) -> Quantiles:
    """The quantiles of the output, under `model.inputs_`.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    levels : float or array-like
        Probabilities, strictly between 0 and 1.
    confidence : float, optional
        With it, there is also an interval that counts the model's own error.
    noise : bool, default=True
        Whether they are those of real runs, which count any noise that the model knows, or of the mean response.
    random_state : int, RandomState or Generator, optional
        Seeds the sampling, where that is needed. None is a fixed seed.

    Returns
    -------
    Quantiles
        The values, their sampling errors and their intervals.

    See Also
    --------
    exceedance_probability : The probability of a given value.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> quantiles(model, [0.05, 0.95]).values.round(1)
    array([-8.2,  8.2])
    """
    quantity = quantity_of(model)
    asked = check_levels(levels)
    if confidence is not None:
        check_fraction("confidence", confidence)
    check_flag("noise", noise)
    each = np.tile(asked.ravel(), (len(quantity.output_names), 1))
    tails = Tails(np.where(each > 0.5, 1, -1), probabilities=np.minimum(each, 1 - each))
    with one_thread():
        found = answered(quantity, tails, confidence, noise, random_state)
    values, errors, exact, *ends = map(quantity.shaped, found.reshape(len(found), -1, *asked.shape))
    if confidence is None and errors.any() and (rarest := np.minimum(asked, 1 - asked).min()) < REMOTE:
        warn(
            f"A design does not reach a tail of {rarest:.2g} unless it is aimed there, so that quantile rests on "
            "extrapolation. Pass a confidence, to see how far the model's error may move it."
        )
    facts = about(quantity, exact, noise)
    return Quantiles(levels=asked, values=values, standard_error=errors, interval=tuple(ends) or None, **facts)
