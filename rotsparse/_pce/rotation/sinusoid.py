"""The direction of an oscillating response, which a quadratic fit misses because its slopes average to zero."""

import numpy as np
from scipy.linalg import orth

from ..._utils.types import Array
from ..standardized import StandardizedData

STARTS = 512  # random starts: with 20 inputs and 100 runs, about one in fifty converges to the wave
STEPS = 20  # the direction need only be near, since `refine` finishes it
STEP_FACTOR = 1.5  # multiplies a Gauss-Newton step that takes the Hessian as isotropic: 1 is slow, and 2 diverges
# Frequencies, in radians per standard deviation. A quadratic fits a slower wave, and no polynomial fits a faster one.
SLOWEST, START, FASTEST = 1.0, 1.5, 2.5
# The gain in −2 log-likelihood that is required for each unknown. On pure noise, the best start gains about 3.
GAIN_PER_UNKNOWN = 6.0


def sinusoid_direction(runs: StandardizedData, known: Array) -> Array | None:
    """The w for which `a sin(w·z) + b cos(w·z)`, added to the columns `known`, best fits the first output.

    Returns None if the runs are too few, or if the best of so many starts could gain as much by chance.
    """
    root = np.sqrt(runs.weight)[:, None]
    span = orth(root * known)
    degrees_of_freedom = len(runs) - span.shape[1]
    unknowns = runs.d + 2
    target = root * runs.y[:, :1] - span @ (span.T @ (root * runs.y[:, :1]))
    if degrees_of_freedom < 2 * unknowns or not target.any():
        return None
    whitening = _whitening(runs)
    shares, W = _descend(runs.z @ whitening, root, span, target / np.linalg.norm(target))
    if shares.min() > np.exp(-GAIN_PER_UNKNOWN * unknowns / degrees_of_freedom):
        return None
    return whitening @ W[:, shares.argmin()]


def _whitening(runs: StandardizedData) -> Array:
    """The inverse square root of the runs' own covariance, under which the Hessian in w is nearly isotropic."""
    variances, axes = np.linalg.eigh(np.cov(runs.z.T, aweights=runs.weight, bias=True))
    return axes / np.sqrt(np.maximum(variances, 1e-2)) @ axes.T


def _descend(*arrays: Array) -> tuple[Array, Array]:
    """Descend from all starts at once. Returns each start's residual share of the sum of squares, and its w.

    The arguments are the whitened inputs, the roots of the weights, an orthonormal basis of the known columns, and the
    unit residual that those leave. Single precision is enough to find a direction, and is much faster.
    """
    z, root, span, target = (array.astype(np.float32) for array in arrays)
    W = np.random.default_rng(0).standard_normal((z.shape[1], STARTS), np.float32)
    W *= START / np.linalg.norm(W, axis=0)
    # The sinusoids are not projected off `span`: their inner products are corrected by their coordinates in it.
    known = np.hstack([target, span]).T
    total = np.vdot(root, root)
    for _ in range(STEPS):
        phase = z @ W
        sine = np.sin(phase)
        cosine = np.cos(phase, out=phase)
        sine *= root
        cosine *= root
        (ls, s), (lc, c) = (np.split(known @ sinusoid, [1]) for sinusoid in (sine, cosine))
        squares = _inner(sine, sine)
        products = _inner(sine, cosine)
        # The 2 × 2 normal equations of a and b, with a small ridge.
        ss = squares - _inner(s, s) + 1e-3
        cc = total - squares - _inner(c, c) + 1e-3
        sc = products - _inner(s, c)
        a, b = np.array([cc * ls - sc * lc, ss * lc - sc * ls]) / (ss * cc - sc**2)
        residual = known.T @ np.vstack([np.ones_like(a), a * s + b * c])
        residual -= a * sine
        residual -= b * cosine
        cosine *= a
        sine *= b
        slope = np.subtract(cosine, sine, out=cosine)
        curvature = _inner(slope, slope) + 1e-12
        slope *= residual
        W += STEP_FACTOR * (z.T @ slope) / curvature
        length = np.linalg.norm(W, axis=0)
        W *= np.clip(length, SLOWEST, FASTEST) / length
    return _inner(residual, residual), W


def _inner(A: Array, B: Array) -> Array:
    """The inner product of each column of A with the same column of B."""
    return np.einsum("ij,ij->j", A, B)
