"""One output of an emulator, as the tails and the decisions see it: normal, under its output transform."""

import numpy as np

from .._estimators.surrogate import Surrogate
from .._stack.posterior import Prediction
from .._utils.types import Array


class PredictiveDistribution:
    """Its methods take inputs with codes for their levels."""

    def __init__(self, surrogate: Surrogate, output: int | str) -> None:
        self.surrogate = surrogate.only(output)
        self.posterior = self.surrogate.parts[0].posterior

    def transformed(self, value: float) -> float:
        return float(self.posterior.transform(np.array([value]))[0])

    def at(self, X: Array) -> Prediction:
        return self.posterior.at(self.surrogate.indicators(X))

    def at_runs(self) -> Prediction:
        return self.posterior.at(self.posterior.process.inducing.X)

    def moments(self, prediction: Prediction) -> tuple[Array, Array]:
        """The response's mean and variance."""
        return prediction.mean[:, 0], self.posterior.variance(prediction)[:, 0] + 1e-300

    def noise(self, prediction: Prediction) -> Array:
        """The variance of a run about the response."""
        return self.posterior.error_model.noise[0] ** 2 * prediction.noise_factor

    def std(self, X: Array) -> Array:
        """Of the response in the user's units, to first order."""
        mean, variance = self.moments(self.at(X))
        return np.sqrt(variance) * self.posterior.transform.inverse_slope(mean[:, None])[:, 0]

    def covariance(self, a: Prediction, b: Prediction) -> Array:
        return self.posterior.covariance(a, b, 0)

    def plausible(self, X: Array, deviations: float) -> Array:
        """The mean, plus this many standard deviations."""
        mean, variance = np.hstack([self.moments(self.at(rows)) for rows in np.array_split(X, 1 + len(X) // 2048)])
        return mean + deviations * np.sqrt(variance)
