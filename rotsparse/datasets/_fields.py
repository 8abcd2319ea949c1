"""Gaussian random fields on the unit interval."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from .._inputs.field import RandomField
from .._utils.messages import check_integer, check_number
from .._utils.types import Array

CELLS = 1000  # the fewest cells on which the eigenproblem is solved
MOST_CELLS = 2000  # the most cells, which is few enough for `RandomField` to need no landmarks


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
        The eigenvalues, in descending order. The full infinite sequence sums to one.

    See Also
    --------
    rotsparse.RandomField : A Karhunen-Loève expansion on any points, which can be a model's input.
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
        check_integer("n_modes", n_modes, 1, MOST_CELLS // 2)
        self.length = length
        self.eigenvalues, self._modes = _leading(length, n_modes)

    def modes(self, x: ArrayLike) -> Array:
        """Evaluate the scaled eigenfunctions √λ φ(x).

        Parameters
        ----------
        x : array-like of shape (points,)
            Points in [0, 1].

        Returns
        -------
        ndarray of shape (n_modes, points)
            The modes. For standard normal ξ, `ξ @ modes(x)` is a sample of the field.
        """
        return self._modes(np.ravel(x))


@lru_cache(8)
def _leading(length: float, n_modes: int) -> tuple[Array, CubicSpline]:
    n = min(max(CELLS, 4 * n_modes), MOST_CELLS)
    centres = (np.arange(n) + 0.5) / n
    field = RandomField(centres, length, variance=1)
    # The discretised eigenvalues each include a share of the variance within the cells, which is subtracted.
    sizes = field.eigenvalues[:n_modes]
    eigenvalues = sizes - 1 / (6 * length * n**2)
    eigenvalues.flags.writeable = False
    return eigenvalues, CubicSpline(
        centres, field.inverse_transform(np.diag(np.sqrt(eigenvalues / sizes)) @ np.eye(n_modes, n)), axis=1
    )
