"""The user's table of inputs, of whatever library, as columns of numbers and of levels."""

from collections import Counter
from collections.abc import Sequence
from enum import Enum
from numbers import Real
from typing import Any

import narwhals as nw
import numpy as np

from .._utils.messages import listed
from .._utils.types import Array
from .._utils.wording import Message, Rows
from .discrete import MOST_LEVELS, Categorical, as_level, level_codes

FEW = 10  # a column with at most this many distinct values may well be categorical


def labels_of(table: Any) -> list[Any] | None:
    """The names of a data frame's columns."""
    frame = _frame(table)
    return None if frame is None else list(frame.columns)


def check_no_times(table: Any) -> None:
    """Refuse dates and durations, which NumPy would convert to counts of whatever unit they are stored in."""
    frame = _frame(table)
    kind = getattr(getattr(table, "dtype", None), "kind", None)
    if kind is None and frame is None and hasattr(table, "__array__"):  # a column of Polars or of Arrow
        kind = np.asarray(table).dtype.kind
    times = [] if frame is None else [repr(name) for name, dtype in frame.schema.items() if dtype.is_temporal()]
    if times or kind in ("m", "M"):
        what = f"Column {listed(times)} holds" if times else "These are"
        raise ValueError(f"{what} dates or durations. Give them as numbers in one unit, such as seconds.")


def unmasked(values: Any) -> Any:
    """The values with NaN for masked entries, whose hidden numbers NumPy would otherwise pass on."""
    return values.astype(float).filled(np.nan) if np.ma.is_masked(values) else values


def as_floats(values: Any) -> Array:
    """The values as a new array of floats, with NaN for every kind of missing value."""
    check_no_times(values)
    array = np.asarray(unmasked(values))
    if array.dtype == object:
        array = np.array([np.nan if as_level(v) is None and not isinstance(v, Real) else v for v in array.flat], float)
    return np.array(array, float).reshape(np.shape(values))


def columns_of(table: Any) -> list[Array]:
    """The table's columns, each as an array of numbers or else of objects."""
    if (frame := _frame(table)) is not None:
        check_no_times(table)
        return list(map(_cells, frame.iter_columns()))
    cells = np.asarray(unmasked(table), dtype=object)
    if cells.ndim != 2:
        raise ValueError(f"X must have a row for each point and a column for each input, got shape {cells.shape}.")
    return list(cells.T)


def levels_in(table: Any) -> dict[int, Categorical]:
    """For each column of text, booleans or categories, its levels with their shares."""
    frame = _frame(table)
    labels = labels_of(table)
    if frame is None:
        cells = np.asarray(table) if isinstance(table, np.ndarray | list | tuple) else np.zeros(0)
        if cells.ndim != 2 or cells.dtype.kind not in "OU":
            return {}
    found = {}
    columns = columns_of(table)
    for i, (column, dtype) in enumerate(
        zip(columns, [None] * len(columns) if frame is None else frame.schema.dtypes())
    ):
        name = str(labels[i]) if labels else f"x{i}"
        if _is_categorical(column, dtype, name):
            found[i] = _with_shares([level for level in map(as_level, column) if level is not None], name)
    return found


def encoded(table: Any, distributions: Sequence[Any], names: Sequence[str]) -> Array:
    """The table as floats, with each level replaced by its index among its distribution's levels."""
    columns = columns_of(table)
    if len(columns) != len(distributions):
        raise ValueError(
            f"X has {len(columns)} features, but the model is expecting {len(distributions)} features as input."
        )
    result = []
    for column, marginal, name in zip(columns, distributions, names):
        try:
            result.append(
                level_codes(marginal, column, name) if isinstance(marginal, Categorical) else as_floats(column)
            )
        except ValueError as error:
            if isinstance(marginal, Categorical):
                raise
            raise ValueError(f"Column {name!r} must hold numbers: {error}.") from None
    return np.column_stack(result)


def _frame(table: Any) -> Any:
    """A data frame of any library, through narwhals; or None for anything else."""
    if isinstance(table, np.ndarray | list | tuple | dict):
        return None
    frame = nw.from_native(table, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def _cells(column: Any) -> Array:
    if column.dtype.is_numeric() and not column.null_count():
        return column.to_numpy()
    cells = np.empty(len(column), object)
    cells[:] = column.to_list()
    return cells


def _is_categorical(cells: Array, dtype: Any, name: str) -> bool:
    """Whether a column holds levels. `dtype` is its type in a data frame, or None.

    A data frame's text column counts as levels even if it looks like numbers, unless its values seldom repeat.
    """
    if dtype in (nw.Categorical, nw.Enum, nw.Boolean):
        return True
    if cells.dtype.kind not in "OUT":
        return False
    if dtype == nw.String and len(set(map(as_level, cells))) <= min(FEW, len(cells) / 3):
        return True
    if all(isinstance(cell, bool | np.bool_) for cell in cells) or any(isinstance(cell, Enum) for cell in cells):
        return True
    words = [row for row, cell in enumerate(cells) if isinstance(cell, str) and not _is_number(cell)]
    numbers = {as_level(cell) for cell in np.delete(cells, words)}
    if words and len(numbers) > max(FEW, len(words)):
        raise ValueError(
            Message(
                f"Column {name!r} holds numbers, but text such as {cells[words[0]]!r} ",
                Rows(words),
                ". Correct or drop these runs.",
            )
        )
    return bool(words)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return "_" not in text


def _with_shares(values: list[Any], name: str) -> Categorical:
    counts = Counter(values)
    if not 0 < len(counts) <= MOST_LEVELS or len(counts) > max(FEW, len(values) / 2):
        raise ValueError(
            f"Column {name!r} has {len(counts):,} levels in {len(values):,} runs. A categorical input may have up to "
            f"{MOST_LEVELS}, with several runs at each. If it holds labels or notes, leave it out; otherwise merge "
            "rare levels, or describe them by numbers."
        )
    levels = sorted(counts, key=lambda level: (isinstance(level, str), level))
    return Categorical(levels, [counts[level] / len(values) for level in levels])
