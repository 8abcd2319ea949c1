"""The user's table of inputs, of whatever library, as columns of numbers and of levels."""

from collections import Counter
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np

from .._utils.messages import listed
from .._utils.types import Array
from .discrete import MOST_LEVELS, Categorical, as_level


def labels_of(table: Any) -> list[Any] | None:
    """The names of a data frame's columns."""
    labels = getattr(table, "column_names", getattr(table, "columns", None))
    return list(labels) if isinstance(labels, Iterable) else None


def unmasked(values: Any) -> Any:
    """With NaN for what a mask hides, which NumPy would otherwise hand on as a value."""
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values


def as_floats(values: Any) -> Array:
    """With NaN for every kind of missing value."""
    array = np.asarray(unmasked(values))
    if array.dtype == object:
        array = np.array([np.nan if as_level(v) is None and not isinstance(v, Real) else v for v in array.flat], float)
    return np.array(array, float).reshape(np.shape(values))


def columns_of(table: Any) -> list[Any]:
    """Each with its own type."""
    if hasattr(table, "iloc"):
        return [table.iloc[:, i] for i in range(table.shape[1])]
    labels = labels_of(table)
    if labels is not None:
        return [table[label] for label in labels]
    cells = np.asarray(unmasked(table), dtype=object)
    if cells.ndim != 2:
        raise ValueError(f"X must have a row for each point and a column for each input, got shape {cells.shape}.")
    return list(cells.T)


def levels_in(table: Any) -> dict[int, Categorical]:
    """For each column of text, booleans or categories, its levels with their shares."""
    labels = labels_of(table)
    if labels is None:
        cells = np.asarray(table) if isinstance(table, np.ndarray | list | tuple) else np.zeros(0)
        if cells.ndim != 2 or cells.dtype.kind not in "OU":
            return {}
    found = {}
    for i, column in enumerate(columns_of(table)):
        name = str(labels[i]) if labels else f"x{i}"
        if _is_categorical(column, name):
            found[i] = _with_shares([level for level in map(as_level, np.asarray(column)) if level is not None], name)
    return found


def encoded(table: Any, distributions: Sequence[Any], names: Sequence[str]) -> Array:
    """Floats, with each level's place among its distribution's levels."""
    columns = columns_of(table)
    if len(columns) != len(distributions):
        raise ValueError(
            f"X has {len(columns)} features, but the model is expecting {len(distributions)} features as input."
        )
    result = []
    for column, marginal, name in zip(map(np.asarray, columns), distributions, names):
        try:
            result.append(marginal.codes(column, name) if isinstance(marginal, Categorical) else as_floats(column))
        except ValueError as error:
            if isinstance(marginal, Categorical):
                raise
            raise ValueError(f"Column {name!r} must hold numbers: {error}.") from None
    return np.column_stack(result)


def _is_categorical(column: Any, name: str) -> bool:
    kind = str(getattr(column, "dtype", getattr(column, "type", ""))).lower()
    if kind.startswith(("categor", "enum", "dictionary", "bool")):
        return True
    cells = np.asarray(column)
    if cells.dtype.kind not in "OUT":
        return False
    if all(isinstance(cell, bool | np.bool_) for cell in cells):
        return True
    words = [row for row, cell in enumerate(cells) if isinstance(cell, str) and not _is_number(cell)]
    numbers = {as_level(cell) for cell in np.delete(cells, words)}
    if words and len(numbers) > max(10, len(words)):
        raise ValueError(
            f"Column {name!r} holds numbers, but text such as {cells[words[0]]!r} in row {listed(words)} (counting "
            "from 0). Correct or drop these runs."
        )
    return bool(words)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def _with_shares(values: list[Any], name: str) -> Categorical:
    counts = Counter(values)
    if not 0 < len(counts) <= MOST_LEVELS or len(counts) > max(10, len(values) / 2):
        raise ValueError(
            f"Column {name!r} has {len(counts):,} levels in {len(values):,} runs. A categorical input may have up to "
            f"{MOST_LEVELS}, with several runs at each. If it holds labels or notes, leave it out; otherwise merge "
            "rare levels, or describe them by numbers."
        )
    levels = sorted(counts, key=lambda level: (isinstance(level, str), level))
    return Categorical(levels, [counts[level] / len(values) for level in levels])
