"""Where the runs lie."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array

MOST_KEPT = 2000  # the most runs whose positions are kept, which bounds the size of a model file


@dataclass(frozen=True, eq=False)
class Coverage:
    """The runs' bounding box, and their positions in it to single precision."""

    low: Array
    high: Array
    places: Array  # (runs, d), from 0 to 1; none in a model that was saved without its runs

    def __post_init__(self) -> None:
        for name, dtype in (("low", float), ("high", float), ("places", np.float32)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype))
        if not self.places.size:  # JSON does not keep the shape of an empty array
            object.__setattr__(self, "places", self.places.reshape(0, len(self.low)))

    @classmethod
    def of(cls, X: Array) -> "Coverage":
        low = X.min(axis=0)
        span = np.ptp(X, axis=0)
        return cls(low, X.max(axis=0), (X[:: 1 + (len(X) - 1) // MOST_KEPT] - low) / np.where(span, span, 1))

    @property
    def runs(self) -> Array:
        return self.low + self.places * (self.high - self.low)

    def excess(self, X: Array) -> Array:
        """How far each value lies outside the box, in widths of the box."""
        width = np.maximum(self.high - self.low, 1e-9 * np.abs(self.high))
        with np.errstate(over="ignore"):
            return np.maximum(np.maximum(self.low - X, X - self.high), 0) / np.maximum(width, 1e-300)
