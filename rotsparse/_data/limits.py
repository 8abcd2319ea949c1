"""Limits on extrapolation: a model's inputs and outputs are clipped at some distance beyond the runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.records import freeze_fields
from .._utils.types import Array, Record
from .transform import NO_BOUND, no_bounds

# The standard deviation of an output's change beyond the limits, in its ranges for each width of the runs' box.
# A 90% interval then holds a response that goes on with the runs' mean slope.
PAST_LIMITS = 0.6


@dataclass(frozen=True, eq=False)
class Limits:
    """A function f within its limits is `clip(f(clip(x, *inputs)), *outputs)`, all in the user's units."""

    inputs: Array  # (2, d)
    outputs: Array  # (2, outputs)

    def __post_init__(self) -> None:
        freeze_fields(self, inputs=(2, np.shape(self.inputs)[-1]), outputs=(2, np.shape(self.outputs)[-1]))

    @classmethod
    def none(cls, d: int, n_outputs: int) -> "Limits":
        return cls(no_bounds(d), no_bounds(n_outputs))

    @cached_property
    def are_finite(self) -> bool:
        """Whether there is any limit at all."""
        return bool((np.abs(np.hstack([self.inputs, self.outputs])) < NO_BOUND).any())

    def values(self, function: Callable[[Array], Array], X: Array) -> Array:
        """The values of the clipped function, of shape (rows, outputs)."""
        if not self.are_finite:
            return function(X)
        return np.clip(function(np.clip(X, *self.inputs)), *self.outputs)

    def gradients(self, function: Callable[[Array], Array], gradients: Callable[[Array], Array], X: Array) -> Array:
        """The gradients of the clipped function, of shape (rows, outputs, d). They are zero where clipping acts."""
        if not self.are_finite:
            return gradients(X)
        held = np.clip(X, *self.inputs)
        values = function(held)
        is_free = np.clip(values, *self.outputs) == values
        return gradients(held) * (held == X)[:, None] * is_free[:, :, None]

    def widened_to(self, X: Array, Y: Array) -> "Limits":
        """The limits widened to contain the runs X and Y, with a margin of half the range of Y for the outputs."""
        ends = widened_range(Y, 0.5)
        return Limits(widened_range(np.vstack([self.inputs, X])), widened_range(np.vstack([self.outputs, ends])))

    def of_outputs(self, which: Any) -> "Limits":
        return replace(self, outputs=self.outputs[:, np.atleast_1d(which)])

    def with_columns(self, order: Array) -> "Limits":
        return replace(self, inputs=self.inputs[:, order])

    def _state(self) -> Record | None:
        """The limits as stored in files, or None if there are none. The keys are the constructor's arguments."""
        return {"inputs": self.inputs, "outputs": self.outputs} if self.are_finite else None


def allowance(error: Any) -> Any:
    """How far a model with this relative held-out error may predict beyond the runs' outputs, in ranges of those.

    It is zero at an error of 1, about two at 0.1, and about thirty at 0.001.
    """
    return np.clip(error, 1e-24, 1) ** -0.5 - 1


def unsupported_distance(z: Array, runs: Array, limits: Array) -> Array:
    """How far each point lies outside the supported region, in widths of the runs' bounding box `runs`.

    The supported region ends at the limits, or one width outside the box if that is nearer. Beyond it the response may
    go on changing as steeply as it did across the runs, and the model cannot follow.
    """
    width = runs[1] - runs[0]
    supported = np.clip(limits, *widened_range(runs, 1.0))
    return np.hypot.reduce((z - np.clip(z, *supported)) / np.where(width > 0, width, np.inf), axis=1, initial=0)


def widened_range(values: Array, margin: Any = 0.0) -> Array:
    """The least and the greatest of each column, moved apart by `margin` times their distance at each end."""
    low = values.min(axis=0)
    high = values.max(axis=0)
    return np.array([low, high]) + np.array([[-1], [1]]) * margin * (high - low)
