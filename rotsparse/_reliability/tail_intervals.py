"""How far a probability or a quantile may be off: the same figure for each member of an ensemble, on one sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from .._inputs.distribution import generator
from .._model.quantity import Quantity
from .._posterior.ensemble import Ensemble, Extremes
from .._posterior.kinds import posterior_of
from .._statistics.cautions import UNVISITED, warn_of_remote_threshold, warn_of_unvisited
from .._statistics.intervals import by_member, interval_of
from .._statistics.response import BUDGET
from .._utils.types import Array
from .subsets import REACH, TailSample, sample_tail
from .support import regions_without_runs
from .tail_sample import Tails

FEWEST_POINTS, MOST_POINTS = 400, 2000  # in each band of a sample that leans towards a tail
LEADING = 8  # draws, whose spread tells where that sample is to lean
THINNED = 1024  # points of the sample of a whole curve, on which its draws are compared
RAREST = 1e-12  # a probability past which no draw is followed, where the prediction never fails
ENOUGH_HITS = 30
UNVISITED_FACTOR = 3.0  # each way at least, where no run is near. The runs can set no bound, so a warning goes with it.


@dataclass(frozen=True)
class Limit:
    """One end of an output's range: the output fails where `sign * (value - end)` is positive."""

    model: Quantity  # of that output alone
    sign: int
    end: float

    def excess(self, values: Array) -> Array:
        """How far the values lie beyond the limit, in standard deviations of the runs."""
        return self.sign * (values - self.end) / (self.model.spread[0] or 1)

    def at_scores(self, u: Array) -> Array:
        return self.excess(self.model.values(self.model.inputs.at_scores(u))[:, 0])


def probability_interval(event: Limit, found: Array, confidence: float, parts: Sequence[Limit] = ()) -> Array:
    """The interval of the probability that a limit is broken. `found` is that probability and its sampling error.

    The event may be the union of the limits `parts`.
    """
    tails = Tails(np.array([[event.sign]]), np.array([[event.end]]))
    return probability_intervals(event.model, tails, found.reshape(2, 1, 1), confidence, parts).ravel()


def probability_intervals(
    one: Quantity, tails: Tails, found: Array, confidence: float, parts: Sequence[Limit] = ()
) -> Array:
    """The intervals of some probabilities of one output.

    `found` holds the probabilities and their sampling errors, each of shape (1, questions). Where the runs do not reach
    a threshold, the interval is widened and a warning says so.
    """
    is_common = found[0, 0] > 0.5  # the other side is then the tail
    signs = np.where(is_common, -tails.signs[0], tails.signs[0])
    estimates = np.where(is_common, 1 - found[0, 0], found[0, 0])
    levels = np.asarray(tails.levels)[0]
    ends = np.zeros((2, len(levels)))
    for sign in np.unique(signs):
        own = np.flatnonzero(signs == sign)
        rarest = own[np.argmax(sign * levels[own])]
        sample = _leaning(
            one, sign, np.inf if estimates[rarest] else sign * levels[rarest], estimates[rarest] / 2 or RAREST
        )
        by_question = _of_members(one, sample, Tails(signs[None, own], levels[None, own]))[0]
        for i, figures in zip(own, by_question):
            event = Limit(one, sign, levels[i])
            limits = [] if is_common[i] else parts
            ends[:, i] = _of_event(event, limits, sample, figures, np.array([estimates[i], found[1, 0, i]]), confidence)
    return np.where(is_common, 1 - ends[::-1], ends)[:, None]


def _of_event(
    event: Limit, parts: Sequence[Limit], sample: TailSample, figures: Array, found: Array, confidence: float
) -> Array:
    """The interval of one probability. `figures` holds that probability for each member of the ensemble."""
    estimate = found[0]
    failing = sample[event.at_scores(sample.points) > 0]
    if len(failing.points) < ENOUGH_HITS:  # too few to tell what the sample gets wrong
        figures = np.append(estimate, figures[1:])
    ends = _of_probabilities(found, figures, event.model.inputs.resolution, confidence)
    for limit in parts or [event]:
        own = failing[limit.at_scores(failing.points) > 0] if parts and len(failing.points) else failing
        if len(own.points) or not parts:
            regions = regions_without_runs(limit.model, limit.end, own, generator(None))
            share = sum(region.share for region in regions) * own.weights.sum() / (failing.weights.sum() or np.inf)
            ends = _with_cautions(ends, limit, estimate, share * bool(estimate))
    return ends


def _score(probability: Array) -> Array:
    return ndtri(np.clip(probability, 1e-300, 1 - 1e-16))


def quantile_intervals(one: Quantity, tails: Tails, found: Array, confidence: float) -> Array:
    """The intervals of some quantiles of one output.

    `found` holds the quantiles and their sampling errors, each of shape (1, questions).
    """
    ends = np.zeros_like(found)
    probabilities = np.asarray(tails.probabilities)
    for sign in np.unique(tails.signs):
        own = tails.signs[0] == sign
        sample = _leaning(one, sign, np.inf, probabilities[0, own].min() / 2)
        figures = _of_members(one, sample, Tails(tails.signs[:, own], probabilities=probabilities[:, own]))
        ends[:, :, own] = interval_of(found[0][:, own], found[1][:, own], figures, confidence)
    return np.clip(ends, *one.bounds[:, 0])


def field_intervals(field: Quantity, sample: TailSample, tails: Tails, found: Array, confidence: float) -> Array:
    """The intervals at every point of a curve or a mesh, from a part of the sample that gave the answers `found`."""
    rows = np.arange(
        0, len(sample.points), 1 + len(sample.points) // (THINNED * (1 + 3 * bool(np.ptp(sample.weights))))
    )
    weights = sample.weights[rows] * len(sample.points) / len(rows)
    figures = _of_members(field, TailSample(sample.points[rows], weights, weights), tails)
    if tails.levels is None:
        return np.clip(interval_of(found[0], found[1], figures, confidence), *field.bounds[:, :, None])
    is_common = found[0] > 0.5
    estimate, figures = (
        np.where(is_common, 1 - found[0], found[0]),
        np.where(is_common[..., None], 1 - figures, figures),
    )
    is_seen = figures[..., 0] > ENOUGH_HITS * weights.max()
    # The draws' departures count as they are, where the few points cannot tell a ratio.
    figures = np.where(is_seen[..., None], figures, np.maximum(figures - figures[..., :1] + estimate[..., None], 0))
    resolution = np.maximum(~is_seen * np.where(estimate, 0, weights.max()), field.inputs.resolution)
    ends = _of_probabilities(np.array([estimate, found[1]]), figures, resolution, confidence)
    return np.where(is_common, 1 - ends[::-1], ends)


def _leaning(one: Quantity, sign: int, level: float, rarest: float) -> TailSample:
    """Distinct weighted points that reach into the tail of the prediction plus `REACH` of its standard deviations."""
    posterior = posterior_of(one)
    draws = posterior.draws(LEADING, generator(None))
    extremes = Extremes(one)

    def outermost(u: Array) -> Array:
        X = one.inputs.at_scores(u)
        values = one.values(X)
        gaps = extremes.doubted(values[:, :, None], draws(one.indicators(X)))[:, 0] - values
        return sign * values[:, 0] + REACH * np.hypot.reduce(gaps, axis=1) / np.sqrt(LEADING)

    n = int(np.clip(BUDGET / 10 / posterior.cost(LEADING), FEWEST_POINTS, MOST_POINTS))
    sample = sample_tail(outermost, len(one.inputs.marginals), n, generator(None), level, rarest)
    _, first, place = np.unique(sample.points[:, 0], return_index=True, return_inverse=True)
    return replace(sample[first], weights=np.bincount(place, sample.weights))


def _of_members(quantity: Quantity, sample: TailSample, tails: Tails) -> Array:
    """The answers of each member of an ensemble on this sample, of shape (outputs, questions, members)."""

    def answers(ensemble: Ensemble, outputs: Array) -> Array:
        return tails.of_outputs(outputs).answers(sample.weights, ensemble(sample.points)).swapaxes(0, 1)

    return by_member(quantity, answers, len(sample.points), is_of_tail=True).swapaxes(0, 1)


def _of_probabilities(found: Array, figures: Array, resolution: Array | float, confidence: float) -> Array:
    """The intervals of probabilities of at most a half. They are found in the probabilities' normal scores.

    A sample that tells no probability below `resolution` adds the binomial error of a count among its points.
    """
    estimate, error = found
    error = np.hypot(error, np.sqrt(estimate * resolution))
    index = _score(estimate)
    low, high = ndtr(interval_of(index, _score(estimate + error) - index, _score(figures), confidence))
    high = np.maximum(high * (high > 1e-299), -np.log((1 - confidence) / 2) * resolution)
    return np.array([np.minimum(low, estimate), np.clip(high, estimate, 1)])


def _with_cautions(ends: Array, limit: Limit, estimate: float, share: float) -> Array:
    """The interval, widened for the `share` of the estimate that lies in regions without runs.

    It warns of those regions, or of a limit that lies beyond all the runs.
    """
    one = limit.model.validated
    at_runs = one.held_out.actual[:, 0] if one.held_out else one.values(one.runs)[:, 0]
    is_remote = not at_runs.min() <= limit.end <= at_runs.max()
    if share > UNVISITED:
        factor = 1 + (UNVISITED_FACTOR - 1) * min(share, 1)
        ends = np.array([min(ends[0], estimate / factor), max(ends[1], min(estimate * factor, 1))])
    if not (is_remote and warn_of_remote_threshold(one, limit.end, at_runs, ends, share > UNVISITED)):
        warn_of_unvisited(one, limit.end, share)
    return ends
