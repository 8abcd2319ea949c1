"""Symmetric matrices in LAPACK's packed storage, which holds one triangle as a vector.

A kernel's matrix costs most in its elementwise functions. Applied to the packed vector, they cost half as much.
"""

from collections.abc import Iterable
from math import isqrt

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from .._utils.types import Array


def pack(matrix: Array) -> Array:
    """The upper triangle of a matrix, row by row."""
    return get_lapack_funcs("trttp", dtype=matrix.dtype)(matrix.T, uplo="L")[0]


def upper_triangle(packed: Array) -> Array:
    """The square matrix, with only its upper triangle filled in."""
    return get_lapack_funcs("tpttr", dtype=packed.dtype)(_order(packed), packed, uplo="L")[0].T


def diagonal(packed: Array) -> Array:
    """The diagonal of the symmetric matrix."""
    return packed[_diagonal_places(_order(packed))]


def times(packed: Array, columns: Array) -> Array:
    """The product of the symmetric matrix with a matrix of shape (n, columns)."""
    if columns.shape[1] == 1:
        return get_blas_funcs("spmv", dtype=packed.dtype)(len(columns), 1.0, packed, columns[:, 0], lower=1)[:, None]
    return get_blas_funcs("symm", dtype=packed.dtype)(1.0, upper_triangle(packed).T, columns.T, side=1, lower=1).T


def traces(packed: Array, others: Iterable[Array]) -> list[float]:
    """The trace of the matrix's product with each of the others, which are symmetric and packed too."""
    counted = 2 * packed  # an entry off the diagonal stands for two
    counted[_diagonal_places(_order(packed))] /= 2
    return [counted @ other for other in others]


def _order(packed: Array) -> int:
    """The n for which the vector has n (n + 1) / 2 entries."""
    return isqrt(2 * len(packed))


def _diagonal_places(n: int) -> Array:
    lengths = np.arange(n, 0, -1)
    return lengths.cumsum() - lengths
