"""The posterior of one output as acquisitions and searches see it: normal, after the output's transform."""

import numpy as np

from .._inputs.distribution import generator
from .._model.quantity import Quantity
from .._posterior.kinds import posterior_of
from .._surrogate.posterior import Prediction
from .._utils.types import Array

DRAWS = 128  # so many draws give a standard deviation to 6%


class PredictiveDistribution:
    """The posterior of an emulator of one output. Its methods take inputs with codes for their levels."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity
        self.posterior = quantity.parts[0].posterior

    def transformed(self, value: float) -> float:
        """One value of the output, on the scale on which the posterior is normal."""
        return float(self.forward(np.array([value]))[0])

    def forward(self, values: Array) -> Array:
        """Values of the output, on the scale on which the posterior is normal."""
        return self.posterior.transform(values[:, None])[:, 0]

    def untransformed(self, values: Array) -> Array:
        """The inverse of `forward`."""
        return self.posterior.transform.inverse(values[:, None])[:, 0]

    def slopes(self, prediction: Prediction) -> Array:
        """The derivative of the output by its transformed value, at the predicted mean."""
        return self.posterior.transform.inverse_slope(prediction.mean)[:, 0]

    def at(self, X: Array) -> Prediction:
        """The prediction at these points, from which the other methods take moments."""
        return self.posterior.at(self.quantity.indicators(X))

    def moments(self, prediction: Prediction) -> tuple[Array, Array]:
        """The mean and the variance of the transformed response, without noise."""
        return prediction.mean[:, 0], self.posterior.variance(prediction)[:, 0] + 1e-300

    def noise(self, prediction: Prediction) -> Array:
        """The variance of a run about the response."""
        return self.posterior.error_model.noise[0] ** 2 * prediction.noise_factor

    def std(self, X: Array) -> Array:
        """The standard deviation of the response in the user's units, to first order."""
        prediction = self.at(X)
        return np.sqrt(self.moments(prediction)[1]) * self.slopes(prediction)

    def covariance(self, a: Prediction, b: Prediction) -> Array:
        return self.posterior.covariance(a, b, 0)

    def plausible(self, X: Array, deviations: float) -> Array:
        """The transformed mean, plus this many standard deviations."""
        mean, variance = np.hstack([self.moments(self.at(rows)) for rows in np.array_split(X, 1 + len(X) // 2048)])
        return mean + deviations * np.sqrt(variance)


class DrawnDistribution(PredictiveDistribution):
    """The mean and covariance of a model's draws, for a model with no closed form, such as a function of outputs."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity
        self._draws = posterior_of(quantity).draws(DRAWS, generator(None))

    def forward(self, values: Array) -> Array:
        return values

    def untransformed(self, values: Array) -> Array:
        return values

    def slopes(self, prediction: Prediction) -> Array:
        return np.ones(len(prediction.mean))

    def at(self, X: Array) -> Prediction:
        mean = self.quantity.values(X)
        unused = np.zeros(0)
        departures = (self._draws(self.quantity.indicators(X)) - mean[:, :, None]) / DRAWS**0.5
        return Prediction(mean, unused, unused, unused, departures.transpose(2, 0, 1), np.ones(len(X)))

    def moments(self, prediction: Prediction) -> tuple[Array, Array]:
        return prediction.mean[:, 0], prediction.between[:, 0] + 1e-300

    def noise(self, prediction: Prediction) -> Array:
        return np.zeros(len(prediction.mean))

    def covariance(self, a: Prediction, b: Prediction) -> Array:
        return a.departures[:, :, 0].T @ b.departures[:, :, 0]


def predictive_of(quantity: Quantity, output: int | str) -> PredictiveDistribution:
    """The posterior of one output of any model."""
    one = quantity.only(output)
    return PredictiveDistribution(one) if one.has_posterior else DrawnDistribution(one)
