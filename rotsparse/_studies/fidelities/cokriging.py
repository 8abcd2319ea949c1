"""A quick model of one output at all the fidelities, which tells how much of its error each level is to blame for.

t_l(x) = ρ · t_k(x) + δ_l(x, t_k(x)), where k is the coarser level, if any, that makes the runs of level l likeliest.
Each run has a twin at the coarser levels, so the δ are independent given the runs (Le Gratiet and Garnier, Int. J.
Uncertain. Quantif. 4, 2014). To first order, the finest level's error is then a weighted sum of theirs.
"""

from collections.abc import Iterator

import numpy as np

from ..._acquisition.filling import FEWEST
from ..._acquisition.local import Coordinates, logarithm
from ..._data.transform import OutputTransform
from ..._gp.evidence import LONG, TREND, KernelPrior, MaternEvidence
from ..._gp.matern import Kernel
from ..._gp.process import MOST_INDUCING
from ..._inputs.distribution import JointDistribution
from ..._optimize.predictive import PredictiveDistribution
from ..._pce.standardized import StandardizedData
from ..._surrogate.posterior import Prediction
from ..._utils.linalg import evenly_spaced, inverse_root
from ..._utils.types import Array

PLAIN = KernelPrior(lengths=1.0, warps=0.3, start=LONG)
ROTATED = KernelPrior(lengths=1.0, warps=0.3, n_directions=2, turns=1.0, off_directions=1.0, start=LONG)
RUNS_PER_INPUT = 4  # with so many runs for each input the kernel also learns directions, which add parameters
TUNED = 200  # the most runs on which a kernel is tuned: enough for its lengths, in a tenth of a second
TWINNED = 1e-2  # a run counts as having a twin if the coarser level's relative variance there is below this
STEP = 1e-3  # the step of a finite difference, as a share of the coarser level's spread


class Level(PredictiveDistribution):
    """The process of one level. Its mean is the level's transformed output, and its variance is that of δ alone."""

    def __init__(self, index: int, coordinates: Coordinates, X: Array, t: Array, coarser: "Level | None") -> None:
        self.index = index
        self.coarser = coarser
        self._coordinates = coordinates
        self._n_trends = int(coarser is not None)
        below = coarser.mean(X) if coarser else np.zeros(len(X))
        self._origin, self._unit = below.mean(), below.std() or 1.0
        z = self._variables(X, below)
        # At a run whose twin has failed or was never made, the coarser level is itself in doubt.
        doubt = coarser.moments(coarser.at(X))[1] / self._unit**2 if coarser else np.zeros(len(X))
        trust = 1 / (doubt + TWINNED)
        self._gain, self._offset, self._size = _line(z[:, -1] * self._n_trends, t, trust / trust.sum())
        y = (t - self._offset - self._gain * z[:, -1]) / self._size
        doubt *= (self._gain / self._size) ** 2
        self._kernel, loss = _tuned(z, y, doubt, self._n_trends)
        self.loss = (loss + 2 * np.log(self._size)) * len(y)  # −2 log-likelihood
        self._runs = self._features(z)
        self._root = inverse_root(
            self._prior(self._runs, self._runs), self._kernel.noise_variance(np.ones(len(y))) + doubt
        )[0]
        self._coef = self._root.T @ (self._root @ y)

    def mean(self, X: Array) -> Array:
        return self._mean(self._variables(X, self._below(X)))

    def slope(self, X: Array) -> Array:
        """The derivative of this level's mean by the coarser level's mean."""
        below, step = self._below(X), STEP * self._unit
        high, low = (self._mean(self._variables(X, below + sign * step)) for sign in (1, -1))
        return (high - low) / (2 * step)

    def at(self, X: Array) -> Prediction:
        z = self._variables(X, self._below(X))
        features = self._features(z)
        covariance = self._prior(features, self._runs)
        explained = covariance @ self._root.T
        prior = self._kernel.variance(features[:, :-1]) + features[:, -1] ** 2
        variance = np.maximum(prior - np.sum(explained**2, axis=1), 1e-14 * prior)
        mean = self._offset + self._gain * z[:, -1] + self._size * covariance @ self._coef
        return Prediction(mean[:, None], features, explained, variance, np.zeros(0), np.ones(len(X)))

    def moments(self, prediction: Prediction) -> tuple[Array, Array]:
        return prediction.mean[:, 0], self._size**2 * prediction.variance

    def noise(self, prediction: Prediction) -> Array:
        return np.full(len(prediction.mean), self._size**2 * self._kernel.nugget)

    def covariance(self, a: Prediction, b: Prediction) -> Array:
        return self._size**2 * (self._prior(a.features, b.features) - a.explained @ b.explained.T)

    def _below(self, X: Array) -> Array:
        return self.coarser.mean(X) if self.coarser else np.zeros(len(X))

    def _variables(self, X: Array, below: Array) -> Array:
        z = self._coordinates(X)
        return np.column_stack([z, (below - self._origin) / self._unit]) if self.coarser else z

    def _features(self, z: Array) -> Array:
        """The kernel's features, and a last one for the uncertainty of ρ."""
        return np.column_stack([self._kernel.features(z), self._n_trends * TREND**0.5 * z[:, -1]])

    def _prior(self, a: Array, b: Array) -> Array:
        return self._kernel(a[:, :-1], b[:, :-1]) + np.outer(a[:, -1], b[:, -1])

    def _mean(self, z: Array) -> Array:
        of_process = self._prior(self._features(z), self._runs) @ self._coef
        return self._offset + self._gain * z[:, -1] + self._size * of_process


class CoKriging(PredictiveDistribution):
    """The model of the finest level among these runs. For covariances, use the levels of its `chain`."""

    def __init__(self, inputs: JointDistribution, X: Array, y: Array, levels: Array) -> None:
        X, y, levels = (each[np.isfinite(y)] for each in (X, y, levels))
        coordinates = Coordinates(inputs, X, in_logs=False)
        transforms = [OutputTransform.linear(1), *([logarithm(y)] if y.min() > 0 else [])]
        fits = [_fitted(coordinates, transform, X, y, levels) for transform in transforms]
        _, finest, self._transform = min(fits, key=lambda fit: fit[0])
        self.chain = [finest]  # followed by the ever coarser levels on which it rests
        while coarser := self.chain[-1].coarser:
            self.chain.append(coarser)

    def influences(self, X: Array) -> Iterator[tuple[Level, Array]]:
        """Each level of the chain, with the factor by which its error reaches the finest level at each point."""
        factor = np.ones(len(X))
        for level in self.chain:
            yield level, factor
            if level.coarser:
                factor = factor * level.slope(X)

    def forward(self, values: Array) -> Array:
        return self._transform(values)

    def untransformed(self, values: Array) -> Array:
        return self._transform.inverse(values)

    def slopes(self, prediction: Prediction) -> Array:
        return self._transform.inverse_slope(prediction.mean[:, 0])

    def at(self, X: Array) -> Prediction:
        each = [(*level.moments(level.at(X)), factor) for level, factor in self.influences(X)]
        variance = np.sum([factor**2 * own for _, own, factor in each], axis=0)
        unused = np.zeros(0)
        return Prediction(each[0][0][:, None], unused, unused, variance, unused, np.ones(len(X)))

    def moments(self, prediction: Prediction) -> tuple[Array, Array]:
        return prediction.mean[:, 0], prediction.variance


def _line(c: Array, t: Array, weight: Array) -> tuple[float, float, float]:
    """The slope and the intercept of t over c by weighted least squares, and the RMS residual."""
    slope, intercept = np.linalg.lstsq(np.column_stack([c, np.ones(len(c))]) * weight[:, None] ** 0.5, t * weight**0.5)[
        0
    ]
    return slope, intercept, max(np.sqrt(weight @ (t - intercept - slope * c) ** 2), 1e-4 * t.std(), 1e-100)


def _tuned(z: Array, y: Array, doubt: Array, n_trends: int) -> tuple[Kernel, float]:
    """The most likely kernel, and its −2 log-likelihood per run. `doubt` is added to each run's variance."""
    slopes, bends = z.T @ y, z.T @ (z * y[:, None]) / 2  # by Stein's lemma, the mean gradient and half the mean Hessian
    prior = ROTATED if len(y) >= RUNS_PER_INPUT * z.shape[1] and z.shape[1] > ROTATED.n_directions + 1 else PLAIN
    rows = evenly_spaced(len(y), TUNED)
    runs = StandardizedData(z[rows], y[rows, None], np.ones(len(rows)))
    evidence = MaternEvidence(runs, prior, np.outer(slopes, slopes) + bends @ bends, n_trends)
    evidence.base = evidence.base + np.diag(doubt[rows])
    best = evidence.maximised()
    return evidence.kernel(best.theta), best.loss / len(rows)


def _fitted(
    coordinates: Coordinates, transform: OutputTransform, X: Array, y: Array, levels: Array
) -> tuple[float, Level, OutputTransform]:
    """Fit the levels from the coarsest up. Return their total −2 log-likelihood, the finest one, and the transform."""
    fitted: list[Level] = []
    loss = 0.0
    for index in np.unique(levels).tolist():
        rows = np.flatnonzero(levels == index)[-MOST_INDUCING:]
        if index == levels.max() or (len(rows) >= FEWEST and np.ptp(y[rows])):
            options = [Level(index, coordinates, X[rows], transform(y[rows]), coarser) for coarser in (None, *fitted)]
            fitted.append(min(options, key=lambda level: level.loss))
            loss += fitted[-1].loss - 2 * np.log(transform.slope(y[rows])).sum()
    return loss, fitted[-1], transform
