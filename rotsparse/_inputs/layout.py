"""The inputs as the user declared them, where a field is one input with many columns and many terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .field import RandomField, Term
from .marginal import Marginal

TERM = "{}, term {}"


@dataclass(frozen=True, eq=False)
class Declared:
    """One input as the user declared it: a number, a categorical input or a whole field."""

    name: str
    marginal: Marginal  # the distribution of its value, or of a field's value at each point
    field: RandomField | None
    variables: slice  # its columns in the package's points, where a field has one for each term
    columns: slice  # its columns in the user's table, where a field has one for each point

    @property
    def column_names(self) -> list[str]:
        return [f"{self.name}_{i}" for i in range(len(self.field.points))] if self.field else [self.name]


def layout(marginals: Sequence[Marginal], labels: Sequence[str]) -> list[Declared]:
    found: list[Declared] = []
    for i, (marginal, label) in enumerate(zip(marginals, labels)):
        start = found[-1].columns.stop if found else 0
        if not isinstance(marginal, Term):
            found.append(Declared(label, marginal, None, slice(i, i + 1), slice(start, start + 1)))
        elif marginal.index == 0:
            field = marginal.field
            name = label.removesuffix(TERM.format("", 0))
            found.append(
                Declared(
                    name, field.marginal, field, slice(i, i + field.n_terms), slice(start, start + len(field.points))
                )
            )
    return found


def with_terms(names: Sequence[str], distributions: Sequence[Any]) -> tuple[list[str], list[Any]]:
    """The names and the distributions, with each field replaced by its terms."""
    pairs: list[tuple[str, Any]] = []
    for name, each in zip(names, distributions):
        terms = Term.all_of(each) if isinstance(each, RandomField) else []
        pairs += [(TERM.format(name, term.index), term) for term in terms] or [(name, each)]
    return [name for name, _ in pairs], [each for _, each in pairs]


def among_terms(correlation: np.ndarray, distributions: Sequence[Any]) -> np.ndarray:
    """Expand a correlation of the declared inputs to one in which each field is replaced by its terms."""
    is_field = np.array([isinstance(each, RandomField) for each in distributions])
    if (correlation != np.eye(len(is_field)))[is_field].any():
        raise ValueError("A field must be independent of the other inputs, but correlation says otherwise.")
    sizes = [each.n_terms if isinstance(each, RandomField) else 1 for each in distributions]
    source = np.repeat(np.arange(len(sizes)), sizes)
    return np.where(is_field[source, None], np.eye(len(source)), correlation[np.ix_(source, source)])
