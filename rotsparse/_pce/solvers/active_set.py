"""The QR factors of the active columns, for the solvers that add or remove one column at a time."""

import numpy as np
from scipy.linalg import qr_delete
from scipy.linalg.lapack import dtrtrs

from ..._utils.types import Array


class ActiveSet:
    """`A[:, columns] = Q R`, updated in O(rows × columns) as one column enters or leaves."""

    def __init__(self, A: Array, capacity: int | None = None) -> None:
        self._A = A
        self.capacity = min(*A.shape, capacity or len(A))
        self._Q = np.zeros((len(A), self.capacity), order="F")
        self._R = np.zeros((self.capacity, self.capacity), order="F")
        self.columns: list[int] = []

    @property
    def Q(self) -> Array:
        return self._Q[:, : len(self.columns)]

    def add(self, j: int) -> bool:
        """Append column j; or return False if there is no room, or it depends on the others."""
        k = len(self.columns)
        Q = self.Q
        column = self._A[:, j]
        if k == self.capacity:
            return False
        overlap = column @ Q
        rest = column - Q @ overlap
        size = column @ column
        left = rest @ rest
        if left < 1e-2 * size:  # cancellation has cost digits, which a second pass restores
            again = rest @ Q
            rest -= Q @ again
            overlap += again
            left = rest @ rest
        if left <= 1e-20 * size:
            return False
        self._R[:k, k], self._R[k, k] = overlap, left**0.5
        self._Q[:, k] = rest / left**0.5
        self.columns.append(j)
        return True

    def remove(self, position: int) -> int:
        """Take out the column at this position, and return its index in A."""
        k = len(self.columns)
        if k > 1:
            Q, R = qr_delete(self.Q, self._R[:k, :k], position, which="col", overwrite_qr=True, check_finite=False)
            self._Q[:, : k - 1] = Q[:, : k - 1]
            self._R[: k - 1, : k - 1] = R[: k - 1]
        self._R[k - 1] = 0
        return self.columns.pop(position)

    def truncate(self, size: int) -> None:
        """Keep only the first columns."""
        del self.columns[size:]

    def solve(self, b: Array, transposed: bool = False) -> Array:
        """Compute R⁻¹b, or R⁻ᵀb if `transposed`. R is passed with all its rows, so that LAPACK needs no copy."""
        return dtrtrs(self._R[:, : len(self.columns)], b, 0, transposed)[0] if self.columns else b[:0]

    def least_squares(self, y: Array) -> Array:
        """The least-squares coefficients on the active columns, with zeros for the others."""
        coef = np.zeros((self._A.shape[1], *y.shape[1:]))
        coef[self.columns] = self.solve(self.Q.T @ y)
        return coef
