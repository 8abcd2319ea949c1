"""What a stack does not know: its local error, and draws of the response that the runs allow.

Two things are uncertain: the residual process, and which base model is right. The base models differ in their
transform, their terms and their rotation, so the second covers those choices. Both are conditioned on the runs.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import roots_hermitenorm

from .._gp.matern import N_FEATURES
from .._utils.types import Array
from .stack import Stack

NODES = 15  # of the rule that carries a standard deviation from transformed units to the user's units


@dataclass(frozen=True)
class Prediction:
    """At some points, under the output transform, before the error model is applied."""

    mean: Array  # (rows, outputs)
    features: Array
    explained: Array  # (rows, inducing): the prior's covariance, less the products of these rows, is the posterior's
    variance: Array  # (rows,)
    departures: Array  # (base models, rows, outputs)
    noise_factor: Array  # (rows,)

    @property
    def between(self) -> Array:
        return np.sum(self.departures**2, axis=0)


class Posterior:
    def __init__(self, stack: Stack) -> None:
        self.stack = stack
        self.error_model = stack.error_model
        self.transform = stack.transform
        self.process = process = stack.residual
        self._root = process.root
        self._departures = self._root @ stack.trend_at_runs[1]

    def at(self, X: Array) -> Prediction:
        X = self.stack.defined(X)
        process = self.process
        trend, departures = self.stack.trend(X)
        features = process.features(X)
        residual, explained, variance = process.predict(features)
        mean = self.stack.corrected(trend, residual)
        departures = departures - explained @ self._departures
        return Prediction(mean, features, explained, variance, departures, self.stack.noise_factor(X, mean))

    def variance(self, prediction: Prediction) -> Array:
        """Of the transformed response, of shape (rows, outputs)."""
        return self.error_model.inflation * self.error_model.of_response(prediction.variance, prediction.between)

    def covariance(self, a: Prediction, b: Prediction, output: int) -> Array:
        """Of the transformed response, between two sets of points."""
        of_process = self.process.kernel(a.features, b.features) - a.explained @ b.explained.T
        of_models = a.departures[:, :, output].T @ b.departures[:, :, output]
        size = np.sum(self.error_model.mix[:, output] ** 2)
        return self.error_model.inflation * (size * of_process + self.error_model.between * of_models)

    def std(self, X: Array) -> Array:
        """Of a new run about the prediction, in the user's units."""
        mean, width = self._mean_and_width(X)
        nodes, weights = roots_hermitenorm(NODES)
        center = self.transform.inverse(mean)
        std = np.zeros_like(mean)
        for node, weight in zip(nodes * self.error_model.inflation**0.5, weights / weights.sum()):
            std = np.hypot(std, weight**0.5 * (self.transform.inverse(mean + node * width) - center))
        return np.hypot(std, self.stack.unseen(X))

    def variance_of_runs(self, X: Array) -> Array:
        """Of a new run, in transformed units."""
        return self.error_model.inflation * self._mean_and_width(X)[1] ** 2

    def interval(self, X: Array, confidence: float) -> Array:
        """For a new run, of shape (2, rows, outputs)."""
        mean, width = self._mean_and_width(X)
        quantile = stats.t.ppf((1 + confidence) / 2, self.error_model.freedom)
        ends = self.transform.inverse(np.array([mean - quantile * width, mean + quantile * width]))
        unseen = quantile * self.stack.unseen(X)
        return np.where(unseen > 0, np.clip(ends + [-unseen, unseen], *self.transform.extent), ends)

    def draws(self, n: int, rng: np.random.Generator, noisy: bool = False) -> Callable[[Array], Array]:
        """A function from points to n responses, of shape (rows, outputs, n), which can be asked again and again."""
        errors = self.errors(n, rng)
        model = self.error_model
        noise = model.noise * rng.standard_t(model.freedom, (n, len(model.noise))) if noisy else 0.0

        def in_chunk(X: Array) -> Array:
            t = self.stack.latent(X)
            error = errors(X)
            if noisy:
                error += self.stack.noise_factor(X, t)[:, None, None] ** 0.5 * noise
            return self.transform.inverse(t[:, None] + error).swapaxes(1, 2)

        return lambda X: np.concatenate([in_chunk(points) for points in self.stack.chunks(X, n + N_FEATURES // 8)])

    def errors(self, n: int, rng: np.random.Generator) -> Callable[[Array], Array]:
        """The draws less the mean, transformed, at a chunk of points: shape (rows, n, outputs).

        Each is a draw from the prior, less what the runs would have made of it (Matheron's rule).
        """
        stack = self.stack
        process = self.process
        error_model = self.error_model
        kernel = process.kernel
        n_components = len(error_model.mix)
        root = self._root
        fourier_features = kernel.fourier_features(rng)
        at_runs = fourier_features(process.at_inducing)
        amplitudes = rng.standard_normal((at_runs.shape[1], n * n_components))
        noise = rng.standard_normal((len(at_runs), n * n_components))
        seen = at_runs @ amplitudes + np.sqrt(kernel.scatter(process.inducing.weight))[:, None] * noise
        learned = root.T @ (root @ seen)
        of_models = root.T @ self._departures
        shares = error_model.between**0.5 * rng.standard_normal((len(of_models), n))
        sizes = np.sqrt(error_model.freedom / rng.chisquare(error_model.freedom, n))

        def in_chunk(X: Array) -> Array:
            departures = stack.trend(X)[1]
            v = process.features(X)
            covariance = kernel(v, process.at_inducing)
            error = (fourier_features(v) @ amplitudes - covariance @ learned).reshape(len(X), n, -1) @ error_model.mix
            error += np.tensordot(departures - covariance @ of_models, shares, axes=(0, 0)).swapaxes(1, 2)
            return sizes[:, None] * error

        return in_chunk

    @property
    def size_of_draw(self) -> int:
        """The numbers that `errors` holds for each draw."""
        return (2 * N_FEATURES + 4 * len(self._root)) * len(self.error_model.mix)

    def cost(self, n_draws: int) -> float:
        """Of that many draws at one point, in terms of a polynomial."""
        columns = n_draws * (
            len(self.error_model.mix) * (2 * N_FEATURES + len(self._root)) / 100 + self.error_model.mix.size
        )
        return 2 * self.stack.cost + 8 * N_FEATURES + columns

    def _mean_and_width(self, X: Array) -> Array:
        """The centre and the scale of Student's distribution for a new run."""
        error_model = self.error_model
        pairs = []
        for prediction in map(self.at, self.stack.chunks(X)):
            width = np.sqrt(
                error_model.of_response(prediction.variance, prediction.between)
                + np.outer(prediction.noise_factor, error_model.noise**2)
            )
            pairs.append(np.array([prediction.mean, width]))
        return np.concatenate(pairs, axis=1)
