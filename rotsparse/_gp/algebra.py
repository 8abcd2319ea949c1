"""The algebra of a Gaussian process, whatever its kernel (Rasmussen and Williams, 2006, algorithm 2.1 and eq. 5.9)."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .._utils.linalg import inverse_root
from .._utils.types import Array
from .packed import pack


@dataclass(frozen=True)
class Covariance:
    """The covariance matrix K of some runs, held through its Cholesky factorisation K = L Lᵀ."""

    root: Array  # L⁻¹; zero if K cannot be factorised
    log_det: float = np.nan  # log |K|; infinite if K cannot be factorised

    @classmethod
    def of(cls, kernel_matrix: Array, noise: Array) -> "Covariance":
        """Factorise `kernel_matrix + diag(noise)`. Only the matrix's upper triangle is read, and it is overwritten."""
        return cls(*inverse_root(kernel_matrix, noise))

    def solve(self, Y: Array) -> Array:
        """α = K⁻¹Y, the coefficients of the posterior mean."""
        return self.root.T @ (self.root @ Y)

    def loss(self, Y: Array) -> float:
        """−2 log p(Y), up to a constant."""
        return float(np.sum((self.root @ Y) ** 2) + self.log_det)

    def loss_gradient(self, alpha: Array) -> Array:
        """∂loss/∂K = K⁻¹ − ααᵀ, packed and in the precision of α. The loss's derivative by θ is tr(∂loss/∂K ∂K/∂θ)."""
        inverse = get_lapack_funcs("lauum", dtype=alpha.dtype)(self.root, lower=1)[0]
        return pack(get_blas_funcs("syrk", dtype=alpha.dtype)(-1.0, alpha, 1.0, inverse, lower=1, overwrite_c=1).T)

    def explained(self, covariances: Array) -> Array:
        """L⁻¹k(x) for each row k(x) of covariances with the runs.

        The posterior covariance of two points is their prior covariance minus the inner product of their rows.
        """
        return covariances @ self.root.T

    def variances_left_out(self) -> Array:
        """Each run's leave-one-out variance, 1 / (K⁻¹)ᵢᵢ (Rasmussen and Williams, eq. 5.12)."""
        return 1 / np.einsum("ij,ij->j", self.root, self.root)


def squared_distances(a: Array, b: Array) -> Array:
    """|a − b|² for each row of a and each row of b, as the one matrix product (a, |a|², 1) · (−2b, 1, |b|²).

    Rounding may leave the distance between equal rows slightly negative.
    """
    left = np.ones((len(a), a.shape[1] + 2))
    right = np.ones((len(b), b.shape[1] + 2))
    left[:, :-2], left[:, -2] = a, np.vecdot(a, a)
    right[:, :-2], right[:, -1] = -2 * b, np.vecdot(b, b)
    return left @ right.T


def losses_on_a_grid(kernel_matrix: Array, trend: Array, y: Array, sizes: Array, noises: Array) -> Array:
    """`Covariance.loss(y)` for `K = trend trendᵀ + size² kernel_matrix + noise² I`, of shape (sizes, noises).

    One eigendecomposition serves the whole grid, and Woodbury's identity adds the few columns of `trend`.
    """
    eigenvalues, axes = np.linalg.eigh(kernel_matrix)
    trend, y = axes.T @ trend, axes.T @ y
    losses = np.empty((len(sizes), len(noises)))
    for i, size in enumerate(sizes):
        variances = size**2 * np.maximum(eigenvalues, 0) + noises[:, None] ** 2
        weighted = trend.T / variances[:, None]
        precision = np.eye(trend.shape[1]) + weighted @ trend
        projected = weighted @ y
        explained = np.sum(projected * np.linalg.solve(precision, projected[:, :, None])[:, :, 0], axis=1)
        losses[i] = np.sum(y**2 / variances + np.log(variances), axis=1) - explained + np.linalg.slogdet(precision)[1]
    return losses
