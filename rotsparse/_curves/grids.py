"""Resampling runs from their own grids onto a common one. No value is extrapolated."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import Akima1DInterpolator, CubicSpline, PchipInterpolator
from scipy.spatial import KDTree

from .._utils.messages import warn
from .._utils.types import Array
from .curve import Curve

ROUNDING = 1e-6  # ends that differ by less than this share of a grid's length count as equal
NOTABLE = 0.02  # a warning is given if the runs' whole range exceeds the common range by this share
EARLY = 0.5  # a run that stops this share of the usual length too soon has ended early
# Interpolation errors, as shares of a run's range: the grid is refined above the first, and warns above the second.
RESOLVED, UNRESOLVED = 0.01, 0.05
MOST_POINTS = 2000  # the most points of a common grid, or twice those of the longest run if that is more
SHARP = 2e-3  # a cell at a jump is not halved once it is narrower than this share of the grid
MOST_JUDGED_RUNS = 40  # the most runs used to choose the method of interpolation
SAME_POINT = 1e-5  # points within this share of a mesh's extent are the same, which allows rounding to six digits


def common_grid(curves: Sequence[Curve], name: str) -> Array:
    """A grid for all the runs, refined until it resolves each of them.

    It starts from the finest grid that several runs share, or else from quantiles of all their points.
    """
    by_size = sorted(curves, key=lambda curve: len(curve.at))
    middle = by_size[len(curves) // 2].at
    uses = Counter(curve.at.tobytes() for curve in curves)
    if middle.ndim > 1 or len(uses) == 1:
        return middle
    low, high = middle[[0, -1]] if 2 * uses[middle.tobytes()] > len(curves) else _shared_range(curves, name)
    shared = [c.at for c in by_size if uses[c.at.tobytes()] > 1 and (c.at[0], c.at[-1]) == (low, high)]
    if shared:
        return _refined(shared[-1], curves, name)
    pooled = np.concatenate([[low, high], *(curve.at[(low <= curve.at) & (curve.at <= high)] for curve in curves)])
    size = int(np.clip(len(by_size[-1].at), 2, 2 * len(middle)))
    at = np.unique(np.quantile(np.unique(pooled), np.linspace(0, 1, size)))
    return _refined(at[np.append(~_is_jump(at), True)], curves, name)


def _refined(at: Array, curves: Sequence[Curve], name: str) -> Array:
    """Halve the cells in which linear interpolation on the grid misses some run, the worst first."""
    most = max(MOST_POINTS, 2 * max(len(curve.at) for curve in curves))
    is_log = is_logarithmic(at)
    while True:
        misses = np.max([_misses(curve, at) for curve in curves], axis=0)
        cells = np.argsort(-misses)[: min(np.count_nonzero(misses > RESOLVED), most - len(at))]
        middles = np.sqrt(at[cells] * at[cells + 1]) if is_log else (at[cells] + at[cells + 1]) / 2
        if len(finer := np.union1d(at, middles)) == len(at):
            break
        at = finer
    if misses.max() > UNRESOLVED:
        warn(
            f"The runs of {name!r} have more detail than {len(at):,} common points can hold: near "
            f"{at[misses.argmax()]:.6g} those miss a run by {misses.max():.0%} of its range. Unless that is noise, "
            "pass finer coordinates."
        )
    return at


def _misses(curve: Curve, at: Array) -> Array:
    """Each cell's interpolation error, as a share of the run's range. It is zero for a narrow cell at a jump."""
    misses = np.zeros(len(at) - 1)
    own = (at[0] <= curve.at) & (curve.at <= at[-1])
    t = curve.at[own]
    gaps = np.abs(np.interp(t, at, np.interp(at, curve.at, curve.values)) - curve.values[own])
    cells = np.minimum(np.searchsorted(at, t, side="right"), len(at) - 1) - 1
    np.maximum.at(misses, cells, gaps / (np.ptp(curve.values) or 1))
    events = events_of(curve.at)
    widths = np.diff(at)
    is_at_event = np.searchsorted(events, at[:-1]) < np.searchsorted(events, at[1:] + widths)
    return np.where(is_at_event & (widths < SHARP * np.ptp(at)), 0, misses)


def _shared_range(curves: Sequence[Curve], name: str) -> tuple[float, float]:
    starts, ends = np.array([curve.at[[0, -1]] for curve in curves]).T
    length = np.median(ends - starts)
    low = -_shared_end(-starts, length)
    high = _shared_end(ends, length)
    if high <= low:
        raise ValueError(
            f"The runs of {name!r} have no range in common. If they are windows on one axis, pass coordinates. "
            "Otherwise measure each one's time from its own start."
        )
    if ends.max() - starts.min() > (1 + NOTABLE) * (high - low):
        warn(
            f"The runs of {name!r} differ in their range, so the model covers only what they share, from {low:.6g} to "
            f"{high:.6g}. Pass coordinates to choose another range, or divide each run's time by its length."
        )
    return low, high


def _shared_end(ends: Array, length: float) -> float:
    """The end of the common range: the earliest of the usual ends if most runs agree, or else of all but early ones."""
    usual = np.sort(ends)[len(ends) // 2]
    is_usual = np.abs(ends - usual) <= NOTABLE * length
    return float(ends[is_usual if is_usual.mean() > 0.5 else ends > usual - EARLY * length].min())


def are_smooth(curves: Sequence[Curve]) -> bool:
    """Whether a cubic spline predicts every fifth point from the rest with under half the error of Akima's cubic."""
    errors = np.zeros(2)
    for curve in curves[:: 1 + len(curves) // MOST_JUDGED_RUNS]:
        if curve.at.ndim > 1 or len(curve.at) < 7 or _is_jump(curve.at).any():
            return False
        most = Curve(*np.delete([curve.at, curve.values], slice(2, -1, 5), axis=1))
        errors += [np.nansum((resampled(most, curve.at, way) - curve.values) ** 2) for way in (True, False)]
    return bool(4 * errors[0] < errors[1])


def resampled(curve: Curve | None, at: Array, is_smooth: bool = False) -> Array:
    """The curve interpolated at `at`, with NaN beyond its ends.

    Unless `is_smooth`, a cubic that does not ring at a step is used in place of a spline.
    """
    if curve is None:
        return np.full(len(at), np.nan)
    if np.array_equal(curve.at, at):
        return curve.values
    if at.ndim > 1 or curve.at.ndim > 1:
        own = matched_points(at, curve.at)
        if own is None or own.min() < 0:
            raise ValueError("The runs of a field must share one mesh. Interpolate them onto one, and pass that.")
        return curve.values[own]
    inside = np.clip(at, curve.at[0], curve.at[-1])
    if len(curve.at) == 2 or _is_jump(curve.at).any():
        values = PchipInterpolator(curve.at, curve.values)(inside)
    elif is_smooth:
        values = CubicSpline(curve.at, curve.values)(inside)
    else:
        values = Akima1DInterpolator(curve.at, curve.values, method="makima")(inside)
    return np.where(np.abs(at - inside) <= ROUNDING * np.ptp(curve.at), values, np.nan)


def cell_sizes(at: Array) -> Array:
    """Trapezoidal weights for the grid, scaled to a mean of one. They are all equal if `even_axis` gives None."""
    axis = even_axis(at)
    if axis is None:
        return np.ones(len(at))
    sizes = np.diff(axis, prepend=0) + np.diff(axis, append=1)
    return sizes / sizes.mean()


def even_axis(at: Array) -> Array | None:
    """The grid scaled to run from 0 to 1, in logarithms if `is_logarithmic`. None unless it is strictly monotone."""
    if at.ndim > 1 or not ((np.diff(at) > 0).all() or (np.diff(at) < 0).all()):
        return None
    axis = np.log(at) if is_logarithmic(at) else at
    return None if _is_jump(axis).any() else (axis - axis[0]) / (axis[-1] - axis[0])


def is_logarithmic(at: Array) -> bool:
    """Whether the grid spans at least a decade in nearly even logarithmic steps, as a frequency sweep does."""
    if at.ndim > 1 or not 0 < 10 * at.min() <= at.max():
        return False
    axis = np.sort(np.log(at))
    return bool(np.abs((axis - axis[0]) / np.ptp(axis) - np.linspace(0, 1, len(at))).max() < 0.1)


def matched_points(mesh: Array, points: Array) -> Array | None:
    """For each point of the mesh, its index among `points`, or -1. None if any of `points` is not on the mesh."""
    if mesh.shape[1:] != points.shape[1:]:
        return None
    tolerance = SAME_POINT * np.ptp(mesh, axis=0).max()
    if KDTree(mesh).query(points)[0].max() > tolerance:
        return None
    distances, nearest = KDTree(points).query(mesh)
    return np.arange(len(mesh)) if np.array_equal(mesh, points) else np.where(distances <= tolerance, nearest, -1)


def events_of(at: Array) -> Array:
    """The times that occur twice in a grid, which mark events."""
    return at[1:][_is_jump(at)]


def _is_jump(at: Array) -> Array:
    return np.abs(np.diff(at)) <= max(1e-12 * np.ptp(at), 2 * np.spacing(np.abs(at).max()))
