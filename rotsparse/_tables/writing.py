"""Writing tables as CSV or as workbooks, such that this package and spreadsheets read each cell back unchanged."""

import csv
import io
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from .._utils.disk import write_atomically
from .._utils.markup import printable
from .cells import is_number
from .sources import COMMENT

Columns = Mapping[str, Sequence[Any]]
MOST_COLUMNS = 16_384  # Excel's own limit


def write_table(path: Path, columns: Columns, **spelling: Any) -> None:
    """Write a workbook, tab-separated text or CSV, according to the path's suffix. `as_csv` gets `spelling`."""
    suffix = path.suffix.lower()
    text = "" if suffix == ".xlsx" else as_csv(columns, delimiter="\t" if suffix == ".tsv" else ",", **spelling)
    write_atomically(path, text.encode() if text else _as_workbook(columns))


def _as_workbook(columns: Columns) -> bytes:
    import openpyxl  # here, since it is slow to load

    if len(columns) > MOST_COLUMNS:
        raise ValueError(f"A workbook holds {MOST_COLUMNS:,} columns, and this table has {len(columns):,}. Write CSV.")
    book = openpyxl.Workbook()
    content = io.BytesIO()
    for line, row in enumerate([list(columns), *zip(*columns.values())], start=1):
        for place, value in enumerate(row, start=1):
            cell = book.active.cell(line, place, printable(value) if isinstance(value, str) else value)
            if isinstance(value, str):  # or else one that starts with = would be a formula
                cell.data_type = "s"
    book.save(content)
    return content.getvalue()


def as_csv(columns: Columns, truth: tuple[str, str] = ("false", "true"), delimiter: str = ",") -> str:
    """The table as CSV text. `truth` holds the words for False and True."""

    def written(cell: Any) -> Any:
        return truth[cell] if isinstance(cell, bool) else inert(cell) if isinstance(cell, str) else cell

    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values())]
    for row in rows:
        is_like_comment = isinstance(row[0], str) and COMMENT.match(row[0])
        quoting: Any = csv.QUOTE_NONNUMERIC if is_like_comment else csv.QUOTE_MINIMAL
        csv.writer(text, delimiter=delimiter, lineterminator="\n", quoting=quoting).writerow(map(written, row))
    return text.getvalue()


def inert(text: str) -> str:
    """The text, with an apostrophe in front if a spreadsheet would otherwise run it as a formula."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not is_number(text) else text


def as_written(cell: str) -> str:
    """The cell without any apostrophe that `inert` put in front."""
    return cell[1:] if cell.startswith("'") and inert(cell[1:]) == cell else cell
