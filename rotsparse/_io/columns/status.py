"""Columns that say whether a run succeeded."""

import re

import numpy as np

from ..._tables.names import words
from ..._tables.table import Table
from ..._utils.messages import listed, warn
from ..._utils.types import Array
from .counters import RUN
from .levels import YES_NO

_OF_A_RUN = rf"(?:(?:{RUN}|solver|solution|update|convergence|is|has) )?"
STATUS = re.compile(rf".*status|{_OF_A_RUN}(state|outcome)")
SUCCESS = re.compile(rf"{_OF_A_RUN}(ok|success(ful)?|succeeded|converged|completed?|finished|done|valid)( flag)?")
FAILURE = re.compile(rf"{_OF_A_RUN}(fail(ed)?|crash(ed)?|diverged|aborted|timed out)( flag)?|(is|has) error|error flag")
CODE = re.compile(r"(exit|return|error) ?(code|status)|ierr")  # zero for success
GOOD = re.compile(r"\b(ok|done|success\w*|succeeded|converged|complete\w*|finished|pass\w*|valid|solved|up to date)\b")
BAD = re.compile(
    r"\b(fail\w*|error\w*|crash\w*|diverg\w*|abort\w*|time ?out|timed out|killed|cancel\w*|invalid|incomplete"
    r"|(un|non ?)(converged|successful|finished|solved)|not (yet )?(ok|done|succ|conv|compl|fini|start|run|solv)\w*"
    r"|no convergence|pending|queued|out of date)\b"
)


def failures(table: Table, column: int) -> Array | None:
    """A mask of the runs that the column marks as failed, or None if it is not a status column."""
    name = words(table.names[column])
    values = table.values[:, column]
    named = any(pattern.fullmatch(name) for pattern in (STATUS, SUCCESS, FAILURE, CODE))
    # Spreadsheets export thousands of unused columns.
    unused = not table.given[column] and not table.is_text[:, column].any()
    if unused or (np.isfinite(values).any() and not named):
        return None
    cells = table.column(column)
    if CODE.fullmatch(name) and np.isfinite(values).any() and not np.nansum(values % 1):
        return values != 0
    answers = [YES_NO.get(cell.lower().removesuffix(".0")) for cell in cells]
    if named and any(cells) and all(answer is not None for answer, cell in zip(answers, cells) if cell):
        if FAILURE.fullmatch(name):
            return np.array([answer is True for answer in answers])
        if SUCCESS.fullmatch(name) or (name.endswith("status") and not np.isfinite(values).any()):
            return np.array([answer is not True for answer in answers])
    if np.isfinite(values).any():  # tools disagree on whether 0 is success
        return np.zeros(len(cells), bool) if name.endswith("status") and not np.nansum(values % 1) else None
    return _by_words([words(cell) for cell in cells], name, named)


def warn_if_unread(table: Table, column: int, failed: Array) -> None:
    """Warn if the status differs between runs, but its values do not show which runs failed."""
    cells = np.array(table.column(column))
    kinds, counts = np.unique(cells, return_counts=True)
    if not failed.any() and len(kinds) > 1 and not all(GOOD.search(words(kind)) for kind in kinds):
        usual = str(kinds[counts.argmax()])
        warn(
            f"{table.file}: {table.names[column]!r} is not the usual {usual!r} on line "
            f"{listed(table.lines[cells != usual])}. These runs were kept; remove them if they failed."
        )


def _by_words(cells: list[str], name: str, named: bool) -> Array | None:
    """The failed runs of a column of words, or None if it is no status. `named` says that its name is a status's."""
    bad = np.array([bool(BAD.search(cell)) for cell in cells])
    good = np.array([bool(GOOD.search(cell)) for cell in cells]) & ~bad
    if not named:
        # Without a status name, every cell must be a status word. "Pass" judges the design, and not the run.
        kinds = set(cells) - {""}
        plain = kinds and all(GOOD.fullmatch(kind) or BAD.fullmatch(kind) for kind in kinds)
        return bad if plain and not any(kind.startswith("pass") for kind in kinds) else None
    if 2 * good.sum() > len(cells) - bad.sum():
        return ~good
    return bad if good.any() or bad.any() or name.endswith("status") else None
