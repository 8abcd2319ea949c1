"""A table of runs, whose errors name the line and the column."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .._utils.messages import listed, warn
from .._utils.types import Array
from .body import check_last_number, padded, run_rows
from .cells import Notation, infer_notation, is_number
from .header import find_layout
from .names import split_unit, tidy
from .sources import COMMENT, open_source, sample
from .summaries import find_summaries
from .sweeps import Sweep
from .units import bare, measure, shared_unit

MAX_CELLS = 25_000_000  # 200 MB as floats
BETWEEN = "\x1f"  # ASCII's unit separator, which joins the cells of a row


@dataclass(frozen=True)
class Dialect:
    """What the user has said about a file. None leaves it to be inferred."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None
    sheet: str | None = None


@dataclass(frozen=True)
class Table:
    """The runs in a file, with each cell both as text and as a number."""

    file: str
    names: list[str]  # "column3" where the file gives none; "width [mm]" where the cells carry a unit
    given: list[str]  # each name as the file gives it, or empty
    values: Array  # (runs, columns), with NaN where a cell is missing or is no number
    is_text: Array  # (runs, columns): whether a cell is neither a number nor a missing value
    lines: Array  # each run's line number in the file
    texts: list[str]  # each row's cells joined by BETWEEN, since lists would take several times the memory
    notes: list[str]  # what was guessed or skipped, to be shown to the user
    units: dict[str, str]  # each column's unit by its name, from a row of units

    def cells(self, row: int) -> list[str]:
        return self.texts[row].split(BETWEEN)

    def cell(self, row: int, column: int) -> str:
        return self.texts[row].split(BETWEEN, column + 1)[column]

    def column(self, column: int) -> list[str]:
        return [self.cell(row, column) for row in range(len(self.texts))]

    def take(self, rows: Array) -> "Table":
        """The table with only the rows of these indices."""
        texts = [self.texts[row] for row in rows]
        return replace(self, values=self.values[rows], is_text=self.is_text[rows], lines=self.lines[rows], texts=texts)

    def without(self, dropped: Sequence[int]) -> "Table":
        """The table without the `dropped` columns."""
        kept = [i for i in range(len(self.names)) if i not in dropped]
        texts = [BETWEEN.join(cells[i] for i in kept) for cells in map(self.cells, range(len(self.texts)))]
        names = [self.names[i] for i in kept]
        given = [self.given[i] for i in kept]
        return replace(
            self, names=names, given=given, values=self.values[:, kept], is_text=self.is_text[:, kept], texts=texts
        )

    def unit(self, column: int) -> str:
        return split_unit(self.names[column])[1] or self.units.get(self.names[column], "")

    def place(self, row: int, column: int) -> str:
        """A cell's file, line, column and content, for the start of an error message."""
        where = f"{self.file}, line {self.lines[row]}, column {column + 1} ({self.names[column]!r})"
        return f"{where}: {self.cell(row, column)[:40]!r}"

    def numbers(self, columns: Sequence[int]) -> Array:
        """The values of these columns, with NaN where one is missing. Any other text is an error."""
        text = self.is_text[:, columns]
        if text.any():
            row, at = np.argwhere(text)[0]
            raise ValueError(self._error_message(row, columns[at]))
        return self.values[:, columns]

    def _error_message(self, row: int, column: int) -> str:
        cells = self.column(column)
        units = {i: m.unit if m else "" for i, cell in enumerate(cells) if (m := measure(cell)) or is_number(cell)}
        if row in units and len(set(units.values())) > 1:
            other = next(i for i, unit in units.items() if unit != units[row])
            return (
                f"{self.place(row, column)} is not a number in the unit of {cells[other][:40]!r} on line "
                f"{self.lines[other]}. Write the whole column in one unit."
            )
        if is_number(cells[row]) or (row in units and shared_unit(cells)):
            return f"{self.place(row, column)} has an ambiguous decimal mark. Make the marks agree, or pass --decimal."
        return f"{self.place(row, column)} is not a number. Correct it, or leave it empty for a failed run."


def read_table(path: Path, dialect: Dialect, wanted: Sequence[str] = ()) -> Table:
    """Read a text file or a workbook. `wanted` holds names that the header is expected to have."""
    if dialect.decimal not in (None, ".", ","):
        raise ValueError(f"--decimal must be '.' or ',', got {dialect.decimal!r}.")
    try:
        return _read(path, dialect, wanted)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def _read(path: Path, dialect: Dialect, wanted: Sequence[str]) -> Table:
    source = open_source(path, dialect.encoding, dialect.sheet)
    first_rows = sample(source.rows)
    layout = find_layout(first_rows, source.delimiter, wanted, dialect.header)
    _check_cells(source.n_lines, layout.width)
    written = (bare(cell) for row in layout.runs for i, cell in enumerate(row.cells) if i not in row.stored)
    notation = Notation(dialect.decimal, grouped=True) if dialect.decimal else infer_notation(written, source.delimiter)
    values = array("d")
    is_text = bytearray()
    lines = []
    texts = []
    notes = [source.note] if source.note else []
    sweep = Sweep()
    for row in run_rows(layout, first_rows, source.rows, notes, sweep):
        cells = padded(row, layout.width, source.delimiter)
        numbers = notation.numbers(cells)
        for i, stored in row.stored.items():
            numbers[i] = stored
        values.extend(np.nan if number is None else number for number in numbers)
        is_text.extend(number is None for number in numbers)
        lines.append(row.line)
        texts.append(BETWEEN.join(cell.replace(BETWEEN, " ") for cell in cells))
        _check_cells(len(lines), layout.width)
    if not lines:
        raise ValueError("it has a header and no rows of numbers.")
    names = [tidy(cell) for cell in layout.header.cells] if layout.header else []
    if layout.header and layout.header.is_comment:
        names[0] = _with_its_mark(names[0], wanted)
    names += [""] * (layout.width - len(names))
    table = Table(
        path.name,
        [name or f"column{i}" for i, name in enumerate(names, start=1)],
        names,
        np.frombuffer(values).reshape(-1, layout.width),
        np.frombuffer(is_text, bool).reshape(-1, layout.width),
        np.array(lines),
        texts,
        [f"{path.name}: {note}" for note in notes],
        {name: unit for name, cell in zip(names, layout.units) if (unit := cell.strip("[]()- "))},
    )
    if not source.ends_a_line and row.line > source.n_lines:
        check_last_number(table.column(layout.width - 1), row.line)
    table = _without_summaries(_with_swept(table, sweep, notation))
    _read_units(table, notation)
    return table


def _with_swept(table: Table, sweep: Sweep, notation: Notation) -> Table:
    """The table with a column appended for each setting that changes from one block of rows to the next."""
    columns = sweep.columns(table.names)
    if unread := sweep.unread(list(columns)):
        table.notes.append(f"{table.file}: Skipped the settings between the runs, on line {listed(unread)}.")
    if not columns:
        return table
    _check_cells(len(table.lines), len(table.names) + len(columns))
    table.notes.append(f"{table.file}: Read {listed(map(repr, columns))} from the settings above each block of rows.")
    blocks = list(zip(*columns.values()))
    numbers = np.array([notation.numbers(list(cells)) for cells in blocks], object)[sweep.block_of_run]
    return replace(
        table,
        names=[*table.names, *columns],
        given=[*table.given, *columns],
        values=np.hstack([table.values, numbers.astype(float)]),
        is_text=np.hstack([table.is_text, np.equal(numbers, np.array(None))]),
        texts=[BETWEEN.join([text, *blocks[i]]) for text, i in zip(table.texts, sweep.block_of_run)],
    )


def _with_its_mark(name: str, wanted: Sequence[str]) -> str:
    """Restore a comment mark that is part of a wanted name, as in a header that starts with `% carbon`."""
    marked = (each for each in wanted if (mark := COMMENT.match(each)) and tidy(each[mark.end() :]) == name)
    return next(marked, name)


def _without_summaries(table: Table) -> Table:
    sure, doubtful = find_summaries(table.values, table.lines, table.cells)
    if doubtful:
        warn(
            f"{table.file}: line {listed(table.lines[doubtful])} is labelled as a statistic, but its numbers are not "
            "those of the other rows, so it counts as a run. Remove it if it is not a run."
        )
    if not sure:
        return table
    table.notes.append(f"{table.file}: Skipped line {listed(table.lines[sure])}: it holds statistics of the runs.")
    return table.take(np.delete(np.arange(len(table.lines)), sure))


def _read_units(table: Table, notation: Notation) -> None:
    """Where a column's cells share a unit, read their numbers and move the unit to its name."""
    for column in np.flatnonzero(table.is_text.any(axis=0) & ~np.isfinite(table.values).any(axis=0)).tolist():
        rows = np.flatnonzero(table.is_text[:, column]).tolist()
        if not any(measure(table.cell(row, column)) for row in rows[:20]):
            continue
        if unit := shared_unit(cells := table.column(column)):
            numbers = notation.numbers([bare(cell) for cell in cells])
            table.values[:, column] = [np.nan if number is None else number for number in numbers]
            table.is_text[:, column] = [number is None for number in numbers]
            if split_unit(table.names[column])[1] != unit:
                table.names[column] += f" [{unit}]"


def _check_cells(n_lines: int, width: int) -> None:
    if n_lines * width > MAX_CELLS:
        raise ValueError(f"{n_lines:,} lines of {width:,} columns pass the limit of {MAX_CELLS:,} cells. Keep fewer.")
