"""From a few scores back to a curve or a field.

shape = scores @ matrix + offset        y(t) = shape(s), where t = times(s) if the curves were registered
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._data.transform import NO_BOUND, no_bounds
from .._utils.affine import Affine
from .._utils.linalg import batches
from .._utils.records import freeze_fields
from .._utils.types import Array

CACHE_ENTRIES = 50_000  # values at a time, so that the passes of an interpolation stay in the processor's cache
LEAST_STEP = 1e-4  # the least distance between a warp's knots, in curve lengths, so that the warp rises strictly
LARGEST_LOG = 700.0  # a cap on logarithms, so that their exponential does not overflow


@dataclass(frozen=True, eq=False)
class Warp:
    """A piecewise linear warp, given by the times at which a run reaches evenly spaced knots of the common axis."""

    times: Affine  # maps the scores to those times
    at: Array  # the curve's points, from 0 to 1

    def __post_init__(self) -> None:
        freeze_fields(self, at=(len(self.at),))

    def __call__(self, scores: Array, coefficients: Array) -> Array:
        """Evaluate each run's shape at the curve's points, through that run's warp.

        `coefficients` are those of cubic B-splines on the common axis, with one extra at each end.
        """
        times = self.times(scores)
        n_cells = coefficients.shape[1] - 3
        times[:, 1:] = np.maximum(np.diff(times), LEAST_STEP)
        knots = np.linspace(0, n_cells, times.shape[1])
        places = np.array([np.interp(self.at, row, knots) for row in np.cumsum(times, axis=1)])
        cells = np.minimum(np.floor(places), n_cells - 1)
        first = cells.astype(np.intp) + coefficients.shape[1] * np.arange(len(scores))[:, None]
        return b_spline(places - cells, *(coefficients.take(first + i) for i in range(4)))


def b_spline(u: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """A uniform cubic B-spline with coefficients a to d, at the share u of the way from b's knot to c's."""
    return (a + b * 4 + c + u * ((c - a) * 3 + u * ((a + c - b * 2) * 3 + u * (d - a + (b - c) * 3)))) / 6


@dataclass(frozen=True, eq=False)
class Decoder:
    """The map from scores to the values at a curve's points."""

    shapes: Affine
    bounds: Array  # (2, points)
    left_out: Array  # at each point, the standard deviation of the error that the scores do not represent
    is_log: bool = False  # whether `shapes` gives the logarithm of the curve
    warp: Warp | None = None

    def __post_init__(self) -> None:
        n = len(self.warp.at if self.warp else self.shapes.offset)
        freeze_fields(self, bounds=(2, n), left_out=(n,))

    @classmethod
    def of(cls, shapes: Affine, is_log: bool = False, warp: Warp | None = None) -> "Decoder":
        n = len(warp.at if warp else shapes.offset)
        return cls(shapes, no_bounds(n), np.zeros(n), is_log, warp)

    def __call__(self, scores: Array) -> Array:
        if self.warp:
            chunks = [scores[rows] for rows in batches(len(scores), 1 + CACHE_ENTRIES // len(self.shapes.offset))]
            return self.finished(np.vstack([self.warp(each, self.shapes(each)) for each in chunks]))
        return self.finished(self.shapes(scores))

    def finished(self, values: Any) -> Any:
        """Undo any logarithm, and clip to the bounds."""
        values = np.exp(np.minimum(values, LARGEST_LOG)) if self.is_log else values
        return np.clip(values, *self.bounds) if self.is_bounded else values

    @property
    def is_bounded(self) -> bool:
        return bool((np.abs(self.bounds) < NO_BOUND).any())

    @property
    def is_affine(self) -> bool:
        return not (self.is_log or self.warp or self.is_bounded)

    @property
    def cost(self) -> float:
        return self.shapes.matrix.size / 20 + len(self.left_out) * (10 if self.warp else 1)

    def at_points(self, points: Array) -> "Decoder":
        """The decoder of only these points of the curve."""
        own: dict[str, Any] = {"bounds": self.bounds[:, points], "left_out": self.left_out[points]}
        if self.warp:
            return replace(self, warp=Warp(self.warp.times, self.warp.at[points]), **own)
        return replace(self, shapes=self.shapes.of_outputs(points), **own)

    def of_scores(self, kept: Array) -> "Decoder":
        """The decoder of only the `kept` scores, with the others fixed at their mean of zero."""
        warp = self.warp and Warp(self.warp.times.of_inputs(kept), self.warp.at)
        return replace(self, shapes=self.shapes.of_inputs(kept), warp=warp)

    def band(self, scores: Array, ends: Array, deviations: float) -> Array:
        """The lower and upper ends of a band, of shape (2, rows, points), from the ends of the scores' intervals.

        `ends` has shape (2, rows, scores). The scores' effects add in quadrature on each side, together with
        `deviations` times `left_out`.
        """
        squares = self._moved_squares(scores, ends) if self.warp else self._linear_squares(scores, ends)
        if self.is_log:
            center = self.shapes(scores)
            squares = (self.finished(center + [[[-1]], [[1]]] * np.sqrt(squares)) - self.finished(center)) ** 2
        squares += (deviations * self.left_out) ** 2
        reach = np.sqrt(squares, out=squares)
        reach[0] *= -1
        reach += self(scores)
        return np.clip(reach, *self.bounds) if self.is_bounded else reach

    def _linear_squares(self, scores: Array, ends: Array) -> Array:
        below, above = (ends - scores) ** 2
        by_sign = np.vstack([np.maximum(self.shapes.matrix, 0), np.minimum(self.shapes.matrix, 0)]) ** 2
        return np.array([np.hstack([below, above]), np.hstack([above, below])]) @ by_sign

    def _moved_squares(self, scores: Array, ends: Array) -> Array:
        center = self(scores)
        squares = np.zeros((2, *center.shape))
        for is_moved in np.eye(scores.shape[1], dtype=bool):
            changes = np.array([self(np.where(is_moved, end, scores)) - center for end in ends])
            squares += np.array([changes.min(axis=0, initial=0), changes.max(axis=0, initial=0)]) ** 2
        return squares
