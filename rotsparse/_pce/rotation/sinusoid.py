"""The direction of a wave, which slopes and curvatures do not show, since they average out over it."""

import numpy as np
from scipy.linalg import orth

from ..._utils.types import Array
from ..standardized import StandardizedData

STARTS = 512  # with 20 inputs and 100 runs, about one in fifty finds a wave
STEPS = 20
STRIDE = 1.5  # of a step, which takes the curvature as alike in all directions: 1 is slow, and 2 diverges
SLOWEST, START, FASTEST = 1.0, 1.5, 2.5  # radians per standard deviation: slower is a quadratic, faster no polynomial
PRICE = 6.0  # of each unknown, in −2 log-likelihood. The best of all starts gains about 3 from noise alone


def sinusoid_direction(runs: StandardizedData, known: Array) -> Array | None:
    """The w of the wave `a sin(w·z) + b cos(w·z)` that best explains the first output, beside the columns `known`.

    None unless it explains more than the best of so many tries would by chance.
    """
    root = np.sqrt(runs.weight)[:, None]
    span = orth(root * known)
    spare = len(runs) - span.shape[1]
    unknowns = runs.d + 2
    left = root * runs.y[:, :1] - span @ (span.T @ (root * runs.y[:, :1]))
    if spare < 2 * unknowns or not left.any():
        return None
    whitening = _whitening(runs)
    shares, W = _descend(runs.z @ whitening, root, span, left / np.linalg.norm(left))
    if shares.min() > np.exp(-PRICE * unknowns / spare):
        return None
    return whitening @ W[:, shares.argmin()]


def _whitening(runs: StandardizedData) -> Array:
    variances, axes = np.linalg.eigh(np.cov(runs.z.T, aweights=runs.weight, bias=True))
    return axes / np.sqrt(np.maximum(variances, 1e-2)) @ axes.T


def _descend(*arrays: Array) -> tuple[Array, Array]:
    """All starts together, in single precision: the share of the squares that each leaves, and their w."""
    z, root, span, left = (array.astype(np.float32) for array in arrays)
    W = np.random.default_rng(0).standard_normal((z.shape[1], STARTS), np.float32)
    W *= START / np.linalg.norm(W, axis=0)
    for _ in range(STEPS):
        phase = z @ W
        sine = root * np.sin(phase)
        cosine = root * np.cos(phase)
        s, c = (sinusoid - span @ (span.T @ sinusoid) for sinusoid in (sine, cosine))
        ss = _inner(s, s) + 1e-3
        cc = _inner(c, c) + 1e-3
        sc = _inner(s, c)
        ls = left.T @ s
        lc = left.T @ c
        a, b = np.array([cc * ls - sc * lc, ss * lc - sc * ls]) / (ss * cc - sc**2)
        residual = left - a * s - b * c
        slope = a * cosine - b * sine
        W += STRIDE * (z.T @ (residual * slope)) / (_inner(slope, slope) + 1e-12)
        length = np.linalg.norm(W, axis=0)
        W *= np.clip(length, SLOWEST, FASTEST) / length
    return _inner(residual, residual), W


def _inner(A: Array, B: Array) -> Array:
    return np.einsum("ij,ij->j", A, B)
