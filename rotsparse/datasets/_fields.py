"""Gaussian random fields on the unit interval."""

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from .._utils.messages import check_integer, check_number
from .._utils.types import Array


class KarhunenLoeve:
    """The leading eigenpairs of the covariance `exp(-|x - x'| / length)` on [0, 1].

    Parameters
    ----------
    length : float
        The correlation length.
    n_modes : int
        How many eigenpairs to keep.

    Attributes
    ----------
    eigenvalues : ndarray of shape (n_modes,)
        Descending. All of them together sum to one.

    See Also
    --------
    elliptic : A problem whose coefficient is such a field.

    References
    ----------
    R. G. Ghanem and P. D. Spanos, "Stochastic Finite Elements: A Spectral Approach", Springer, 1991.

    Examples
    --------
    >>> KarhunenLoeve(0.2, 15).modes([0.25, 0.5]).shape
    (15, 2)
    """

    def __init__(self, length: float, n_modes: int) -> None:
        check_number("length", length, 0, strict=True)
        check_integer("n_modes", n_modes, 1)
        self.length = length

        # Mode k is a sine of frequency ω and phase arctan(length · ω); the boundary at 1 fixes ω.
        def mismatch(omega: float, k: int) -> float:
            return omega + 2 * np.arctan(length * omega) - k * np.pi

        self._frequencies = np.array([brentq(mismatch, 0, k * np.pi, args=(k,)) for k in range(1, n_modes + 1)])
        self.eigenvalues = 2 * length / (1 + (length * self._frequencies) ** 2)

    def modes(self, x: ArrayLike) -> Array:
        """√λ φ(x), of shape (n_modes, points): `ξ @ modes(x)` is the field for standard normal ξ."""
        phases = np.arctan(self.length * self._frequencies)
        amplitudes = np.sqrt(2 * self.eigenvalues / (1 + self.eigenvalues))
        return amplitudes[:, None] * np.sin(np.outer(self._frequencies, np.asarray(x)) + phases[:, None])
