"""Reading column names from a header line that does not use the runs' delimiter."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import takewhile

from .cells import is_number
from .names import matches
from .sources import SPACES, WIDE, Row

DECLARATION = re.compile(r"\s*[A-Za-z][\w ]*[=:]")
_UNIT = r"(?:\([^()]*\)|\[[^\[\]]*\])"


def respelled(rows: list[Row], width: int, delimiter: str, wanted: Sequence[str]) -> list[Row]:
    """The rows, each split again into exactly `width` names if one of the usual ways of listing names allows that."""
    result = []
    for i, row in enumerate(rows):
        ways = _readings(row, rows[i + 1 : i + width], width, delimiter in (SPACES, WIDE), wanted)
        tidied = ([name.strip().strip('"') for name in names] for names in ways)
        names = next((n for n in tidied if len(n) == width and all(n) and not any(map(is_number, n))), row.cells)
        result.append(replace(row, cells=names))
    return result


def described(header: Row, above: list[Row]) -> Row:
    """The header with its codes replaced from a legend above it, such as `P1 - width [mm], P2 - load`."""
    entries = (entry.partition(" - ") for row in above for entry in re.split(r"[,;\t]", row.text.strip()))
    legend = {code.strip(' "'): meaning.strip(' "') for code, _, meaning in entries if meaning}
    return replace(header, cells=[legend.get(cell, cell) for cell in header.cells])


def _readings(row: Row, following: list[Row], width: int, spaced: bool, wanted: Sequence[str]) -> Iterator[list[str]]:
    """Yield the plausible ways to read a row as names. A list of quoted names may go on in the `following` rows."""
    text = row.text.strip()
    declared = DECLARATION.match(text)
    if declared and "=" not in (rest := text[declared.end() :]):
        more = takewhile(lambda line: line.lstrip(" ,").startswith('"'), (each.text for each in following))
        if spaced or row.is_comment or len(row.cells) != width or declared[0].endswith("=") and '"' in rest:
            yield from _splits(" ".join([rest, *more]).strip(), spaced and declared[0].endswith("="))
        if spaced and "column" in declared[0].lower():
            yield rest.split()
    if spaced:
        if len(row.cells) != width or all(cell.endswith(",") for cell in row.cells[:-1]) or text.startswith('("'):
            yield from _splits(text, spaced)
    elif len(row.cells) == 1:
        yield from _splits(text, row.is_comment and any(matches(name, text.split()) for name in wanted))
    if row.is_comment and len(row.cells) != width and " - " not in text:  # a dash shows a legend or a title
        for mark in (",", ";", "\t", "|", None):  # a comment may separate its names in its own way
            names = [name.strip() for name in text.split(mark)]
            if any(matches(name, names) for name in wanted):
                yield names


def _splits(text: str, spaced: bool) -> Iterator[list[str]]:
    """Ways to split a line into names, the most reliable first. Single spaces come last, since titles have them too."""
    yield re.findall(r'"([^"]*)"', text)
    yield re.split(r"\t+| {2,}", text)
    yield re.split(r"[,;]", text)
    if spaced:
        yield re.split(r"\t+| {2,}|(?<=[)\]]) (?=\w)", text)  # a name that fills its column leaves one space
        yield re.findall(rf"\S+(?: {_UNIT})*", text)
