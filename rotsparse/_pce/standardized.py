"""Runs in standardised form, and the fits that are made from them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import qr_multiply

from .._utils.linalg import batches, least_squares
from .._utils.types import Array
from .basis.calculus import gradient_matrix
from .basis.polynomials import Polynomials
from .basis.powers import MAX_DEGREE, linear_powers
from .basis.products import Basis

# The two kinds of rows in a linear system.
VALUES = 0
GRADIENTS = 1
# Searches for hyperparameters and directions use only this many outputs, to bound their cost. Several outputs are
# usually principal components, so the first few hold most of the variance.
SEARCH_OUTPUTS = 8
BLOCK_ENTRIES = 8_000_000  # floats in one block of rows, which then takes 64 MB


@dataclass(frozen=True)
class Fit:
    """A polynomial in standardised inputs: `Basis(powers, polynomials)(z @ frame) @ coef`.

    Term 0 is the constant. A `frame` of None is the identity.
    """

    coef: Array  # (terms, outputs)
    powers: Array
    frame: Array | None = None
    polynomials: Polynomials | None = None
    theta: Array | None = None  # the prior's hyperparameters, from which a similar fit may start

    def __call__(self, z: Array) -> Array:
        return self._basis.combine(z if self.frame is None else z @ self.frame, self.coef)

    @cached_property
    def _basis(self) -> Basis:
        return Basis(self.powers, self.polynomials)

    @property
    def k(self) -> int:
        """The number of the polynomial's own variables."""
        return self.powers.shape[1]

    def importance(self) -> Array:
        """The diagonal of G in the fit's own variables: `Σ_α α_i coef_α²`, which is E[(∂f/∂η_i)²] for Hermite terms."""
        return np.sum(self.coef**2, axis=1) @ self.powers

    def gradient_matrix(self) -> Array:
        """G = E[∇f ∇fᵀ] in z. It is exact for Hermite polynomials, and approximate for other families."""
        G = gradient_matrix(self.coef, self.powers)
        return G if self.frame is None else self.frame @ G @ self.frame.T


@dataclass(frozen=True)
class StandardizedData:
    """Standardised inputs, with outputs that are centred and have a total variance of one."""

    z: Array  # (runs, d)
    y: Array  # (runs, outputs)
    weight: Array  # (runs,), of mean one
    gradients: Array | None = None  # (runs, d, outputs); NaN for a run that has none
    gradient_weight: float = 1.0  # the weight of a gradient's row: the values' noise level over the gradients'
    polynomials: Polynomials | None = None  # orthonormal under the distribution of z, where that is not normal
    highest: Array | int = MAX_DEGREE  # for each input, the highest degree that the runs can determine

    def __len__(self) -> int:
        return len(self.z)

    def __getitem__(self, rows: Array | slice) -> "StandardizedData":
        gradients = None if self.gradients is None else self.gradients[rows]
        gradients = None if gradients is None or np.isnan(gradients).all() else gradients
        return replace(self, z=self.z[rows], y=self.y[rows], weight=self.weight[rows], gradients=gradients)

    @property
    def d(self) -> int:
        """The number of inputs."""
        return self.z.shape[1]

    @property
    def with_gradient(self) -> Array:
        """The indices of the runs that have a gradient."""
        return np.arange(0) if self.gradients is None else np.flatnonzero(~np.isnan(self.gradients[:, 0, 0]))

    @property
    def n_rows(self) -> int:
        """The number of equations: one for each value, and d for each gradient."""
        return len(self) + self.d * len(self.with_gradient)

    @property
    def without_gradients(self) -> "StandardizedData":
        return replace(self, gradients=None)

    def at_most(self, n_rows: int) -> "StandardizedData":
        """An evenly spaced subset of the runs that gives about `n_rows` equations, to bound the cost of a search."""
        if self.n_rows <= n_rows:
            return self
        if self.gradients is not None and len(self) < n_rows / 2:  # every value, and some of the gradients
            gradients = np.full_like(self.gradients, np.nan)
            rows = self.with_gradient
            rows = rows[np.linspace(0, len(rows) - 1, max(1, (n_rows - len(self)) // self.d)).astype(int)]
            gradients[rows] = self.gradients[rows]
            return replace(self, gradients=gradients)
        return self[np.linspace(0, len(self) - 1, max(2, len(self) * n_rows // self.n_rows)).astype(int)]

    def observed_gradient_matrix(self) -> Array:
        """G as the mean over the runs' own gradients; zero if there are none."""
        if self.gradients is None:
            return np.zeros((self.d, self.d))
        rows = self.with_gradient
        scaled = self.gradients[rows] * np.sqrt(self.weight[rows] / self.weight[rows].sum())[:, None, None]
        return np.tensordot(scaled, scaled, axes=([0, 2], [0, 2]))

    def blocks(
        self, powers: Array, frame: Array | None = None, polynomials: Polynomials | None = None
    ) -> Iterator[tuple[int, Array, Array]]:
        """The weighted linear system for the coefficients, a block at a time: `(kind of rows, A, Y)`."""
        basis = Basis(powers, polynomials)
        root = np.sqrt(self.weight)[:, None]
        eta = self.z if frame is None else self.z @ frame
        for block in batches(len(self), max(1, BLOCK_ENTRIES // len(powers))):
            A = basis(eta[block])
            A *= root[block]
            yield VALUES, A, self.y[block] * root[block]
        if self.gradients is not None:
            runs = self.with_gradient
            for batch in batches(len(runs), max(1, BLOCK_ENTRIES // powers.size)):
                rows = runs[batch]
                factor = self.gradient_weight * root[runs[batch], None]
                Y = self.gradients[rows] if frame is None else frame.T @ self.gradients[rows]
                A = basis.derivatives(eta[rows])
                A *= factor
                yield GRADIENTS, A.reshape(-1, len(powers)), (Y * factor).reshape(-1, Y.shape[2])

    def system(
        self, powers: Array, frame: Array | None = None, polynomials: Polynomials | None = None
    ) -> tuple[Array, Array]:
        """All the blocks together: the values' rows first, then the gradients', run by run."""
        _, As, Ys = zip(*self.blocks(powers, frame, polynomials))
        return (As[0], Ys[0]) if len(As) == 1 else (np.concatenate(As), np.concatenate(Ys))

    def least_squares(self, powers: Array, frame: Array | None = None, polynomials: Polynomials | None = None) -> Fit:
        """The weighted least-squares fit of these terms to the values and the gradients."""
        A = np.zeros((0, len(powers)))
        Y = np.zeros((0, self.y.shape[1]))
        for _, more_A, more_Y in self.blocks(powers, frame, polynomials):
            if len(A) > 4 * len(powers):  # compress the rows so far to their triangular QR factor
                Y, A = qr_multiply(A, Y.T)
                Y = Y.T
            A = np.vstack([A, more_A])
            Y = np.vstack([Y, more_Y])
        return Fit(least_squares(A, Y), powers, frame, polynomials)

    def mean(self) -> Fit:
        """The best constant."""
        return self.without_gradients.least_squares(linear_powers(self.d)[:1])

    def misfit(self, fit: Callable[[Array], Array]) -> float:
        """The weighted RMS residual of the values. The outputs have a total variance of one, so it is relative."""
        return float(np.sqrt(np.average(np.sum((fit(self.z) - self.y) ** 2, axis=1), weights=self.weight)))
