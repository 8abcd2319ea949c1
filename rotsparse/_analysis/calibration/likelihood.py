"""The density of the measurements: normal, with covariance `level² · noise + growth(x) · the model's error`.

In coordinates that whiten the noise, the model's error is diagonal along a few axes, so no point needs a factorisation.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..._utils.types import Array
from .forward import Forward
from .measurements import Measurements

MOST_AXES = 400
CHUNK_ENTRIES = 2_000_000  # measurements times points at a time
SLACK = 0.1  # of the error's variance, added to the noise: held-out runs show only so many of its directions
FAINT = 0.01  # of the noise's variance: a smaller error needs no local size
LEVEL = np.log(0.05), 2.3  # the prior of an unknown noise's logarithm: from 0.0005 to 5 times `guess`, at 95%
STEP = 0.02  # of the differences, in standard deviations of the prior


class Likelihood:
    """Of standard normal unknowns. An unknown noise takes one more, which sets its multiple of `guess`.

    `discrepancy` adds to the noise: a covariance between the measurements that were made.
    """

    def __init__(
        self, forward: Forward, measurements: Measurements, guess: Array, discrepancy: Array | None = None
    ) -> None:
        self.forward = forward
        self.seen = measurements.seen
        self.observed = np.nan_to_num(measurements.values)
        self.estimates = measurements.noise is None
        self.count = int(self.seen.sum())
        self.size = len(forward.free) + self.estimates
        misses, factors = forward.misses
        variances = np.sum(misses**2, axis=0) * factors**2
        slack = SLACK * min(1, misses.shape[1] / len(misses)) * variances.mean(axis=0)
        noise = guess**2 if measurements.noise is None else measurements.noise
        self.noise = np.sqrt(noise if noise.ndim == 1 else noise.diagonal())  # without the slack
        if not self.estimates:
            noise = noise + (slack if noise.ndim == 1 else np.diag(slack))
        self.scale = np.sqrt(noise if noise.ndim == 1 else noise.diagonal())
        patterns, self._pattern = np.unique(self.seen, axis=0, return_inverse=True)
        self._roots = [cholesky(noise[np.ix_(p, p)], lower=True) for p in patterns if noise.ndim == 2]
        self.has_discrepancy = discrepancy is not None
        if discrepancy is not None:
            self._whitening = _joint_whitening(noise if noise.ndim == 2 else np.diag(noise), discrepancy, self.seen)
        relevance = variances.max(axis=0) / self.scale**2 * (1e4 if self.estimates else 1)
        self.leading_parts = forward.leading_parts(np.where(relevance > FAINT, relevance, 0))
        worst = next(part for part in forward.parts if forward.outputs[relevance.argmax()] in part.outputs)
        self.axes, self.sizes = self._error_axes(forward.between_settings(worst), misses, factors)

    def __call__(self, u: Array) -> Array:
        """Its logarithm, up to a constant."""
        chunks = np.array_split(u, 1 + len(u) * self.seen.size // CHUNK_ENTRIES)
        return -0.5 * np.concatenate([np.add(*self.misfit(rows)) for rows in chunks if len(rows)])

    def misfit(self, u: Array) -> tuple[Array, Array]:
        """χ², and the logarithm of the covariance's determinant."""
        residual = self._residual(u)
        level = self.level(u) ** 2
        variance = level[:, None] + np.outer(self.forward.growth(self._inputs(u), self.leading_parts), self.sizes)
        along = residual @ self.axes
        rest = np.sum((residual - along @ self.axes.T) ** 2, axis=1) if len(self.sizes) < self.count else 0
        log_det = np.log(variance).sum(axis=1) + (self.count - len(self.sizes)) * np.log(level)
        return np.sum(along**2 / variance, axis=1) + rest / level, log_det

    def level(self, u: Array) -> Array:
        return np.exp(LEVEL[0] + LEVEL[1] * u[:, -1]) if self.estimates else np.ones(len(u))

    def information(self, u: Array) -> Array:
        """Fisher's, as a mean over these points."""
        d = len(self.forward.free)
        H = np.zeros((self.size, self.size))
        steps = STEP * np.vstack([np.zeros(self.size), np.eye(d, self.size)])
        residuals = self._residual((u[:, None] + steps).reshape(-1, self.size)).reshape(len(u), d + 1, -1)
        for residual, level in zip(residuals, self.level(u)):
            slopes = (residual[1:] - residual[0]) / STEP
            along = slopes @ self.axes
            slopes = np.hstack([along / np.sqrt(level**2 + self.sizes), (slopes - along @ self.axes.T) / level])
            H[:d, :d] += slopes @ slopes.T / len(u)
        H[d:, d:] = 2 * self.count * LEVEL[1] ** 2
        return H

    def _inputs(self, u: Array) -> Array:
        return u[:, : len(self.forward.free)]

    def _residual(self, u: Array) -> Array:
        return self._whitened(self.observed - self.forward(self._inputs(u)))

    def _whitened(self, values: Array) -> Array:
        """From (rows, experiments, outputs) to (rows, measurements)."""
        if self.has_discrepancy:
            return values[:, self.seen] @ self._whitening
        if not self._roots:
            return (values / self.scale)[:, self.seen]
        each = zip(values.swapaxes(0, 1), self.seen, self._pattern)
        return np.hstack([solve_triangular(self._roots[p], v[:, seen].T, lower=True).T for v, seen, p in each])

    def _error_axes(self, between: Array, misses: Array, factors: Array) -> tuple[Array, Array]:
        """The eigenvectors and eigenvalues of the whitened error's covariance, a Kronecker product of two."""
        setting = self.forward.setting
        shares, patterns = np.linalg.eigh(between)
        unit = self.scale / factors.mean(axis=0)
        _, sizes, shapes = np.linalg.svd(misses / unit, full_matrices=False)
        products = np.outer(np.sqrt(np.maximum(shares, 0)), sizes)
        a, b = np.unravel_index(np.argsort(-products, axis=None)[:MOST_AXES], products.shape)
        columns = (products[a, b, None] * patterns[setting].T[a])[:, :, None] * (shapes[b] * unit)[:, None] * factors
        _, sizes, axes = np.linalg.svd(self._whitened(columns), full_matrices=False)
        return axes.T, sizes**2


def _joint_whitening(noise: Array, discrepancy: Array, seen: Array) -> Array:
    """The noise joins the outputs of one experiment."""
    rows, outputs = np.nonzero(seen)
    covariance = (rows[:, None] == rows) * noise[np.ix_(outputs, outputs)] + discrepancy
    covariance.flat[:: len(rows) + 1] *= 1 + 1e-10
    return solve_triangular(cholesky(covariance, lower=True), np.eye(len(rows)), lower=True).T
