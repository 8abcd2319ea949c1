"""What a column holds, judged by its name and its cells."""

import re
from collections import Counter
from enum import Enum

import numpy as np

from ..._inputs.discrete import MOST_LEVELS
from ..._tables.cells import is_number
from ..._tables.names import words
from ..._tables.table import Table
from ..._tables.units import is_quantity
from .counters import RUN, has_counting_values, is_named_counter
from .levels import is_blank


class Role(Enum):
    """Each value completes "Left out 'x': it …"."""

    NUMBERS = "holds numbers"
    LEVELS = "is text"
    EMPTY = "is empty"
    RUN_NUMBER = "looks like a run number"
    COUNT = "looks like a run number. If it is an input, name the inputs with --features"
    BOOKKEEPING = "is the bookkeeping of a design or a run, by its name"
    NOTE = "holds labels, notes, dates or paths"
    LABEL = "is text that seldom repeats, as labels do. If it is an input, pass --categorical"
    SAME = "is the same text in every run"
    SUMMARY = "is a verdict on the results"


TEXTS = (Role.LEVELS, Role.NOTE, Role.LABEL, Role.SAME, Role.SUMMARY)
BOOKKEEPING = re.compile(
    r"(std|standard|run) ?order|(pt|point) ?type|center ?pt|replicate|replication|repetition|(rand(om)? |rng )?seed"
    r"|time ?stamp|duplicates"
)
# BESIDE_COUNTER holds names that could be inputs, but are bookkeeping in a table that has a TOOL_COUNTER.
TOOL_COUNTER = re.compile(r"(std|standard|run) ?order|std|eval id|\[run number\]", re.IGNORECASE)
BESIDE_COUNTER = re.compile(r"blocks?|interface|\[step\]", re.IGNORECASE)
NOTE = re.compile(
    r"(.* )?(notes?|comments?|remarks?|description|folder|directory|workdir|date|message|log)"
    rf"|(({RUN}|work|working|out|output|results?) ?)?(name|label|tag|title|dir|path|file|file ?name)"
    r"|(user|host) ?(name)?|author|owner|engineer|kommentar|bemerkung"
)
NOTE_CELL = re.compile(r"(\.{0,2}|~|[A-Za-z]:)[/\\]\w|\d{4}-\d\d-\d\d|\d\d?[./]\d\d?[./]\d{4}|\d\d?:\d\d:\d\d")
SUMMARY = re.compile(r"(is )?(in)?feasible|feasibility|pareto.*")
VERDICTS = {"pass", "passed", "fail", "failed", "feasible", "infeasible"}


def role(table: Table, column: int) -> Role:
    values = table.values[:, column]
    text = table.is_text[:, column]
    if is_named_counter(table, column):
        return Role.RUN_NUMBER
    if (text.any() or np.isfinite(values).any()) and _is_bookkeeping(table, column):
        return Role.BOOKKEEPING
    if text.any() and _is_text(cells := [cell for cell in table.column(column) if not is_blank(cell)]):
        return _role_of_text(cells, len(values), words(table.names[column]))
    if not text.any() and not np.isfinite(values).any():
        return Role.EMPTY
    return Role.COUNT if has_counting_values(table, column) else Role.NUMBERS


def _is_bookkeeping(table: Table, column: int) -> bool:
    name = table.names[column]
    values = table.values[:, column]
    if BESIDE_COUNTER.fullmatch(name):
        return any(map(TOOL_COUNTER.fullmatch, table.names))
    whole = not (values[np.isfinite(values)] % 1).any()
    if name.lower() == "std":  # the standard order, unless it is a standard deviation
        return has_counting_values(table, column)
    return bool(BOOKKEEPING.fullmatch(words(name))) and (whole or name.lower().endswith("stamp"))


def _is_text(cells: list[str]) -> bool:
    """Whether the column is text, and not numbers with a few bad cells. Levels may mix both, as 6061 and steel do."""
    counts = Counter(cells)
    numbers = sum(count for cell, count in counts.items() if is_quantity(cell))
    if not any(map(is_number, counts)):
        return 2 * numbers <= len(cells)
    # A stray word occurs once, whereas a level repeats.
    return len(counts) <= len(cells) / 3 and min(counts.values()) > 1 and numbers <= 0.8 * len(cells)


def _role_of_text(cells: list[str], n_runs: int, name: str) -> Role:
    levels = set(cells)
    if NOTE.fullmatch(name) or 2 * len(cells) < n_runs or all(map(NOTE_CELL.match, levels)):
        return Role.NOTE
    if len(levels) == 1:
        return Role.SAME
    if SUMMARY.fullmatch(name) or {level.lower() for level in levels} <= VERDICTS:
        return Role.SUMMARY
    # A level needs three runs to show an effect; in a very small table, two.
    repeats = len(levels) <= min(MOST_LEVELS, max(len(cells) / 3, min(len(cells) / 2, 5)))
    return Role.LEVELS if repeats else Role.LABEL
