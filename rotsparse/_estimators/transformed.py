"""A model of transformed outputs, as `TransformedTargetRegressor` fits it, in the original units."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._chaos.expansion import Expansion
from .._inputs.transform import InputTransform
from .._stack.stack import Stack
from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class Transformed:
    """It answers the statistics and the plots as its `function` does."""

    function: Expansion | Stack
    inverse: Callable[[Array], Array]  # of all the outputs
    outputs: Array  # those of the function, among all
    typical: Array  # transformed values of all, which stand in for the others

    @property
    def scaling(self) -> InputTransform:
        return self.function.scaling

    @property
    def _shape(self) -> tuple[int, ...]:
        return self.function._shape

    @property
    def _cost(self) -> float:
        return self.function._cost + 10 * len(self.typical)

    def gradient_matrix(self) -> Array:
        return self.function.gradient_matrix()

    def undone(self, values: Array) -> Array:
        every = np.tile(self.typical, (len(values), 1))
        every[:, self.outputs] = values
        return self.inverse(every)[:, self.outputs]

    def _values(self, X: Array) -> Array:
        return self.undone(self.function._values(X))

    def _values_at_z(self, z: Array) -> Array:
        return self.undone(self.function._values_at_z(z))

    def _outputs(self, which: Any) -> "Transformed":
        return replace(self, function=self.function._outputs(which), outputs=self.outputs[which])
