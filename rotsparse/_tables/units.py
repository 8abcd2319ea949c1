"""Cells that carry a unit, as 12.5mm, 40 % or $3 do."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from .cells import COMMA, POINT, is_missing, is_number

_MEASURE = re.compile(
    r"(?P<money>[$€£¥])?\s*(?P<number>[-+−]?[.,]?\d(?:[\d.,'’]|\s(?=\d{3}))*+(?:[eE][-+]?\d+)?+)(?P<gap>\s*)"
    r"(?:[\[(](?P<bracketed>[^\])]+)[\])]|(?P<unit>(?:[^\W\d_]|[%‰°$€£¥])(?:[\w/*·°]|\^-?)*+))?"
)
# Common units, used only to tell 5mm from a label such as 5b. After decimals or a space, any word is a unit.
_COMMON = re.compile(
    r"([fpnuµμmcdkMGT]?(m|g|s|A|K|N|Nm|Pa|J|W|Wh|V|Hz|F|H|T|L|l|[oO]hm|Ω|bar|rad|mol|eV)|[pnuµμkM]"
    r"|in|ft|mil|lbf?|[pk]si|atm|deg[CF]?|cel|C|rpm|min|hr?|sec|dB|ppm|[%‰°$€£¥].*)([\d²³]?|[/*·^].*)"
)


class Measure(NamedTuple):
    number: str
    unit: str


def measure(cell: str) -> Measure | None:
    """The two parts of a number with a unit, or None for any other cell."""
    match = _MEASURE.fullmatch(cell)
    if not match or is_number(cell) or (POINT.number(number := match["number"]), COMMA.number(number)) == (None, None):
        return None
    if marked := match["money"] or match["bracketed"]:
        return Measure(number, marked + (match["unit"] or ""))
    unit = match["unit"]
    plausible = unit and (match["gap"] or re.search(r"[.,]\d", number) or _COMMON.fullmatch(unit))
    return Measure(number, unit.replace("µ", "μ")) if plausible else None


def is_quantity(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit."""
    return is_number(cell) or measure(cell) is not None


def bare(cell: str) -> str:
    """The cell without its unit."""
    found = measure(cell)
    return found.number if found else cell


def shared_unit(cells: Sequence[str]) -> str | None:
    """The unit of a column, if most of its cells have it and no number has a different unit or lacks one."""
    filled = [cell for cell in cells if not is_missing(cell)]
    units = Counter(found.unit for cell in filled if (found := measure(cell)))
    if len(units) != 1 or 2 * units.total() <= len(filled) or any(map(is_number, filled)):
        return None
    return next(iter(units))
