"""Tables as CSV, which this package and spreadsheets read back as they were meant."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

from ..._utils.markup import printable
from .cells import is_number
from .sources import COMMENT


def as_csv(columns: Mapping[str, Sequence[Any]], truth: tuple[str, str] = ("false", "true")) -> str:
    """`truth` spells the booleans."""

    def written(cell: Any) -> Any:
        return truth[cell] if isinstance(cell, bool) else inert(cell) if isinstance(cell, str) else cell

    text = io.StringIO()
    rows = [list(columns), *zip(*columns.values())]
    for row in rows:
        is_like_comment = isinstance(row[0], str) and COMMENT.match(row[0])
        quoting: Any = csv.QUOTE_NONNUMERIC if is_like_comment else csv.QUOTE_MINIMAL
        csv.writer(text, lineterminator="\n", quoting=quoting).writerow(map(written, row))
    return text.getvalue()


def inert(text: str) -> str:
    """A spreadsheet would run text that starts as a formula does. An apostrophe keeps it text."""
    text = printable(text)
    return f"'{text}" if text.lstrip().startswith(tuple("=+-@")) and not is_number(text) else text
