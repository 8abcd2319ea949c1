"""The output of a command whose result is a table."""

from pathlib import Path
from typing import Any

from .._inputs.columns import Columns
from .._tables.writing import as_csv, write_table
from .console import show


def write_or_print(columns: Columns, output: Path | None, as_json: bool, **spelling: Any) -> None:
    """Write a table to the file `output`, or else print it as CSV. With `as_json`, print it as JSON in either case."""
    if output:
        write_table(output, columns, **spelling)
    if as_json or not output:
        show(columns, as_csv(columns, **spelling).removesuffix("\n"), as_json)
