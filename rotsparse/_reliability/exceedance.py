"""The probability that an output passes a threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.unwrap import quantity_of
from .._inputs.distribution import generator
from .._model.quantity import Quantity
from .._statistics.cautions import warn_of_small_probability
from .._statistics.result import Result, Table, about
from .._utils.messages import check_flag, check_fraction, listed
from .._utils.parallel import one_thread
from .._utils.types import Array
from .._utils.wording import EVERY_ROW, Phrase
from .tail_sample import Tails
from .tails import answered, tail_probability

CONFIDENCE = 0.9
ROUNDED = ("probability", "s.e.", "lower", "upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Exceedance(Result):
    """The probability of passing a threshold.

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
    threshold : float or ndarray
        As it was asked for. It is NaN for several limits together.
    probability : float or ndarray
        One for each threshold.
    standard_error : float or ndarray
        That of the sampling alone.
    interval : (lower, upper) or None
        It also counts the model's own error, and is None only for a model that has no intervals.
    below : bool
        Whether it is that of values below the threshold.
    confidence : float or None
        That of the interval.
    events : tuple of str
        For several limits together: each way to fail, in words such as "stress is above 250".

    See Also
    --------
    exceedance_probability : Returns it.
    failure_probability : Returns it for several limits together.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> round(float(exceedance_probability(model, 5).probability), 3)
    0.159
    """

    threshold: Any
    probability: Any
    standard_error: Any
    interval: Any = None
    below: bool = False
    confidence: float | None = None
    events: tuple[str, ...] = ()

    def _shown(self, rows: Array, rest: str | Phrase = EVERY_ROW) -> tuple[list[tuple[str, ...]], list[str]]:
        (header, *texts), notes = super()._shown(rows, rest)
        if self.interval is None:
            return [header, *texts], notes
        probability, lower, upper = np.reshape([self.probability, *self.interval], (3, -1))[:, rows]
        digits = map(known_digits, probability, zip(lower, upper))
        cells = [
            tuple(f"{float(cell):.{n}g}" if name in ROUNDED else cell for name, cell in zip(header, row))
            for row, n in zip(texts, digits)
        ]
        return [header, *cells], notes

    def _table(self) -> Table:
        columns = {"threshold": self.threshold, "probability": self.probability, "s.e.": self.standard_error}
        columns |= dict(zip(("lower", "upper"), self.interval or ()))
        if np.isnan(self.threshold).all():  # several limits together
            del columns["threshold"]
        labels = self.output_names * (np.size(self.threshold) // len(self.output_names))
        return "output", labels, {name: np.ravel(column) for name, column in columns.items()}


def known_digits(probability: float, interval: Sequence[float] | None) -> int:
    """How many significant digits of a probability its interval leaves certain, but at least two."""
    width = np.ptp(interval) if interval else 0.0
    return int(np.clip(np.log10((probability + 1e-300) / (width + 1e-300)) + 2, 2, 6))


def rounded(probability: float, interval: Sequence[float] | None) -> list[str]:
    """A probability and the ends of any interval, as text with the digits that are known."""
    digits = known_digits(probability, interval)
    return [f"{value:.{digits}g}" for value in (probability, *(interval or ()))]


def exceedance_probability(
    model: Any,
    threshold: ArrayLike,
    *,
    below: bool = False,
    confidence: float | None = None,
    noise: bool = True,
    random_state: Any = None,
) -> Exceedance:
    """The probability that an output passes a threshold, under `model.inputs_`.

    The standard error is that of sampling alone. In a tail the model's own error is usually far larger, so read the
    interval. It warns where the probability rests on a region with no run near it.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    threshold : float, array-like or dict
        With one output it may be a list. With several, it is one number, or one for each output in a list or by name.
        A curve takes one number, or one for each point.
    below : bool, default=False
        Whether to give P(output < threshold) in place of P(output > threshold).
    confidence : float, optional
        That of the interval, which counts the model's own error. None is 0.9, for a model that has intervals.
    noise : bool, default=True
        Whether it is that of real runs, which counts any noise that the model knows. False gives the mean response's.
    random_state : int, RandomState or Generator, optional
        Seeds the sampling, where that is needed. None is a fixed seed.

    Returns
    -------
    Exceedance
        The probability, its sampling error and its interval.

    See Also
    --------
    failure_probability : For several limits together.
    run_study : Places runs near the threshold.

    References
    ----------
    S.-K. Au and J. L. Beck, "Estimation of small failure probabilities in high dimensions by subset simulation",
    Probabilistic Engineering Mechanics 16, 2001.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> exceedance_probability(model, [0, 5]).probability.round(3)
    array([0.5  , 0.159])
    """
    quantity = quantity_of(model)
    asked = _by_output(threshold, quantity)
    n_outputs = len(quantity.output_names)
    shape = asked.shape if quantity.is_vector else (n_outputs,)
    if asked.ndim > 1 or not asked.size or not np.isfinite(asked).all() or asked.shape not in ((), shape):
        raise ValueError(f"threshold must be a finite number, or a list with one for each output; got {threshold!r}.")
    thresholds = np.broadcast_to(asked, shape).reshape(n_outputs, -1)
    confidence = confidence_for(quantity, confidence)
    check_flag("noise", noise)
    with one_thread():
        found = answered(
            quantity, Tails(np.full(thresholds.shape, -1 if below else 1), thresholds), confidence, noise, random_state
        )
    warn_of_small_probability(quantity, found[0])
    values, errors, exact, *interval = (each.reshape(shape)[()] for each in found)
    return Exceedance(
        threshold=thresholds.reshape(shape)[()],
        probability=values,
        below=bool(below),
        confidence=confidence,
        standard_error=errors,
        interval=None if confidence is None else tuple(interval),
        **about(quantity, exact, noise),
    )


def rarer_side(one: Quantity, threshold: float, wanted: float) -> tuple[int, Array]:
    """For a model of one output: 1 if values above the threshold are the rarer, or else −1; and their probability."""
    inputs = one.inputs
    rng = generator(None)
    d = len(one.inputs.marginals)
    sign = 1 if np.median(one.values(inputs.at_scores(rng.standard_normal((999, d))))) < threshold else -1
    functions = [lambda u: sign * one.values(inputs.at_scores(u))[:, 0]]
    return sign, tail_probability(functions, d, sign * threshold, one.parts[0].function.cost, rng, wanted)


def confidence_for(quantity: Quantity, confidence: float | None) -> float | None:
    """The confidence that was asked for, or else the default if the model has intervals."""
    if confidence is None:
        return CONFIDENCE if quantity.has_intervals else None
    check_fraction("confidence", confidence)
    return confidence


def _by_output(threshold: Any, quantity: Quantity) -> Array:
    """The thresholds as an array, in the order of the outputs. A series with a numeric index counts as a list."""
    keys = list(threshold.keys()) if hasattr(threshold, "keys") else []
    names = quantity.output_names
    if not any(isinstance(key, str) for key in keys) or (quantity.is_vector and not isinstance(threshold, Mapping)):
        return np.array(threshold, dtype=float)
    if sorted(map(str, keys)) == sorted(names):
        return quantity.shaped(np.array([threshold[name] for name in names], dtype=float))
    known = quantity.targets
    if sorted(map(str, keys)) != sorted(known):
        raise ValueError(f"threshold names {listed(map(repr, keys))}, but the outputs are {listed(map(repr, known))}.")
    return np.concatenate([np.broadcast_to(threshold[name], len(each)) for name, each in known.items()], dtype=float)
