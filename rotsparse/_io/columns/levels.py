"""The cells of a categorical input, as its levels."""

from collections import Counter
from typing import Any

import numpy as np

from ..._inputs.discrete import Categorical
from ..._tables.cells import is_missing
from ..._tables.table import Table
from ..._tables.writing import as_written, inert
from ..._utils.messages import listed, warn
from ..._utils.types import Array

TRUTH = {"true": True, "false": False, "wahr": True, "falsch": False, "vrai": True, "faux": False}
YES_NO = TRUTH | {"yes": True, "no": False, "y": True, "n": False, "1": True, "0": False}
# Words that mark a missing number, but may well be levels: a coating may be "none".
LEVELS_TOO = {"none", "null", "-", "inf", "infinity", "error", "fail", "failed"}
WELL_REPEATED = 5  # runs for each level; with fewer, chance alone often leaves some level with a single run


def is_blank(cell: str) -> bool:
    return is_missing(cell) and cell.lower() not in LEVELS_TOO


def read_levels(table: Table, column: int) -> Array:
    """The column's levels: booleans or numbers if all the cells are such, and otherwise text. None is missing."""
    cells = table.column(column)
    numbers = table.values[:, column]
    filled = {cell: row for row, cell in enumerate(cells) if not is_blank(cell)}
    levels: dict[str, Any] = {cell: as_written(cell) for cell in filled}
    if all(cell.lower() in TRUTH for cell in filled):
        levels = {cell: TRUTH[cell.lower()] for cell in filled}
    elif np.isfinite(numbers[list(filled.values())]).all():
        levels = {cell: int(x) if (x := float(numbers[row])).is_integer() else x for cell, row in filled.items()}
    elif (counts := Counter(map(str.casefold, filled))).total() > len(counts):
        alike = listed(repr(cell) for cell in sorted(filled) if counts[cell.casefold()] > 1)
        warn(f"Column {table.names[column]!r} has levels that differ only in case, and were kept apart: {alike}.")
    return np.array([levels.get(cell) for cell in cells], object)


def warn_of_lone_levels(table: Table, column: int) -> None:
    """Warn of a level that occurs once while the others repeat often, since it may be a typing error."""
    cells = table.column(column)
    counts = Counter(cells)
    lone = [row for row, cell in enumerate(cells) if counts[cell] == 1]
    if lone and min((count for count in counts.values() if count > 1), default=0) >= WELL_REPEATED:
        warn(
            f"Column {table.names[column]!r} has {listed((repr(cells[row][:40]) for row in lone), 3)} in one run only, "
            f"on line {listed(table.lines[lone])}. It counts as a level of its own; correct it if it is misspelt."
        )


def known_levels(table: Table, column: int, marginal: Categorical) -> Array:
    """Match each cell to one of the distribution's levels. A cell that matches none, or several, is an error."""
    cells = table.column(column)
    found = {}
    for row, cell in enumerate(cells):
        if cell not in found:
            exact = [level for level in marginal.levels if cell in (str(level), inert(str(level)))]
            close = exact or [level for level in marginal.levels if _spells(cell, table.values[row, column], level)]
            if len(close) != 1:
                known = listed(map(repr, marginal.levels))
                raise ValueError(f"{table.place(row, column)} is none of this input's levels, which are {known}.")
            found[cell] = close[0]
    return np.array([found[cell] for cell in cells], object)


def _spells(cell: str, number: float, level: Any) -> bool:
    if isinstance(level, bool):
        return YES_NO.get(cell.lower()) is level
    return level.strip().casefold() == cell.casefold() if isinstance(level, str) else level == number
