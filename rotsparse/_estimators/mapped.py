"""A model with a map before it, after it, or both: a pipeline, a transformed target, or a function of the outputs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._chaos.expansion import Expansion
from .._inputs.indicators import Indicators
from .._inputs.transform import InputTransform
from .._utils.types import Array
from .affine import Affine, Map

if TYPE_CHECKING:
    from .surrogate import Surrogate

STEP = 1e-5  # standard deviations of an input, for a central difference


@dataclass(frozen=True, eq=False)
class Mapped:
    """`after(source(before(x)))[:, kept]`. Like every predictor, it takes indicators for a categorical input."""

    source: "Surrogate"
    before: Map | None
    after: Map | None
    kept: Array
    scaling: InputTransform  # of its own variables, for its directions
    points: Array  # at which those are measured

    @property
    def expansion(self) -> Expansion:
        return self.source.parts[0].expansion

    def check_is_affine(self, purpose: str) -> None:
        """Files hold numbers, and no code."""
        for each in (self.before, self.after):
            if not isinstance(each, Affine | None):
                raise ValueError(
                    f"The model cannot be {purpose}, because {each!r} is not affine. Pickle it, or pass the regressor "
                    "inside it. An Emulator finds transforms of the inputs and of the output by itself."
                )
        if inner := self.source.parts[0].mapped:
            inner.check_is_affine(purpose)

    def gradient_matrix(self) -> Array:
        in_z = self.scaling.gradient_in_z(self.points, self._gradients(self.points)).reshape(-1, self.points.shape[1])
        return in_z.T @ in_z / len(self.points)

    def inward(self, X: Array) -> Array:
        """The source's variables."""
        return X if self.before is None else Indicators(self.source.inputs)(self.before(X))

    def outward(self, Y: Array) -> Array:
        return (Y if self.after is None else self.after(Y))[:, self.kept]

    def carried(self, sample: Callable[[Array], Array]) -> Callable[[Array], Array]:
        """A sample of the source, of shape (rows, outputs, n), as a sample of this function."""

        def mapped(X: Array) -> Array:
            values = sample(self.inward(X)).swapaxes(1, 2)
            return self.outward(values.reshape(-1, values.shape[2])).reshape(*values.shape[:2], -1).swapaxes(1, 2)

        return mapped

    @property
    def _shape(self) -> tuple[int, ...]:
        return len(self.scaling.gain), len(self.kept)

    @property
    def _cost(self) -> float:
        return self.source.cost + 10 * len(self.source.output_names)

    def _values(self, X: Array) -> Array:
        return self.outward(self.source.values_of_variables(self.inward(X)))

    def _values_at_z(self, z: Array) -> Array:
        return self._values(self.scaling.inverse(z))

    def _gradients(self, X: Array) -> Array:
        """By differences, since the maps may be any function."""
        per_z = self.scaling.gradient_in_z(X, np.ones((len(X), 1, X.shape[1])))[:, 0]
        gradients = np.zeros((len(X), len(self.kept), X.shape[1]))
        for i in np.flatnonzero(self.scaling.gain):
            step = STEP * per_z * (np.arange(X.shape[1]) == i)
            gradients[:, :, i] = (self._values(X + step) - self._values(X - step)) / (2 * step[:, [i]])
        return gradients

    def _outputs(self, which: Any) -> "Mapped":
        return replace(self, kept=np.atleast_1d(self.kept[which]))
