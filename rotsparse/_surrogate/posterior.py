"""What a stack does not know: its local error, and draws of the response that the runs allow.

Under the output transform, the error follows Student's distribution, and has three independent parts: that of the
residual process, the base models' departures from their mean, and the next terms of a lone polynomial. The base models
differ in their transform, their terms and their rotation, so their departures cover those choices.

Two corrections serve beyond the runs, where no held-out error could calibrate it. The error grows faster than the
process's variance. And where the limits hold the model, the response may go on as steeply as it rose across the runs.

Where a run has a distribution of its own, the error is in proportion to the local noise. It moves the normal score of a
run, which so keeps to its humps, its bounds and its lattice.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import roots_hermitenorm

from .._data.transform import LINEAR, POWER
from .._gp.matern import N_FEATURES
from .._inputs.distribution import generator
from .._pce.expansion import Expansion
from .._pce.truncation import NeglectedTerms
from .._utils.linalg import batches
from .._utils.types import Array
from .distribution import LocalMixture
from .error_model import student_sizes
from .stack import Stack

NODES = 15  # of the rule that carries a standard deviation from transformed units to the user's units
GROWTH = 0.15  # the power of the variance past any left-out run's: the least with which the intervals of tails hold
MOST_GROWTH = 2.5  # more only widens the intervals of accurate models
CHUNK_ROWS = 4096  # whose columns stay in the processor's cache
DOUBTERS = 5  # one draw in so many does not believe in a floor or a ceiling that the user has not declared
SLIGHT_NOISE = 0.003  # of the runs' spread: less changes a probability of 1e-9 by under a thousandth


@dataclass(frozen=True)
class Prediction:
    """A stack's posterior at some points, under the output transform and before the error model scales it."""

    mean: Array  # (rows, outputs)
    features: Array
    explained: Array  # (rows, inducing): the prior's covariance, less the products of these rows, is the posterior's
    variance: Array  # (rows,)
    departures: Array  # (base models, rows, outputs)
    noise_factor: Array  # (rows,): on the variance of the noise, and of the error
    neglected: Any = None  # (rows, terms): the next terms of a lone polynomial
    mixture: LocalMixture | None = None

    @property
    def between(self) -> Array:
        """The weighted variance between the base models, of shape (rows, outputs)."""
        return np.sum(self.departures**2, axis=0)


class StackPosterior:
    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self.error_model = stack.error_model
        self.transform = stack.transform
        self.process = stack.residual
        self.departures_at_runs = self.process.covariance.root @ stack.trend_at_runs[1]  # in the units of `explained`

    def at(self, X: Array) -> Prediction:
        X = self.stack.defined(X)
        trend, departures = self.stack.trend(X)
        features = self.process.features(X)
        residual, explained, variance = self.process.predict(features)
        mean = self.stack.corrected(trend, residual)
        departures = departures - explained @ self.departures_at_runs
        if self.stack.distribution:
            mixture = self.stack.distribution.at(X, self.transform.inverse(mean))
            mean, noise_factor = self.mean_and_noise_factor(mixture)
            return Prediction(mean, features, explained, variance, departures, noise_factor[:, 0], X[:, :0], mixture)
        neglected = X[:, :0]
        if self.truncation:
            neglected = (self.truncation(X) - explained @ self.truncation_at_runs) * self.through_the_polynomial(mean)
        return Prediction(mean, features, explained, variance, departures, self.stack.variance_factor(X), neglected)

    def variance(self, prediction: Prediction) -> Array:
        """The variance of the transformed response without its noise, of shape (rows, outputs)."""
        return self.error_model.inflation * self._squared_scale(prediction)

    def covariance(self, a: Prediction, b: Prediction, output: int) -> Array:
        """The covariance of one output's transformed response between two sets of points."""
        of_process = self.process.kernel(a.features, b.features) - a.explained @ b.explained.T
        of_models = a.departures[:, :, output].T @ b.departures[:, :, output]
        covariance = np.sum(self.error_model.mix[:, output] ** 2) * of_process + self.error_model.between * of_models
        covariance *= np.outer(self._factor(a), self._factor(b))
        return self.error_model.inflation * (covariance + a.neglected @ b.neglected.T)

    def growth(self, variance: Array) -> Array:
        """A factor on the error, where the process is less sure than it was at any held-out run."""
        return np.clip((variance / self._calibrated_variance) ** GROWTH, 1, MOST_GROWTH)

    def new_runs(self, X: Array) -> "NewRuns":
        """The distribution of a new run at each point."""
        parts = []
        mixtures = []
        for points in self.stack.chunks(X):
            prediction = self.at(points)
            noise = np.outer(prediction.noise_factor, self.error_model.noise**2)
            scale = np.sqrt(self._squared_scale(prediction) + noise)
            parts.append([prediction.mean, scale, self.stack.unseen(points), np.sqrt(noise)])
            mixtures += [prediction.mixture] if prediction.mixture else []
        mean, scale, unseen, noise = np.concatenate(parts, axis=1)
        if mixtures:
            return StochasticRuns(self.stack, mean, scale, unseen, LocalMixture.joined(mixtures), scale / noise)
        return NewRuns(self.stack, mean, scale, unseen)

    @property
    def has_noise(self) -> bool:
        """Whether the noise is large enough to change a statistic."""
        spread = self.stack.trend_at_runs[0].std(axis=0)
        return bool(self.stack.distribution or (self.error_model.noise > SLIGHT_NOISE * spread).any())

    def runs(self, X: Array, xi: Array) -> Array:
        """y = Q(x, ξ): the results of runs whose noise has the normal scores `xi`, of shape (rows, outputs)."""
        X = self.stack.defined(X)
        if not self.stack.distribution:
            noise = np.outer(np.sqrt(self.stack.variance_factor(X)), self._noise)
            return self.transform.inverse(self.transform(self.stack.values(X)) + noise * xi)
        chunks = batches(len(X), CHUNK_ROWS)
        return np.concatenate([self.stack.mixture(X[rows]).quantile(xi[rows]) for rows in chunks])

    def draws(self, n: int, rng: np.random.Generator) -> Callable[[Array, Array | None], Array]:
        """A function from points to n draws of the response, of shape (rows, outputs, n). Each call has the same draws.

        If it is also given normal scores of that shape, it adds the noise that has those scores.
        """
        errors = self._errors(n, rng)
        doubts = np.arange(n)[:, None] % DOUBTERS == DOUBTERS - 1

        def in_chunk(X: Array, xi: Array | None) -> Array:
            prediction = self.at(X)
            mean = prediction.mean[:, None]
            error, standardised = errors(prediction)
            unseen = self.stack.unseen(X)[:, None] * standardised
            noise = np.outer(np.sqrt(prediction.noise_factor), self._noise)
            if xi is not None and prediction.mixture:
                scores = xi[:, 0] + error[:, :, 0] / noise
                runs = prediction.mixture.nearest(prediction.mixture.quantile(scores) + unseen[:, :, 0])
                return np.where(doubts.T, self._runs_past_a_guessed_floor(runs), runs)[:, None]
            if xi is not None:
                error += noise[:, None] * xi.swapaxes(1, 2)
            values = self.transform.inverse(mean + error)
            if self._past_a_guessed_floor:
                values = np.where(doubts, self._past_a_guessed_floor(mean, error, values), values)
            values = with_unseen(self.stack, values, unseen).swapaxes(1, 2)
            return np.clip(values, *prediction.mixture.transform.bounds) if prediction.mixture else values

        def at(X: Array, xi: Array | None = None) -> Array:
            chunks = list(self.stack.chunks(X, n + N_FEATURES // 8))
            scores = [None] * len(chunks) if xi is None else np.split(xi, np.cumsum(list(map(len, chunks)))[:-1])
            return np.concatenate(list(map(in_chunk, chunks, scores)))

        return at

    @property
    def size_of_draw(self) -> int:
        """How many numbers `draws` holds in memory for each draw."""
        return (2 * N_FEATURES + 4 * len(self.process.coef)) * len(self.error_model.mix)

    def cost(self, n_draws: int) -> float:
        """The cost of evaluating that many draws at one point, in the units of `Expansion.cost`."""
        n_runs = len(self.process.coef)
        of_each = len(self.error_model.mix) * (2 * N_FEATURES + n_runs) / 100 + 10 * len(self.error_model.noise)
        return self.stack.cost + n_runs**2 / 50 + 8 * N_FEATURES + n_draws * of_each

    @cached_property
    def truncation(self) -> NeglectedTerms | None:
        """The next terms of a polynomial of one output that has all the weight.

        It has no other model to disagree with.
        """
        model, *others = self.stack.weighted
        if others or self.stack.distribution or not isinstance(model.function, Expansion) or self.stack.shape[1] > 1:
            return None
        runs = self.stack.runs
        left = np.linalg.norm(model.transform(self.stack.values(runs)) - model.transform(model.values(runs)))
        return NeglectedTerms.of(model.function, runs, float(left))

    @cached_property
    def truncation_at_runs(self) -> Array:
        """Those terms at the runs, in the units of `explained`.

        Near the runs, the residual process makes up for them.
        """
        assert self.truncation
        return self.process.covariance.root @ self.truncation(self.stack.runs)

    def through_the_polynomial(self, mean: Array) -> Array:
        """The derivative of the stack's transformed output by that of its lone polynomial."""
        y = self.transform.inverse(mean)
        return self.transform.slope(y) / self.stack.weighted[0].transform.slope(y)

    @cached_property
    def _calibrated_variance(self) -> float:
        return float(self.process.variances_left_out.max())

    def _squared_scale(self, prediction: Prediction) -> Array:
        calibrated = self.error_model.of_response(prediction.variance, prediction.between)
        neglected = np.sum(prediction.neglected**2, axis=1, keepdims=True)
        return calibrated * self._factor(prediction)[:, None] ** 2 + neglected

    @property
    def _noise(self) -> Array:
        """The noise's typical standard deviation, in transformed units."""
        return self.error_model.inflation**0.5 * self.error_model.noise

    def mean_and_noise_factor(self, mixture: LocalMixture) -> tuple[Array, Array]:
        """Two columns: the mixture's transformed mean, and its variance over the noise's typical variance."""
        mean, std = mixture.moments()
        size = np.maximum(std * self.transform.slope(mean) / self._noise, 1e-6)
        return self.transform(mean), size * size

    def _factor(self, prediction: Prediction) -> Array:
        return self.growth(prediction.variance) * np.sqrt(prediction.noise_factor)

    @cached_property
    def _past_a_guessed_floor(self) -> Callable[[Array, Array, Array], Array] | None:
        """A function that lets a draw pass a floor or a ceiling which the transform has only guessed.

        It continues the transform along its tangent from the outermost runs, and takes whichever value lies further
        from the prediction.
        """
        if self.transform.kind == LINEAR:
            return None
        straight = self.transform.with_knots(self.transform.inverse(self.stack.trend_at_runs[0]), 1, 1)

        def moved(mean: Array, error: Array, values: Array) -> Array:
            center = self.transform.inverse(mean)
            other = np.clip(center + straight.inverse(mean + error) - straight.inverse(mean), *self.transform.bounds)
            return np.where(np.abs(other - center) > np.abs(values - center), other, values)

        return moved

    def _runs_past_a_guessed_floor(self, runs: Array) -> Array:
        """Runs of a distribution, which may pass its guessed floor. An atom on the floor, or a lattice, confirms it."""
        assert self.stack.distribution
        transform = self.stack.distribution.transform
        if transform.kind != POWER or self.stack.distribution.step:
            return runs
        bounds = np.where(transform.bounds == transform.origin, self.transform.bounds, transform.bounds)
        other = replace(transform.with_knots(self._range_of_runs, 1, 1), bounds=bounds).inverse(transform(runs))
        return np.where((other - runs) * transform.width < 0, other, runs)

    @cached_property
    def _range_of_runs(self) -> Array:
        """The range that the distribution expects of so many runs. A stack does not keep their results."""
        X = self.stack.runs
        scores = stats.norm.ppf((np.arange(len(X)) + 0.5) / len(X))
        values = self.stack.mixture(X).quantile(scores[None, :: 1 + len(X) // 200])
        return np.quantile(values, [1 / len(X), 1 - 1 / len(X)])[:, None]

    def _errors(self, n: int, rng: np.random.Generator) -> Callable[[Prediction], tuple[Array, Array]]:
        """A function that gives the draws less the mean: in transformed units, and divided by their scale.

        Both have the shape (rows, n, outputs). The process's part is a draw from the prior, less the posterior mean
        that this draw would give (Matheron's rule).
        """
        process = self.process
        error_model = self.error_model
        # The frequencies are fixed. Random ones would give one model unlike variances by each route to its draws.
        fourier_features = process.kernel.fourier_features(generator(None))
        at_runs = fourier_features(process.at_inducing)
        amplitudes = rng.standard_normal((at_runs.shape[1], n * len(error_model.mix)))
        scatter = np.sqrt(process.kernel.noise_variance(process.inducing.weight))[:, None]
        seen = process.covariance.root @ (
            at_runs @ amplitudes + scatter * rng.standard_normal((len(at_runs), len(amplitudes.T)))
        )
        of_models = error_model.between**0.5 * rng.standard_normal((len(self.departures_at_runs), n))
        of_terms = rng.standard_normal((self.truncation.size if self.truncation else 0, n))
        sizes = student_sizes(error_model.freedom, n, rng)[:, None]
        of_exact = sizes * rng.standard_normal((n, 1))  # stands in where the scale is zero

        def errors(at: Prediction) -> tuple[Array, Array]:
            of_process = fourier_features(at.features) @ amplitudes - at.explained @ seen
            error = of_process.reshape(len(at.mean), n, -1) @ error_model.mix
            error += np.tensordot(at.departures, of_models, axes=(0, 0)).swapaxes(1, 2)
            error *= self._factor(at)[:, None, None]
            error += (at.neglected @ of_terms)[:, :, None]
            error *= sizes
            scale = np.sqrt(self._squared_scale(at))[:, None]
            return error, np.divide(error, scale, out=np.broadcast_to(of_exact, error.shape).copy(), where=scale > 0)

        return errors


@dataclass(frozen=True)
class NewRuns:
    """y = transform⁻¹(mean + scale · τ) + unseen · τ at each point, where τ follows Student's distribution."""

    stack: Stack
    mean: Array  # (rows, outputs), as are the others
    scale: Array
    unseen: Array

    def quantiles(self, levels: Array) -> Array:
        """The quantiles at levels of shape (n, outputs), as an array of shape (n, rows, outputs)."""
        return self.at(stats.t.ppf(levels, self.stack.error_model.freedom)[:, None])

    def std(self) -> Array:
        """The root mean square distance of a new run from the prediction, by Gauss-Hermite quadrature."""
        nodes, weights = roots_hermitenorm(NODES)
        center = self.at(0.0)
        std = np.zeros_like(center)
        for node, weight in zip(nodes * self.stack.error_model.inflation**0.5, weights / weights.sum()):
            std = np.hypot(std, weight**0.5 * (self.at(node) - center))
        return std

    def at(self, tau: Any) -> Array:
        return with_unseen(self.stack, self.stack.transform.inverse(self.mean + self.scale * tau), self.unseen * tau)


@dataclass(frozen=True)
class StochasticRuns(NewRuns):
    """y = Q(x, widening · τ) + unseen · τ. Student's τ allows for the error in the noise's own size."""

    mixture: LocalMixture
    widening: Array

    def std(self) -> Array:
        transform = self.stack.transform
        scale = self.scale / transform.slope(transform.inverse(self.mean))
        return self.stack.error_model.inflation**0.5 * np.hypot(scale, self.unseen)

    def at(self, tau: Any) -> Array:
        return self.mixture.nearest(self.mixture.quantile(self.widening * tau) + self.unseen * tau)


def with_unseen(stack: Stack, values: Any, unseen: Any) -> Any:
    """The values plus the error beyond the limits, kept within any floor or ceiling that is certain."""
    low, high = stack.transform.extent
    return np.clip(values + unseen, np.minimum(values, low), np.maximum(values, high))
