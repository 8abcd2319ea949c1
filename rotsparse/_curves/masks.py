"""Masks: lower and upper limits that vary along a curve, as in the specification of a filter."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.frames import as_floats
from .._utils.messages import listed
from .._utils.types import Array
from .curve import Curve
from .grids import matched_points

STRETCHES = 3  # the pieces into which each limit is split for an optimiser
ROUNDING = 1e-9  # differences below this share of the curves' widest range are rounding error


def varies(pair: Any) -> bool:
    """Whether these limits differ along a curve."""
    return np.iterable(pair) and any(isinstance(end, Curve) or np.ndim(end) for end in pair)


@dataclass(frozen=True, eq=False)
class Mask:
    """Limits on a curve. Called on the curves' values at `points`, it returns each curve's largest violation.

    The violation is negative for a curve within the limits. The limits apply at certain places, each at a point of the
    curve or between two, where the curve is interpolated linearly.
    """

    between: Array  # (2, places): the indices of the curve's points on either side
    share: Array  # how far each place lies from the first of those points to the second
    low: Array
    high: Array

    @classmethod
    def of(cls, name: str, pair: Any, at: Array, names: Sequence[str] = ()) -> "Mask":
        """Build the mask for the grid `at` from a pair (low, high). `names` are the names of the curve's points.

        Each limit is None, a number, an array with NaN where there is no limit, a series, or a `Curve`.
        """
        if not np.iterable(pair) or len(list(pair)) != 2:
            raise ValueError(f"The limits of {name!r} must be a pair (low, high), got {pair!r}.")
        ends = [_by_its_index(name, end, names) if hasattr(end, "iloc") else end for end in pair]
        on_grid = np.array([_along(name, end, at) for end in ends])
        corners, between, share = _corners(ends, at)
        at_corners = [_along(name, end, corners) if _is_line(end, at) else corners * np.nan for end in ends]
        low, high = np.hstack([on_grid, at_corners])
        if np.isnan([low, high]).all() or (on_grid[0] >= on_grid[1]).any():
            raise ValueError(f"The limits of {name!r} must hold at some point of the curve, with low below high.")
        between = np.hstack([np.tile(np.arange(len(at)), (2, 1)), between])
        share = np.append(np.zeros(len(at)), share)
        mask = cls(between, share, np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high))
        along = np.lexsort([share, between[0]])
        return mask.only(along[(np.isfinite(mask.low) | np.isfinite(mask.high))[along]])

    @cached_property
    def points(self) -> Array:
        return np.unique(self.between)

    def where_it_matters(self, Y: Array) -> "Mask":
        """The mask without places where all these curves have one allowed value, such as v(0) = 0 with a limit of 0."""
        values = self._at_places(Y[:, self.points])
        rounding = ROUNDING * np.ptp(Y, axis=0).max()
        is_allowed = (self.low - rounding <= values[0]) & (values[0] <= self.high + rounding)
        kept = ~is_allowed | (np.ptp(values, axis=0) > rounding)
        return self.only(kept) if kept.any() else self

    def pieces(self) -> list["Mask"]:
        """The lower and the upper limit, each split into a few masks.

        The worst point of a whole mask moves discontinuously, which stalls an optimiser.
        """
        sides = [(replace(self, high=self.high + np.inf), self.low), (replace(self, low=self.low - np.inf), self.high)]
        return [
            side.only(own)
            for side, end in sides
            for own in np.array_split(np.flatnonzero(np.isfinite(end)), STRETCHES)
            if len(own)
        ]

    def __call__(self, Y: Array) -> Array:
        values = self._at_places(Y)
        return np.maximum(self.low - values, values - self.high).max(axis=1, keepdims=True)

    def only(self, places: Array) -> "Mask":
        return Mask(self.between[:, places], self.share[places], self.low[places], self.high[places])

    def _at_places(self, Y: Array) -> Array:
        if not self.share.any():
            return Y
        first, second = np.searchsorted(self.points, self.between)
        return Y[:, first] * (1 - self.share) + Y[:, second] * self.share


def _is_line(end: Any, at: Array) -> bool:
    return isinstance(end, Curve) and at.ndim == end.at.ndim == 1


def _corners(ends: list[Any], at: Array) -> tuple[Array, Array, Array]:
    """The limits' own points between those of the curve, with `between` and `share` for each."""
    own = [end.at for end in ends if _is_line(end, at)]
    if not own:
        return np.zeros(0), np.zeros((2, 0), int), np.zeros(0)
    corners = np.setdiff1d(np.concatenate(own), at)
    corners = corners[(at.min() < corners) & (corners < at.max())]
    order = np.argsort(at, kind="stable")
    between = order[np.searchsorted(at[order], corners) + [[-1], [0]]]
    first, second = at[between]
    return corners, between, (corners - first) / (second - first)


def _by_its_index(name: str, series: Any, names: Sequence[str]) -> Any:
    """Align a series of limits by its index, which holds the points' names or coordinates, or else row numbers."""
    index = list(series.index)
    if index == list(range(len(index))):
        return series
    if not all(isinstance(label, str) for label in index):
        return Curve(series.sort_index(kind="stable").index, series.sort_index(kind="stable"))
    if unknown := set(index) - set(names):
        raise ValueError(f"A limit names {listed(sorted(map(repr, unknown)))}, which is no point of {name!r}.")
    return series.reindex(names)


def _along(name: str, end: Any, at: Array) -> Array:
    if _is_line(end, at):
        return np.interp(at, end.at, end.values, np.nan, np.nan)
    if isinstance(end, Curve):
        if (own := matched_points(at, end.at)) is None:
            raise ValueError(f"A limit of {name!r} has points that {name!r} lacks. Give it at some of its coordinates.")
        return np.where(own < 0, np.nan, end.values[own])
    values = as_floats(end)
    if values.shape not in ((), (len(at),)):
        raise ValueError(
            f"A limit of {name!r} has shape {values.shape}, but the curve has {len(at):,} points. Give a value for "
            "each, or a Curve on a grid of its own."
        )
    return np.broadcast_to(values, len(at))
