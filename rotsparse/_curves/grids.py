"""From runs on grids of their own to one table. No value is extrapolated."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.interpolate import Akima1DInterpolator, CubicSpline, PchipInterpolator
from scipy.spatial import KDTree

from .._utils.messages import warn
from .._utils.types import Array
from .curve import Curve

ROUNDING = 1e-6  # of a grid's length: ends that differ by less are the same
NOTABLE = 0.02  # of the common range: less than this of the runs' own is cut off in silence
EARLY = 0.5  # of the usual length: a run that is shorter has ended early, however the others vary
RESOLVED, UNRESOLVED = 0.01, 0.05  # of a run's range: a miss that a common grid may leave, and one that is warned of
MOST_POINTS = 2000  # of a common grid, unless that is less than twice a run's own
SHARP = 2e-3  # of a grid's length: a cell that is narrow enough for a jump
JUDGED = 40  # runs, on which the way to interpolate is chosen
SAME_POINT = 1e-5  # of a mesh's extent, so that coordinates may be rounded to six digits


def common_grid(curves: Sequence[Curve], name: str) -> Array:
    """The finest grid that runs share, or else points as dense as theirs; refined until it resolves every run."""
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
    """Halve the cells in which straight lines between the grid's points miss a run, the worst first."""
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
    """For each cell that is worth halving, how far the grid misses the run there, as a share of the run's range."""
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
    """That of most runs, if they have one; or else the first that is not early."""
    usual = np.sort(ends)[len(ends) // 2]
    is_usual = np.abs(ends - usual) <= NOTABLE * length
    return float(ends[is_usual if is_usual.mean() > 0.5 else ends > usual - EARLY * length].min())


def are_smooth(curves: Sequence[Curve]) -> bool:
    """Whether splines predict every fifth point of some runs from the rest with half the error of Akima's cubic."""
    errors = np.zeros(2)
    for curve in curves[:: 1 + len(curves) // JUDGED]:
        if curve.at.ndim > 1 or len(curve.at) < 7 or _is_jump(curve.at).any():
            return False
        most = Curve(*np.delete([curve.at, curve.values], slice(2, -1, 5), axis=1))
        errors += [np.nansum((resampled(most, curve.at, way) - curve.values) ** 2) for way in (True, False)]
    return bool(4 * errors[0] < errors[1])


def resampled(curve: Curve | None, at: Array, is_smooth: bool = False) -> Array:
    """NaN where the curve does not reach. Akima's cubic does not overshoot at a step, as a spline would."""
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
    return None if _is_jump(axis).any() else (axis - axis[0]) / (axis[-1] - axis[0])


def is_logarithmic(at: Array) -> bool:
    """Whether it spans a decade or more in steps that are nearly even in logarithms, as a frequency sweep does."""
    if at.ndim > 1 or not 0 < 10 * at.min() <= at.max():
        return False
    axis = np.sort(np.log(at))
    return bool(np.abs((axis - axis[0]) / np.ptp(axis) - np.linspace(0, 1, len(at))).max() < 0.1)


def matched_points(mesh: Array, points: Array) -> Array | None:
    """For each point of the mesh, its index among the points, or -1. None unless all of those are the mesh's."""
    if mesh.shape[1:] != points.shape[1:]:
        return None
    tolerance = SAME_POINT * np.ptp(mesh, axis=0).max()
    if KDTree(mesh).query(points)[0].max() > tolerance:
        return None
    distances, nearest = KDTree(points).query(mesh)
    return np.arange(len(mesh)) if np.array_equal(mesh, points) else np.where(distances <= tolerance, nearest, -1)


def events_of(at: Array) -> Array:
    """The times that a grid has twice."""
    return at[1:][_is_jump(at)]


def _is_jump(at: Array) -> Array:
    return np.abs(np.diff(at)) <= max(1e-12 * np.ptp(at), 2 * np.spacing(np.abs(at).max()))
