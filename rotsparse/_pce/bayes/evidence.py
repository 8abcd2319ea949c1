"""The marginal likelihood of a linear model with a Gaussian prior, in its dual and its primal form.

The model is `Y = A c + noise`, with independent normal coefficients c. Rows of values and rows of gradients are two
kinds, each with its own noise variance. The loss is −2 log-likelihood up to a constant, with the squared residuals
summed over the first `SEARCH_OUTPUTS` outputs.
"""

from collections.abc import Iterable
from itertools import chain

import numpy as np
from scipy.linalg import get_blas_funcs

from ..._utils.evidence import precision_for
from ..._utils.linalg import inverse_root
from ..._utils.types import Array
from ..standardized import SEARCH_OUTPUTS

Rows = tuple[int, Array, Array]  # a block of rows: its kind (values or gradients), its rows of A, and its rows of Y


class _Dual:
    """The form for no more rows than terms, which factorises the rows' covariance `A diag(variance) Aᵀ + noise`."""

    def __init__(self, blocks: list[Rows], n_kinds: int) -> None:
        self.n_kinds = n_kinds
        self.A = np.asfortranarray(np.concatenate([A for _, A, _ in blocks])) if blocks[1:] else blocks[0][1]
        self.Y = np.concatenate([Y for _, _, Y in blocks])
        self.kinds = np.eye(n_kinds)[np.concatenate([np.full(len(A), kind) for kind, A, _ in blocks])]

    def factorise(self, noise: Array, variance: Array) -> float:
        """Factorise for these noise variances and prior variances of the terms, and return the loss."""
        self.noise = noise
        self.variance = variance
        scaled = self.A * np.sqrt(variance)
        self.root, log_det = inverse_root(scaled @ scaled.T, self.kinds @ noise)
        whitened = self.root @ self.Y
        self.alpha = self.root.T @ whitened  # K⁻¹Y
        self.overlap = self.A.T @ self.alpha  # the coefficients over their prior variances
        return float(np.vdot(whitened[:, :SEARCH_OUTPUTS], whitened[:, :SEARCH_OUTPUTS]) + log_det)

    def coef(self) -> Array:
        """The posterior mean of the coefficients."""
        return self.variance[:, None] * self.overlap

    def gradient_and_information(self, F: Array) -> tuple[Array, Array]:
        """The loss's gradient and average information, by the parameters of `LinearEvidence`."""
        kind = precision_for(self.noise.min())
        whitened = get_blas_funcs("trmm", dtype=kind)(1.0, self.root, self.A.astype(kind), lower=1, overwrite_b=1)
        alpha = self.alpha[:, :SEARCH_OUTPUTS]
        overlap = self.overlap[:, :SEARCH_OUTPUTS]
        by_term = self.variance * (np.vecdot(whitened.T, whitened.T) - np.einsum("ij,ij->i", overlap, overlap))
        by_row = np.vecdot(self.root.T, self.root.T) - np.einsum("ij,ij->i", alpha, alpha)
        information = np.zeros((len(self.noise) + F.shape[1],) * 2)
        for a, b in zip(alpha.T, overlap.T):
            from_noise = self.root @ (self.kinds * self.noise * a[:, None])
            factors = np.hstack([from_noise, whitened @ (F * (self.variance * b)[:, None]).astype(kind)])
            information += factors.T @ factors
        return np.concatenate([self.noise * (by_row @ self.kinds), by_term @ F]), information


class _Primal:
    """The form for more rows than terms, which factorises the posterior precision and keeps only Gram matrices."""

    def __init__(self, blocks: Iterable[Rows], n_kinds: int, n_terms: int, n_outputs: int) -> None:
        self.n_kinds = n_kinds
        self.gram = np.zeros((n_kinds, n_terms, n_terms))
        self.cross = np.zeros((n_kinds, n_terms, n_outputs))
        self.energy, self.counts = np.zeros((2, n_kinds))  # the sum of Y² and the number of rows, for each kind
        for kind, A, Y in blocks:
            self.gram[kind] += A.T @ A
            self.cross[kind] += A.T @ Y
            self.energy[kind] += np.sum(Y[:, :SEARCH_OUTPUTS] ** 2)
            self.counts[kind] += len(A)

    def factorise(self, noise: Array, variance: Array) -> float:
        """Factorise for these noise variances and prior variances of the terms, and return the loss."""
        # Rounding in the sums of squares hides any noise variance below this floor.
        self.noise = noise + 1e-12 * self.energy / np.maximum(self.counts, 1)
        self.std = np.sqrt(variance)
        precision = np.tensordot(1 / self.noise, self.gram, axes=1)
        precision *= self.std
        precision *= self.std[:, None]
        self.root, log_det = inverse_root(precision, np.ones(len(variance)))
        self.projected = self.root @ (self.std[:, None] * np.tensordot(1 / self.noise, self.cross, axes=1))
        misfit = self.energy @ (1 / self.noise) - np.sum(self.projected[:, :SEARCH_OUTPUTS] ** 2)
        return float(misfit + log_det + self.counts @ np.log(self.noise))

    def coef(self) -> Array:
        """The posterior mean of the coefficients."""
        return self.std[:, None] * (self.root.T @ self.projected)

    def gradient_and_information(self, F: Array) -> tuple[Array, Array]:
        """The loss's gradient and average information, by the parameters of `LinearEvidence`."""
        coef = self.coef()[:, :SEARCH_OUTPUTS]
        cross = self.cross[:, :, :SEARCH_OUTPUTS]
        g = len(self.noise)
        unexplained = cross - self.gram @ coef
        misfit = (self.energy - np.sum((cross + unexplained) * coef, axis=(1, 2))) / self.noise
        determined = 1 - np.einsum("ij,ij->j", self.root, self.root)  # the share of a term's prior variance removed
        used = np.array([determined.sum()])  # the effective number of parameters, for each kind of row
        if g == 2:
            covariance = self.root.T @ self.root * self.std * self.std[:, None]
            by_values = np.vdot(covariance, self.gram[0]) / self.noise[0]
            used = np.array([by_values, used[0] - by_values])
        standard = coef / self.std[:, None]
        information = np.diag(np.concatenate([np.maximum(misfit, 0), np.zeros(F.shape[1])]))
        for output, c in enumerate(standard.T):
            from_prior = F * c[:, None]
            from_noise = self.std[:, None] * unexplained[:, :, output].T / self.noise
            factors = self.root @ np.hstack([from_noise, -from_prior])
            information -= factors.T @ factors
            information[g:, g:] += from_prior.T @ from_prior
        by_term = determined - np.sum(standard**2, axis=1)
        return np.concatenate([self.counts - used - misfit, by_term @ F]), information


System = _Dual | _Primal


def evidence_system(blocks: Iterable[Rows], n_kinds: int) -> System:
    """Collect the blocks of rows into the dual or the primal form, whichever has the smaller matrix."""
    seen = []
    rest = iter(blocks)
    for kind, A, Y in rest:
        seen.append((kind, A, Y))
        if sum(len(part) for _, part, _ in seen) > A.shape[1]:
            return _Primal(chain(seen, rest), n_kinds, A.shape[1], Y.shape[1])
    return _Dual(seen, n_kinds)


class LinearEvidence:
    """The marginal likelihood as a function of the hyperparameters `theta`.

    With g kinds of rows, `theta[:g]` holds the log noise variances, and `F @ theta[g:]` the terms' log prior variances.
    """

    def __init__(self, system: System, F: Array) -> None:
        self.system = system
        self.F = F
        self.n_noises = system.n_kinds

    def loss(self, theta: Array) -> float:
        """−2 log p(Y), up to a constant."""
        return self.system.factorise(np.exp(theta[: self.n_noises]), self.variance(theta))

    def variance(self, theta: Array) -> Array:
        """Each term's prior variance, clipped so that a trial step neither overflows nor underflows."""
        return np.exp(np.clip(self.F @ theta[self.n_noises :], -60, 12))

    def gradient_and_information(self) -> tuple[Array, Array]:
        """The loss's gradient and average information, at the last theta."""
        return self.system.gradient_and_information(self.F)

    def coef(self) -> Array:
        """The posterior mean of the coefficients, at the last theta."""
        return self.system.coef()
