"""Limits along a curve."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.frames import as_floats
from .._utils.types import Array
from .curve import Curve

STRETCHES = 3
ROUNDING = 1e-9  # of the curves' widest range


def varies(pair: Any) -> bool:
    """Whether these limits differ along a curve."""
    return np.iterable(pair) and any(isinstance(end, Curve) or np.ndim(end) for end in pair)


@dataclass(frozen=True, eq=False)
class Mask:
    """As a function, it takes curves at its `points`, and gives by how much each passes its limits at the worst."""

    points: Array  # those that have a limit
    low: Array
    high: Array

    @classmethod
    def of(cls, name: str, pair: Any, at: Array) -> "Mask":
        """Each end is None, a number, an array with NaN where there is no limit, or a `Curve` of straight lines."""
        if not np.iterable(pair) or len(list(pair)) != 2:
            raise ValueError(f"The limits of {name!r} must be a pair (low, high), got {pair!r}.")
        low, high = (_along(name, end, at) for end in list(pair))
        low = np.where(np.isnan(low), -np.inf, low)
        high = np.where(np.isnan(high), np.inf, high)
        points = np.flatnonzero(np.isfinite(low) | np.isfinite(high))
        if not len(points) or (low >= high).any():
            raise ValueError(f"The limits of {name!r} must hold at some point of the curve, with low below high.")
        return cls(points, low[points], high[points])

    def where_it_matters(self, Y: Array) -> "Mask":
        """Without the points that these curves all hold at one allowed value, such as v(0) = 0 on a limit of zero."""
        values = Y[:, self.points]
        rounding = ROUNDING * np.ptp(Y, axis=0).max()
        is_allowed = (self.low - rounding <= values[0]) & (values[0] <= self.high + rounding)
        kept = ~is_allowed | (np.ptp(values, axis=0) > rounding)
        return Mask(self.points[kept], self.low[kept], self.high[kept]) if kept.any() else self

    def pieces(self) -> list["Mask"]:
        """Each side in a few stretches. The worst point of a whole mask jumps about, which stalls a search."""
        sides = [(self.low, self.high + np.inf, self.low), (self.low - np.inf, self.high, self.high)]
        return [
            Mask(self.points[own], low[own], high[own])
            for low, high, end in sides
            for own in np.array_split(np.flatnonzero(np.isfinite(end)), STRETCHES)
            if len(own)
        ]

    def __call__(self, Y: Array) -> Array:
        return np.maximum(self.low - Y, Y - self.high).max(axis=1, keepdims=True)


def _along(name: str, end: Any, at: Array) -> Array:
    if isinstance(end, Curve) and at.ndim == end.at.ndim == 1:
        return np.interp(at, end.at, end.values, np.nan, np.nan)
    values = as_floats(end.values if isinstance(end, Curve) else end)
    if values.shape not in ((), (len(at),)):
        raise ValueError(
            f"A limit of {name!r} has shape {values.shape}, but the curve has {len(at):,} points. Give a value for "
            "each, or a Curve on a grid of its own."
        )
    return np.broadcast_to(values, len(at))
