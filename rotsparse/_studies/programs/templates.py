"""Filling a run's values into text, so that the solver gets them. Nothing in the text is ever evaluated."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..._inputs.discrete import Discrete
from ..._inputs.marginal import Marginal
from ..._utils.messages import listed
from ..results import cell

FORMAT = r"(?:[<>^=]?[-+ ]?#?(?P<width>\d{0,3})(?:\.\d{1,2})?[deEfFgGs]?(?P<between>,| ?lines)?)"
BETWEEN = {"": " ", ",": ", ", "lines": "\n"}  # the separators between the values of a field
WIDEST = 20  # the most characters of a number that CalculiX and Abaqus read
HARMLESS = 0.05  # the most that rounding may move a value: in its distribution function, or else as a share of itself
SAME_LEVEL = 1e-3  # the relative rounding that leaves a discrete value what it was
SCORES = np.linspace(-5, 5, 401) + 1e-3 * np.pi  # the normal scores at which formats are tried, off the round numbers


class Placeholders:
    """Each `{name}` or `{name:format}` in some texts. Other braces belong to the text, and so does `${name}`."""

    def __init__(self, texts: Sequence[str], names: Iterable[str]) -> None:
        self._found: dict[str, dict[str, re.Match[str]]] = {name: {} for name in names}
        pattern = _pattern(self._found)
        for text in texts:
            for match in pattern.finditer(text):
                self._found[match["name"]][match[0]] = match
        if unused := [f"{{{name}}}" for name, matches in self._found.items() if not matches]:
            is_variable = any(f"${each}" in text for each in unused for text in texts)
            raise ValueError(
                f"{listed(unused)} stands neither in a template nor in the command, so the solver would never see that "
                "input. Write it where its value belongs, or leave the input out."
                + " After a $ it is taken for the solver's own variable."
                * is_variable
            )

    def received(self, name: str, value: Any) -> Any:
        """The value that the solver reads. If the input has several formats, the most precise one counts."""
        if isinstance(value, list):
            return [self.received(name, each) for each in value]
        numbers = [float(_written(match, value)) for match in self._found[name].values()]
        return min(numbers, key=lambda number: abs(number - value))

    def check_value(self, name: str, value: Any, tolerance: float = HARMLESS) -> None:
        """Refuse a format that would change this value by more than the relative `tolerance`."""
        for placeholder, match in self._found[name].items():
            text = _written(match, value)
            if isinstance(value, float) and abs(float(text) - value) > tolerance * abs(value):
                raise _spoilt(placeholder, value, text)

    def check_distribution(self, name: str, marginal: Marginal) -> None:
        """Refuse a format that would spoil some value of this distribution."""
        values = marginal.at_score(SCORES)
        if isinstance(marginal, Discrete) or marginal.is_constant:
            for value in np.unique(values).tolist():
                self.check_value(name, cell(marginal, value), SAME_LEVEL)
            return
        for placeholder, match in self._found[name].items():
            texts = [_written(match, value) for value in values.tolist()]
            shifts = np.abs(marginal.cdf(np.array(texts, float)) - marginal.cdf(values))
            if shifts.max() > HARMLESS:
                raise _spoilt(placeholder, values[shifts.argmax()], texts[shifts.argmax()])


def stands_in(name: str, texts: Iterable[str]) -> bool:
    """Whether any of the texts has a placeholder of this name."""
    return any(map(_pattern([name]).search, texts))


def filled(text: str, values: Mapping[str, Any]) -> str:
    return _pattern(values).sub(lambda match: _written(match, values[match["name"]]), text)


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    return re.compile(rf"\{{(?<!\$\{{)(?P<name>{'|'.join(map(re.escape, names))})(?::(?P<format>{FORMAT}))?\}}")


def _written(match: re.Match[str], value: Any) -> str:
    between = match["between"] or ""
    if isinstance(value, list):
        return BETWEEN[between.strip()].join(_written(match, each) for each in value)
    specification = (match["format"] or "").removesuffix(between)
    if isinstance(value, float) and not specification:
        texts = (repr(value), *(f"{value:.{digits}g}" for digits in range(16, 12, -1)))
        return next(text for text in texts if len(text) <= WIDEST)
    if specification.endswith("d") and isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        text = format(value, specification)
    except ValueError:
        raise ValueError(f"{match[0]} cannot be filled with {value!r}: the format does not suit it.") from None
    if match["width"] and len(text) > int(match["width"]):
        raise ValueError(
            f"{match[0]} would write {text}, which overflows its field of {match['width']} characters. Use a format "
            "that fits, or leave the width out."
        )
    return text


def _spoilt(placeholder: str, value: float, text: str) -> ValueError:
    return ValueError(f"{placeholder} would write {value:.6g} as {text.strip()}. Use more digits, or an exponent.")
