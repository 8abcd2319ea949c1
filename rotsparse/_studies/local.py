"""A quick Gaussian process of some runs, in whichever coordinates and transform of the output make them likeliest.

One stationary model of all the runs spends its precision far from the optimum. Given only the runs nearest to the best
one, this does the work of a trust region (Eriksson and others, NeurIPS 32, 2019), whose size follows from the runs.
"""

from dataclasses import dataclass

import numpy as np

from .._analysis.predictive import PredictiveDistribution
from .._gp.evidence import LONG, KernelPrior, MaternEvidence
from .._inputs.distribution import Inputs
from .._inputs.indicators import Indicators
from .._pce.standardized import StandardizedData
from .._surrogate.posterior import Prediction
from .._utils.types import Array

PRIOR = KernelPrior(lengths=1.0, warps=0.3, start=LONG)
WIDE = 3.0  # the ratio of a positive input's ends, from which its logarithm may serve better
ORIGIN = 1e-3  # of its range, that is added to an input which reaches zero before the logarithm is taken


@dataclass(frozen=True)
class Warping:
    """y itself if the width is zero; else its logarithm if it is infinite; or else asinh((y − origin) / width)."""

    origin: float = 0.0
    width: float = 0.0

    def __call__(self, y: Array) -> Array:
        if self.width == np.inf:
            return np.log(np.maximum(y, 1e-300))
        return np.arcsinh((y - self.origin) / self.width) if self.width else y

    def inverse(self, t: Array) -> Array:
        if self.width == np.inf:
            return np.exp(np.minimum(t, 700))
        return self.origin + self.width * np.sinh(np.clip(t, -300, 300)) if self.width else t

    def log_slope(self, y: Array) -> Array:
        if self.width == np.inf:
            return -np.log(y)
        return -np.log(np.hypot(y - self.origin, self.width)) if self.width else 0 * y


class Coordinates:
    """The variables of some runs, standardised. Those of the wide inputs are logarithms, if that is asked for."""

    def __init__(self, inputs: Inputs, X: Array, in_logs: bool) -> None:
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


class _Fit:
    def __init__(self, coordinates: Coordinates, warping: Warping, X: Array, y: Array) -> None:
        self.coordinates = coordinates
        self.warping = warping
        z = coordinates(X)
        t = warping(y)
        self.mean = t.mean()
        self.std = t.std() or 1.0
        runs = StandardizedData(z, (t[:, None] - self.mean) / self.std, np.ones(len(t)))
        slopes = z.T @ runs.y
        evidence = MaternEvidence(runs, PRIOR, slopes @ slopes.T)
        best = evidence.maximised()
        self.loss = best.loss + 2 * len(evidence.runs) * (np.log(self.std) - warping.log_slope(y).mean())
        evidence.loss(best.theta)
        self.y = evidence.y[:, 0]
        self.kernel = evidence.last
        self.features = evidence.v
        self.root = evidence.covariance.root
        self.coef = evidence.coef()


class LocalProcess(PredictiveDistribution):
    """`focus` is the value that matters: the best so far, or a limit."""

    def __init__(self, inputs: Inputs, X: Array, y: Array, focus: float) -> None:
        plain, logarithmic = (Coordinates(inputs, X, in_logs) for in_logs in (False, True))
        systems = [plain] if np.array_equal(plain.is_log, logarithmic.is_log) else [plain, logarithmic]
        warpings = [Warping(), *[Warping(width=np.inf)] * bool(0 < 2 * y.min() < y.max())]
        warpings += [Warping(focus, width) for width in [np.quantile(np.abs(y - focus), 0.3)] if width]
        fits = [_Fit(system, warping, X, y) for system in systems for warping in warpings]
        self._fit = min(fits, key=lambda fit: fit.loss)

    @property
    def typical_miss(self) -> float:
        """The median leave-one-out error, in the output's own units."""
        fit = self._fit
        misses = fit.coef[:, 0] / np.sum(fit.root**2, axis=0)
        actual, predicted = fit.warping.inverse(fit.mean + fit.std * np.array([fit.y, fit.y - misses]))
        return float(np.median(np.abs(actual - predicted)))

    def distances(self, X: Array, x: Array) -> Array:
        """From one point, as the kernel measures them."""
        features = self._fit.kernel.features(self._fit.coordinates(np.vstack([x, X])))
        return np.linalg.norm(features[1:] - features[0], axis=1)

    def forward(self, values: Array) -> Array:
        return self._fit.warping(values)

    def untransformed(self, values: Array) -> Array:
        return self._fit.warping.inverse(values)

    def at(self, X: Array) -> Prediction:
        fit = self._fit
        features = fit.kernel.features(fit.coordinates(X))
        covariance = fit.kernel(features, fit.features)
        prior = fit.kernel.variance(features)
        explained = covariance @ fit.root.T
        variance = np.maximum(prior - np.sum(explained**2, axis=1), 1e-14 * prior)
        mean = fit.mean + fit.std * covariance @ fit.coef
        return Prediction(mean, features, explained, variance, np.zeros(0), np.ones(len(X)))

    def moments(self, prediction: Prediction) -> tuple[Array, Array]:
        return prediction.mean[:, 0], self._fit.std**2 * prediction.variance

    def noise(self, prediction: Prediction) -> Array:
        return self._fit.std**2 * self._fit.kernel.nugget * prediction.noise_factor

    def covariance(self, a: Prediction, b: Prediction) -> Array:
        return self._fit.std**2 * (self._fit.kernel(a.features, b.features) - a.explained @ b.explained.T)
