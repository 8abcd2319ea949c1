"""Forward stepwise regression. Unlike OMP, it ranks each term by the fall in the residual after a full refit."""

from math import log

import numpy as np

from ..._utils.linalg import thin_qr
from ..._utils.types import Array
from .active_set import ActiveSet

EXACT = 1e-13  # a relative residual at which only rounding error is left
PATIENCE = 15  # terms to add after the best score, in case several improve the fit only together


def forward_selection(A: Array, Y: Array, penalty: Array, limit: int) -> tuple[list[int], float]:
    """Greedily choose columns to minimise `n log(leverage · RSS / (n − k)) + Σ penalty`, for k columns and n rows.

    Returns the columns and that score. Column 0 is always taken. `Y` has shape (rows, outputs), and the outputs share
    the selection.
    """
    n = len(A)
    active = ActiveSet(A, max(1, min(limit, n - 2)))
    sizes = np.einsum("ij,ij->j", A, A)
    left = sizes.copy()  # each column's squared norm outside the span of the active columns
    residual = Y.copy()
    overlap = Y.T @ A
    price = penalty.astype(float)  # infinite for a column that can no longer be chosen
    floor = EXACT**2 * np.vdot(Y, Y) + 1e-300
    least = 1e-11 * sizes  # below this, what is left of a column is rounding error
    last = np.eye(1, active.capacity, active.capacity - 1)[0]
    best = np.inf
    best_size = 1
    total_penalty = 0.0
    inverse_trace = 0.0  # the trace of (AᵀA)⁻¹ over the active columns
    j = 0
    while active.add(j):
        k = len(active.columns)
        q = active.Q[:, -1]
        step = q @ residual
        residual -= q[:, None] * step
        rss = float(np.vdot(residual, residual))
        total_penalty = total_penalty + penalty[j]
        column = active.solve(last[-k:])  # the last column of R⁻¹
        inverse_trace += column @ column
        score = n * log(max(rss, floor) / max(n - k, 1) * leverage(inverse_trace, k, n)) + total_penalty
        if score < best:
            best = score
            best_size = k
        if rss <= floor or k - best_size >= PATIENCE:
            break
        along = q @ A
        overlap -= step[:, None] * along
        left -= along * along
        is_dependent = left <= least
        left[is_dependent] = price[is_dependent] = np.inf
        remaining = 1 - np.einsum("ij,ij->j", overlap, overlap) / (left * rss)  # the share of the RSS that would remain
        j = int(((n - k) * np.log(np.maximum(remaining, 1e-14)) + price).argmin())
    return active.columns[:best_size], best


def leverage(inverse_trace: float, k: int, n: int) -> float:
    """The factor by which the expected prediction error exceeds that of k well-sampled orthonormal terms.

    `inverse_trace` is the trace of (AᵀA)⁻¹. It is large for terms that cancel on the runs and grow beyond them.
    """
    return max(1.0, (1 + inverse_trace) * max(n - k, 1) / n)


def drop_idle(A: Array, Y: Array, penalty: Array) -> Array:
    """Backward elimination: the columns that remain after removing those whose gain is less than their penalty."""
    n = len(A)
    keep = np.arange(A.shape[1])
    Q, R = thin_qr(A)
    inverse = np.linalg.inv(R)
    coef = inverse @ (Q.T @ Y)
    covariance = inverse @ inverse.T
    rss = max(np.sum((Y - A @ coef) ** 2), 10 * EXACT**2 * np.vdot(Y, Y), 1e-300)
    while len(keep) > 1:
        rss_increase = np.sum(coef**2, axis=1) / np.maximum(np.diag(covariance), 1e-300)
        net = (n - len(keep)) * np.log1p(rss_increase / rss) - penalty[keep]
        j = 1 + int(net[1:].argmin())
        if net[j] >= 0:
            break
        rest = np.arange(len(keep)) != j
        lever = covariance[:, j] / covariance[j, j]
        coef = (coef - np.outer(lever, coef[j]))[rest]
        covariance = (covariance - np.outer(lever, covariance[j]))[np.ix_(rest, rest)]
        keep = keep[rest]
        rss = rss + rss_increase[j]
    return keep
