"""Frames from gradient matrices G = E[∇f ∇fᵀ]. A frame is a matrix of orthonormal directions W, with η = z @ W."""

import numpy as np
from scipy.linalg.lapack import dgeqrf, dormqr

from ..._utils.types import Array
from ..basis.calculus import gradient_matrix
from ..standardized import Fit, StandardizedData

TIED = 0.02  # eigenvalues within this relative distance count as equal, so their eigenvectors are arbitrary
WEAK = 3e-3  # with few runs, eigenvalues below this share of the largest reflect only the fit's errors


def estimated_gradient_matrix(runs: StandardizedData, fit: Fit) -> Array:
    """G in the fit's own variables. For an unrotated fit, it is blended with that of the measured gradients."""
    G = gradient_matrix(fit.coef, fit.powers)
    if fit.frame is not None:
        return G
    return runs.observed_gradient_matrix() + (1 - len(runs.with_gradient) / len(runs)) * G


def determined_axes(G: Array, n_rows: int) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of G, with the weak directions left unrotated if the rows are few.

    When a full rotation has more angles than there are rows, rotating the weak directions only fits the errors.
    """
    U = principal_axes(G, WEAK if count_angles(len(G), len(G)) > n_rows else 1e-12)[1]
    return np.sum(U * (G @ U), axis=0), U


def next_frame(runs: StandardizedData, fit: Fit) -> tuple[Array, Array]:
    """The frame of the fit's principal axes, and the eigenvalue of G along each."""
    eigenvalues, U = determined_axes(estimated_gradient_matrix(runs, fit), runs.n_rows)
    return U if fit.frame is None else fit.frame @ U, eigenvalues


def principal_axes(G: Array, negligible: float = 1e-12) -> tuple[Array, Array]:
    """The eigenvalues of G in descending order, and eigenvectors that are made unique.

    Within a group of nearly equal eigenvalues, the eigenvectors are chosen as near to the coordinate axes as their span
    allows. All eigenvalues below `negligible` times the largest form one such group. Each column's largest entry is
    positive.
    """
    eigenvalues, U = np.linalg.eigh(G)
    eigenvalues = np.maximum(eigenvalues[::-1], 0)
    U = U[:, ::-1].copy()
    start = 0
    while start < len(G):
        small = eigenvalues[start] <= negligible * eigenvalues[0]
        stop = len(G) if small else int(np.sum(eigenvalues >= (1 - TIED) * eigenvalues[start]))
        if stop - start > 1:
            U[:, start:stop] = _nearest_to_axes(U[:, start:stop])
        start = stop
    return eigenvalues, _with_signs_fixed(U)


def count_angles(d: int, k: int) -> int:
    """The number of free angles in k orthonormal directions of a space of d dimensions."""
    return k * d - k * (k + 1) // 2


def _with_signs_fixed(U: Array) -> Array:
    """U with the largest entry of each column made positive."""
    return U * np.sign(U[np.abs(U).round(9).argmax(axis=0), np.arange(U.shape[1])])


def orthonormal(W: Array) -> Array:
    """The orthonormal columns nearest to those of W."""
    if W.shape[1] == 1:
        return W / np.sqrt(np.vdot(W, W))
    left, _, right = np.linalg.svd(W, full_matrices=False)
    return left @ right


class Completion:
    """An orthogonal matrix `axes` whose first k columns are W.

    It is applied as k Householder reflections, since a product with the full matrix would cost d² for each row.
    """

    def __init__(self, W: Array) -> None:
        self.W = W
        self._reflections = dgeqrf(W)[:2]

    def coordinates(self, z: Array) -> Array:
        """The coordinates `z @ axes` of each row of z."""
        eta = dormqr("L", "T", *self._reflections, z.T, 64 * len(z))[0].T
        eta[:, : self.W.shape[1]] = z @ self.W
        return eta

    def vectors(self, coordinates: Array) -> Array:
        """The vectors `axes @ coordinates`, one for each column of coordinates."""
        own = coordinates[: self.W.shape[1]]
        rest = np.array(coordinates, order="F")
        rest[: len(own)] = 0
        return self.W @ own + dormqr("L", "N", *self._reflections, rest, 64 * rest.shape[1])[0]


def completed(W: Array, G: Array) -> Array:
    """A square frame: the columns of W, followed by the eigenvectors of G in their orthogonal complement."""
    rest = np.linalg.qr(W, mode="complete")[0][:, W.shape[1] :]
    return np.hstack([W, rest @ np.linalg.eigh(rest.T @ G @ rest)[1][:, ::-1]])


def _nearest_to_axes(span: Array) -> Array:
    """The orthonormal basis of `span` nearest to the axes that lie most within it (orthogonal Procrustes)."""
    axes = np.sort(np.argsort(-np.sum(span**2, axis=1).round(9), kind="stable")[: span.shape[1]])
    return span @ orthonormal(span[axes].T)
