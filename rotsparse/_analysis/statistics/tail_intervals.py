"""How far a probability or a quantile may be off because the model is: the same figure for many plausible responses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._chaos.expansion import Expansion
from ..._chaos.truncation import neglected_terms
from ..._data.limits import widened_range
from ..._estimators.outliers import greatest_share
from ..._estimators.surrogate import Surrogate
from ..._inputs.distribution import Inputs
from ..._stack.stack import Stack
from ..._utils.linalg import batches
from ..._utils.types import Array
from ..predictive import PredictiveDistribution
from .intervals import half_width, luck_in_a_tail
from .response import REPLICATES
from .subsets import joined, strata, upper_quantile
from .support import NEAR, Region, progress_towards, unvisited_regions

DRAWS = 200
MOST_VALUES = 1_000_000  # of the draws of all outputs, at a time
POINTS, FEWEST_POINTS = 2000, 400  # in each band of the sample; fewer for long curves, whose draws take seconds
MOST_DECODED = 200_000  # values of one draw in a band
LEADING = 12  # draws, whose spread tells where the sample is to lean
REACH = 2.0  # standard deviations: the sample leans towards where the response could be this much further out
ENOUGH_HITS = 30
GROWTH = 0.15  # the least with which intervals hold in the four-branch problem and on a cone, from 100 runs
MOST_GROWTH = 2.5  # which those problems reach; more only widens the intervals of accurate models
NEAREST = 12  # runs, whose held-out errors tell how well the model does at a threshold
UNVISITED_FACTOR = 3.0  # each way at least, where no run is near. The runs can set no bound, so a warning goes with it.


@dataclass(frozen=True)
class Plausible:
    """Responses of one output that the runs allow."""

    inputs: Inputs
    values: Callable[[Array], Array]  # the prediction, of shape (rows, 1)
    draws: Callable[[Array], Array]  # of shape (rows, DRAWS)
    outermost: Callable[[Array, int], Array]  # for a sign: rises with how far that way the response could be
    rank_of: Callable[[float], float]  # a value of the output, in the units of `outermost`
    n_points: int = POINTS

    @classmethod
    def of(cls, one: Surrogate, rng: np.random.Generator, threshold: float | None = None) -> "Plausible":
        """For a model of one output."""
        one.check_has_intervals()
        if one.has_posterior:
            predictive = PredictiveDistribution(one, 0)
            return cls(
                one.inputs,
                one.values,
                _cautious_draws(predictive, threshold, rng),
                lambda X, sign: sign * predictive.plausible(X, sign * REACH),
                predictive.transformed,
            )
        leading = _joint_draws(one, LEADING, rng)

        def outermost(X: Array, sign: int) -> Array:
            values = leading(X)
            return sign * values.mean(axis=1) + REACH * values.std(axis=1, ddof=1)

        n_points = int(np.clip(MOST_DECODED / one.width, FEWEST_POINTS, POINTS))
        return cls(one.inputs, one.values, _joint_draws(one, DRAWS, rng), outermost, float, n_points)

    def sample(self, sign: int, rng: np.random.Generator, level: float, rarest: float) -> "TailSample":
        """Weighted points that reach into that tail."""
        d = len(self.inputs.marginals)
        bands = strata(lambda u: self.outermost(self.inputs._at_scores(u), sign), d, self.n_points, rng, level, rarest)
        points, _, weights = joined(bands)
        X = self.inputs._at_scores(points)
        return TailSample(points, weights, sign * np.hstack([self.values(X), self.draws(X)]))


@dataclass(frozen=True)
class TailSample:
    points: Array  # independent normal scores
    weights: Array
    values: Array  # the prediction and then the draws, times the tail's sign


def _joint_draws(one: Surrogate, n: int, rng: np.random.Generator) -> Callable[[Array], Array]:
    joint, size = one.draws(n, rng), max(1, MOST_VALUES // (n * one.width))
    return lambda X: np.vstack([joint(one.indicators(X[rows]))[:, 0] for rows in batches(len(X), size)])


def _cautious_draws(
    predictive: PredictiveDistribution, threshold: float | None, rng: np.random.Generator
) -> Callable[[Array], Array]:
    """The posterior's draws, with the errors that the posterior leaves out.

    Away from the runs errors grow faster than the process expects, and a polynomial was cut off where the runs stop
    telling. A jump at the threshold biases the model there. What the model takes for noise may be detail of the
    response. And a floor that the transform has only guessed does not hold the response back; nor does one that the
    runs make likely, if the threshold lies beyond it, since whoever asks that does not believe in it.
    """
    posterior, one = predictive.posterior, predictive.surrogate
    errors, transform = posterior.errors(DRAWS, rng), posterior.transform
    bulk = one.inputs._at_scores(rng.standard_normal((256, len(one.inputs.marginals))))
    typical = np.median(predictive.moments(predictive.at(bulk))[1])
    is_held = transform.is_firm and (threshold is None or (threshold - transform.origin[0]) / transform.width[0] > 0)
    neglected = _truncation_errors(posterior.stack, rng)
    bias = _bias_near(one, threshold) * rng.standard_normal(DRAWS)
    is_detail = rng.random(DRAWS) < (0 if threshold is None else 0.5)

    def in_chunk(X: Array) -> Array:
        prediction = posterior.at(X)
        mean, variance = predictive.moments(prediction)
        error = errors(X)[:, :, 0] * np.clip((variance / typical) ** GROWTH, 1, MOST_GROWTH)[:, None]
        error += (
            neglected(X) + bias + np.outer(predictive.noise(prediction) ** 0.5 * rng.standard_normal(len(X)), is_detail)
        )
        center, curved = transform.inverse(mean[:, None]), transform.inverse(mean[:, None] + error)
        straight = np.clip(center + error / transform.slope(center), *transform.bounds)
        return curved if is_held else np.where(abs(straight - center) > abs(curved - center), straight, curved)

    return lambda X: np.vstack([in_chunk(points) for points in posterior.stack.chunks(one.indicators(X), DRAWS)])


def _truncation_errors(stack: Stack, rng: np.random.Generator) -> Callable[[Array], Array]:
    """Transformed draws of them, for a polynomial that has all the weight, and so no other model to disagree with."""
    model, *others = stack.weighted
    polynomial, runs = model.function, stack.residual.inducing.X
    if others or not isinstance(polynomial, Expansion):
        return lambda X: np.zeros((len(X), DRAWS))
    left = np.linalg.norm(model.transform(stack._values(runs)) - polynomial._values(runs))
    terms = neglected_terms(polynomial, runs, float(left))
    amounts = rng.standard_normal((terms(runs[:1]).shape[1], DRAWS))

    def at(X: Array) -> Array:
        values = polynomial._values(X)
        drawn = model.transform.inverse(values + terms(X) @ amounts)
        return stack.transform(drawn) - stack.transform(model.transform.inverse(values))

    return at


def _bias_near(one: Surrogate, threshold: float | None) -> float:
    """The standard error of the mean held-out error of the runs nearest to the threshold, in transformed units."""
    if threshold is None or one.held_out is None:
        return 0.0
    transform, held = one.parts[0].stack.transform, one.held_out
    actual, predicted, level = (
        transform(y)[..., 0] for y in (held.actual, held.actual - held.residual, np.array([threshold]))
    )
    # A run counts as near if it or its prediction is, or if they lie on opposite sides, as across a jump.
    distance = np.maximum(np.minimum(actual, predicted) - level, level - np.maximum(actual, predicted))
    errors = (actual - predicted)[np.argsort(distance)[:NEAREST]]
    return float(np.sqrt(np.mean(errors**2) / len(errors)))


def probability_interval(
    plausible: Plausible, threshold: float, sign: int, found: Array, confidence: float, rng: np.random.Generator
) -> tuple[Array, TailSample]:
    """Around `found`, a probability of at most a half and its sampling error; and the sample that it came from."""
    estimate, error = found
    level = np.inf if estimate else sign * plausible.rank_of(threshold)
    sample = plausible.sample(sign, rng, level, rarest=estimate / 2)
    beyond = sample.values > sign * threshold
    own, *others = sample.weights @ beyond
    if beyond[:, 0].sum() >= ENOUGH_HITS and estimate:  # what the sample gets wrong for the prediction, it does for all
        others = list(np.multiply(others, estimate / own))
    low, middle, high = np.quantile(others, [(1 - confidence) / 2, 0.5, (1 + confidence) / 2])
    if not estimate:
        return np.array([0, high]), sample
    # Uncertainty fattens a tail, so all the draws may lie above the estimate. Their scatter counts below it too.
    with np.errstate(divide="ignore"):
        of_model = np.maximum(np.log([max(estimate, middle), high]) - np.log([low, estimate]), 0)
    reach = np.hypot(of_model, half_width(error / estimate, REPLICATES, confidence))
    return np.minimum(estimate * np.exp([-reach[0], reach[1]]), 1), sample


def regions_without_runs(
    one: Surrogate, threshold: float, points: Array, weights: Array, rng: np.random.Generator, near: float = NEAR
) -> list[Region]:
    """`points` are a weighted sample of the side of the threshold that is rarer."""
    if not one.has_runs:
        return []
    if one.held_out and len(one.runs) < (one.n_runs or 0):  # only some runs' inputs are kept, but all their outputs
        progress = np.full(len(one.runs), progress_towards(one, one.held_out.actual[:, 0], threshold).max())
        return [] if progress[0] >= 1 else unvisited_regions(one, progress, points, weights, rng, near)
    return unvisited_regions(
        one, progress_towards(one, one.values(one.runs)[:, 0], threshold), points, weights, rng, near
    )


def widened(ends: Array, estimate: float, share: float) -> Array:
    """For a probability of which this share lies in regions without runs."""
    factor = 1 + (UNVISITED_FACTOR - 1) * min(share, 1)
    return np.array([min(ends[0], estimate / factor), max(ends[1], min(estimate * factor, 1))])


def allowing_for_the_runs(ends: Array, one: Surrogate, estimate: float, fails: Array, confidence: float) -> Array:
    """For a probability: also the error of an estimated distribution, and the runs that the fit has left out.

    `fails` marks those of them that lie in the tail.
    """
    if one.inputs.estimated and estimate:
        with np.errstate(divide="ignore"):
            reach = np.hypot(np.log(ends / estimate), np.log(luck_in_a_tail(one, estimate, confidence) / estimate))
        ends = estimate * np.exp(reach * [-1, 1])
    share = greatest_share(int(fails.sum()), one.n_runs or 1, confidence)
    return np.array([ends[0], min(ends[1] + share, 1)])


def quantile_interval(
    one: Surrogate, plausible: Plausible, level: float, found: Array, confidence: float, rng: np.random.Generator
) -> Array:
    """Around `found`, a quantile and its sampling error."""
    sign, tail = (1, 1 - level) if level > 0.5 else (-1, level)
    tails = luck_in_a_tail(one, tail, confidence)
    sample = plausible.sample(sign, rng, np.inf, rarest=tails[0] / 2)
    own, *others = sign * upper_quantile(sample.values, sample.weights, tail)
    low, high = np.quantile(others, [(1 - confidence) / 2, (1 + confidence) / 2])
    likely = sign * np.array([upper_quantile(sample.values[:, :1], sample.weights, each)[0] for each in tails])
    of_runs = np.maximum(np.array([-1, 1]) * (np.sort(likely) - own), 0) * one.inputs.estimated
    reach = np.hypot(np.maximum([own - low, high - own], 0), half_width(found[1], REPLICATES, confidence))
    ends = found[0] + np.array([-1, 1]) * np.hypot(reach, of_runs)
    # If the runs that were left out are true, the outermost of them may fill the whole tail.
    left_out = sign * np.sort(sign * one.outliers.values.ravel())[::-1]
    shares = greatest_share(np.arange(len(left_out)) + 1, one.n_runs or 1, confidence)
    filling = left_out[(shares >= tail) & (sign * left_out > sign * found[0])]
    ends = widened_range(np.append(ends, filling[:1])[:, None])[:, 0]
    return np.clip(ends, *one.bounds[:, 0])
