"""The runs that a fit has left out as wrong. They may yet be true, so every interval allows for them."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._curves.outputs import Span
from .._data.ties import Tie, find_ties, level_runs
from .._data.training import TrainingData
from .._utils.records import frozen
from .._utils.types import Array
from .._utils.wording import OUTLIERS, Message, Rows


@dataclass(frozen=True, eq=False)
class Outliers:
    rows: Array = field(default_factory=lambda: np.zeros(0))  # in the user's table, ascending, of any fidelity
    values: Array = field(default_factory=lambda: np.zeros(0))  # (runs, outputs), of those of the highest

    def __post_init__(self) -> None:
        object.__setattr__(self, "rows", frozen(self.rows, np.intp))
        object.__setattr__(self, "values", frozen(self.values, float))

    @classmethod
    def of(cls, given: TrainingData, kept: TrainingData) -> "Outliers":
        rows = [np.setdiff1d(before.rows, after.rows) for before, after in zip(given.levels, kept.levels)]
        return cls(np.sort(np.concatenate(rows)), given.Y[np.isin(given.rows, rows[0])])

    @classmethod
    def joined(cls, fits: list[tuple[Array, "Outliers"]], typical: Array) -> "Outliers":
        """Of separate fits, each after the places of its outputs. In the other outputs a run counts as typical."""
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
    """Among the runs that were fitted. A tie at one point of a curve is only a front that has not arrived."""
    is_counted = is_used & ~np.isin(np.arange(len(Y)), outliers.rows)
    numbers = np.delete(Y, np.concatenate([np.arange(0), *(span.columns for span in curves)]), axis=1)
    in_curves = [tie for span in curves for tie in level_runs(Y[:, span.columns], is_counted)]
    return find_ties(numbers, is_counted) + in_curves
