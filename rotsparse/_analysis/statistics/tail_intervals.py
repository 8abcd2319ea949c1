"""How far a probability or a quantile may be off because the model is: the same figure for many plausible responses."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._data.limits import widened_range
from ..._estimators.outliers import greatest_share
from ..._estimators.quantity import Quantity
from ..._inputs.distribution import generator
from ..._utils.types import Array
from .cautions import UNVISITED, warn_of_remote_threshold, warn_of_unvisited
from .intervals import half_width, luck_in_a_tail
from .plausible import Plausible
from .response import REPLICATES
from .subsets import Function, TailSample, sample_tail
from .support import regions_without_runs

POINTS = 2000  # in each band of the sample
FEWEST_POINTS = 400  # likewise, for long curves, whose draws take seconds
MOST_DECODED = 200_000  # values of one draw in a band
ENOUGH_HITS = 30
UNVISITED_FACTOR = 3.0  # each way at least, where no run is near. The runs can set no bound, so a warning goes with it.


@dataclass(frozen=True)
class Limit:
    """One end of an output's range: the output fails where `sign * (value - end)` is positive."""

    model: Quantity  # of that output alone
    sign: int
    end: float

    def excess(self, values: Array) -> Array:
        """In standard deviations of the runs."""
        return self.sign * (values - self.end) / (self.model.spread[0] or 1)

    def at_scores(self, u: Array) -> Array:
        return self.excess(self.model.values(self.model.inputs.at_scores(u))[:, 0])


def probability_interval(limits: Sequence[Limit], found: Array, confidence: float, rng: np.random.Generator) -> Array:
    """Around `found`, the probability that any limit is broken and its sampling error.

    It warns, and is wide, where the runs do not reach a limit. The outputs' errors are drawn independently.
    """
    estimate, error = found
    if estimate > 0.5:  # the other side is the tail
        other = np.array([1 - estimate, error])
        if len(limits) == 1:
            return 1 - probability_interval([replace(limits[0], sign=-limits[0].sign)], other, confidence, rng)[::-1]
        return 1 - _of_the_model(_sample_of_excess(limits, -1, other[0], rng), other, confidence)[::-1]
    sample = _sample_of_excess(limits, 1, estimate, rng)
    ends = _of_the_model(sample, found, confidence)
    total = sample.probability(0.0)[0] if estimate else 0.0
    for limit in limits:
        failing = sample[limit.at_scores(sample.points) > 0]
        if len(failing.points) or len(limits) == 1:
            unvisited = sum(region.share for region in regions_without_runs(limit.model, limit.end, failing, rng))
            ends = _with_cautions(ends, limit, estimate, unvisited * failing.weights.sum() / (total or np.inf))
    fails = np.any([limit.excess(limit.model.outliers.values) > 0 for limit in limits], axis=0)
    return _allowing_for_the_runs(ends, limits[0].model, estimate, fails, confidence)


def _sample_of_excess(limits: Sequence[Limit], side: int, estimate: float, rng: np.random.Generator) -> TailSample:
    """The greatest excess over a limit, times `side`: that of the prediction, and then of each draw."""
    each = [Plausible(limit.model, rng, limit.end) for limit in limits]
    inputs = limits[0].model.inputs
    bulk = inputs.at_scores(generator(None).standard_normal((256, len(inputs.marginals))))
    units = [plausible.outermost(bulk, 1).std() or 1.0 for plausible in each]
    ends = [limit.sign * plausible.predictive.transformed(limit.end) for limit, plausible in zip(limits, each)]

    def outermost(X: Array) -> Array:
        reached = [side * plausible.outermost(X, side * limit.sign) for limit, plausible in zip(limits, each)]
        return side * np.max((np.transpose(reached) - ends) / units, axis=1)

    widest = max((limit.model for limit in limits), key=lambda model: model.width)
    sample = _leaning(widest, outermost, rng, np.inf if estimate else 0.0, estimate / 2)
    X = inputs.at_scores(sample.points)
    excess = np.max([limit.excess(plausible.values(X)) for limit, plausible in zip(limits, each)], axis=0)
    return sample.with_values(side * excess)


def _leaning(one: Quantity, outermost: Function, rng: np.random.Generator, level: float, rarest: float) -> TailSample:
    """A sample that reaches into the tail of a function of the inputs."""
    n = int(np.clip(MOST_DECODED / one.width, FEWEST_POINTS, POINTS))
    return sample_tail(lambda u: outermost(one.inputs.at_scores(u)), len(one.inputs.marginals), n, rng, level, rarest)


def _of_the_model(sample: TailSample, found: Array, confidence: float) -> Array:
    """The interval that the draws give around a probability of at most a half."""
    estimate, error = found
    probabilities = sample.probability(0.0)
    others = probabilities[1:]
    # What the sample gets wrong for the prediction, it does for all.
    if np.sum(sample.values[:, 0] > 0) >= ENOUGH_HITS and estimate:
        others = others * estimate / probabilities[0]
    low, middle, high = np.quantile(others, [(1 - confidence) / 2, 0.5, (1 + confidence) / 2])
    if not estimate:
        return np.array([0, high])
    # Uncertainty fattens a tail, so all the draws may lie above the estimate. Their scatter counts below it too.
    with np.errstate(divide="ignore"):
        of_model = np.maximum(np.log([max(estimate, middle), high]) - np.log([low, estimate]), 0)
    reach = np.hypot(of_model, half_width(error / estimate, REPLICATES, confidence))
    return np.minimum(estimate * np.exp([-reach[0], reach[1]]), 1)


def _with_cautions(ends: Array, limit: Limit, estimate: float, share: float) -> Array:
    """`share` of the estimate lies in regions without runs. It warns of that, or of a limit beyond all runs."""
    one = limit.model
    at_runs = one.held_out.actual[:, 0] if one.held_out else one.values(one.runs)[:, 0]
    is_remote = not at_runs.min() <= limit.end <= at_runs.max()
    if share > UNVISITED:
        factor = 1 + (UNVISITED_FACTOR - 1) * min(share, 1)
        ends = np.array([min(ends[0], estimate / factor), max(ends[1], min(estimate * factor, 1))])
    if not (is_remote and warn_of_remote_threshold(one, limit.end, at_runs, ends, share > UNVISITED)):
        warn_of_unvisited(one, limit.end, share)
    return ends


def _allowing_for_the_runs(ends: Array, one: Quantity, estimate: float, fails: Array, confidence: float) -> Array:
    """For a probability: also the error of an estimated distribution, and the runs that the fit has left out.

    `fails` marks those of them that lie in the tail.
    """
    if one.inputs.estimated and estimate:
        with np.errstate(divide="ignore"):
            reach = np.hypot(np.log(ends / estimate), np.log(luck_in_a_tail(one, estimate, confidence) / estimate))
        ends = estimate * np.exp(reach * [-1, 1])
    share = greatest_share(int(fails.sum()), one.n_runs or 1, confidence)
    return np.array([ends[0], min(ends[1] + share, 1)])


def rarer_tail(level: float) -> tuple[int, float]:
    """For a quantile: 1 if its tail is the upper one, or else −1; and that tail's probability."""
    return (1, 1 - level) if level > 0.5 else (-1, level)


def quantile_interval(
    plausible: Plausible, level: float, found: Array, confidence: float, rng: np.random.Generator
) -> Array:
    """Around `found`, a quantile and its sampling error."""
    one = plausible.one
    sign, tail = rarer_tail(level)
    tails = luck_in_a_tail(one, tail, confidence)
    sample = _leaning(one, lambda X: plausible.outermost(X, sign), rng, np.inf, tails[0] / 2)
    sample = sample.with_values(sign * plausible.values(one.inputs.at_scores(sample.points)))
    own, *others = sign * sample.quantile(tail)
    low, high = np.quantile(others, [(1 - confidence) / 2, (1 + confidence) / 2])
    likely = [sign * sample.with_values(sample.values[:, 0]).quantile(each) for each in tails]
    of_runs = np.maximum(np.array([-1, 1]) * (np.sort(likely) - own), 0) * one.inputs.estimated
    reach = np.hypot(np.maximum([own - low, high - own], 0), half_width(found[1], REPLICATES, confidence))
    ends = found[0] + np.array([-1, 1]) * np.hypot(reach, of_runs)
    ends = widened_range(with_outliers(ends[:, None], one, level, confidence))[:, 0]
    return np.clip(ends, *one.bounds[:, 0])


def with_outliers(ends: Array, quantity: Quantity, level: float, confidence: float) -> Array:
    """A quantile's interval, of shape (2, outputs). If the runs that were left out are true, they may fill its tail."""
    sign, tail = rarer_tail(level)
    left_out = sign * np.sort(sign * quantity.outliers.values.reshape(-1, ends.shape[1]), axis=0)[::-1]
    shares = greatest_share(np.arange(len(left_out)) + 1, quantity.n_runs or 1, confidence)
    reached = np.vstack([ends, left_out[shares >= tail][:1]])
    return np.array([ends[0], reached.max(axis=0)] if sign > 0 else [reached.min(axis=0), ends[1]])
