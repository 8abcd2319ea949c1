"""Finding a fitted model's inputs and outputs among a table's columns."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.distribution import JointDistribution
from ..._tables.names import named, split_unit
from ..._tables.table import Dialect, Table, read_table
from ..._utils.messages import listed, warn
from ..._utils.types import Array
from .dataset import Dataset
from .levels import known_levels
from .roles import Role, role

MOST_FAILED = 750  # the most failed runs that are kept, which is as many as the model of failures uses


def read_table_of(labels: Sequence[str], path: Path, dialect: Dialect) -> Table:
    """Read a table whose header should have some of these names, and issue its notes as warnings."""
    table = read_table(path, dialect, [*labels[:5], *(split_unit(label)[0] for label in labels[:5])])
    for note in table.notes:
        warn(note)
    return table


def places(labels: Sequence[str], table: Table) -> list[list[int]]:
    """For each label, the columns that have its name, with whatever unit."""
    bare = [split_unit(name)[0] for name in table.names]
    return [named(label, table.names) or named(split_unit(label)[0], bare) for label in labels]


def input_columns(inputs: JointDistribution, table: Table, units: Mapping[str, str] | None = None) -> list[int]:
    """The column of each input, and of each point of a field. `units` are those that the names do not show."""
    inputs = inputs.flat
    labels = inputs.labels
    found = places(labels, table)
    if all(len(columns) == 1 for columns in found) and len({columns[0] for columns in found}) == len(found):
        for i, (column,) in enumerate(found):
            if i not in inputs.categorical:
                check_unit(labels[i], table, column, (units or {}).get(labels[i], ""))
        return [columns[0] for columns in found]
    kinds = (Role.NUMBERS, Role.LEVELS) if inputs.categorical else (Role.NUMBERS,)
    numeric = [i for i in range(len(table.names)) if role(table, i) in kinds]
    unnamed = not any(table.given) or inputs.names is None
    for columns in (list(range(len(table.names))), numeric):
        if unnamed and len(columns) == len(labels):
            warn(f"With no names to match, the columns of {table.file} are taken in order as {listed(labels)}.")
            return columns
    if missing := [repr(label) for label, columns in zip(labels, found) if not columns]:
        raise ValueError(
            f"{table.file} has no column {listed(missing)}, which the model needs. It has {listed(table.names)}."
        )
    raise ValueError(f"{table.file} has several columns that could be the same input. Give each its exact name.")


def check_unit(label: str, table: Table, column: int, unit: str = "") -> None:
    """Refuse a column whose unit differs from the model's. `unit` is the model's unit, if `label` shows none."""
    name = table.names[column]
    ours = split_unit(label)[1] or unit
    theirs = table.unit(column)
    if ours and theirs and ours != theirs:
        raise ValueError(
            f"{table.file} has {name!r} in the unit {theirs}, where the model needs {label!r}. Convert it to {ours}."
        )
    if ours != theirs and split_unit(label)[1] != split_unit(name)[1]:
        warn(f"{name!r} is taken for the model's {label!r}. Check that their units are the same.")


def points_in(table: Table, columns: dict[int, int], inputs: JointDistribution) -> pd.DataFrame:
    """The table's points as a data frame. `columns` maps the index of each wanted input to its column."""
    inputs = inputs.flat
    levels = inputs.categorical
    numeric = [column for i, column in columns.items() if i not in levels]
    absent = ~np.isfinite(table.numbers(numeric))
    if absent.any():
        row, at = np.argwhere(absent)[0]
        raise ValueError(
            f"{table.place(row, numeric[at])} is no value. An input is empty, NaN or infinite on line "
            f"{listed(table.lines[absent.any(axis=1)])}. Fill it in, or remove the row."
        )
    return pd.DataFrame(
        {
            inputs.labels[i]: known_levels(table, column, levels[i]) if i in levels else table.values[:, column]
            for i, column in columns.items()
        }
    )


def taken_by(model: Any, points: pd.DataFrame) -> Any:
    """The points as a data frame if the model was fitted to one, and otherwise as an array."""
    return points if hasattr(model, "feature_names_in_") else points.to_numpy()


def failed_points(table: Table, data: Dataset, inputs: JointDistribution) -> Array:
    """The inputs of the dropped runs, except those that are incomplete or at which another run succeeded."""
    worked = {tuple(row) for row in inputs.encoded(data.X).tolist()}
    points = []
    for row in np.flatnonzero(np.isin(table.lines, data.dropped))[-MOST_FAILED:]:
        with suppress(ValueError):
            points.append(
                inputs.encoded(points_in(table.take(np.array([row])), dict(enumerate(data.columns)), inputs))[0]
            )
    return np.array([point for point in points if np.isfinite(point).all() and tuple(point) not in worked])
