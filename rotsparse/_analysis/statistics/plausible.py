"""Responses of one output that the runs allow, with the errors that count in a tail."""

from collections.abc import Callable

import numpy as np

from ..._estimators.quantity import Quantity
from ..._pce.expansion import Expansion
from ..._pce.truncation import neglected_terms
from ..._surrogate.stack import Stack
from ..._utils.linalg import batches
from ..._utils.types import Array
from ..predictive import PredictiveDistribution, predictive_of

DRAWS = 200
MOST_VALUES = 1_000_000  # of the draws of all outputs, at a time
LEADING = 12  # draws, whose spread tells where a sample is to lean
REACH = 2.0  # standard deviations: a sample leans towards where the response could be this much further out
GROWTH = 0.15  # the least with which intervals hold in the four-branch problem and on a cone, from 100 runs
MOST_GROWTH = 2.5  # which those problems reach; more only widens the intervals of accurate models
NEAREST = 12  # runs, whose held-out errors tell how well the model does at a threshold


class Plausible:
    """`draws` maps points to an array of shape (rows, DRAWS)."""

    def __init__(self, one: Quantity, rng: np.random.Generator, threshold: float | None = None) -> None:
        one.check_has_intervals()
        self.one = one
        self.predictive = predictive_of(one, 0, n_draws=LEADING)
        self.draws = _cautious_draws(self.predictive, threshold, rng) if one.has_posterior else _joint_draws(one, rng)

    def outermost(self, X: Array, sign: int) -> Array:
        """How far that way the response could be, under the model's output transform and times the sign."""
        return sign * self.predictive.plausible(X, sign * REACH)

    def values(self, X: Array) -> Array:
        """The prediction, and then the draws."""
        return np.hstack([self.one.values(X), self.draws(X)])


def _joint_draws(one: Quantity, rng: np.random.Generator) -> Callable[[Array], Array]:
    joint = one.draws(DRAWS, rng)
    size = max(1, MOST_VALUES // (DRAWS * one.width))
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
    posterior = predictive.posterior
    one = predictive.quantity
    errors = posterior.errors(DRAWS, rng)
    transform = posterior.transform
    bulk = one.inputs.at_scores(rng.standard_normal((256, len(one.inputs.marginals))))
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
        center = transform.inverse(mean[:, None])
        curved = transform.inverse(mean[:, None] + error)
        straight = np.clip(center + error / transform.slope(center), *transform.bounds)
        return curved if is_held else np.where(abs(straight - center) > abs(curved - center), straight, curved)

    return lambda X: np.vstack([in_chunk(points) for points in posterior.stack.chunks(one.indicators(X), DRAWS)])


def _truncation_errors(stack: Stack, rng: np.random.Generator) -> Callable[[Array], Array]:
    """Transformed draws of them, for a polynomial that has all the weight, and so no other model to disagree with."""
    model, *others = stack.weighted
    polynomial = model.function
    runs = stack.residual.inducing.X
    if others or not isinstance(polynomial, Expansion):
        return lambda X: np.zeros((len(X), DRAWS))
    left = np.linalg.norm(model.transform(stack.values(runs)) - polynomial.values(runs))
    terms = neglected_terms(polynomial, runs, float(left))
    amounts = rng.standard_normal((terms(runs[:1]).shape[1], DRAWS))

    def at(X: Array) -> Array:
        values = polynomial.values(X)
        drawn = model.transform.inverse(values + terms(X) @ amounts)
        return stack.transform(drawn) - stack.transform(model.transform.inverse(values))

    return at


def _bias_near(one: Quantity, threshold: float | None) -> float:
    """The standard error of the mean held-out error of the runs nearest to the threshold, in transformed units."""
    if threshold is None or one.held_out is None:
        return 0.0
    transform = one.parts[0].stack.transform
    held = one.held_out
    actual, predicted, level = (
        transform(y)[..., 0] for y in (held.actual, held.actual - held.residual, np.array([threshold]))
    )
    # A run counts as near if it or its prediction is, or if they lie on opposite sides, as across a jump.
    distance = np.maximum(np.minimum(actual, predicted) - level, level - np.maximum(actual, predicted))
    errors = (actual - predicted)[np.argsort(distance)[:NEAREST]]
    return float(np.sqrt(np.mean(errors**2) / len(errors)))
