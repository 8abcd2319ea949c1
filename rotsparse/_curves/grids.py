"""From runs on grids of their own to one table. No value is extrapolated."""

from collections.abc import Sequence

import numpy as np
from scipy.interpolate import Akima1DInterpolator, PchipInterpolator

from .._utils.messages import warn
from .._utils.types import Array
from .curve import Curve

ROUNDING = 1e-6  # of a grid's length: ends that differ by less are the same
NOTABLE = 0.02  # of the common range: less than this of the runs' own is cut off in silence
EARLY = 0.5  # of the usual length: a run that is shorter has ended early, however the others vary


def common_grid(curves: Sequence[Curve], name: str) -> Array:
    """The grid that most runs share; or else points that lie as densely as theirs do, in the range that they share."""
    middle = sorted(curves, key=lambda curve: len(curve.at))[len(curves) // 2].at
    if 2 * sum(np.array_equal(curve.at, middle) for curve in curves) > len(curves) or middle.ndim > 1:
        return middle
    starts, ends = np.array([curve.at[[0, -1]] for curve in curves]).T
    length = np.median(ends - starts)
    low = -_shared_end(-starts, length)
    high = _shared_end(ends, length)
    if high <= low:
        raise ValueError(f"The runs of {name!r} have no range in common. Measure each one's time from its own start.")
    if ends.max() - starts.min() > (1 + NOTABLE) * (high - low):
        warn(
            f"The runs of {name!r} differ in their range, so the model covers only what they share, from {low:.6g} to "
            f"{high:.6g}. Pass coordinates to choose another range, or divide each run's time by its length."
        )
    pooled = np.concatenate([[low, high], *(curve.at[(low <= curve.at) & (curve.at <= high)] for curve in curves)])
    size = int(np.clip(max(len(curve.at) for curve in curves), 2, 2 * len(middle)))
    return np.unique(np.quantile(np.unique(pooled), np.linspace(0, 1, size)))


def _shared_end(ends: Array, length: float) -> float:
    """That of most runs, if they have one; or else the first that is not early."""
    usual = np.sort(ends)[len(ends) // 2]
    is_usual = np.abs(ends - usual) <= NOTABLE * length
    return float(ends[is_usual if is_usual.mean() > 0.5 else ends > usual - EARLY * length].min())


def resampled(curve: Curve | None, at: Array) -> Array:
    """NaN where the curve does not reach. Akima's cubic does not overshoot at a step, as a spline would."""
    if curve is None:
        return np.full(len(at), np.nan)
    if np.array_equal(curve.at, at):
        return curve.values
    if at.ndim > 1 or curve.at.ndim > 1:
        raise ValueError("The runs of a field must share one mesh. Interpolate them onto one, and pass that.")
    inside = np.clip(at, curve.at[0], curve.at[-1])
    if len(curve.at) == 2 or _has_jumps(curve.at):
        values = PchipInterpolator(curve.at, curve.values)(inside)
    else:
        values = Akima1DInterpolator(curve.at, curve.values, method="makima")(inside)
    return np.where(np.abs(at - inside) <= ROUNDING * np.ptp(curve.at), values, np.nan)


def cell_sizes(at: Array) -> Array:
    """What each point counts for in a mean along the curve, with a mean of one. The points of a mesh count alike."""
    axis = even_axis(at)
    if axis is None:
        return np.ones(len(at))
    sizes = np.diff(axis, prepend=0) + np.diff(axis, append=1)
    return sizes / sizes.mean()


def even_axis(at: Array) -> Array | None:
    """From 0 to 1, in logarithms if the grid is even in those; or None unless it rises or falls at every step."""
    if at.ndim > 1 or not ((np.diff(at) > 0).all() or (np.diff(at) < 0).all()):
        return None
    axis = np.log(at) if is_logarithmic(at) else at
    return None if _has_jumps(axis) else (axis - axis[0]) / (axis[-1] - axis[0])


def is_logarithmic(at: Array) -> bool:
    """Whether it spans a decade or more in steps that are nearly even in logarithms, as a frequency sweep does."""
    if at.ndim > 1 or not 0 < 10 * at.min() <= at.max():
        return False
    axis = np.sort(np.log(at))
    return bool(np.abs((axis - axis[0]) / np.ptp(axis) - np.linspace(0, 1, len(at))).max() < 0.1)


def _has_jumps(at: Array) -> bool:
    return bool(np.abs(np.diff(at)).min() < 1e-12 * np.ptp(at))
