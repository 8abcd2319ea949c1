"""One run's curve, and the numbers that engineers take from it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._inputs.frames import as_floats
from .._utils.messages import counted, listed
from .._utils.records import frozen
from .._utils.types import Array, Record
from .._utils.versioning import Versioned

SHORT = 0.1  # a gap of at most this share of a curve's points is interpolated
RISE = 0.1, 0.9  # the shares of a step between which the rise time is measured
SETTLED = 0.02  # the half-width of the settling band about the final value, as a share of the step


class Curve(Versioned):
    """One run's time series, spectrum or field, on a grid of its own.

    Parameters
    ----------
    at : array-like of shape (points,) or (points, 2 or 3)
        The times, frequencies or places, which must rise or fall throughout; or the points of a mesh. A falling grid
        is reversed. Two points at the same time, as a solver writes at an event, make a jump.
    values : array-like of shape (points,)
        The result at each point. NaN at the end marks a run that ended early, and NaN within it a dropped sample.

    Attributes
    ----------
    at, values : ndarray
        The grid, in rising order unless it is a mesh, and the values, without the missing points.

    See Also
    --------
    Emulator : Takes a list of them as `y`.

    Examples
    --------
    >>> Curve([0, 1, 3], [0, 2, 2]).take("integral")
    5.0
    """

    def __init__(self, at: ArrayLike, values: ArrayLike) -> None:
        check_real(values, "A curve's values")
        grid = read_coordinates(at, "A curve's grid")
        results = as_floats(values)
        if results.shape != grid.shape[:1]:
            raise ValueError(f"A curve needs a value for each of its {len(grid):,} points, got shape {results.shape}.")
        kept = _usable(grid, results) if grid.ndim == 1 else np.arange(len(grid))
        if len(kept) < 2 or not np.isfinite(results[kept]).all():
            raise ValueError("A curve needs finite values at two points at least, and on a mesh at all of them.")
        grid = grid[kept]
        if grid.ndim == 1:
            grid[:-1] -= (grid[:-1] == grid[1:]) * np.spacing(np.abs(grid).max())
        self.at = frozen(grid, float)
        self.values = frozen(results[kept], float)

    def take(self, what: str, level: float | None = None) -> float:
        """Compute one number from the curve, such as its maximum or its rise time.

        Parameters
        ----------
        what : str
            "max", "min", "max abs", "peak to peak", "initial", "final", "mean", "rms" or "integral"; "time of max" or
            "time of min"; of a step response "overshoot" (a share of the step), "rise time" (from 10% to 90%) or
            "settling time" (to 2%); or with a level, "first crossing", "last crossing" or "time above".
        level : float, optional
            The value that is crossed.

        Returns
        -------
        float
            The number, or NaN if it does not exist, as for a level that is never crossed. Means and integrals use the
            trapezoidal rule, and crossings are interpolated linearly.
        """
        check_take(what, level)
        if self.at.ndim > 1 and what not in OF_VALUES:
            raise ValueError(f"{what!r} needs a curve. Of a mesh, take one of {listed(map(repr, OF_VALUES))}.")
        if what in OF_VALUES:
            return float(OF_VALUES[what](self.values))
        return float((ALONG | WITH_LEVEL)[what](self.at, self.values - (level or 0)))

    def __repr__(self) -> str:
        where = f" from {self.at[0]:.4g} to {self.at[-1]:.4g}" if self.at.ndim == 1 else " of a mesh"
        return f"Curve({counted(len(self.at), 'point')}{where})"

    def _restore(self, state: Record) -> None:
        vars(self).update(vars(Curve(state["at"], state["values"])))


def check_real(values: Any, what: str) -> None:
    if np.iscomplexobj(values):
        raise ValueError(
            f"{what} must be real, and not complex. Make two curves: the real and the imaginary part, or the "
            "magnitude and the phase."
        )


def read_coordinates(coordinates: Any, what: str) -> Array:
    try:
        at = as_floats(coordinates)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be numbers. Give dates as the time since a start.") from None
    at = at[:, 0] if at.shape[1:] == (1,) else at
    if not at.ndim or at.shape[1:] not in ((), (2,), (3,)) or len(at) < 2 or not np.isfinite(at).all():
        raise ValueError(f"{what} must be finite, and of shape (points,) or (points, 2 or 3); got shape {at.shape}.")
    return at


def check_take(what: Any, level: Any) -> None:
    known = [*OF_VALUES, *ALONG, *WITH_LEVEL]
    if what not in known:
        raise ValueError(f"take must be one of {listed(map(repr, known), 20)}; got {what!r}.")
    if (what in WITH_LEVEL) != (isinstance(level, int | float) and not isinstance(level, bool)):
        raise ValueError(f"A level, as a number, goes with {listed(map(repr, WITH_LEVEL))} and with nothing else.")


def _usable(at: Array, values: Array) -> Array:
    """The indices of the finite points, in rising order. Of several at one time, the first and the last are kept."""
    span = np.flatnonzero(np.isfinite(values))
    gaps = np.diff(span) - 1
    if gaps.max(initial=0) > SHORT * len(at):
        before, after = at[span[gaps.argmax() :][:2]]
        raise ValueError(
            f"A curve has a long gap, between {before:.6g} and {after:.6g}. Leave those points out to interpolate "
            "across it, or pass the runs as an array with coordinates, to fill it in from the other runs."
        )
    steps = np.diff(at[span])
    if (steps < 0).any() and (steps > 0).any():
        turn = span[np.argmax(steps * steps[steps != 0][0] < 0)]
        raise ValueError(
            f"A curve's grid turns back, from {at[turn]:.6g} to {at[turn + 1]:.6g} after point {turn} (counting from "
            "0). If the solver was restarted or swept both ways, keep one pass."
        )
    is_new = np.concatenate([[True], steps != 0, [True]])
    kept = span[(is_new[:-1] | is_new[1:])[: len(span)] & steps.any()]
    return kept[::-1] if (steps < 0).any() else kept


def _time_of_max(t: Array, y: Array) -> float:
    """The time of the maximum, refined by a parabola through three points so that it varies continuously."""
    i = int(y.argmax())
    if i in (0, len(t) - 1) or y[i + 1] == y[i]:
        return t[i]
    before, after = np.diff(y[i - 1 : i + 2]) / np.diff(t[i - 1 : i + 2])
    return (t[i - 1] + t[i] + (t[i + 1] - t[i - 1]) * before / (before - after)) / 2


def _crossings(t: Array, y: Array) -> Array:
    """The times at which y passes zero, or NaN if it never does."""
    i = np.flatnonzero((y[:-1] > 0) != (y[1:] > 0))
    return t[i] + np.diff(t)[i] * y[i] / (y[i] - y[i + 1]) if len(i) else np.array([np.nan])


def _time_above(t: Array, y: Array) -> float:
    above = np.maximum(y[:-1], 0) + np.maximum(y[1:], 0)
    total = np.abs(y[:-1]) + np.abs(y[1:])
    return np.diff(t) @ (above / np.where(total > 0, total, 1))


def _step(y: Array) -> Array:
    """The step response, scaled to run from 0 at the start to 1 at the end."""
    return (y - y[0]) / (y[-1] - y[0] or np.nan)


OF_VALUES: dict[str, Callable[[Array], Any]] = {
    "max": np.max,
    "min": np.min,
    "max abs": lambda y: np.abs(y).max(),
    "peak to peak": np.ptp,
}
ALONG: dict[str, Callable[[Array, Array], Any]] = {
    "initial": lambda t, y: y[0],
    "final": lambda t, y: y[-1],
    "mean": lambda t, y: np.trapezoid(y, t) / np.ptp(t),
    "rms": lambda t, y: np.sqrt(np.trapezoid(y**2, t) / np.ptp(t)),
    "integral": lambda t, y: np.trapezoid(y, t),
    "time of max": _time_of_max,
    "time of min": lambda t, y: _time_of_max(t, -y),
    "overshoot": lambda t, y: _step(y).max() - 1,
    "rise time": lambda t, y: _crossings(t, _step(y) - RISE[1])[0] - _crossings(t, _step(y) - RISE[0])[0],
    "settling time": lambda t, y: _crossings(t, np.abs(_step(y) - 1) - SETTLED)[-1] - t[0],
}
WITH_LEVEL: dict[str, Callable[[Array, Array], Any]] = {
    "first crossing": lambda t, y: _crossings(t, y)[0],
    "last crossing": lambda t, y: _crossings(t, y)[-1],
    "time above": _time_above,
}
