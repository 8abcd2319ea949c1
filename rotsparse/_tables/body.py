"""Which of a file's rows are runs."""

import re
from collections.abc import Iterator
from itertools import chain

from .._utils.messages import listed
from .cells import is_missing, is_number
from .header import Layout, is_filler
from .sources import SPACES, WIDE, Row
from .sweeps import Sweep


def run_rows(
    layout: Layout, first_rows: list[Row], rest: Iterator[Row], notes: list[str], sweep: Sweep
) -> Iterator[Row]:
    """Yield the rows that are runs, and pass the others to `sweep`.

    Repeats of the header and of the lines above it, which occur in files that were concatenated, are skipped.
    """
    top = [row for row in first_rows if not layout.runs or row.line < layout.runs[0].line]
    for row in top:
        if re.search(r"\b(F|DATAPACKING)\s*=\s*(FE)?BLOCK\b", row.text, re.IGNORECASE):
            raise ValueError(f"line {row.line} says that the values are listed by column. Export them by point.")
        if not layout.header or row.line != layout.header.line:
            sweep.read(row)
    if numeric := [row.line for row in top if layout.header and row.line < layout.header.line and _is_all_numbers(row)]:
        notes.append(f"Skipped the numbers above the header, on line {listed(numeric)}.")
    if not layout.header and top and (n_cells := len(top[-1].cells)) > layout.width:
        notes.append(f"It has no header: line {top[-1].line} has {n_cells} cells, and the runs have {layout.width}.")
    repeats = [row.cells for row in top if not row.is_comment and not any(map(is_number, row.cells))]
    repeats = [cells for cells in repeats if not all(map(is_missing, cells))]
    runs = {row.line for row in layout.runs}
    looked_at = (row for row in first_rows[len(top) :] if row.line in runs or row.is_comment or is_filler(row))
    for row in chain(looked_at, rest):
        if layout.header and _repeats(row, layout.header):
            continue
        if row.is_comment or row.cells in repeats or is_filler(row):
            sweep.read(row)
        elif layout.header and _reorders(row, layout.header):
            raise ValueError(
                f"line {row.line} is a second header, with the columns in another order than on line "
                f"{layout.header.line}. Put the rows below it in the order of the first."
            )
        else:
            sweep.add_run()
            yield row


def padded(row: Row, width: int, delimiter: str) -> list[str]:
    """The row's cells, padded with empty ones to the table's width. A filled cell beyond that is an error."""
    if any(row.cells[width:]) and not delimiter:
        from openpyxl.utils import get_column_letter

        stray = get_column_letter(1 + next(i for i in range(width, len(row.cells)) if row.cells[i]))
        raise ValueError(f"cell {stray}{row.line} lies beside the table's {width} columns. Move it to another sheet.")
    if any(row.cells[width:]):
        raise ValueError(
            f"line {row.line} has {len(row.cells)} cells where the table has {width}, so column {width + 1} is "
            "one too many. Look for a stray delimiter or an unquoted decimal comma."
        )
    # With spaces as the delimiter, the missing cells cannot be located.
    if delimiter in (SPACES, WIDE) and len(row.cells) < width:
        return [""] * width
    return row.cells[:width] + [""] * (width - len(row.cells))


def check_last_number(cells: list[str], line: int) -> None:
    """Refuse a file without a final newline if its last number has fewer digits than the rest of `cells`, its column.

    Such a file was probably truncated, and a truncated number would still parse.
    """
    *others, last = [
        len(cell.replace(",", ".").partition(".")[2]) for cell in cells[-200:] if not is_missing(cell)
    ] or [0]
    is_short = len(others) >= 5 and last < min(others) - (0 if len(set(others)) == 1 else 2)
    if is_short and all(map(is_number, cells[-6:-1])) and not is_missing(cells[-1]):
        raise ValueError(
            f"line {line} is not ended, and its {cells[-1]!r} has fewer digits than the rest of the column, so it was "
            "probably cut off. Remove the line, or end it if it is whole."
        )


def _is_all_numbers(row: Row) -> bool:
    return not row.is_comment and all(map(is_number, filter(None, row.cells)))


def _reorders(row: Row, header: Row) -> bool:
    names = [cell for cell in header.cells if cell and not is_number(cell)]
    return row.cells[0] in header.cells and len(names) > 1 and set(names) <= set(row.cells)


def _repeats(row: Row, header: Row) -> bool:
    return row.cells == header.cells and not all(map(is_number, row.cells[1:]))
