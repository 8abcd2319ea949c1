"""From a text file or a workbook to rows of cells, each with its line number."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from pathlib import Path
from typing import Any

from .._utils.disk import check_size, read_at_most
from .._utils.encoding import encoding_of
from .cells import SHEET_ERROR, is_missing
from .units import is_quantity

MAX_BYTES = 250_000_000  # the limit for a file, and for a workbook when unpacked
MAX_COLUMNS = 20_000
MAX_SHEET_ROWS, MAX_EMPTY_CELLS = 1_048_576, 25_000_000  # the first is Excel's own limit
MAX_LINE = 60 * MAX_COLUMNS  # characters, which allows 60 for each cell
SAMPLE = 20_000  # cells from which the layout is inferred
HEAD = 300  # lines from which the delimiter is inferred: well past any preamble
SPACES = " "  # as a delimiter, it stands for any run of spaces and tabs
WIDE = "  "  # as a delimiter, it stands for two spaces or more, so that a cell may contain single ones
COMMENT = re.compile(rf"\s*(?!{SHEET_ERROR.pattern}\s*(?:$|[,;|\t#]|[-+.\d]))(#+|%+|//|!|```)")
RUN_NUMBER = re.compile(r"\s*#(?: ?\d+ *[,;|\t]|\d+ )")
VECTOR = re.compile(r"(?<![^\s(])\([-+.\deE]+(?: [-+.\deE]+)+\)")  # as OpenFOAM writes one
TOUCHING = re.compile(r"(\.\d+(?:[eEdD][-+]\d+)?)(?=-\d*\.\d)")  # a minus sign fills the gap between fixed fields


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[str]
    is_comment: bool = False
    text: str = ""  # the line of a text file, without its comment mark
    stored: dict[int, float] = field(default_factory=dict)  # the cells that a workbook holds as numbers


@dataclass(frozen=True)
class Source:
    rows: Iterator[Row]
    delimiter: str  # empty for a workbook
    note: str  # what had to be guessed
    n_lines: int = 0  # 0 if it is not known before the rows are read
    ends_a_line: bool = True  # whether the file ends with a newline; if not, it may have been truncated


def read_text(path: Path) -> str:
    """Read a small text file, guessing its encoding."""
    content = read_at_most(path, MAX_LINE)
    return "".join(_lines(content, encoding_of(content)))


def open_source(path: Path, encoding: str | None, sheet: str | None) -> Source:
    content = read_at_most(path, MAX_BYTES)
    if content.startswith(b"PK\x03\x04"):  # a zip archive, as xlsx is
        return _workbook(content, sheet)
    # The signatures of xls, gzip, PDF, Parquet, PNG or HDF5, and NumPy's files.
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1", b"\x89", b"\x93NUMPY")):
        raise ValueError("it is a binary file of a kind that cannot be read. Save it as CSV or xlsx.")
    codec = encoding or encoding_of(content)
    lines = _lines(content, codec)
    head = list(islice(lines, 1))
    declared = re.fullmatch(r'"?sep=(.)"?\s*', "".join(head))  # as Excel writes and reads
    while len(head) < HEAD and sum(map(len, head)) < 4 * MAX_LINE and (line := next(lines, None)) is not None:
        head.append(line)
    comments = _comment_pattern(head)
    if any(VECTOR.search(line[:1000]) for line in head[len(head) // 2 :] if not re.search("[,;|]", line)):
        head = list(map(_without_parentheses, head))
        lines = map(_without_parentheses, lines)
    delimiter = declared[1] if declared else _delimiter([line for line in head if not comments.match(line)])
    is_guess = not encoding and not codec.startswith("utf")
    note = f"It is not UTF-8, and was read as {codec}; if names look wrong, pass --encoding." if is_guess else ""
    n_lines = max(content.count(b"\n"), content.count(b"\r"))
    ends_a_line = content[-8:].strip(b"\0\x1a").endswith((b"\n", b"\r"))
    return Source(_split(chain(head, lines), delimiter, comments), delimiter, note, n_lines, ends_a_line)


def sample(rows: Iterator[Row]) -> list[Row]:
    """Take the first rows, of about `SAMPLE` cells in all, off the iterator."""
    taken = []
    n_cells = 0
    for row in rows:
        taken.append(row)
        n_cells += len(row.cells) * (not row.is_comment)
        if n_cells > SAMPLE and len(taken) > 20:
            break
    return taken


def _lines(content: bytes, codec: str) -> Iterator[str]:
    try:
        text = io.TextIOWrapper(io.BytesIO(content), codec)
        number = 0
        while line := text.readline(MAX_LINE):
            number += 1
            if len(line) >= MAX_LINE:
                raise ValueError(f"line {number} is too long for the limit of {MAX_COLUMNS:,} columns.")
            if "\0" in line.rstrip("\0\n"):
                raise ValueError(f"line {number} holds binary data. Save the table as CSV or xlsx.")
            yield line.lstrip("\ufeff").rstrip("\0\x1a")
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"it cannot be read as {codec} ({error}). Pass the right --encoding.") from None


def _without_parentheses(line: str) -> str:
    """The line without parentheses, so that each component of a vector becomes a cell."""
    return re.sub(r"[()\t]", " ", line)


def _comment_pattern(lines: list[str]) -> re.Pattern[str]:
    """The pattern of a comment in this file.

    If most lines start like `#7`, that is a run number. Beside lines that start with a number, it comments a run out.
    """
    plain = [line for line in lines if line.strip() and not COMMENT.match(line)]
    numbered = sum(bool(RUN_NUMBER.match(line)) for line in lines)
    if numbered < max(1, len(plain)) or any(re.match(r"\s*[-+.\d]+[,;|\s]+[-+.\d]", line) for line in plain):
        return COMMENT
    return re.compile(r"(?!\s*# ?\d+(?:$|\s*[,;|\t])|\s*#\d+ )" + COMMENT.pattern)


def _split(lines: Iterator[str], delimiter: str, comments: re.Pattern[str]) -> Iterator[Row]:
    number = 0

    def continued(first: str) -> Iterator[str]:
        """Yield this line, and up to 20 more. The csv module asks for more only inside a quoted cell."""
        nonlocal number
        yield first
        for line in islice(lines, 20):
            number += 1
            yield line
        raise csv.Error("a quote is never closed")

    for line in lines:
        start = number = number + 1
        if comment := comments.match(line):
            line = line[comment.end() :] if line.count('"') % 2 == 0 else ""
        text = line
        mark = delimiter
        if delimiter == SPACES:
            line = TOUCHING.sub(r"\1 ", line).replace("\t", " ").strip()
        elif delimiter == WIDE:
            line = "\t".join(_roughly_split(line, WIDE))
            mark = "\t"
        try:
            cells = next(csv.reader(continued(line), delimiter=mark, skipinitialspace=True))
        except csv.Error as error:
            raise ValueError(f"line {start} cannot be split into cells: {error}.") from None
        if len(cells) > MAX_COLUMNS:
            raise ValueError(f"line {start} has {len(cells):,} cells, past the limit of {MAX_COLUMNS:,} columns.")
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(start, cells, comment is not None, text)


def _delimiter(lines: list[str]) -> str:
    """The delimiter that gives the largest share of numbers, with ties going to the one that gives the most cells."""
    lines = [line for line in lines if line.strip()]
    lines = lines[len(lines) // 2 :][:30]
    splits = {mark: [_roughly_split(line, mark)[:200] for line in lines] for mark in [*"\t;|,", SPACES, WIDE]}
    shares = {mark: _share_of_numbers(rows) for mark, rows in splits.items()}
    best = max("\t;|," + SPACES, key=lambda mark: (shares[mark], sum(map(len, splits[mark])) * (mark != SPACES)))
    narrow, wide = (set(map(len, splits[mark])) for mark in (SPACES, WIDE))
    if len(wide) == 1 and wide != {1} and (shares[WIDE], len(narrow) > 1) > (shares[best], best != SPACES):
        return WIDE
    return best


def _share_of_numbers(rows: list[list[str]]) -> float:
    """The share of the characters that are in numbers, rounded so that a stray cell decides nothing."""
    cells = [cell.strip() for row in rows for cell in row if not is_missing(cell)]
    return round(sum(len(cell) + 1 for cell in cells if is_quantity(cell)) / sum(len(c) + 1 for c in [*cells, ""]), 1)


def _roughly_split(line: str, delimiter: str) -> list[str]:
    if delimiter in (SPACES, WIDE):
        return re.split(r"\s+" if delimiter == SPACES else r"\s{2,}|\t", TOUCHING.sub(r"\1  ", line).strip())
    return next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True))


def _workbook(content: bytes, sheet: str | None) -> Source:
    import openpyxl  # here, since it is slow to load and most commands read no workbook

    try:
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if unpacked <= MAX_BYTES:
            with warnings.catch_warnings(action="ignore"):  # openpyxl warns about styles and extensions
                book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    except Exception as error:  # a damaged workbook can fail in the zip, the XML or openpyxl itself
        raise ValueError(f"it is not a whole xlsx workbook ({error}). Save it again, or as CSV.") from None
    check_size(unpacked, MAX_BYTES)
    pages = {page.title: page for page in book.worksheets if page.title == sheet or (not sheet and _is_shown(page))}
    if not pages:
        raise ValueError(f"it has no sheet {sheet!r}. Its sheets are {', '.join(book.sheetnames)}.")
    filled = [name for name, page in pages.items() if _holds_numbers(_sheet_rows(page))] or list(pages)
    note = f"It has several sheets with numbers, and {filled[0]!r} was read; see --sheet." if filled[1:] else ""
    with warnings.catch_warnings(action="ignore"):
        _check_formulas(pages[filled[0]], openpyxl.load_workbook(io.BytesIO(content), read_only=True)[filled[0]])
    return Source(_sheet_rows(pages[filled[0]]), "", note)


def _is_shown(page: Any) -> bool:
    return bool(page.sheet_state == "visible")


def _check_formulas(values: Any, formulas: Any) -> None:
    """Refuse a sheet whose formulas have no stored values, as when a script wrote it and no spreadsheet opened it."""
    empty: dict[int, str] = {}
    worked_out = set()
    formulas.reset_dimensions()
    for row, cells in islice(zip(values.iter_rows(values_only=True), formulas.iter_rows()), HEAD):
        for i, (value, cell) in enumerate(zip(row, cells)):
            if cell.data_type == "f" and value is None:
                empty.setdefault(i, cell.coordinate)
            elif cell.data_type == "f":
                worked_out.add(i)
    if empty and not worked_out:
        raise ValueError(
            f"cell {next(iter(empty.values()))} holds a formula that has no value yet. Open the workbook in a "
            "spreadsheet and save it, or write the numbers themselves."
        )


def _holds_numbers(rows: Iterator[Row]) -> bool:
    return sum(any(map(is_quantity, row.cells)) for row in islice(rows, 100)) >= 3


def _sheet_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # the sheet's stated dimensions may be wrong, or huge
    try:
        rows = _trimmed(page.iter_rows(values_only=True))
        head = list(islice(rows, HEAD))
        comments = _comment_pattern(["\t".join(_as_text(values[:2])) for values in head])
        for line, values in enumerate(chain(head, rows), start=1):
            cells = _as_text(values)
            if any(cells):
                comment = comments.match(cells[0])
                cells[0] = cells[0][comment.end() if comment else 0 :].strip()
                stored = {i: float(value) for i, value in enumerate(values) if type(value) in (int, float)}
                yield Row(line, cells, bool(comment), stored=stored)
    except _TooLarge:
        raise
    except Exception as error:
        raise ValueError(f"sheet {page.title!r} is damaged ({error}). Save it again, or as CSV.") from None


class _TooLarge(ValueError):
    pass


def _trimmed(rows: Iterator[tuple[Any, ...]]) -> Iterator[tuple[Any, ...]]:
    """The rows without their trailing empty cells, of which one distant formatted cell can cause millions."""
    n_empty = 0
    for line, values in enumerate(rows, start=1):
        n_filled = len(values) - values.count(None)
        if n_filled < len(values):
            filled = (i for i, value in enumerate(values, start=1) if value is not None)
            end = max(islice(filled, n_filled), default=0)
            n_empty = n_empty + len(values) - n_filled
            values = values[:end]
        if line > MAX_SHEET_ROWS or n_empty > MAX_EMPTY_CELLS or len(values) > MAX_COLUMNS:
            raise _TooLarge(
                f"by row {line:,} its sheet spans more cells than the limits allow, most of them empty. Delete the "
                "unused rows and columns, or save it as CSV."
            )
        yield values


def _as_text(values: tuple[Any, ...]) -> list[str]:
    return ["" if value is None else str(value).strip() for value in values]
