"""Reading a run's results: each is the whole of a number or of a curve that this run wrote."""

import math
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np

from .._curves.curve import Curve, check_take
from .._tables.choice import select
from .._tables.table import Dialect, read_table
from .._utils.encoding import encoding_of
from .._utils.messages import listed
from .programs.processes import STDERR, STDOUT

MOST_READ = 200_000_000  # the most bytes that are read, from the end of a file
TAIL = 400  # the cause of a failed run quotes so many characters from the end of its output
# Fortran writes D or Q for E, and leaves the letter out of an exponent with three digits.
NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+)|([-+]\d{3})(?![\d.]))?", re.ASCII)
# Matches the start of a number, where that stands just before a digit.
HEAD = re.compile(r"(?:\d\.?|\d[eEdDqQ][-+]?|(?<![\w-])-)\Z")
DECIMAL_COMMA = re.compile(r"[-+]?\d+,(?:\d{3}(?!\d)|\d+(?![\d.,]))")  # also matches a comma between thousands


class Tabulated(NamedTuple):
    """A curve in two columns of a table, or a field in three or four."""

    file: str
    at: tuple[str, ...]
    column: str


class Taken(NamedTuple):
    """A number from another output, which is a curve."""

    of: str
    take: str
    level: float | None


Output = tuple[str, re.Pattern[str]] | Tabulated | Taken  # the first is a file and a pattern


def read_outputs(given: Mapping[str, Any]) -> dict[str, Output]:
    """A program's `outputs` argument, checked and compiled."""
    outputs = {str(name): _read_output(name, each) for name, each in given.items()}
    for name, output in outputs.items():
        if isinstance(output, Taken) and not isinstance(outputs.get(output.of), Tabulated):
            curves = listed(repr(other) for other, each in outputs.items() if isinstance(each, Tabulated))
            raise ValueError(f"Output {name!r} is taken of {output.of!r}, but the curves are: {curves or 'none'}.")
    return outputs


def as_keys(output: Output) -> Any:
    """An output in the form in which the user could give it, which is also how a pickle holds it."""
    return output._asdict() if isinstance(output, Tabulated | Taken) else output


def _read_output(name: str, given: Any) -> Output:
    keys = set(given) if isinstance(given, Mapping) else {"pattern"}
    if "pattern" in keys and keys <= {"pattern", "file"}:
        return _read_pattern(
            name, (given.get("file", STDOUT), given["pattern"]) if isinstance(given, Mapping) else given
        )
    if {"of", "take"} <= keys <= {"of", "take", "level"}:
        check_take(given["take"], given.get("level"))
        return Taken(str(given["of"]), given["take"], given.get("level"))
    if {"at", "column"} <= keys <= {"at", "column", "file"}:
        at = given["at"] if isinstance(given["at"], list | tuple) else [given["at"]]
        return Tabulated(_own_file(name, given.get("file", STDOUT)), tuple(map(str, at)), str(given["column"]))
    raise ValueError(
        f"Output {name!r} needs 'pattern' for a number, 'at' and 'column' for a curve, or 'of' and 'take' for a number "
        f"from a curve. The first two may have a 'file'. It has {listed(map(repr, sorted(map(str, keys)))) or 'none'}."
    )


def _own_file(name: str, file: Any) -> str:
    if not isinstance(file, str | os.PathLike) or Path(file).is_absolute() or ".." in Path(file).parts:
        raise ValueError(f"The file of output {name!r} must lie in the run's own folder, or runs would share it.")
    return os.fspath(file)


def _read_pattern(name: str, given: Any) -> Output:
    try:
        file, pattern = (STDOUT, given) if isinstance(given, str | re.Pattern) else given
        compiled = pattern if isinstance(pattern, re.Pattern) else re.compile(pattern, re.MULTILINE)
        file = os.fspath(file)
    except (TypeError, ValueError, re.error) as error:
        raise ValueError(f"Output {name!r} must be a regular expression, or a file and one: {error}.") from None
    if not compiled.groups:
        raise ValueError(f"The pattern of output {name!r} needs parentheses around the number, as in 'U2\\s+(\\S+)'.")
    return _own_file(name, file), compiled


class Results:
    """Reads the outputs of one run. It is made before the solver starts, to tell old content from new."""

    def __init__(self, folder: Path, outputs: dict[str, Output]) -> None:
        self._folder = folder
        self._outputs = outputs
        files = [output[0] for output in outputs.values() if not isinstance(output, Taken)]
        self._before = {file: _end_of(folder / file) for file in files if (folder / file).is_file()}
        self._curves: dict[str, Curve] = {}
        for file in self._before:
            os.utime(folder / file, (0, 0))  # so any write shows, however coarse the file system's clock

    def read(self, name: str) -> float | Curve:
        """One output's value. If there is none, a `RuntimeError` says why."""
        output = self._outputs[name]
        if isinstance(output, Taken):
            value = cast(Curve, self.read(output.of)).take(output.take, output.level)
            if not math.isfinite(value):
                raise RuntimeError(f"The curve {output.of!r} has no {output.take}, which {name!r} should be.")
            return value
        file = output[0]
        path = self._folder / output[0]
        if not path.is_file() or (file in self._before and not path.stat().st_mtime):
            raise RuntimeError(f"The program wrote no {file}, which should hold {name!r}.")
        content = _end_of(path)
        old = self._before.get(file, b"")
        given = old if content.startswith(old) and content != old else b""  # the solver has added to a given file
        if not isinstance(output, Tabulated):
            encoding = encoding_of(content)
            return self._number(name, *output, _text(content, encoding), len(_text(given, encoding)))
        if given:
            raise RuntimeError(f"The program added to the given {file}, so {name!r} would hold rows of another run.")
        if name not in self._curves:
            self._curves[name] = _curve(name, output, path)
        return self._curves[name]

    def _number(self, name: str, file: str, pattern: re.Pattern[str], text: str, start: int) -> float:
        """The number in the pattern's last match, which must end after the position `start`."""
        where = "its standard output" if file == STDOUT else file
        last = None
        for last in pattern.finditer(text):  # noqa: B007
            pass
        if last is None or last.end(1) <= start:
            raise RuntimeError(f"The pattern of {name!r} matches nothing in {where}.{self._hint(file, pattern)}")
        found = _whole(last)
        if (value := read_number(found)) is None:
            raise RuntimeError(f"The pattern of {name!r} finds {found[:40]!r} in {where}, which is no finite number.")
        if _is_cut(last):
            around = text[max(last.start(1) - 12, 0) : last.end(1) + 12]
            raise RuntimeError(
                f"The pattern of {name!r} finds {last[1]!r} in {where}, which looks like a part of a number: "
                f"{around!r}. Let the pattern take the whole number, and match what follows it."
            )
        return value

    def _hint(self, file: str, pattern: re.Pattern[str]) -> str:
        if file == STDOUT and pattern.search(_text(_end_of(self._folder / STDERR))):
            return f" It does match in standard error, which is the file {STDERR}."
        if (self._folder / file).stat().st_size > MOST_READ:
            return f" Only the last {MOST_READ / 1e6:g} MB are read."
        return ""


def _curve(name: str, output: Tabulated, path: Path) -> Curve:
    try:
        table = read_table(path, Dialect(), [each for each in (*output.at, output.column) if not each.isdecimal()])
        at = select(table, output.at, "at")
        values = select(table, [output.column], "column")
        if len(values) > 1:
            raise ValueError(f"{output.column!r} matches {len(values)} columns of {table.file}.")
        numbers = table.numbers([*at, *values])
        if (is_missing := ~np.isfinite(numbers).all(axis=1)).any():
            raise ValueError(f"{table.file} lacks a finite number on line {listed(table.lines[is_missing])}.")
        return Curve(numbers[:, :-1], numbers[:, -1])
    except ValueError as error:
        raise RuntimeError(f"The curve {name!r} cannot be read: {error}") from None


def read_number(text: str) -> float | None:
    """The value of a text that is one finite number, or else None."""
    match = NUMBER.fullmatch(text.strip())
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    return value if math.isfinite(value) else None


def tail(folder: Path) -> str:
    """The end of a run's standard output and standard error, on one line."""
    ends = (_text(_end_of(folder / name, TAIL)) for name in (STDOUT, STDERR) if (folder / name).is_file())
    return " ".join(" ".join(ends).split())


def _whole(match: re.Match[str]) -> str:
    """The match's first group, with any fraction or exponent that the pattern stops short of."""
    group = match[1] or ""
    number = NUMBER.match(match.string, match.end(1) - len(group.lstrip()))
    goes_on = number and number.end() > match.end() == match.end(1) and not match.string[match.end()].isdigit()
    return number[0] if number and goes_on else group


def _is_cut(match: re.Match[str]) -> bool:
    """Whether the number may go on before or after the group. A pattern that spells out its neighbours is believed."""
    text = match.string
    start, end = match.span(1)
    group = match[1]
    head = HEAD.search(text, max(start - 3, 0), start) if group[0] in "0123456789." else None
    if head and not re.search(rf"{re.escape(head[0][-1])}\??\(", match.re.pattern):
        return True
    is_open = end == match.end() and not group[-1].isspace()
    return is_open and (text[end : end + 1].isdigit() or bool(DECIMAL_COMMA.match(text, end - len(group.lstrip()))))


def _end_of(path: Path, size: int = MOST_READ) -> bytes:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read()


def _text(content: bytes, encoding: str | None = None) -> str:
    return content.decode(encoding or encoding_of(content), "replace").removeprefix("\ufeff").replace("\r\n", "\n")
