"""Sweeps, whose inputs stand as `name=value` above each block of rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from .cells import POINT, is_missing
from .sources import Row
from .units import is_quantity, shared_unit

_SEPARATOR = re.compile(r"[;|\t{}]|(?<!\d),|,(?!\d)|:\s|\s[(\[](?=[^()\[\]]*[:=])")
_WORD = r"[^\W\d][\w.]*(?: ?(?:\[[^\[\]=]*\]|\([^()=]*\)))?"  # perhaps with its unit
_NAME = re.compile(rf"(?<![\w.])({_WORD})\s*=")
_LONG_NAME = re.compile(rf"(?<![\w.])({_WORD}(?: {_WORD})*)\s*=")
# SPICE's scale factors. M is left out, since it is a thousandth in SPICE and a million in the SI.
_POWERS = {"f": -15, "p": -12, "n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "K": 3, "G": 9}
_POWERS |= {"meg": 6, "Meg": 6, "MEG": 6}
LONGEST = 2000  # the most characters in a line of settings


def holds_settings(row: Row) -> bool:
    """Whether the row has `name=value`, and no other number or missing value that would make it a run."""
    text = _text(row)
    if "=" not in text or len(text) > LONGEST or not _NAME.search(text):
        return False
    after = re.split(r"[,;|\t]", re.sub(r'=\s*(?:"[^"]*"|\([^()]*\)|[^\s,;|]+)', "=", text).partition("=")[2])
    words = [word for part in after for word in part.split()]
    before = [cell for cell in re.split(r"[,;|\t]", text.partition("=")[0])[:-1] if cell.strip()]
    is_spaced_run = is_quantity(text.split()[0])
    return not (
        is_spaced_run or any(is_quantity(each) or is_missing(each) for each in [*words, *before] if each != "-")
    )


@dataclass
class Sweep:
    """Collects the settings of each block of runs. A value holds until it is set again.

    In the file's order, call `read` for each line that is not a run, and `add_run` for each run.
    """

    blocks: list[dict[str, str]] = field(default_factory=list)
    block_of_run: list[int] = field(default_factory=list)
    _heading: list[Row] = field(default_factory=list)
    _lines: dict[int, set[str]] = field(default_factory=dict)  # the names set by each line between the runs

    def read(self, row: Row) -> None:
        if "=" in _text(row)[:LONGEST]:
            self._heading.append(row)

    def add_run(self) -> None:
        if self._heading or not self.blocks:
            is_zone = any(re.match(r"\s*ZONE\b", row.text, re.IGNORECASE) for row in self._heading)
            found = {row.line: dict(_pairs(_text(row), is_zone)) for row in self._heading}
            if self.blocks:
                self._lines |= {row.line: set(found[row.line]) for row in self._heading if not row.is_comment}
            earlier = self.blocks[-1] if self.blocks else {}
            self.blocks.append(earlier | {name: value for pairs in found.values() for name, value in pairs.items()})
            self._heading = []
        self.block_of_run.append(len(self.blocks) - 1)

    def columns(self, taken: Sequence[str]) -> dict[str, list[str]]:
        """For each setting that the first block has and that varies, its value in each block.

        `taken` names are skipped.
        """
        values = {name: [block[name] for block in self.blocks] for name in self.blocks[0] if name not in taken}
        return {name: _unscaled(cells) for name, cells in values.items() if len(set(cells)) > 1}

    def unread(self, names: Sequence[str]) -> list[int]:
        """The numbers of the lines of settings that contributed to none of these columns."""
        return [line for line, own in self._lines.items() if own.isdisjoint(names)] + [
            row.line for row in self._heading if not row.is_comment
        ]


def _text(row: Row) -> str:
    return row.text or "\t".join(row.cells)


def _pairs(text: str, is_zone: bool) -> Iterator[tuple[str, str]]:
    """The (name, value) pairs in a line. In a Tecplot zone, only the quoted title is read.

    A name may contain spaces if punctuation separates the pairs.
    """
    if is_zone:
        text = ";".join(re.findall(r'"([^"]*)"', text))
    for part in _SEPARATOR.split(text[:LONGEST].strip()):
        _, *pieces = (_NAME if part.count("=") > 1 else _LONG_NAME).split(part)
        for name, value in zip(pieces[::2], pieces[1::2]):
            value = value.strip().strip("\"'")
            yield name, value if re.search(r"[(\[]", value) else value.rstrip(")]")


def _unscaled(cells: list[str]) -> list[str]:
    """Convert cells such as 470n and 1u to plain numbers. A suffix that all share stays, since 300K may be kelvins."""
    parts = [re.fullmatch(r"([-+]?[\d.]+)(\D*)", cell) for cell in cells]
    scaled = [f"{part[1]}e{_POWERS[part[2]]}" for part in parts if part and part[2] in _POWERS]
    is_scaled = len(scaled) == len(cells) and any(POINT.number(cell) is None for cell in cells)
    return scaled if is_scaled and not shared_unit(cells) else cells
