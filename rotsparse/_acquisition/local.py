"""A quick Gaussian process of some runs, in whichever coordinates and transform of the output make them likeliest.

One stationary model of all the runs spends its precision far from the optimum. Given only the runs nearest to the best
one, this is the model of a trust region (Eriksson and others, NeurIPS 32, 2019).
"""

from dataclasses import replace

import numpy as np

from .._data.transform import ASINH, POWER, OutputTransform
from .._gp.evidence import LONG, KernelPrior, MaternEvidence
from .._gp.process import GaussianProcess, InducingPoints
from .._inputs.distribution import JointDistribution
from .._inputs.indicators import Indicators
from .._inputs.transform import InputTransform
from .._optimize.predictive import PredictiveDistribution
from .._pce.standardized import StandardizedData
from .._surrogate.posterior import Prediction
from .._utils.types import Array

PRIOR = KernelPrior(lengths=1.0, warps=0.3, start=LONG)
# A valley seldom follows an input, so the kernel may learn one direction. That is a third parameter for each input, and
# so needs this many runs for each.
ROTATED, RUNS_PER_INPUT = replace(PRIOR, n_directions=1, turns=1.0), 4
WIDE = 3.0  # a positive input is also tried in logarithms if the ratio of its ends exceeds this
ORIGIN = 1e-3  # an input that reaches zero is shifted by this share of its median before the logarithm is taken
LARGEST = 1e100  # beyond this value a transform goes on along its tangent, so that no prediction overflows


class Coordinates:
    """Maps inputs to variables that are standardised over some runs.

    A strongly skewed positive input enters by its logarithm. With `in_logs`, so does every positive input with a wide
    range.
    """

    def __init__(self, inputs: JointDistribution, X: Array, in_logs: bool) -> None:
        self._indicators = Indicators(inputs)
        low, median, high = inputs.at_own_scores(np.outer([-8, 0, 8], np.ones(X.shape[1])))[:, self._indicators.source]
        is_skewed = median - low < 0.1 * (high - low)
        self.is_log = (low >= 0) & (high > WIDE * low) & ~self._indicators.is_indicator & (in_logs | is_skewed)
        self._shift = np.where(low > 0, 0, ORIGIN * median)
        variables = self._variables(X)
        self._varies = np.ptp(variables, axis=0) > 0
        self._mean = variables.mean(axis=0)
        self._std = variables.std(axis=0)

    def __call__(self, X: Array) -> Array:
        return (self._variables(X) - self._mean)[:, self._varies] / self._std[self._varies]

    def _variables(self, X: Array) -> Array:
        variables = self._indicators(X)
        return np.where(self.is_log, np.log(np.maximum(variables + self._shift, 1e-300)), variables)


def logarithm(y: Array) -> OutputTransform:
    """The logarithmic transform for these positive values."""
    return replace(
        OutputTransform.of(POWER, np.zeros(1), y.min(keepdims=True)), knots=np.array([[1 / LARGEST], [LARGEST]])
    )


def _transforms_for(y: Array, focus: float) -> list[OutputTransform]:
    """The transforms to try: the identity, the logarithm if y spans a factor of two, and asinh about the `focus`."""
    transforms = [OutputTransform.linear(1)]
    if 0 < 2 * y.min() < y.max():
        transforms.append(logarithm(y))
    if width := np.quantile(np.abs(y - focus), 0.3):
        asinh = OutputTransform.of(ASINH, np.array([focus]), np.array([width]))
        transforms.append(replace(asinh, knots=np.array([[-LARGEST], [LARGEST]])))
    return transforms


class _Fit:
    """The most likely kernel for one choice of coordinates and transform.

    The `loss` is −2 log-likelihood with the transform's Jacobian, so it compares with that of any other choice.
    """

    def __init__(self, coordinates: Coordinates, transform: OutputTransform, X: Array, y: Array) -> None:
        self.coordinates = coordinates
        self.transform = transform
        z = coordinates(X)
        t = transform(y[:, None])
        self.mean = t.mean()
        self.std = t.std() or 1.0
        runs = StandardizedData(z, (t - self.mean) / self.std, np.ones(len(t)))
        slopes = z.T @ runs.y
        evidence = MaternEvidence(runs, ROTATED if len(runs) >= RUNS_PER_INPUT * runs.d else PRIOR, slopes @ slopes.T)
        best = evidence.maximised()
        self.runs = evidence.runs
        self.kernel = evidence.kernel(best.theta)
        self.loss = best.loss + 2 * len(self.runs) * np.log(self.std / transform.slope(y[:, None])).mean()


class LocalProcess(PredictiveDistribution):
    """The most likely of a few such processes. `focus` is the value that matters: the best so far, or a limit."""

    def __init__(self, inputs: JointDistribution, X: Array, y: Array, focus: float) -> None:
        plain, logarithmic = (Coordinates(inputs, X, in_logs) for in_logs in (False, True))
        systems = [plain] if np.array_equal(plain.is_log, logarithmic.is_log) else [plain, logarithmic]
        fits = [_Fit(system, transform, X, y) for system in systems for transform in _transforms_for(y, focus)]
        self._fit = fit = min(fits, key=lambda fit: fit.loss)
        inducing = InducingPoints.of(fit.runs.z, InputTransform.identity(fit.runs.d))
        self._process = GaussianProcess.prior(inducing, fit.kernel, np.zeros(1)).condition(fit.runs.z, fit.runs.y)

    def left_out(self) -> tuple[Array, Array]:
        """The runs' values and their leave-one-out errors, both in the output's own units."""
        fit = self._fit
        misses = self._process.coef * self._process.covariance.variances_left_out()[:, None]
        actual, predicted = fit.transform.inverse(fit.mean + fit.std * np.array([fit.runs.y, fit.runs.y - misses]))
        return actual[:, 0], (actual - predicted)[:, 0]

    def distances(self, X: Array, x: Array) -> Array:
        """The distance from each row of X to the point x, in the kernel's length scales."""
        features = self._features(np.vstack([x, X]))
        return np.linalg.norm(features[1:] - features[0], axis=1)

    def forward(self, values: Array) -> Array:
        return self._fit.transform(values[:, None])[:, 0]

    def untransformed(self, values: Array) -> Array:
        return self._fit.transform.inverse(values[:, None])[:, 0]

    def at(self, X: Array) -> Prediction:
        features = self._features(X)
        mean, explained, variance = self._process.predict(features)
        mean = self._fit.mean + self._fit.std * mean
        return Prediction(mean, features, explained, variance, np.zeros(0), np.ones(len(X)))

    def moments(self, prediction: Prediction) -> tuple[Array, Array]:
        return prediction.mean[:, 0], self._fit.std**2 * prediction.variance

    def noise(self, prediction: Prediction) -> Array:
        return self._fit.std**2 * self._fit.kernel.nugget * prediction.noise_factor

    def covariance(self, a: Prediction, b: Prediction) -> Array:
        return self._fit.std**2 * (self._fit.kernel(a.features, b.features) - a.explained @ b.explained.T)

    def _features(self, X: Array) -> Array:
        return self._fit.kernel.features(self._fit.coordinates(X))
