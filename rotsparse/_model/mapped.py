"""A model with a map before it, after it, or both: a pipeline, a transformed target, a function of the outputs,
or a curve that is decoded from its scores.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._curves.decoder import Decoder
from .._data.limits import Limits
from .._data.transform import NO_BOUND
from .._inputs.estimation.smooth import Compression
from .._inputs.indicators import Indicators
from .._inputs.transform import InputTransform
from .._pce.expansion import Expansion
from .._utils.affine import Affine, Map
from .._utils.linalg import batches
from .._utils.types import Array
from .held_out import HeldOut

STEP = 1e-5  # the step of a central difference, in standard deviations of an input
MOST_VALUES = 4_000_000  # the most values of the source's outputs that are held at a time


@dataclass(frozen=True, eq=False)
class Mapped:
    """`after(source(before(x)))[:, kept]`. Like every predictor, it takes indicators for a categorical input."""

    source: Any  # a `Quantity`, whose own parts may be mapped in turn
    before: Map | None
    after: Map | None
    kept: Array  # the indices of the results of `after` that are its outputs
    scaling: InputTransform  # standardises its own variables, for `gradient_matrix`
    points: Array  # a sample of those variables, over which the gradient matrix is averaged

    @property
    def expansion(self) -> Expansion:
        return self.source.parts[0].expansion

    @property
    def decoder(self) -> Decoder | None:
        return self.after if isinstance(self.after, Decoder) else None

    @property
    def is_encoded(self) -> bool:
        return bool(self.decoder) or (self.after is None and self.source.is_encoded)

    @property
    def changes_nothing(self) -> bool:
        """Whether it has no map, and only places a separate fit among the outputs of a larger model."""
        return self.before is None and self.after is None

    @property
    def affine(self) -> Affine | None:
        """The map from the source's outputs to its own, if that is affine."""
        after = self.decoder.shapes if self.decoder and self.decoder.is_affine else self.after
        return after.of_outputs(self.kept) if isinstance(after, Affine) else None

    @property
    def validation(self) -> HeldOut | None:
        held_out = self.source.validation
        return held_out and held_out.mapped(self.outward)

    def polynomial(self) -> Expansion:
        """The `Expansion` of its single output, if the source is a polynomial and the map is affine.

        Its output limits follow from those of the source's outputs.
        """
        function = self.source.parts[0].function
        affine = self.affine
        if self.changes_nothing:
            return function.polynomial() if isinstance(function, Mapped) else function.of_outputs(0)
        if self.before is not None:
            raise AttributeError(
                "The model is a polynomial of its inputs' principal components, and not of the inputs."
            )
        if affine is None:
            raise AttributeError("This curve is no polynomial: it is registered, or modelled in logarithms.")
        weights = affine.matrix[:, 0]
        coef = np.atleast_2d(function.coef)
        reach = np.sort(function.limits.outputs / NO_BOUND * weights, axis=0).sum(axis=1) + affine.offset / NO_BOUND
        limits = Limits(function.limits.inputs, NO_BOUND * np.clip(reach, -1, 1)[:, None])
        coef = weights @ coef + affine.offset * ~function.powers.any(axis=1)
        limits = limits if function.limits.are_finite else Limits.none(len(function.rotation), 1)
        return Expansion(coef, function.powers, function.rotation, function.scaling, limits)

    def check_holds_no_code(self, purpose: str) -> None:
        for each in (self.before, self.after):
            if not isinstance(each, Affine | Compression | Decoder | None):
                raise ValueError(
                    f"The model cannot be {purpose}, because {each!r} is not affine. Pickle it, or pass the regressor "
                    "inside it. An Emulator finds transforms of the inputs and of the output by itself."
                )
        self.source.check_holds_no_code(purpose)

    def gradient_matrix(self) -> Array:
        in_z = self.scaling.gradient_in_z(self.points, self.gradients(self.points)).reshape(-1, self.points.shape[1])
        return in_z.T @ in_z / len(self.points)

    def inward(self, X: Array) -> Array:
        """Map its own variables to the source's."""
        return X if self.before is None else Indicators(self.source.inputs)(self.before(X))

    def outward(self, Y: Array) -> Array:
        """Map the source's outputs to its own."""
        values = Y if self.after is None else self.after(Y)
        return values if values.shape[1] == len(self.kept) else values[:, self.kept]

    def _chunks(self, n_rows: int) -> Iterator[slice]:
        return batches(n_rows, 1 + MOST_VALUES // self.source.width)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.scaling.gain), len(self.kept)

    @property
    def cost(self) -> float:
        return self.source.cost + (self.decoder.cost if self.decoder else 10 * len(self.source.output_names))

    def values(self, X: Array) -> Array:
        each = [self.outward(self.source.values_of_variables(self.inward(X[rows]))) for rows in self._chunks(len(X))]
        return each[0] if len(each) == 1 else np.concatenate(each)

    def gradients(self, X: Array) -> Array:
        """The gradients by central differences, since a map may be any function."""
        if self.changes_nothing:
            return self.source.gather([part.function.gradients(X) for part in self.source.parts], axis=1)
        per_z = self.scaling.gradient_in_z(X, np.ones((len(X), 1, X.shape[1])))[:, 0]
        gradients = np.zeros((len(X), len(self.kept), X.shape[1]))
        for i in np.flatnonzero(self.scaling.gain):
            step = STEP * per_z * (np.arange(X.shape[1]) == i)
            gradients[:, :, i] = (self.values(X + step) - self.values(X - step)) / (2 * step[:, [i]])
        return gradients

    def of_outputs(self, which: Any) -> "Mapped":
        kept = np.atleast_1d(self.kept[which])
        if self.decoder:
            return replace(self, after=self.decoder.at_points(kept), kept=np.arange(len(kept)))
        if self.after is None:
            return replace(self, source=self.source.subset(kept), kept=np.arange(len(kept)))
        return replace(self, kept=kept)
