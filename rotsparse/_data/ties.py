"""Runs that share one odd value. They may be a regime of the simulator, or its way to mark a failure."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array
from .._utils.wording import TIES, Message, Phrase, Rows

FEWEST_OTHERS = 8  # an output with fewer other distinct values is discrete, so its ties are expected
MOST_OUTPUTS = 100  # more outputs are not checked one by one: they are a field, in which a front gives such ties


@dataclass(frozen=True, eq=False)
class Tie:
    value: float
    rows: Array
    is_in_every_output: bool

    def message(self) -> Message:
        value = f"{self.value:.12g}"
        return Message(
            f"Every output is {value} " if self.is_in_every_output else f"An output is {value}, far from the rest, ",
            Rows(self.rows),
            ". ",
            Phrase(
                "The fit takes these runs as true. If that value marks a failed run, drop them.",
                f"If that value marks a failed run, pass --failed={value}. If the runs are true, pass --keep-ties.",
            ),
            topic=TIES,
        )


def find_ties(Y: Array, is_counted: Array) -> list[Tie]:
    """The values that several counted runs share, either in every output or far outside one output's other values.

    A value is far outside if its distance from the other values exceeds their range.
    """
    rows: dict[float, Array] = {}
    for y in Y.T if Y.shape[1] <= MOST_OUTPUTS else ():
        for value in _far_values(y[is_counted & ~np.isnan(y)]):
            rows[value] = rows.get(value, False) | (is_counted & (y == value))
    far = [Tie(value, np.flatnonzero(holds), False) for value, holds in rows.items()]
    return far + [tie for tie in ties_in_every_output(Y, is_counted) if tie.value not in rows]


def ties_in_every_output(Y: Array, is_counted: Array) -> list[Tie]:
    """The ties among runs in which every output has one and the same value."""
    is_level = is_counted & np.all(Y[:, :1] == Y, axis=1)
    if len(np.unique(Y[is_counted & ~is_level].sum(axis=1))) < FEWEST_OTHERS:
        return []
    values, counts = np.unique(Y[is_level, 0], return_counts=True)
    return [Tie(value, np.flatnonzero(is_level & (Y[:, 0] == value)), True) for value in values[counts > 1].tolist()]


def _far_values(y: Array) -> list[float]:
    values, counts = np.unique(y, return_counts=True)
    rest = values[counts == 1]
    if len(rest) < FEWEST_OTHERS:
        return []
    # A rounded output repeats its usual values too.
    rest = values[(counts == 1) | (np.abs(values - np.median(rest)) <= np.ptp(rest))]
    return values[(values < rest[0] - np.ptp(rest)) | (values > rest[-1] + np.ptp(rest))].tolist()
