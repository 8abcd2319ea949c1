"""The probability that an output passes a threshold."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._estimators.outliers import greatest_share
from ..._estimators.quantity import Quantity
from ..._estimators.unwrap import quantity_of
from ..._inputs.distribution import generator, normal_design
from ..._utils.messages import check_fraction, listed
from ..._utils.types import Array
from ..._utils.wording import EVERY_ROW, Term
from .cautions import warn_of_small_probability
from .importance import WANTED, rare_probability
from .pointwise import DRAWN, Pointwise, is_field
from .response import BUDGET, REPLICATES, Response, mean_and_error
from .responses import responses_of
from .result import Result, Table, about
from .subsets import Function, sample_tail
from .tail_intervals import Limit, probability_interval
from .tails import along_one_direction, exact_exceedance

ENOUGH_HITS = 2500  # for plain sampling to be good to 2%
PILOT = 4096  # points: if none of them passes a threshold, plain sampling is not worth its time
CONFIDENCE = 0.9
ROUNDED = ("probability", "s.e.", "lower", "upper")
COMMON = 0.05  # a probability for which importance sampling gains nothing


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
        The standard deviation of the runs' scatter, where it is known. No statistic includes it.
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

    def _shown(self, rows: Array, rest: str | Term = EVERY_ROW) -> tuple[list[tuple[str, ...]], list[str]]:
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

    def table(self) -> Table:
        columns = {"threshold": self.threshold, "probability": self.probability, "s.e.": self.standard_error}
        columns |= dict(zip(("lower", "upper"), self.interval or ()))
        if np.isnan(self.threshold).all():  # several limits together
            del columns["threshold"]
        labels = self.output_names * (np.size(self.threshold) // len(self.output_names))
        return "output", labels, {name: np.ravel(column) for name, column in columns.items()}


def known_digits(probability: float, interval: Sequence[float] | None) -> int:
    """As many as its interval leaves certain, but at least two."""
    width = np.ptp(interval) if interval else 0.0
    return int(np.clip(np.log10((probability + 1e-300) / (width + 1e-300)) + 2, 2, 6))


def rounded(probability: float, interval: Sequence[float] | None) -> list[str]:
    """It and any interval's ends, as text with the digits that are known."""
    digits = known_digits(probability, interval)
    return [f"{value:.{digits}g}" for value in (probability, *(interval or ()))]


def exceedance_probability(
    model: Any, threshold: ArrayLike, *, below: bool = False, confidence: float | None = None, random_state: Any = None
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
    sign = -1 if below else 1
    by_name = dict(zip(quantity.output_names, thresholds))

    def of_piece(piece: Quantity) -> Array:
        own = np.array([by_name[name] for name in piece.output_names])
        return (_of_field if is_field(piece) else exceedances)(piece, own, sign, confidence, random_state)

    values, errors, exact, *interval = (each.reshape(shape)[()] for each in quantity.by_piece(of_piece, axis=1))
    return Exceedance(
        threshold=thresholds.reshape(shape)[()],
        probability=values,
        below=bool(below),
        confidence=confidence,
        standard_error=errors,
        interval=None if confidence is None else tuple(interval),
        **about(quantity, exact),
    )


def exceedances(quantity: Quantity, thresholds: Array, sign: int, confidence: float | None, seed: Any) -> Array:
    """The probabilities, their sampling errors, whether they are exact, and any interval's ends."""
    by_part = [
        _exceedance(response, thresholds[part.outputs], sign < 0, generator(seed))
        for part, response in zip(quantity.parts, responses_of(quantity, for_tails=True))
    ]
    found = quantity.gather(by_part, axis=1)
    ends = _intervals(quantity, thresholds, sign, found[:2], confidence, generator(seed)) if confidence else ()
    warn_of_small_probability(quantity, found[0])
    return np.array([*found, *ends])


def _of_field(field: Quantity, thresholds: Array, sign: int, confidence: float | None, seed: Any) -> Array:
    """Likewise, from a plain sample. The interval allows for what that is too small to see."""

    def statistic(values: Array, points: Array) -> Array:
        return np.mean(sign * values > sign * thresholds[points, 0], axis=0)[None]

    sample = Pointwise(field, seed)
    shares, errors = sample.estimate(statistic)
    if confidence is None:
        return np.array([shares.T, errors.T, 0 * shares.T])
    reach = sample.margin(statistic, errors, confidence) - np.log((1 - confidence) / 2) / DRAWN
    # The runs that were left out may be true, on whichever side of the threshold they lie.
    is_past = sign * field.outliers.values.reshape(-1, len(thresholds)) > sign * thresholds[:, 0]
    less, more = (greatest_share(each.sum(axis=0), field.n_runs or 1, confidence) for each in (~is_past, is_past))
    ends = np.clip([shares * (1 - less) - reach, shares + reach + more], 0, 1)
    return np.array([shares, errors, 0 * shares, *ends]).swapaxes(1, 2)


def tail_probability(
    functions: Sequence[Function], d: int, level: float, cost: float, rng: np.random.Generator, wanted: float = WANTED
) -> Array:
    """The probability that any function of d standard normal variables is above the level, and its standard error."""

    def highest(u: Array) -> Array:
        return np.max([function(u) for function in functions], axis=0)

    most = int(np.clip(2 * BUDGET / (cost + 10 * d), 40_000, 400_000))
    if np.mean(highest(rng.standard_normal((1000, d))) > level) > COMMON:
        shares = [np.mean(highest(normal_design(PILOT, d, "sobol", rng)) > level) for _ in range(REPLICATES)]
        return np.array(mean_and_error(shares))
    found = np.array(rare_probability(functions, d, level, most, rng, wanted))
    if found[1] <= 2 * wanted * found[0]:
        return found
    # No mixture follows this region, and subset simulation needs none.
    estimates = [sample_tail(highest, d, most // 16, rng, level).probability(level) for _ in range(REPLICATES)]
    by_subsets = np.array(mean_and_error(estimates))
    return by_subsets if np.isinf(found[1]) or 0 < by_subsets[1] < found[1] else found


def rarer_side(one: Quantity, threshold: float, wanted: float) -> tuple[int, Array]:
    """For a model of one output: 1 if values above the threshold are the rarer, or else −1; and their probability."""
    inputs = one.inputs
    rng = generator(None)
    d = len(one.inputs.marginals)
    sign = 1 if np.median(one.values(inputs.at_scores(rng.standard_normal((999, d))))) < threshold else -1
    functions = [lambda u: sign * one.values(inputs.at_scores(u))[:, 0]]
    return sign, tail_probability(functions, d, sign * threshold, one.parts[0].function.cost, rng, wanted)


def _intervals(
    quantity: Quantity, thresholds: Array, sign: int, found: Array, confidence: float, rng: np.random.Generator
) -> Array:
    """Shaped as `found`."""
    ends = np.zeros_like(found)
    for (j, i), threshold in np.ndenumerate(thresholds):
        ends[:, j, i] = probability_interval(
            [Limit(quantity.only(j), sign, threshold)], found[:, j, i], confidence, rng
        )
    return ends


def confidence_for(quantity: Quantity, confidence: float | None) -> float | None:
    """That which was asked for; or else the usual one, if the model has intervals."""
    if confidence is None:
        return CONFIDENCE if quantity.has_intervals else None
    check_fraction("confidence", confidence)
    return confidence


def _by_output(threshold: Any, quantity: Quantity) -> Array:
    """A series that is merely numbered is a list."""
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


def _exceedance(response: Response, thresholds: Array, below: bool, rng: np.random.Generator) -> Array:
    """Of shape (value or error or whether exact, outputs, thresholds)."""
    sign = -1 if below else 1
    result = np.zeros((3, *thresholds.shape))
    levels = sign * (thresholds - response.offset[:, None]) / np.where(response.unit > 0, response.unit, 1)[:, None]
    n = response.affordable(1 + len(levels) / 50, most=2**15)
    pilot = sign * next(response.samples(PILOT, generator(None)))
    if along_one_direction(response, int(response.unit.argmax())) is None and (pilot.max(axis=0) > levels.T).any():
        result[:2] = mean_and_error([np.mean(sign * v[:, :, None] > levels, axis=0) for v in response.samples(n, rng)])
    for (j, i), level in np.ndenumerate(levels):
        polynomial = along_one_direction(response, j)
        if polynomial is not None:
            result[:, j, i] = exact_exceedance(sign * polynomial, level), 0, 1
        elif result[0, j, i] * n * REPLICATES < ENOUGH_HITS:
            function = partial(_mixed, response, sign * response.mix[:, j])
            rare = tail_probability([function], response.dimension, level, response.cost(True) * levels.size**0.5, rng)
            if result[0, j, i] * n * REPLICATES < ENOUGH_HITS / 25 or rare[1] < result[1, j, i]:
                result[:2, j, i] = rare
    return result


def _mixed(response: Response, mix: Array, normal: Array) -> Array:
    return response.at_latent(normal) @ mix
