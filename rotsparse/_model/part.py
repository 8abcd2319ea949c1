"""Outputs that were fitted together."""

from dataclasses import dataclass, replace
from functools import cached_property
from operator import methodcaller
from typing import Any

import numpy as np

from .._auto.cross_validated import CrossValidated
from .._data.transform import ENDLESS, OutputTransform
from .._pce.expansion import Expansion
from .._surrogate.posterior import StackPosterior
from .._surrogate.stack import Stack
from .._utils.types import Array, Record
from .held_out import HeldOut
from .mapped import Mapped
from .refit import ChangedRefit, Refit


@dataclass(frozen=True, eq=False)
class Part:
    outputs: Array  # their indices
    function: Any  # an Expansion, a Stack, or a Mapped one: a column of values for each
    folds: tuple[Any, ...] = ()  # a polynomial, fitted without each fold
    refit: Refit | ChangedRefit | None = None  # those fits, where they were put off

    @property
    def expansion(self) -> Expansion:
        """The function; or of a stack, its leading polynomial."""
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
    def transform(self) -> OutputTransform:
        """Of the outputs: the one under which its errors are about even."""
        return (
            self.function.transform if isinstance(self.function, Stack) else OutputTransform.linear(len(self.outputs))
        )

    def transformed_errors(self, held_out: HeldOut) -> Array:
        actual = held_out.actual[:, self.outputs]
        return self.transform(actual) - self.transform(actual - held_out.residual[:, self.outputs])

    @property
    def bounds(self) -> Array:
        """What its outputs cannot leave, of shape (2, outputs)."""
        if isinstance(self.function, Stack):
            return self.function.transform.bounds
        if self.mapped and self.mapped.decoder:
            return self.mapped.decoder.bounds
        if self.mapped and self.mapped.after is None:
            return self.mapped.source.bounds
        return np.outer([-ENDLESS, ENDLESS], np.ones(len(self.outputs)))

    def only(self, keep: Array) -> "Part":
        """The part for those of its outputs that the mask marks."""
        if keep.all():
            return self
        fewer = methodcaller("of_outputs", keep)
        refit = self.refit and ChangedRefit(self.refit, fewer, fewer)
        return Part(self.outputs[keep], fewer(self.function), tuple(map(fewer, self.folds)), refit)


@dataclass(frozen=True)
class Fitted:
    """A part, with what its fit found out."""

    part: Part
    history: list[Record]
    error: Array | None  # as in `Quantity`
    residual: Array | None = None  # at the held-out rows

    @classmethod
    def of(cls, fit: CrossValidated, outputs: Array) -> "Fitted":
        """A stack's intervals come from its error model, so it keeps no folds."""
        folds = tuple(fit.folds) if isinstance(fit.model, Expansion) else ()
        return cls(Part(outputs, fit.model, folds), fit.history, fit.error, fit.residual)

    def only(self, keep: Array) -> "Fitted":
        residual = None if self.residual is None else self.residual[:, keep]
        error = None if self.error is None else self.error[keep]
        return replace(self, part=self.part.only(keep), error=error, residual=residual)
