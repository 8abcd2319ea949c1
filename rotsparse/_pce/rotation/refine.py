"""Least-squares optimisation of the rotation, by variable projection with damped Gauss-Newton steps."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import comb
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from ..._utils.linalg import least_squares, thin_qr
from ..._utils.types import Array
from ..basis.calculus import Differentiation
from ..basis.powers import POWER, truncated_powers
from ..basis.products import Basis
from ..solvers.forward import EXACT
from ..standardized import SEARCH_OUTPUTS, Fit, StandardizedData
from .frames import Completion, completed, count_angles, orthonormal, principal_axes


@dataclass(frozen=True)
class _Point:
    """A frame, with the least-squares fit in that frame."""

    frame: Array
    lower: Array  # the weighted values of the terms in which the gradient is expanded
    span: Array  # an orthonormal basis of the measurement matrix's columns
    R: Array  # the measurement matrix is `span @ R`
    projection: Array  # the coordinates of y in `span`
    residual: Array
    rss: float

    @cached_property
    def coef(self) -> Array:
        return least_squares(self.R, self.projection)


class Refined(NamedTuple):
    """The least-squares fit in the best frame."""

    fit: Fit
    rss: float  # the residual sum of squares, with any penalty
    R: Array  # the triangular QR factor of the fit's measurement matrix


def refine(
    runs: StandardizedData,
    powers: Array,
    frame: Array,
    steps: int = 30,
    enough: float = 2e-3,
    penalty: Array | None = None,
) -> Refined:
    """Rotate the frame to minimise the residual of the least-squares fit of these terms to the values.

    The iteration stops when a step lowers the residual sum of squares by less than the share `enough`. `penalty` adds
    the ridge term `Σ (penalty · coef)²`.
    """
    d, k = frame.shape
    basis, differentiation = _basis_and_gradient(powers.astype(POWER).tobytes(), k)
    root = np.sqrt(runs.weight)[:, None]
    y = _padded(root * runs.y, penalty)

    def project(frame: Array) -> _Point:
        Psi = basis(runs.z @ frame)
        Psi *= root
        terms, lower = Psi[:, : len(powers)], Psi[:, len(powers) :]
        Q, R = thin_qr(terms if penalty is None else np.vstack([terms, np.diag(penalty)]))
        projection = Q.T @ y
        residual = y - Q @ projection
        return _Point(frame, lower, Q, R, projection, residual, float(np.vdot(residual, residual)))

    # Each unknown is the angle by which axis `turned` rotates towards the later axis `into`.
    into, turned = np.nonzero(np.arange(d)[:, None] > np.arange(k))
    inner = k * (k - 1) // 2  # the first `inner` angles rotate the frame within its own span
    point = project(frame)
    damping = 1e-3
    for _ in range(steps if len(into) else 0):
        if point.rss <= 1e-4 * EXACT**2 * len(y):
            break
        axes = Completion(point.frame)
        eta = axes.coordinates(runs.z)
        D = differentiation(point.coef[:, :SEARCH_OUTPUTS])
        # The normal equations H step = g, with Kaufman's Jacobian: the fit's derivative, projected off the terms.
        H = np.zeros((len(into),) * 2)
        g = np.zeros(len(into))
        for slopes, residual in zip(point.lower @ D.transpose(2, 0, 1), point.residual.T):
            J = slopes.take(turned, axis=1) * eta.take(into, axis=1)
            if inner:
                J[:, :inner] -= slopes[:, into[:inner]] * eta[:, turned[:inner]]
            J = _padded(J, penalty)
            J -= point.span @ (point.span.T @ J)
            H += J.T @ J
            g += residual @ J
        for _ in range(6):
            angles = np.zeros((d, k))
            angles[into, turned] = _damped_step(H, g, damping)
            angles[:k] += np.eye(k) - angles[:k].T
            trial = project(orthonormal(axes.vectors(angles)))
            if trial.rss < point.rss:
                break
            damping = max(8 * damping, 1e-5)
        else:
            break
        point, gain, damping = trial, 1 - trial.rss / point.rss, damping / 10
        if gain < enough:
            break
    return Refined(Fit(point.coef, powers, point.frame), point.rss, point.R)


@lru_cache(maxsize=32)  # a search tries the same few sets of terms from many starts, and again in every fold
def _basis_and_gradient(powers: bytes, k: int) -> tuple[Basis, Differentiation]:
    """A basis of the terms followed by those of their gradient, and the map between the two sets of coefficients.

    The powers are passed as bytes so that they can be cached.
    """
    terms = np.frombuffer(powers, POWER).reshape(-1, k)
    differentiation = Differentiation(terms)
    return Basis(np.vstack([terms, differentiation.lower])), differentiation


def refined_frame(runs: StandardizedData, fit: Fit) -> Array:
    """A square frame in which the leading directions have been optimised by `refine`.

    These are the directions that hold 99% of the trace of G, or as many of them as the runs can determine.
    """
    G = fit.gradient_matrix()
    degree = int(fit.powers.sum(axis=1).max())
    eigenvalues, axes = principal_axes(G)
    wanted = 1 + np.sum(np.cumsum(eigenvalues) < 0.99 * eigenvalues.sum())
    sizes = [k for k in range(1, wanted + 1) if comb(k + degree, k) + count_angles(runs.d, k) <= len(runs) / 2]
    if not sizes:
        return axes
    k = sizes[-1]
    inner = refine(runs, truncated_powers(k, degree), axes[:, :k], steps=50).fit
    return completed(principal_axes(inner.gradient_matrix())[1][:, :k], G)


def count_unknowns(fit: Fit) -> int:
    """The number of the fit's coefficients, plus the free angles of its frame."""
    return len(fit.powers) + (0 if fit.frame is None else count_angles(*fit.frame.shape))


def _padded(rows: Array, penalty: Array | None) -> Array:
    """`rows`, followed by a row of zeros for each penalised term."""
    return rows if penalty is None else np.vstack([rows, np.zeros((len(penalty), rows.shape[1]))])


def _damped_step(H: Array, g: Array, damping: float) -> Array:
    """Levenberg's step, with a share of Marquardt's scaling so that weak directions can move too."""
    scale = H.diagonal() + (0.03 * H.trace() / len(H) + 1e-300)
    damped = H.copy()
    damped.flat[:: len(H) + 1] += max(damping, 1e-12) * scale
    _, step, failed = dposv(damped.T, g, overwrite_a=1)
    return np.zeros_like(g) if failed else step
