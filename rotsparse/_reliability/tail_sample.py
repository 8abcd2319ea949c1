"""One weighted sample for any probabilities and quantiles of some functions of standard normal variables.

Scrambled Sobol' points serve what is common. For what is rare, subset simulation finds the regions, and further points
come from a mixture that is fitted to those. Each point's weight is the normal density over that of all the points
(Veach and Guibas, SIGGRAPH 1995). Where no mixture follows a region, the subset simulation itself is the sample.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp

from .._inputs.distribution import normal_design
from .._statistics.response import BUDGET, REPLICATES, mean_and_error
from .._utils.types import Array
from .importance import BATCH, ImportanceDensity, adapted
from .subsets import Function, TailSample, sample_tail, wide_sample

WANTED = 0.015  # the relative standard error at which sampling stops
PILOT = 512  # plain points in each replicate, which tell what is rare
MOST_PLAIN = 2**15  # likewise, for what is not
ENOUGH_HITS = 2500  # for plain points to be good to 2%
COMMON = 0.02  # a probability for which importance sampling gains little over Sobol' points
MOST_VALUES = 20_000_000  # that a sample holds
FEWEST_BANDS = 4  # of a subset simulation, among which its points are shared
MOST_SEARCHES = 8  # the points of a curve between those that are searched fail in regions between theirs
RAREST_OF_MANY = 1e-9  # past which one of very many outputs is no longer searched


@dataclass(frozen=True)
class NormalSpace:
    """Functions of `dimension` independent standard normal variables."""

    values: Function  # of shape (rows, outputs)
    column: Callable[[int], Function]  # one of them alone
    dimension: int
    cost: float  # of all of them at a point

    @classmethod
    def one(cls, function: Function, dimension: int, cost: float) -> "NormalSpace":
        return cls(lambda u: function(u)[:, None], lambda _: function, dimension, cost)


@dataclass(frozen=True)
class Tails:
    """What is asked: the probabilities of some levels, or the levels of some probabilities.

    A tail is where `sign * value > sign * level`. Each array has a row for each output, and a column for each question.
    """

    signs: Array
    levels: Array | None = None
    probabilities: Array | None = None

    def answers(self, weights: Array, values: Array) -> Array:
        """The probabilities or the levels, whichever were not given. Any further axes of `values` come last."""
        flat = values.reshape(len(values), len(self.signs), -1)
        shape = *self.signs.shape, *values.shape[2:]
        if self.levels is not None:
            each = zip(self.signs.T[:, :, None], self.levels.T[:, :, None])
            found = [np.tensordot(weights, sign * flat > sign * level, 1) for sign, level in each]
            return np.minimum(np.stack(found, axis=1), 1).reshape(shape)
        assert self.probabilities is not None
        rows = np.ascontiguousarray(np.moveaxis(flat, 0, 2))
        return _quantiles(weights, rows, self.signs[0], self.probabilities[0]).reshape(shape)

    def completed(self, sample: TailSample) -> tuple[Array, Array]:
        """The levels and the probabilities, of which the sample tells one."""
        found = self.answers(sample.weights, sample.values)
        return (found, np.asarray(self.probabilities)) if self.levels is None else (self.levels, found)

    def of_outputs(self, which: Array | list[int]) -> "Tails":
        return replace(self, **{name: each[which] for name, each in vars(self).items() if each is not None})


@dataclass(frozen=True)
class Replicates:
    """Independent samples, whose scatter gives the sampling error."""

    each: Sequence[TailSample]

    @property
    def pooled(self) -> TailSample:
        joined = TailSample.joined(list(self.each))
        return replace(joined, weights=joined.weights / len(self.each))

    def estimate(self, tails: Tails) -> Array:
        """The answers and their standard errors, along the first axis."""
        mean, error = mean_and_error([tails.answers(each.weights, each.values) for each in self.each])
        if tails.levels is None:  # a quantile of few points is biased
            pooled = self.pooled
            mean = tails.answers(pooled.weights, pooled.values)
        return np.array([mean, error])


def tail_sample(
    outputs: NormalSpace,
    tails: Tails,
    rng: np.random.Generator,
    wanted: float = WANTED,
    guides: Sequence[Function] = (),
) -> Replicates:
    """Independent weighted samples that answer the questions `tails` to the relative standard error `wanted`.

    If the only output is the greatest of several functions, pass those as `guides`. Each is then searched on its own,
    so that no failure region is missed.
    """
    n_outputs = len(tails.signs)
    affordable = min(2 * BUDGET / (outputs.cost + 10 * outputs.dimension), MOST_VALUES / n_outputs)
    n_plain = 2 ** int(np.log2(np.clip(affordable / 2 / REPLICATES * (WANTED / wanted) ** 2, PILOT / 2, MOST_PLAIN)))
    plain = _plain(outputs, min(PILOT, n_plain), rng)
    shares = tails.completed(plain.pooled)[1]
    is_rare = shares < min(ENOUGH_HITS / (n_plain * REPLICATES), COMMON)
    if not is_rare.all() and n_plain > PILOT:
        plain = _plain(outputs, n_plain, rng)
    if not is_rare.any():
        return plain

    searches = _searches(outputs, tails, is_rare)
    batch = int(BATCH * min(WANTED / wanted, 1) / (1 if n_outputs == 1 else 4))  # a rough answer needs fewer points
    found = [search.failing(outputs.dimension, batch, rng, guides) for search in searches]
    regions = [(search, bar, each) for search, (bar, each) in zip(searches, found) if len(each.points)]
    if not regions:
        return plain
    most = int(max(affordable if n_outputs > 1 else np.clip(affordable, 40_000, 400_000), 2 * BATCH))
    sample, is_precise = _with_importance(outputs, plain, _mixture(regions, batch, rng), regions, most, wanted, rng)
    if is_precise or len(searches) > 1:
        return sample
    n_bands = max(-np.log10(regions[0][2].weights.sum()), FEWEST_BANDS)  # each is ten times rarer than the last
    each = (searches[0].bands(outputs.dimension, int(2 * most / REPLICATES / n_bands), rng) for _ in range(REPLICATES))
    bands = Replicates([own.with_values(outputs.values(own.points)) for own in each])
    errors = [own.estimate(tails)[1][is_rare].max() for own in (sample, bands)]
    return bands if is_precise is None or 0 < errors[1] < errors[0] else sample


@dataclass(frozen=True)
class _Search:
    """A subset simulation of a function's upper tail: that above `level`, or else that of the probability `rarest`."""

    function: Function
    level: float
    rarest: float
    output: int  # the function is this output times the sign
    sign: float

    def bands(self, d: int, n: int, rng: np.random.Generator) -> TailSample:
        return sample_tail(self.function, d, n, rng, self.level, self.rarest)

    def failing(self, d: int, n: int, rng: np.random.Generator, guides: Sequence[Function]) -> tuple[float, TailSample]:
        """The tail's level, and some points beyond that."""
        bands = TailSample.joined([replace(self, function=each).bands(d, n, rng) for each in guides or [self.function]])
        if np.isinf(self.level):
            level = float(np.nextafter(bands.quantile(self.rarest), -np.inf))
            return level, bands[bands.values > level]
        if bands.values.max() <= self.level and not self.rarest:  # a response that is flat up to a jump gives no slope
            bands = wide_sample(self.function, d, 5 * BATCH, rng)
        return self.level, bands[bands.values > self.level]


def _searches(outputs: NormalSpace, tails: Tails, is_rare: Array) -> list[_Search]:
    """A search for each rare question, or for an even choice of them if they are many."""
    rare = np.argwhere(is_rare.T)[:, ::-1]
    rarest = RAREST_OF_MANY * (len(tails.signs) > MOST_SEARCHES)
    searches = []
    for j, i in rare[np.unique(np.linspace(0, len(rare) - 1, MOST_SEARCHES).round().astype(int))]:
        sign = tails.signs[j, i]
        function = _signed(outputs.column(j), sign)
        if tails.levels is None:
            searches.append(_Search(function, np.inf, np.asarray(tails.probabilities)[j, i], j, sign))
        else:
            searches.append(_Search(function, sign * tails.levels[j, i], rarest, j, sign))
    return searches


def _signed(function: Function, sign: float) -> Function:
    return lambda u: sign * function(u)


Region = tuple[_Search, float, TailSample]  # where a search's function is above a level, and some points there


def _mixture(regions: list[Region], batch: int, rng: np.random.Generator) -> ImportanceDensity:
    """One importance density for all the regions. Each gets an equal share of it, however rare it is."""
    totals = np.array([each.weights.sum() for *_, each in regions])
    points = np.vstack([each.points for *_, each in regions])
    weights = np.concatenate([each.weights / total for (*_, each), total in zip(regions, totals)])

    def importance(u: Array) -> Array:
        return np.max(
            [(own.function(u) > level) * totals.min() / total for (own, level, _), total in zip(regions, totals)],
            axis=0,
        )

    return adapted(importance, points, weights, rng, batch)


def _with_importance(
    outputs: NormalSpace,
    plain: Replicates,
    mixture: ImportanceDensity,
    regions: list[Region],
    most: int,
    wanted: float,
    rng: np.random.Generator,
) -> tuple[Replicates, bool | None]:
    """The plain samples with importance points added, and whether the regions' probabilities are then precise enough.

    The second result is None if a few points decide a probability.
    """
    points = np.zeros((0, outputs.dimension))
    values = []
    terms = np.zeros((len(regions), 0))
    while True:
        new, ratios = mixture.sample(2 * BATCH, rng)
        points = np.vstack([points, new])
        values.append(outputs.values(new))
        fails = [own.sign * values[-1][:, own.output] > level for own, level, _ in regions]
        terms = np.hstack([terms, ratios * np.array(fails)])
        error = np.max(terms.std(axis=1) / (terms.mean(axis=1) + 1e-300)) / np.sqrt(len(points))
        mean, reported = mean_and_error([each.mean(axis=1) for each in np.split(terms, REPLICATES, axis=1)])
        if (0 < error < wanted and (reported < wanted * mean).all()) or len(points) >= most:
            break
    each = []
    for own, more, at_more in zip(plain.each, np.split(points, REPLICATES), np.split(np.vstack(values), REPLICATES)):
        u = np.vstack([own.points, more])
        log_ratio = logsumexp(mixture.by_component(u), axis=1) + np.sum(u**2, axis=1) / 2
        weights = np.exp(-np.logaddexp(np.log(len(own.points)), np.log(len(more)) + log_ratio))
        each.append(TailSample(u, weights, np.vstack([own.values, at_more])))
    is_spread = (20 * terms.max(axis=1) < terms.sum(axis=1)).all()
    return Replicates(each), bool(error <= 2 * wanted) if is_spread else None


def _plain(outputs: NormalSpace, n: int, rng: np.random.Generator) -> Replicates:
    designs = (normal_design(n, outputs.dimension, "sobol", rng) for _ in range(REPLICATES))
    return Replicates([TailSample(u, np.full(n, 1 / n), outputs.values(u)) for u in designs])


def _quantiles(weights: Array, rows: Array, signs: Array, probabilities: Array) -> Array:
    """Weighted quantiles of shape (outputs, questions, members), from values of shape (outputs, members, points).

    Each point stands in the middle of its weight, and the weights are summed from the tail's own end.
    """
    if not np.ptp(weights):
        levels = np.where(signs > 0, 1 - probabilities, probabilities)
        return np.moveaxis(np.quantile(rows, levels, axis=2, method="hazen"), 0, 1)
    order = np.argsort(rows, axis=2)
    found = []
    for sign, probability in zip(signs, probabilities):
        own = order[:, :, :: -int(sign)]
        sorted_weights = weights[own]
        middles = np.cumsum(sorted_weights, axis=2) - sorted_weights / 2
        after = np.clip(np.sum(middles < probability, axis=2, keepdims=True), 1, len(weights) - 1)
        pair = np.concatenate([after - 1, after], axis=2)
        before, beyond = np.moveaxis(np.take_along_axis(middles, pair, axis=2), 2, 0)
        first, second = np.moveaxis(np.take_along_axis(rows, np.take_along_axis(own, pair, axis=2), axis=2), 2, 0)
        found.append(first + np.clip((probability - before) / (beyond - before + 1e-300), 0, 1) * (second - first))
    return np.stack(found, axis=1)
