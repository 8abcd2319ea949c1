"""The algebra of a Gaussian process, whatever its kernel (Rasmussen and Williams, 2006, algorithm 2.1 and eq. 5.9)."""

from dataclasses import dataclass

import numpy as np

from .._utils.linalg import inverse_root
from .._utils.types import Array


@dataclass(frozen=True)
class Covariance:
    """K = L Lᵀ, that of some runs."""

    root: Array  # L⁻¹; zero if K cannot be factorised
    log_det: float = np.nan  # of K; infinite likewise

    @classmethod
    def of(cls, kernel_matrix: Array, noise: Array) -> "Covariance":
        """It overwrites the matrix."""
        return cls(*inverse_root(kernel_matrix, noise))

    def solve(self, Y: Array) -> Array:
        """α = K⁻¹Y, the coefficients of the posterior mean."""
        return self.root.T @ (self.root @ Y)

    def loss(self, Y: Array) -> float:
        """−2 log p(Y), up to a constant."""
        return float(np.sum((self.root @ Y) ** 2) + self.log_det)

    def sensitivity(self, alpha: Array, root: Array | None = None) -> Array:
        """K⁻¹ − ααᵀ, whose inner product with ∂K is the loss's slope. `root` may be L⁻¹ in a lower precision."""
        root = self.root if root is None else root
        return root.T @ root - alpha @ alpha.T

    def explained(self, covariances: Array) -> Array:
        """From rows of covariances with the runs: rows whose inner products are what the runs explain of the prior."""
        return covariances @ self.root.T

    def variances_left_out(self) -> Array:
        """Of each run, given the others."""
        return 1 / np.einsum("ij,ij->j", self.root, self.root)
