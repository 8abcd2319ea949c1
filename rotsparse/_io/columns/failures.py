"""Finding the runs that failed. They cause an error, unless the user has asked to drop them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._data.ties import find_ties
from ..._tables.table import Table
from ..._utils.messages import listed
from ..._utils.types import Array
from .levels import is_blank

PRINTED = 1e-11  # the relative precision with which a message prints a value, which the user may copy


def check_status(table: Table, column: int, failed: Array) -> None:
    if failed.any():
        said = listed(dict.fromkeys(repr(table.cell(row, column)[:40]) for row in np.flatnonzero(failed).tolist()), 3)
        raise ValueError(
            f"{table.file}: {failed.sum()} of {len(failed)} runs failed, on line {listed(table.lines[failed])}, where "
            f"{table.names[column]!r} is {said}. Pass --drop-failed to leave them out, or --ignore that column."
        )


def complete_rows(
    table: Table, numeric: Sequence[int], categorical: Mapping[int, Sequence[Any]], drop_failed: bool
) -> Array:
    """A mask of the runs that have a value in each of these columns. A declared level, such as NA, is a value."""
    blanks = [[is_blank(cell) and cell not in levels for cell in table.column(i)] for i, levels in categorical.items()]
    failed = np.column_stack([~np.isfinite(table.numbers(numeric)), *blanks]).astype(bool)
    rows = np.asarray(failed.any(axis=1))
    if rows.any() and not drop_failed:
        names = [table.names[i] for i in np.array([*numeric, *categorical])[failed.any(axis=0)]]
        raise ValueError(
            f"{table.file}: {rows.sum()} of {len(rows)} runs have an empty, NaN or infinite value, on line "
            f"{listed(table.lines[rows])}, in column {listed(map(repr, names), 3)}. "
            "Pass --drop-failed to leave them out."
        )
    return ~rows


def marked_as_failed(Y: Array, values: Sequence[float]) -> Array:
    """A mask of the runs that hold one of the `values` that mark a failure.

    A value such as 0 may also be a true result. So if some runs have it in every target, only those are marked,
    together with the runs in which it lies far from a target's other values.
    """
    is_marked = np.zeros(len(Y), bool)
    ties = find_ties(Y, np.ones(len(Y), bool)) if len(values) else []
    for value in values:
        holds = np.isclose(Y, value, rtol=PRINTED, atol=0)
        is_marked |= holds.all(axis=1) if holds.all(axis=1).any() else holds.any(axis=1)
        for tie in ties:
            is_marked[tie.rows] |= np.isclose(tie.value, value, rtol=PRINTED, atol=0)
    return is_marked
