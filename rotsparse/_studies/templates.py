"""Filling a run's values into text, and reading numbers out of it. Nothing in the text is ever evaluated."""

import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

SPECIFICATION = r"[<>^=]?[-+ ]?#?\d{0,3}(?:\.\d{1,2})?[deEfFgGs]?"
# Fortran writes D or Q for E, and leaves the letter out of an exponent with three digits.
NUMBER = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([-+]?\d+)|([-+]\d{3}))?", re.ASCII)


def placeholders(names: Iterable[str]) -> re.Pattern[str]:
    """`{name}` or `{name:format}` for these names. Any other braces belong to the text."""
    return re.compile(rf"\{{({'|'.join(map(re.escape, names))})(?::({SPECIFICATION}))?\}}")


def filled(text: str, values: Mapping[str, Any]) -> str:
    def written(match: re.Match[str]) -> str:
        value, specification = values[match[1]], match[2] or ""
        if specification.endswith("d") and isinstance(value, float) and value.is_integer():
            value = int(value)
        try:
            return format(value, specification)
        except ValueError:
            raise ValueError(f"{match[0]} cannot be filled with {value!r}: the format does not suit it.") from None

    return placeholders(values).sub(written, text)


def read_number(text: str) -> float | None:
    """None unless it is one finite number."""
    match = NUMBER.fullmatch(text.strip())
    value = float(f"{match[1]}e{match[2] or match[3] or 0}") if match else math.nan
    return value if math.isfinite(value) else None
