"""The density of the measurements: normal, with covariance `level² · noise + factor · the model's error at x`.

In coordinates that whiten the noise, the model's error is diagonal along a few axes, so no point needs a factorisation.
"""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from .._utils.linalg import batches
from .._utils.types import Array
from .errors import ModelError
from .forward import STEP, Forward
from .measurements import Measurements

MOST_AXES = 400
FREEDOM = 4.0  # of the model's error: the fewest with which its standard deviation says much
TYPICAL = (FREEDOM - 2) / FREEDOM  # the squared scale of Student's distribution with a variance of one
MOST_FACTOR = 25.0  # on the model's variance: a misfit of over five standard deviations is not the model's error
ROUNDS = 3  # of the fixed point, which needs one where the error is far above or far below the noise
CHUNK_ENTRIES = 2_000_000  # measurements times points at a time
LEVEL = np.log(0.05), 2.3  # the prior of an unknown noise's logarithm: from 0.0005 to 5 times `guess`, at 95%


class Likelihood:
    """The likelihood of standard normal unknowns. An unknown noise adds one more, which sets its multiple of `guess`.

    `discrepancy` is a covariance between the measurements that were made, which is added to that of the noise.
    """

    def __init__(
        self,
        forward: Forward,
        error: ModelError,
        measurements: Measurements,
        guess: Array,
        discrepancy: Array | None = None,
    ) -> None:
        self.forward = forward
        self.error = error
        self.seen = measurements.seen
        self.observed = np.nan_to_num(measurements.values)
        self.estimates = measurements.noise is None
        self.count = int(self.seen.sum())
        self.size = len(forward.free) + self.estimates
        noise = guess**2 if measurements.noise is None else measurements.noise
        self.noise = np.sqrt(noise if noise.ndim == 1 else noise.diagonal())
        shapes, rest = _leading_shapes(error, forward.setting, self.noise)
        if not self.estimates:  # an estimated noise takes it up by itself
            noise = noise + (rest if noise.ndim == 1 else np.diag(rest))
        self.scale = np.sqrt(noise if noise.ndim == 1 else noise.diagonal())
        patterns, self._pattern = np.unique(self.seen, axis=0, return_inverse=True)
        self._roots = [cholesky(noise[np.ix_(p, p)], lower=True) for p in patterns if noise.ndim == 2]
        self.has_discrepancy = discrepancy is not None
        if discrepancy is not None:
            self._whitening = _joint_whitening(noise if noise.ndim == 2 else np.diag(noise), discrepancy, self.seen)
        _, sizes, axes = np.linalg.svd(self._whitened(shapes), full_matrices=False)
        self.axes, self.sizes = axes.T, sizes**2

    def __call__(self, u: Array) -> Array:
        """The log-likelihood, up to a constant."""
        return self.tempered(self.statistics(u), 1.0)

    def statistics(self, u: Array) -> Array:
        """The sufficient statistics of each point, from which `tempered` follows without another prediction.

        The columns are the noise's variance, the growth of the model's variance, the squared residual off the axes, and
        the squared residual along each axis.
        """
        tables = []
        for rows in batches(len(u), 1 + CHUNK_ENTRIES // self.seen.size):
            residual = self._residual(u[rows])
            along = residual @ self.axes
            rest = np.sum((residual - along @ self.axes.T) ** 2, axis=1) * (len(self.sizes) < self.count)
            growth = self.error.growth(self._inputs(u[rows]))
            tables.append(np.column_stack([self.level(u[rows]) ** 2, growth, rest, along**2]))
        return np.vstack(tables)

    def tempered(self, statistics: Array, power: float) -> Array:
        """The logarithm with the noise's variance divided by `power`. For an exact model that is the usual tempering.

        A power of the whole likelihood would first draw the particles to where the model is too unsure to be wrong,
        and they would never find a sharp peak among the runs.
        """
        return -0.5 * np.add(*self.misfit(statistics, power))

    def misfit(self, statistics: Array, power: float = 1.0) -> tuple[Array, Array]:
        """χ², and the logarithm of the covariance's determinant with that of the factor's prior.

        Only the share `filled` of the axes counts as evidence of how large the model's error is at each point.
        """
        level, growth, rest = statistics[:, :3].T
        filled = self.error.filled
        squares = power * statistics[:, 3:] / level[:, None]
        stated = np.outer(power / level, self.sizes)
        factor = np.full(len(level), TYPICAL)
        if self.error.matters:
            factor = _likeliest_factor(squares, growth[:, None] * stated, filled)
        of_model = (factor * growth)[:, None] * stated
        log_det = np.sum(filled * np.log1p(of_model) + (1 - filled) * np.log1p(stated), axis=1)
        log_det += power * self.count * np.log(level) + FREEDOM * (TYPICAL / factor - 1 + np.log(factor / TYPICAL))
        return np.sum(squares / (1 + of_model), axis=1) + power * rest / level, log_det

    def filled_share(self, u: Array) -> float:
        """The model's part of χ² at the best of these points, over what its covariance expects, and at most one.

        Errors differ in shape from point to point, so their covariance has more axes than any one of them fills. The
        empty axes do not show that the error is small, since the unknowns have absorbed the part of it that matters.
        """
        statistics = self.statistics(u)
        level, growth = statistics[:, :2].T
        of_model = np.outer(growth / level, self.sizes)
        shares = of_model / (1 + of_model)
        seen = np.sum(shares * statistics[:, 3:] / level[:, None] / (1 + of_model), axis=1)
        best = seen.argmin()
        return float(1 / max(shares[best].sum() / (seen[best] + len(self.forward.free)), 1))

    def level(self, u: Array) -> Array:
        """The noise's standard deviation at each point, as a multiple of `noise`."""
        return np.exp(LEVEL[0] + LEVEL[1] * u[:, -1]) if self.estimates else np.ones(len(u))

    def information(self, u: Array, power: float = 1.0) -> Array:
        """The Fisher information, as a mean over these points."""
        d = len(self.forward.free)
        H = np.zeros((self.size, self.size))
        steps = STEP * np.vstack([np.zeros(self.size), np.eye(d, self.size)])
        residuals = self._residual((u[:, None] + steps).reshape(-1, self.size)).reshape(len(u), d + 1, -1)
        for residual, level in zip(residuals, self.level(u)):
            slopes = (residual[1:] - residual[0]) / STEP
            along = slopes @ self.axes
            slopes = np.hstack([along / np.sqrt(level**2 + power * self.sizes), (slopes - along @ self.axes.T) / level])
            H[:d, :d] += slopes @ slopes.T / len(u)
        H[d:, d:] = 2 * self.count * LEVEL[1] ** 2
        return power * H

    def _inputs(self, u: Array) -> Array:
        return u[:, : len(self.forward.free)]

    def _residual(self, u: Array) -> Array:
        return self._whitened(self.observed - self.forward(self._inputs(u)))

    def _whitened(self, values: Array) -> Array:
        """Values of shape (rows, experiments, outputs), whitened by the noise, as an array of shape (rows,
        measurements).
        """
        if self.has_discrepancy:
            return values[:, self.seen] @ self._whitening
        if not self._roots:
            return (values / self.scale)[:, self.seen]
        each = zip(values.swapaxes(0, 1), self.seen, self._pattern)
        return np.hstack([solve_triangular(self._roots[p], v[:, seen].T, lower=True).T for v, seen, p in each])


def _likeliest_factor(squares: Array, of_model: Array, filled: float) -> Array:
    """The likeliest factor on the model's variance at each point, where the noise's variance is one.

    It has an inverse gamma prior, so the error follows Student's distribution, and is found by MacKay's fixed-point
    iteration. Without the factor, a long curve would draw the posterior to wherever the model happens to state the size
    of error that the curve shows.
    """
    factor = np.ones(len(squares))
    for _ in range(ROUNDS):
        own = factor[:, None] * of_model
        share = own / (1 + own)
        seen = factor * np.sum(share * squares / (1 + own), axis=1)
        factor = np.minimum((FREEDOM * TYPICAL + seen) / (FREEDOM + filled * share.sum(axis=1)), MOST_FACTOR)
    return factor


def _leading_shapes(error: ModelError, setting: Array, noise: Array) -> tuple[Array, Array]:
    """The largest terms of the error's Kronecker product, each of shape (experiments, outputs).

    It also gives the variance of the rest at each output, as the noise that would weigh as much over the repeats.
    """
    n = len(noise)
    unit = noise / np.sqrt(np.mean(error.std**2, axis=0))
    rows = np.vstack([error.rows, np.sqrt(error.white) * np.eye(n)]) if n <= MOST_AXES else error.rows
    shares, patterns = np.linalg.eigh(error.between)
    _, sizes, axes = np.linalg.svd(rows / unit, full_matrices=False)
    products = np.outer(np.sqrt(np.maximum(shares, 0)), sizes)
    a, b = np.unravel_index(np.argsort(-products, axis=None)[:MOST_AXES], products.shape)
    shapes = (products[a, b, None] * patterns.T[a])[:, :, None] * (axes[b] * unit)[:, None] * error.std
    rest = error.std**2 * (np.sum(error.rows**2, axis=0) + error.white) - np.sum(shapes**2, axis=0)
    return shapes[:, setting], np.maximum(rest, 0).mean(axis=0) * len(setting) / len(error.std)


def _joint_whitening(noise: Array, discrepancy: Array, seen: Array) -> Array:
    """The matrix that whitens noise plus discrepancy. The noise is correlated only within one experiment."""
    rows, outputs = np.nonzero(seen)
    covariance = (rows[:, None] == rows) * noise[np.ix_(outputs, outputs)] + discrepancy
    covariance.flat[:: len(rows) + 1] *= 1 + 1e-10
    return solve_triangular(cholesky(covariance, lower=True), np.eye(len(rows)), lower=True).T
