"""Quantiles of the output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._estimators.quantity import Quantity
from ..._estimators.unwrap import quantity_of
from ..._inputs.distribution import generator
from ..._utils.messages import check_fraction, warn
from ..._utils.types import Array
from .plausible import Plausible
from .pointwise import Pointwise, is_field
from .response import REPLICATES, Response, mean_and_error
from .responses import responses_of
from .result import Result, Table, about
from .subsets import sample_tail
from .tail_intervals import quantile_interval, rarer_tail, with_outliers
from .tails import along_one_direction, exact_quantile

REMOTE = 1e-6
FEWEST_BEYOND = 10  # points of a sample, beyond a quantile that it is to give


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
        The standard deviation of the runs' scatter, where it is known. No statistic includes it.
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

    def table(self) -> Table:
        shape = len(self.output_names), self.levels.size
        parts = {"": self.values} | ({} if self.exact else {" s.e.": self.standard_error})
        parts |= dict(zip((" lower", " upper"), self.interval or ()))
        columns = {
            f"{level:g}{suffix}": np.reshape(part, shape)[:, i]
            for suffix, part in parts.items()
            for i, level in enumerate(self.levels.ravel())
        }
        return "output", self.output_names, columns


def quantiles(model: Any, levels: ArrayLike, *, confidence: float | None = None, random_state: Any = None) -> Quantiles:
    """The quantiles of the output, under `model.inputs_`.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    levels : float or array-like
        Probabilities, strictly between 0 and 1.
    confidence : float, optional
        With it, an `Emulator` or an `AutoPCE` also gives an interval that counts the model's own error.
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
    asked = np.array(levels, dtype=float)
    if asked.ndim > 1 or not asked.size or not ((asked > 0) & (asked < 1)).all():
        raise ValueError(f"levels must be a number or a list of numbers between 0 and 1, got {levels!r}.")
    if confidence is not None:
        check_fraction("confidence", confidence)
    found = quantity.by_piece(lambda piece: _of_piece(piece, asked.ravel(), confidence, random_state), axis=1)
    values, errors, *ends = map(quantity.shaped, found.reshape(len(found), -1, *asked.shape))
    if confidence is None and errors.any() and (rarest := np.minimum(asked, 1 - asked).min()) < REMOTE:
        warn(
            f"A design does not reach a tail of {rarest:.2g} unless it is aimed there, so that quantile rests on "
            "extrapolation. Pass a confidence, to see how far the model's error may move it."
        )
    facts = about(quantity, errors == 0)
    return Quantiles(levels=asked, values=values, standard_error=errors, interval=tuple(ends) or None, **facts)


def _of_piece(quantity: Quantity, levels: Array, confidence: float | None, random_state: Any) -> Array:
    """The values, their sampling errors, and any interval's two ends, each of shape (outputs, levels)."""
    if is_field(quantity):
        return _of_field(quantity, levels, confidence, random_state)
    responses = responses_of(quantity, for_tails=True)
    found = quantity.gather([_quantiles(response, levels, generator(random_state)) for response in responses], axis=1)
    if confidence is None:
        return found
    ends = np.zeros_like(found)
    rng = generator(random_state)
    for j in range(found.shape[1]):
        plausible = Plausible(quantity.only(j), rng)
        for i, level in enumerate(levels):
            ends[:, j, i] = quantile_interval(plausible, level, found[:, j, i], confidence, rng)
    return np.concatenate([found, ends])


def _of_field(field: Quantity, levels: Array, confidence: float | None, random_state: Any) -> Array:
    """A plain sample does not reach a rare level, so that is found for one point after another."""
    sample = Pointwise(field, random_state)
    if len(sample) * np.minimum(levels, 1 - levels).min() < FEWEST_BEYOND:
        return np.hstack([_of_piece(field.only(j), levels, confidence, random_state) for j in range(len(field.error))])

    def statistic(values: Array, points: Array) -> Array:
        return np.quantile(np.ascontiguousarray(values.T), levels, axis=1, method="hazen")

    values, errors = found = sample.estimate(statistic)
    if confidence is not None:
        reach = sample.margin(statistic, errors, confidence)
        ends = np.array([values - reach, values + reach])
        for i, level in enumerate(levels):
            ends[:, i] = with_outliers(ends[:, i], field, level, confidence)
        found = np.array([values, errors, *np.clip(ends, *field.bounds)])
    return found.swapaxes(1, 2)


def _quantiles(response: Response, levels: Array, rng: np.random.Generator) -> Array:
    """Of shape (value or error, outputs, levels)."""
    polynomials = [along_one_direction(response, j) for j in range(len(response.unit))]
    if len(polynomials) <= 32 and all(p is not None for p in polynomials):
        values = np.array([[exact_quantile(p, level) for level in levels] for p in polynomials if p is not None])
        errors = 0 * values
    else:
        rarest = min(levels.min(), 1 - levels.max())
        most = 2 ** int(np.log2(np.clip(200 / rarest, 2**15, 2e7 / max(len(polynomials), response.dimension, 32))))
        n = response.affordable((1 + len(polynomials) / 20) / (4 if rarest < 1e-3 else 1), most)
        values, errors = mean_and_error(
            [np.quantile(v, levels, axis=0, method="hazen").T for v in response.samples(n, rng)]
        )
        for j, i in np.argwhere(np.broadcast_to(n * np.minimum(levels, 1 - levels) < 5, values.shape)):
            values[j, i], errors[j, i] = _rare_quantile(response, response.mix[:, j], levels[i], values.size, rng)
    return np.array([response.offset[:, None] + response.unit[:, None] * values, response.unit[:, None] * errors])


def _rare_quantile(
    response: Response, mix: Array, level: float, n_asked: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    sign, tail = rarer_tail(level)
    d = response.dimension
    n = max(500, response.affordable(8 * n_asked, most=min(2**14, 500_000 // d)))

    def estimate() -> float:
        return sign * sample_tail(lambda u: sign * response.at_latent(u) @ mix, d, n, rng, rarest=tail).quantile(tail)

    return mean_and_error([estimate() for _ in range(REPLICATES)])
