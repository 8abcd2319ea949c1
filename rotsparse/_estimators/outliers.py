"""The runs that a fit has left out as wrong. They may yet be true, so the intervals of tails allow for them."""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import beta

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

    def of_outputs(self, outputs: Array) -> "Outliers":
        return replace(self, values=self.values[:, outputs]) if self.values.size else self

    def message(self) -> Message:
        return Message(
            "The output stands far from what the other runs predict ",
            Rows(self.rows, 50),
            ", so the fit leaves those runs out. Only the intervals of probabilities and quantiles allow for them. If "
            "the simulator failed there, drop them. If they are true, add runs near them.",
            topic=OUTLIERS,
        )


def greatest_share(count: Array | int, n_runs: int, confidence: float) -> Array:
    """Clopper and Pearson's bound on the share of a region with `count` runs, beside `n_runs` others; or zero."""
    return np.where(count, beta.ppf((1 + confidence) / 2, count + 1, n_runs), 0.0)
