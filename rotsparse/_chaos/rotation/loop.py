"""The paper's algorithms 2 and 3: solve, rotate to the principal axes of the gradient, and solve again."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._utils.types import Array
from ..basis.calculus import gradient_matrix
from ..standardized import Fit, StandardizedData
from .frames import count_angles, principal_axes

WEAK = 3e-3  # of the largest eigenvalue


@dataclass(frozen=True)
class Step:
    fit: Fit
    movement: float  # |Σ|U_ij| − d|, which is zero when U only permutes the axes


def rotations(
    runs: StandardizedData, fit: Fit, solve: Callable[[Array, Array], Fit], n_rotations: int, theta: float
) -> Iterator[Step]:
    """From an unrotated fit, the fit after each rotation. `solve(frame, eigenvalues)` fits in z @ frame."""
    frame = np.eye(runs.d)
    # With more angles than data, turning the weak directions only makes the fit's own errors look sparse.
    negligible = WEAK if count_angles(runs.d, runs.d) > runs.n_rows else 1e-12
    for done in range(n_rotations):
        G = gradient_matrix(fit.coef, fit.powers)  # E[∇u ∇uᵀ] in the present variables
        if not done:  # measured gradients know more than a first fit does
            G = runs.observed_gradient_matrix() + (1 - len(runs.with_gradient) / len(runs)) * G
        if runs.d == 1 or not G.any():
            return
        U = principal_axes(G, negligible)[1]
        frame = frame @ U
        fit = solve(frame, np.diag(U.T @ G @ U))
        movement = float(abs(np.abs(U).sum() - runs.d))
        yield Step(fit, movement)
        if movement < theta:
            return
