"""The runs that a fit has left out as wrong. They may yet be true, so every interval allows for them."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._curves.outputs import Span
from .._data.ties import Tie, find_ties, ties_in_every_output
from .._data.training import TrainingData
from .._utils.records import frozen
from .._utils.types import Array
from .._utils.wording import OUTLIERS, Message, Rows


@dataclass(frozen=True, eq=False)
class Outliers:
    rows: Array = field(default_factory=lambda: np.zeros(0))  # their rows in the user's table, at any fidelity
    values: Array = field(default_factory=lambda: np.zeros(0))  # (runs, outputs), at the highest fidelity only

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", frozen(self.rows, np.intp))
        object.__setattr__(self, "values", frozen(self.values, float))

    @classmethod
    def of(cls, given: TrainingData, kept: TrainingData) -> "Outliers":
        """The runs of `given` that `kept` lacks."""
        rows = [np.setdiff1d(before.rows, after.rows) for before, after in zip(given.levels, kept.levels)]
        return cls(np.sort(np.concatenate(rows)), given.Y[np.isin(given.rows, rows[0])])

    @classmethod
    def joined(cls, fits: list[tuple[Array, "Outliers"]], typical: Array) -> "Outliers":
        """The outliers of separate fits, each paired with the indices of its outputs. Other outputs are `typical`."""
        blocks = [np.tile(typical, (len(each.values), 1)) for _, each in fits]
        for block, (outputs, each) in zip(blocks, fits):
            block[:, outputs] = each.values.reshape(-1, len(outputs))
        return cls(np.unique(np.concatenate([each.rows for _, each in fits])), np.vstack(blocks))

    def of_outputs(self, outputs: Array) -> "Outliers":
        return replace(self, values=self.values[:, outputs]) if self.values.size else self

    def message(self) -> Message:
        return Message(
            "The output stands far from what the other runs predict ",
            Rows(self.rows, 50),
            ", so the fit leaves those runs out. Intervals allow for their being true. If "
            "the simulator failed there, drop them. If they are true, add runs near them.",
            topic=OUTLIERS,
        )


def ties_in_the_fit(Y: Array, outliers: Outliers, curves: tuple[Span, ...], is_used: Array | bool = True) -> list[Tie]:
    """The ties among the fitted runs. One point of a curve is not checked, since a front gives it such ties."""
    is_counted = is_used & ~np.isin(np.arange(len(Y)), outliers.rows)
    numbers = np.delete(Y, np.concatenate([np.arange(0), *(span.columns for span in curves)]), axis=1)
    in_curves = [tie for span in curves for tie in ties_in_every_output(Y[:, span.columns], is_counted)]
    return find_ties(numbers, is_counted) + in_curves
