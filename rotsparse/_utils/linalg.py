"""LAPACK without SciPy's wrappers, whose checks take longer than the work on the small matrices of a search."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.linalg.blas import dtrmm
from scipy.linalg.lapack import dgelsy, dgeqrf, dorgqr, dpotrf, dpotrs, dtrtri

from .types import Array

BLOCK = 64  # columns of workspace, at which LAPACK runs its blocked code


def thin_qr(A: Array) -> tuple[Array, Array]:
    size = min(A.shape)
    packed, scales = dgeqrf(A, lwork=BLOCK * A.shape[1])[:2]
    R = np.where(_is_upper(size, A.shape[1]), packed[:size], 0)
    return dorgqr(packed[:, :size], scales, lwork=BLOCK * size, overwrite_a=1)[0], R


@lru_cache(maxsize=64)  # `np.triu` builds this mask anew, which takes as long as a small factorisation
def _is_upper(rows: int, columns: int) -> Array:
    return np.arange(rows)[:, None] <= np.arange(columns)


def least_squares(A: Array, Y: Array) -> Array:
    """The solution of least norm, without the directions that only rounding error determines."""
    m, n = A.shape
    padded = np.zeros((max(m, n), Y.shape[1]), order="F")
    padded[:m] = Y
    return dgelsy(A, padded, np.zeros(n, np.int32), 1e-13, (BLOCK + 3) * (n + Y.shape[1] + 1), overwrite_b=1)[1][:n]


def cholesky_with(matrix: Array, diagonal: Array) -> Array | None:
    """The lower Cholesky factor of `matrix + diag(diagonal)`, or None if it fails. `matrix` is overwritten."""
    matrix.flat[:: len(matrix) + 1] = matrix.diagonal() * (1 + 2e-15 * len(matrix)) + diagonal
    L, failed = dpotrf(matrix.T, lower=1, overwrite_a=1)
    return None if failed else L


def solve_with(matrix: Array, diagonal: Array, right: Array) -> Array:
    """x with `(matrix + diag(diagonal)) x = right`, or zero if that cannot be factorised. It overwrites the matrix."""
    L = cholesky_with(matrix, diagonal)
    return np.zeros_like(right) if L is None else dpotrs(L, right, lower=1)[0]


def inverse_root(matrix: Array, diagonal: Array) -> tuple[Array, float]:
    """L⁻¹ and the log-determinant, for `L Lᵀ = matrix + diag(diagonal)`; or zeros and infinity if that fails."""
    L = cholesky_with(matrix, diagonal)
    if L is None:
        return np.zeros_like(matrix), np.inf
    log_det = 2 * float(np.log(L.diagonal()).sum())
    return triangular_inverse(L), log_det


def triangular_inverse(L: Array) -> Array:
    """Invert a lower triangular matrix by recursive blocks, which is faster than LAPACK's routine.

    L may be overwritten.
    """
    if len(L) <= 64:
        return dtrtri(L, lower=1)[0]
    half = len(L) // 2
    first = triangular_inverse(L[:half, :half])
    second = triangular_inverse(L[half:, half:])
    L[half:, :half] = dtrmm(-1.0, second, dtrmm(1.0, first, L[half:, :half], side=1, lower=1), lower=1, overwrite_b=1)
    L[:half, :half], L[half:, half:] = first, second
    return L


def batches(n: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` rows, as from scikit-learn's `gen_batches` but without its slow argument checks."""
    return (slice(start, min(start + size, n)) for start in range(0, n, size))


def evenly_spaced(n: int, most: int) -> Array:
    """At most `most` distinct indices below n, evenly spaced from the first to the last."""
    return np.linspace(0, n - 1, min(n, most)).round().astype(int)


def ridge_loo_error(features: Array, y: Array) -> Array:
    """Ridge regression's RMS leave-one-out error for each column of y, at the best of a few penalties.

    The features should be of about unit size.
    """
    left, sizes, _ = np.linalg.svd(features, full_matrices=False)
    errors = []
    for penalty in np.logspace(-6, 2, 5):
        kept = sizes**2 / (sizes**2 + penalty)
        residual = (y - (left * kept) @ (left.T @ y)) / (1 - left**2 @ kept)[:, None]
        errors.append(np.sqrt(np.mean(residual**2, axis=0)))
    return np.min(errors, axis=0)
