"""An affine map of rows."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .records import freeze_fields
from .types import Array

Map = Callable[[Array], Array]  # from rows to rows


@dataclass(frozen=True, eq=False)
class Affine:
    """The map `X @ matrix + offset`."""

    matrix: Array
    offset: Array

    def __post_init__(self) -> None:
        freeze_fields(self, matrix=(len(self.matrix), len(self.offset)), offset=(len(self.offset),))

    def __call__(self, X: Array) -> Array:
        return X @ self.matrix + self.offset

    def then(self, other: "Affine") -> "Affine":
        """The composition that applies this map first, and `other` to its result."""
        return Affine(self.matrix @ other.matrix, other(self.offset))

    def of_inputs(self, kept: Array) -> "Affine":
        return Affine(self.matrix[kept], self.offset)

    def of_outputs(self, kept: Array) -> "Affine":
        return Affine(self.matrix[:, kept], self.offset[kept])

    @property
    def only_scales(self) -> bool:
        """Whether the map only shifts each column and multiplies it by a positive factor."""
        d = len(self.matrix)
        return self.matrix.shape == (d, d) and np.array_equal(np.sign(self.matrix), np.eye(d))
