"""Numbers as they are written, with either decimal mark."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

MISSING = {"", "-", "?", "na", "n/a", "nan", "-nan", "nan(ind)", "-nan(ind)", "null", "none", "inf", "+inf", "-inf"}
MISSING |= {"infinity", "-infinity", "#n/a", "#num!", "#div/0!", "#value!", "#nv", "failed", "fail", "error"}
SHEET_ERROR = re.compile(r"#(?:N/[AD]|NV|[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/0]+[!?])(?!\w)")  # #REF!, in any language
_GAPS = " \u00a0\u202f\u2009'’"  # thousands separators that are accepted with either decimal mark


@dataclass(frozen=True)
class Notation:
    decimal: str = "."
    grouped: bool = False  # whether the other of point and comma separates thousands

    def number(self, cell: str) -> float | None:
        """The cell's number: NaN for a missing value, and None for other text."""
        cell = cell.strip().replace("−", "-")
        if cell[:1] + cell[-1:] == "[]" and self.decimal in cell:  # an array of one number, as pandas writes it
            cell = cell[1:-1].strip()
        if is_missing(cell):
            return np.nan
        match = _pattern(self.decimal, self.grouped).fullmatch(cell)
        if not match or (match["bare"] and self.decimal not in cell):  # 12-100 is a label
            return None
        digits = re.sub(rf"[^-+\d{self.decimal}]", "", match["digits"]).replace(",", ".")
        return float(f"{digits}e{match['power'] or match['bare'] or 0}")

    def numbers(self, cells: list[str]) -> list[float | None]:
        joined = "\n".join(cells)
        if "_" not in joined and not (self.decimal == "," and "." in joined):
            try:  # nearly every row is this simple
                return [float(cell.replace(self.decimal, ".")) for cell in cells]
            except ValueError:
                pass
        return [self.number(cell) for cell in cells]


POINT = Notation(".", grouped=True)
COMMA = Notation(",", grouped=True)


def is_number(cell: str) -> bool:
    return not is_missing(cell) and (POINT.number(cell) is not None or COMMA.number(cell) is not None)


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING or SHEET_ERROR.fullmatch(cell.strip()) is not None


def infer_notation(cells: Iterable[str], delimiter: str) -> Notation:
    """Infer the decimal mark from the cells that are numbers under only one of the two marks.

    `1,234` is ambiguous. Unless other cells settle the question, it is not read, and causes an error.
    """
    marked = {cell for cell in cells if "," in cell or "." in cell}
    by_point = [cell for cell in marked if POINT.number(cell) is not None and COMMA.number(cell) is None]
    by_comma = [cell for cell in marked if COMMA.number(cell) is not None and POINT.number(cell) is None]
    if len(by_comma) > len(by_point):
        return Notation(",", grouped=any("." in cell for cell in by_comma))
    return Notation(".", grouped=any("," in cell for cell in by_point) or (delimiter == "," and bool(by_point)))


@cache
def _pattern(decimal: str, grouped: bool) -> re.Pattern[str]:
    """The pattern of a number. It allows Fortran's `1.0D-03`, and three-digit exponents without a letter."""
    gaps = _GAPS + ",.".replace(decimal, "") * grouped
    mark = re.escape(decimal)
    digits = rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{gaps}]\d{{3}})+|\d+)(?:{mark}\d+|\.(?<={mark}))?|{mark}\d+)"
    return re.compile(rf"(?P<digits>{digits})(?:[eEdDqQ](?P<power>[-+]?\d+)|(?P<bare>[-+][1-3]\d\d))?", re.ASCII)
