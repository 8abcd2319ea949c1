"""The algebra of a Gaussian process, whatever its kernel (Rasmussen and Williams, 2006, algorithm 2.1 and eq. 5.9)."""

from dataclasses import dataclass

import numpy as np

from .._utils.linalg import inverse_root
from .._utils.types import Array


@dataclass(frozen=True)
class Covariance:
    """The covariance matrix K of some runs, held through its Cholesky factorisation K = L Lᵀ."""

    root: Array  # L⁻¹; zero if K cannot be factorised
    log_det: float = np.nan  # log |K|; infinite if K cannot be factorised

    @classmethod
    def of(cls, kernel_matrix: Array, noise: Array) -> "Covariance":
        """Factorise `kernel_matrix + diag(noise)`. `kernel_matrix` is overwritten."""
        return cls(*inverse_root(kernel_matrix, noise))

    def solve(self, Y: Array) -> Array:
        """α = K⁻¹Y, the coefficients of the posterior mean."""
        return self.root.T @ (self.root @ Y)

    def loss(self, Y: Array) -> float:
        """−2 log p(Y), up to a constant."""
        return float(np.sum((self.root @ Y) ** 2) + self.log_det)

    def sensitivity(self, alpha: Array, root: Array | None = None) -> Array:
        """K⁻¹ − ααᵀ, whose inner product with ∂K/∂θ is the loss's derivative. `root` may be L⁻¹ in lower precision."""
        root = self.root if root is None else root
        return root.T @ root - alpha @ alpha.T

    def explained(self, covariances: Array) -> Array:
        """L⁻¹k(x) for each row k(x) of covariances with the runs.

        The posterior covariance of two points is their prior covariance minus the inner product of their rows.
        """
        return covariances @ self.root.T

    def variances_left_out(self) -> Array:
        """Each run's leave-one-out variance, 1 / (K⁻¹)ᵢᵢ (Rasmussen and Williams, eq. 5.12)."""
        return 1 / np.einsum("ij,ij->j", self.root, self.root)
