"""Outputs that were fitted together."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import methodcaller
from typing import Any

from .._auto.cross_validated import CrossValidated
from .._data.transform import OutputTransform, no_bounds
from .._pce.expansion import Expansion
from .._surrogate.posterior import StackPosterior
from .._surrogate.stack import Stack
from .._utils.types import Array, Record
from .held_out import HeldOut
from .mapped import Mapped
from .refit import ChangedRefit, Refit


@dataclass(frozen=True, eq=False)
class Part:
    """Some outputs of a model, and the function that predicts them."""

    outputs: Array  # the indices of its outputs among the model's
    function: Any  # an Expansion, a Stack, or a predictor that is derived from another model, such as Mapped
    folds: tuple[Any, ...] = ()  # for a polynomial, its fit without each fold
    refit: Refit | ChangedRefit | None = None  # makes those fits on demand, if the regressor has put them off

    @property
    def expansion(self) -> Expansion:
        """The function itself if it is a polynomial, and otherwise the leading polynomial inside it."""
        return self.function if isinstance(self.function, Expansion) else self.function.expansion

    @property
    def stack(self) -> Stack:
        if not isinstance(self.function, Stack):
            raise TypeError("A polynomial has no posterior: fit an Emulator.")
        return self.function

    @cached_property
    def posterior(self) -> StackPosterior:
        return StackPosterior(self.stack)

    @property
    def mapped(self) -> Mapped | None:
        return self.function if isinstance(self.function, Mapped) else None

    @property
    def source(self) -> Any:
        """The `Quantity` that the function is derived from, or None if the function was itself fitted to the runs."""
        return None if isinstance(self.function, Expansion | Stack) else self.function.source

    @property
    def transform(self) -> OutputTransform:
        """The transform of the outputs under which the part's errors have about the same size everywhere."""
        return (
            self.function.transform if isinstance(self.function, Stack) else OutputTransform.linear(len(self.outputs))
        )

    def transformed_errors(self, held_out: HeldOut) -> Array:
        """The held-out residuals on the scale of `transform`, of shape (rows, outputs)."""
        actual = held_out.actual[:, self.outputs]
        return self.transform(actual) - self.transform(actual - held_out.residual[:, self.outputs])

    @property
    def bounds(self) -> Array:
        """The lower and upper bounds of its outputs, of shape (2, outputs)."""
        if isinstance(self.function, Stack):
            return self.function.transform.bounds
        if self.mapped and self.mapped.decoder:
            return self.mapped.decoder.bounds
        if self.mapped and self.mapped.after is None:
            return self.mapped.source.bounds
        return no_bounds(len(self.outputs))

    def only(self, keep: Array) -> "Part":
        """The part for those of its outputs that the mask marks."""
        if keep.all():
            return self
        fewer = methodcaller("of_outputs", keep)
        refit = self.refit and ChangedRefit(self.refit, fewer, fewer)
        return Part(self.outputs[keep], fewer(self.function), tuple(map(fewer, self.folds)), refit)


@dataclass(frozen=True)
class Fitted:
    """A part, with the history and the held-out errors of its fit."""

    part: Part
    history: list[Record]
    error: Array | None  # as in `Quantity`
    residual: Array | None = None  # at the held-out rows

    @classmethod
    def of(cls, fit: CrossValidated, outputs: Array) -> "Fitted":
        """Build it from a cross-validated fit.

        A stack keeps no folds, since its intervals come from its error model.
        """
        folds = tuple(fit.folds) if isinstance(fit.model, Expansion) else ()
        return cls(Part(outputs, fit.model, folds), fit.history, fit.error, fit.residual)

    def only(self, keep: Array) -> "Fitted":
        residual = None if self.residual is None else self.residual[:, keep]
        error = None if self.error is None else self.error[keep]
        return replace(self, part=self.part.only(keep), error=error, residual=residual)
