"""Rows of statistics above or below the runs."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import takewhile

import numpy as np

from .._utils.types import Array
from .names import folded

# A run may well be called "max" or "mean" (LOCATION), but not "std" or "total" (OTHER).
LOCATION = re.compile(
    r"mean|average|avg|median|min(imum)?|max(imum)?|(25|50|75) ?%|q[13]|(lower|upper)( bound| limit)?"
    r"|mittel(wert)?|moyenne|media|promedio"
)
OTHER = re.compile(
    r"(st(an)?d(ard)?|st)\.? ?(dev(iation)?|err(or)?)?(\.[sp])?|sd|var(iance)?|count|range|(grand )?totals?|sum"
    r"|summe|gesamt|standardabweichung|[ée]cart type|somme|suma"
)
MOST_ROWS = 15  # more statistics than any tool appends
MOST_UNLABELLED = 3  # the most last rows that are tested for being statistics without a label or a gap above them
EXACT = 1e-6  # the relative precision to which such a row must match, since nothing else marks it
FEWEST_RUNS = 3  # with fewer runs, a row may equal a statistic by chance
ROUNDING = 5e-3  # statistics are often shown to three digits


def find_summaries(values: Array, lines: Array, cells: Callable[[int], list[str]]) -> tuple[list[int], list[int]]:
    """The rows that are statistics of the others, and the rows labelled as statistics whose numbers disagree."""
    n = len(values)
    labels = {row: _label(cells(row)) for row in {*range(min(n, MOST_ROWS)), *range(max(0, n - MOST_ROWS), n)}}
    counts = Counter(labels.values())  # a label that repeats is a level of a categorical input

    def block(rows: Iterable[int]) -> list[int]:
        return list(takewhile(lambda row: bool(labels.get(row)) and counts[labels[row]] == 1, rows))

    blocks = [rows for rows in (block(range(n)), block(reversed(range(n)))) if rows]
    if not blocks and (exact := _exact_at_the_end(values)):
        return exact, []
    rows = blocks or [_set_apart(values, lines)]
    if not rows[0] or len(runs := np.delete(values, sum(rows, []), axis=0)) < FEWEST_RUNS:
        return [], []
    statistics = _statistics(runs)
    if not blocks:
        found = [_equal(values[row], statistics) for row in rows[0]]
        # The centre point of a symmetric design is its mean, but also its median.
        telling = any(names & {"mean", "sum", "std"} and "median" not in names for names in found)
        return rows[0] if all(found) and telling else [], []
    sure: list[int] = []
    doubtful: list[int] = []
    for rows_of_block in blocks:
        certain = any(_is_no_run(labels[row]) or _equal(values[row], statistics) for row in rows_of_block)
        (sure if certain else doubtful).extend(rows_of_block)
    return sorted(sure), sorted(doubtful)


def _is_no_run(label: str) -> bool:
    return bool(OTHER.fullmatch(label)) or label.endswith((" bound", " limit"))


def _exact_at_the_end(values: Array) -> list[int]:
    """The unlabelled last rows, if they equal statistics of the rest and start with a sum or a mean (AutoSum)."""
    for count in range(min(MOST_UNLABELLED, len(values) - 2 * FEWEST_RUNS), 0, -1):
        statistics = _statistics(values[:-count])
        last = values[-count:]
        found = [_equal(row, statistics, EXACT) if np.count_nonzero(np.nan_to_num(row)) > 1 else set() for row in last]
        if all(found) and found[0] & {"mean", "sum"} and "median" not in found[0]:
            return list(range(len(values) - count, len(values)))
    return []


def _label(cells: list[str]) -> str:
    """The row's first filled cell, if that names a statistic."""
    word = folded(next(filter(None, cells), "")).rstrip(":.").removesuffix(" value")
    return word if LOCATION.fullmatch(word) or OTHER.fullmatch(word) else ""


def _set_apart(values: Array, lines: Array) -> list[int]:
    """The last few rows, if they follow an empty line or lack the first cell's number."""
    apart = (np.diff(lines) > 1) | (np.diff(np.isnan(values[:, 0]).astype(int)) > 0)
    count = len(values) - 1 - np.flatnonzero(apart)[-1] if apart.any() else 0
    return list(range(len(values) - count, len(values))) if count <= min(MOST_ROWS, len(values) / 4) else []


def _statistics(runs: Array) -> list[tuple[str, Array]]:
    with warnings.catch_warnings(action="ignore"):  # NumPy warns about columns of text, which are all NaN
        ordered = zip(("min", "median", "max"), np.nanquantile(runs, [0, 0.5, 1], axis=0))
        spreads = [("std", np.nanstd(runs, axis=0, ddof=ddof)) for ddof in (0, 1)]
        return [("mean", np.nanmean(runs, axis=0)), ("sum", np.nansum(runs, axis=0)), *ordered, *spreads]


def _equal(row: Array, statistics: list[tuple[str, Array]], rounding: float = ROUNDING) -> set[str]:
    """The names of the statistics that the row equals in all its numbers."""
    filled = np.isfinite(row)
    return {name for name, values in statistics if np.allclose(row[filled], values[filled], rtol=rounding, atol=0)}
