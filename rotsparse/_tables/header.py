"""Telling titles, the header and the first run apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .cells import POINT, is_missing, is_number
from .headings import described, respelled
from .names import matches
from .sources import Row
from .sweeps import holds_settings
from .units import is_quantity, measure

LONGEST_UNIT = 14  # characters; a row with a longer cell is not taken for a row of units


@dataclass(frozen=True)
class Layout:
    header: Row | None
    runs: list[Row]  # the runs among the sampled rows
    width: int
    units: Sequence[str] = ()  # from a row of units below the header


def find_layout(rows: list[Row], delimiter: str, wanted: Sequence[str], header: bool | None) -> Layout:
    """Find the header and the first runs. If several lines could be the header, the `wanted` names decide."""
    plain = [row for row in rows if not row.is_comment]
    body = [row for row in plain if any(map(is_quantity, row.cells)) and not is_filler(row)]
    if not body:
        return _without_numbers(plain, wanted)
    width = max(Counter(len(row.cells) for row in body).items(), key=lambda item: item[::-1])[0]
    body = body[len(body) // 2 :]
    columns = [[cell for row in body[:20] for cell in row.cells[i : i + 1]] for i in range(width)]
    # A header may have names such as 5mm, so a number with a unit marks a run only in a column of such cells.
    tests = {i: is_number for i, cells in enumerate(columns) if any(map(is_number, cells))}
    measured = [i for i, cells in enumerate(columns) if 2 * sum(bool(measure(cell)) for cell in cells) > len(cells)]
    tests |= dict.fromkeys(measured, is_quantity)
    numeric = sorted(tests)

    def is_run(row: Row) -> bool:
        found = sum(test(row.cells[i]) for i, test in tests.items() if i < len(row.cells))
        return 2 * found > len(numeric) and not is_filler(row)

    skipped = 0 if header is False else _preamble(plain[: plain.index(body[0])], width, wanted)
    start = next((i for i, row in enumerate(plain) if i >= skipped and is_run(row)), plain.index(body[0]))
    first = plain[start]
    later = plain[start + 1 :]
    if header is False:
        return Layout(None, plain[start:], width)
    top = respelled([row for row in rows if row.line < first.line], width, delimiter, wanted)
    above = [row for row in top if _could_name(row, numeric)]
    unnamed = all(row.is_comment and not _hits(row, wanted) for row in above)
    if unnamed and (header or _is_numeric_header(first, later, numeric)):
        return Layout(first, later, max(width, len(first.cells)))
    # In `# x y` above three columns, the comment mark may be the first column's name.
    above = [r for r in above if not r.is_comment or len(r.cells) == width or _lacks_index(r, [first, *later], wanted)]
    if not above:
        # With no header, earlier rows of numbers and missing values are runs that failed.
        failed = [row for row in plain[:start] if all(is_number(c) or is_missing(c) for c in row.cells)]
        return Layout(None, failed + plain[start:], width)
    best = max(above, key=lambda row: (_hits(row, wanted), _plausibility(row), row.line))
    failed = [row for row in plain[skipped:start] if row.line > best.line and _could_have_failed(row)]
    best = max(best, described(best, top), key=lambda row: _hits(row, wanted))
    longer = [row for row in plain[start:] if any(row.cells[len(best.cells) :]) and not is_filler(row)]
    if len(best.cells) == width - 1 and len(longer) > len(later) / 2 and _starts_with_labels(longer):
        best = replace(best, cells=["", *best.cells])  # R leaves out the name of the index
    elif longer and not best.is_comment:
        width = len(best.cells)  # so that the longer rows are an error
    units = [row.cells for row in top if row.line > best.line and _holds_units(row, len(best.cells))]
    return Layout(best, failed + plain[start:], max(width, len(best.cells)), units[0] if units else ())


def is_filler(row: Row) -> bool:
    """Whether the row is a ruled line, or holds settings such as `ZONE I=60, F=POINT`."""
    return bool(re.fullmatch(r"[-=_+|: ]*[-=_]{3}[-=_+|: ]*", row.text.strip()[:200])) or holds_settings(row)


def _holds_units(row: Row, width: int) -> bool:
    is_short = all(len(cell) <= LONGEST_UNIT and not (is_number(cell) and cell != "1") for cell in row.cells)
    return len(row.cells) == width and is_short and not is_filler(row) and not _could_have_failed(row)


def _hits(row: Row, wanted: Sequence[str]) -> int:
    """How many of the wanted names the row holds."""
    return sum(bool(matches(name, row.cells)) for name in wanted)


def _without_numbers(rows: list[Row], wanted: Sequence[str]) -> Layout:
    """The layout of a table without numbers, whose header can be found only by the wanted names."""
    at = max(range(len(rows) - 1), key=lambda i: _hits(rows[i], wanted), default=None)
    if at is None or not _hits(rows[at], wanted):
        raise ValueError("it holds no rows of numbers.")
    return Layout(rows[at], rows[at + 1 :], len(rows[at].cells))


def _preamble(rows: list[Row], width: int, wanted: Sequence[str]) -> int:
    """The number of rows above a line of names that is clearly the header. They are skipped, numbers or not.

    A line is clearly the header if no earlier row is as wide, or if none has as many of the wanted names.
    """
    found = 0
    most_hits = 0
    as_wide = False
    for i, row in enumerate(rows):
        filled = [cell for cell in row.cells if cell]
        if not any(map(is_quantity, filled)):
            hits = _hits(row, wanted)
            names = len(set(filled)) == len(filled) >= width - 1 and not any(map(is_missing, filled))
            if names and (hits > most_hits or (len(filled) == width and not as_wide)):
                found = i
            most_hits = max(most_hits, hits)
        as_wide |= len(filled) == width or (i == 0 and len(filled) == width - 1)  # the index may have no name
    return found


def _could_have_failed(row: Row) -> bool:
    """Whether a row between the header and the first complete run is a failed run, and not a row of units."""
    gaps = [cell for cell in row.cells if is_missing(cell) and cell not in ("", "-")]
    all_gaps = len(gaps) >= max(1, len(row.cells) - 1)
    return (all_gaps or any(map(is_number, row.cells))) and not is_filler(row)


def _lacks_index(row: Row, runs: list[Row], wanted: Sequence[str]) -> bool:
    """Whether the row is a header that names every column but a first one of row labels."""
    return len(row.cells) == len(runs[0].cells) - 1 and _hits(row, wanted) > 0 and _starts_with_labels(runs)


def _starts_with_labels(rows: list[Row]) -> bool:
    labels = [row.cells[0] for row in rows]
    if all(label.isdecimal() for label in labels):
        return bool((np.diff(list(map(int, labels))) > 0).all())
    return len(set(labels)) == len(labels) and not any(map(is_number, labels))


def _could_name(row: Row, numeric: list[int]) -> bool:
    """Whether the row could be the header: it has a word, and about as many cells as there are `numeric` columns."""
    words = sum(not is_missing(cell) and not is_number(cell) for cell in row.cells)
    return words > 0 and sum(map(bool, row.cells)) >= max(len(numeric) - 1, min(len(numeric), 2))


def _plausibility(row: Row) -> tuple[bool, ...]:
    """A sort key for candidate headers. Brackets or repeats suggest units, and `=` or `:` suggests settings."""
    cells = [cell for cell in row.cells if cell]
    bracketed = all(re.fullmatch(r"[(\[].*[)\]]|[-=]+", cell) for cell in cells)
    bracketed |= any(re.fullmatch(r"units?:?", cell, re.IGNORECASE) for cell in cells[:1])
    settings = any("=" in cell or cell.endswith(":") for cell in cells)
    return not bracketed, not row.is_comment, len(set(cells)) == len(cells), not settings


def _is_numeric_header(first: Row, later: list[Row], numeric: list[int]) -> bool:
    """Whether a row of numbers holds names: column numbers, or the times of a series."""
    cells = [first.cells[i] if i < len(first.cells) else "" for i in numeric]
    values = [value for cell in cells if is_number(cell) and (value := POINT.number(cell)) is not None]
    if not later or len(values) < sum(map(is_number, cells)) or (np.diff(values) <= 0).any():
        return False
    corner = not cells[0] or any(not is_missing(cell) and not is_number(cell) for cell in cells)
    integers = all(re.fullmatch(r"\d+", cell) for cell in cells if is_number(cell))
    if corner and (integers or len(values) > 3):
        return True
    if not integers:
        return False
    counts = values == list(range(int(values[0]), int(values[0]) + len(values))) and values[0] <= 1
    others = [cell for row in later[:20] for cell in row.cells if is_number(cell)]
    fractional = 2 * sum(not re.fullmatch(r"[-+]?\d+", cell) for cell in others) > len(others)
    if (counts and (fractional or len(values) > 4)) or (fractional and len(values) > 4):
        return True
    if counts or fractional:
        raise ValueError(f"line {first.line} could be a header or a run. Pass --header or --no-header.")
    return False
