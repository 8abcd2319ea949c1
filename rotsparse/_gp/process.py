"""A Gaussian process on the user's inputs, and conditioning it on runs.

With K the covariance of the runs, the mean is k(x)ᵀK⁻¹y and the variance k(x, x) − k(x)ᵀK⁻¹k(x) (Rasmussen and
Williams, 2006, 2.2). Past `MOST_INDUCING` runs, the mean is the sparse approximation FITC (Snelson and Ghahramani, NIPS
18, 2005).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.linalg.blas import dtrmm
from scipy.stats import gmean

from .._inputs.transform import InputTransform
from .._utils.linalg import batches, cholesky_with, inverse_root, triangular_inverse
from .._utils.records import freeze_fields
from .._utils.types import Array
from .algebra import Covariance
from .matern import CACHE_ENTRIES, Kernel

MOST_INDUCING = 1500  # a factorisation of this size takes a tenth of a second, and a fit needs dozens


@dataclass(frozen=True, eq=False)
class InducingPoints:
    """The points on which the posterior mean is built: the first `MOST_INDUCING` runs, which are usually all."""

    X: Array
    weight: Array
    scaling: InputTransform

    def __post_init__(self) -> None:
        freeze_fields(self, X=(len(self.X), len(self.scaling.gain)), weight=(len(self.X),))

    @classmethod
    def of(cls, X: Array, scaling: InputTransform, weight: Array | None = None) -> "InducingPoints":
        """The inducing points for these runs. A weight of None is one for every run."""
        weight = np.ones(len(X)) if weight is None else weight
        return cls(X[:MOST_INDUCING], weight[:MOST_INDUCING], scaling)

    def standardize(self, X: Array) -> Array:
        """The standardised inputs z, without the columns that are constant in the runs."""
        return self.scaling(X)[:, self.scaling.gain != 0]


@dataclass(frozen=True, eq=False)
class GaussianProcess:
    """A Gaussian process with the posterior mean `offset + k(x, inducing) @ coef`. All outputs share the kernel."""

    inducing: InducingPoints
    kernel: Kernel
    coef: Array  # (inducing points, outputs)
    offset: Array

    def __post_init__(self) -> None:
        freeze_fields(self, coef=(len(self.inducing.X), len(self.offset)), offset=(len(self.offset),))

    @classmethod
    def prior(cls, inducing: InducingPoints, kernel: Kernel, offset: Array) -> "GaussianProcess":
        """The process whose mean is `offset` everywhere."""
        return cls(inducing, kernel, np.zeros((len(inducing.X), len(offset))), offset)

    def condition(
        self, X: Array, Y: Array, weight: Array | None = None, extra: Array | float = 0.0
    ) -> "GaussianProcess":
        """The posterior for these runs, with the same kernel and offset. Any earlier runs are forgotten.

        `extra` is added to the runs' covariance, for a part of the response that the caller models.
        """
        weight = np.ones(len(X)) if weight is None else weight
        inducing = InducingPoints.of(X, self.inducing.scaling, weight)
        prior: GaussianProcess = self.prior(inducing, self.kernel, self.offset)
        if len(X) > len(prior.coef):
            return replace(prior, coef=prior._sparse_coef(X, Y - self.offset, weight))
        factor = prior._factorised(extra)
        posterior = replace(prior, coef=cho_solve((factor, True), Y - self.offset, check_finite=False))
        vars(posterior).update(at_inducing=prior.at_inducing)
        return posterior

    def fitted_to(self, Y: Array | None) -> "GaussianProcess":
        """The posterior for a prior mean of zero and the outputs Y at the inducing points. None stands for zeros.

        The factorisation of the covariance is reused.
        """
        coef = np.zeros_like(self.coef) if Y is None else self.covariance.solve(Y)
        other = replace(self, coef=coef, offset=np.zeros_like(self.offset))
        vars(other).update(at_inducing=self.at_inducing, covariance=self.covariance)
        return other

    def times(self, factors: Array) -> "GaussianProcess":
        """A copy with each output's coefficients multiplied by its factor. The factorisation is reused."""
        other = replace(self, coef=self.coef * factors)
        vars(other).update(at_inducing=self.at_inducing, covariance=self.covariance)
        return other

    def whitened_covariances(self) -> "GaussianProcess":
        """A process whose `values` are the entries of L⁻¹k(x), so that an export can compute the posterior variance."""
        return replace(self, coef=self.covariance.root.T, offset=np.zeros(len(self.coef)))

    def predict(self, features: Array) -> tuple[Array, Array, Array]:
        """The posterior mean, the rows L⁻¹k(x), and the posterior variance without noise, at these kernel features."""
        covariance = self.kernel(features, self.at_inducing)
        prior = self.kernel.variance(features)
        explained = self.covariance.explained(covariance)
        variance = np.maximum(prior - np.sum(explained**2, axis=1), 1e-14 * prior)
        return self.offset + covariance @ self.coef, explained, variance

    @property
    def scaling(self) -> InputTransform:
        return self.inducing.scaling

    def features(self, X: Array) -> Array:
        """The features v on which the kernel is evaluated, for inputs in the user's units."""
        return self.kernel.features(self.inducing.standardize(X))

    @cached_property
    def at_inducing(self) -> Array:
        """The features of the inducing points."""
        return self.features(self.inducing.X)

    @cached_property
    def covariance(self) -> Covariance:
        """The factorised covariance, noise included, of the runs at the inducing points."""
        return Covariance(triangular_inverse(self._factorised()))

    @property
    def typical_variance(self) -> float:
        """The geometric mean of the leave-one-out variances."""
        return float(gmean(self.variances_left_out))

    @property
    def variances_left_out(self) -> Array:
        """The leave-one-out variance of the noise-free response at each inducing point."""
        of_runs = self.covariance.variances_left_out()
        return np.maximum(of_runs - self.kernel.nugget / self.inducing.weight, 1e-6 * of_runs)

    def _factorised(self, extra: Array | float = 0.0) -> Array:
        """The Cholesky factor L.

        Jitter is added if needed, since runs that were not used for tuning may nearly coincide.
        """
        v = self.at_inducing
        noise = self.kernel.noise_variance(self.inducing.weight)
        for jitter in (0, 1e-10, 1e-6):
            factor = cholesky_with(self.kernel(v, v) + extra, noise + jitter * self.kernel.variance(v))
            if factor is not None:
                return factor
        raise np.linalg.LinAlgError("The covariance of the runs cannot be factorised.")

    def _sparse_coef(self, X: Array, Y: Array, weight: Array) -> Array:
        """The coefficients of the FITC mean, accumulated over blocks of runs."""
        kernel = self.kernel
        inducing = self.at_inducing
        v = self.features(X)
        root = inverse_root(kernel(inducing, inducing), 1e-10 * kernel.variance(inducing))[0]
        gram = np.eye(len(inducing))
        cross = np.zeros_like(self.coef)
        for rows in batches(len(X), len(inducing)):
            A = dtrmm(1.0, root, kernel(v[rows], inducing).T, lower=1)
            prior = kernel.variance(v[rows])
            unexplained = np.maximum(prior - np.sum(A**2, axis=0), 0) + 1e-10 * prior
            std = np.sqrt(kernel.noise_variance(weight[rows]) + unexplained)
            A /= std
            gram += A @ A.T
            cross += A @ (Y[rows] / std[:, None])
        return root.T @ cho_solve(cho_factor(gram), cross)

    @property
    def cost(self) -> float:
        """The approximate cost of evaluating one point, in the units of `Expansion.cost`."""
        d = self.inducing.X.shape[1]
        return (len(self.coef) + 5 * d) * (7 + (d + len(self.offset)) / 50)

    def values(self, X: Array) -> Array:
        """The posterior mean, of shape (rows, outputs)."""
        return self.offset + self.kernel.combine(self.features(X), self.at_inducing, self.coef)

    def gradients(self, X: Array) -> Array:
        """The gradient of the posterior mean by the inputs, of shape (rows, outputs, d)."""
        z = self.inducing.standardize(X)
        scaling = self.inducing.scaling
        in_z = np.zeros((len(X), len(self.offset), X.shape[1]))
        for rows in batches(len(X), max(16, CACHE_ENTRIES // len(self.coef))):
            in_z[rows, :, scaling.gain != 0] = self.kernel.gradients(z[rows], self.at_inducing, self.coef)
        return scaling.gradient_in_x(X, in_z)

    def of_outputs(self, which: Any) -> "GaussianProcess":
        return replace(self, coef=self.coef[:, which], offset=self.offset[which])
