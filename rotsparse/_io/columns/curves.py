"""Curves in a table: with a row for each run and time, or with a column for each time."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._curves.components import FEWEST_OUTPUTS
from ..._curves.curve import Curve
from ..._inputs.estimation.estimate import is_constant
from ..._tables.choice import select
from ..._tables.names import matches, stem_of
from ..._tables.table import Table
from ..._utils.messages import listed, warn
from ..._utils.types import Array
from .dataset import Dataset

# The fewest columns that make a curve. More are needed with integer suffixes, since f_1 to f_5 are usually scalars.
FEWEST_POINTS, FEWEST_NUMBERED = 4, 12
# At this ratio of two standard deviations, a 3% error in the larger column equals all of the smaller.
LARGEST_SCALE_RATIO = 30.0
NEIGHBOURS = 0.3  # the least correlation of adjacent points: unrelated targets have none, and noisy curves more
MOSTLY = 0.8  # a column belongs to the run if it is constant in this share of the runs


@dataclass(frozen=True)
class LongTable:
    """A table that had a row for each run and time, split into a table of the runs and the curves of their targets."""

    runs: Table  # one row for each run, without the time and the other varying columns that are not targets
    targets: list[str]
    curves: dict[str, dict[int, Curve | None]]  # by the target's name, and by the line of the run's row

    def added_to(self, data: Dataset) -> Dataset:
        """The data, in which each curve replaces the mean that stood for it in `runs`."""
        columns = dict(pd.DataFrame(data.y).items())
        whole = {
            name: [self.curves[name][line] for line in data.target_lines] for name in columns if name in self.curves
        }
        return replace(data, y=columns | whole)


def read_long(table: Table, along: str, targets: Sequence[str], ignore: Sequence[str], drop_failed: bool) -> LongTable:
    """Group the rows into runs, by the columns that stay constant while the column `along` advances."""
    time, *others = select(table, [along], "--along")
    ys = [i for i in select(table, targets, "--target") if i != time]
    if others or not ys:
        raise ValueError("--along takes the one column that the curves run along, and --target those of the curves.")
    t = table.numbers([time])[:, 0]
    if not np.isfinite(t).all():
        raise ValueError(
            f"{table.place(int(np.isfinite(t).argmin()), time)} is no time. Fill it in, or remove the row."
        )
    cells = pd.DataFrame(list(map(table.cells, range(len(t)))))
    ignored = {i for pattern in ignore for i in matches(pattern, table.names)}
    candidates = [i for i in cells if i not in (time, *ys, *ignored)]
    keys = _constant_columns(cells[candidates], t)
    groups = list(cells.groupby(keys, sort=False).indices.values()) if keys else []
    if len(groups) < 3 or np.median(list(map(len, groups))) < 2:
        again = "".join(f", as at line {line}" for line in table.lines[1:][np.diff(t) < 0][:1])
        raise ValueError(
            f"The rows of {table.file} cannot be grouped into runs{again}. Each row needs its run's inputs or name, in "
            "columns or as name=value above the run. "
            f"Any other column that changes with {table.names[time]!r} needs --target or --ignore. "
            + " ".join(table.notes)
        )
    if varying := [repr(table.names[i]) for i in candidates if i not in keys]:
        warn(f"Left out {listed(varying)}: it changes within a run, so it is no input. To model it, pass --target.")
    groups.sort(key=lambda rows: rows[0])
    if (lone := [table.lines[rows[0]] for rows in groups if len(rows) == 1]) and not drop_failed:
        raise ValueError(
            f"{table.file}: no other row has the inputs of line {listed(lone)}, so that is no curve. Correct its "
            "cells, or pass --drop-failed to leave it out."
        )
    values = table.numbers(ys)
    middles = np.array([rows[np.argsort(t[rows])[len(rows) // 2]] for rows in groups])
    is_curve = [any(len(set(cells[i].to_numpy()[rows])) > 1 for rows in groups) for i in ys]
    runs = table.take(middles)
    curves = {}
    for j in np.flatnonzero(is_curve):
        each = [_curve(table, rows, t, values[:, j], drop_failed) for rows in groups]
        curves[table.names[ys[j]]] = dict(zip(runs.lines.tolist(), each))
        runs.values[:, ys[j]] = [curve.values.mean() if curve else np.nan for curve in each]
    dropped = [time, *(i for i in candidates if i not in keys)]
    return LongTable(runs.without(dropped), [table.names[i] for i in ys], curves)


def with_wide_curves(data: Dataset) -> Dataset:
    """The data with targets such as v_0.1, v_0.2, … joined into one curve, if their values also resemble a curve."""
    if not isinstance(data.y, pd.DataFrame) or data.gradients is not None:
        return data
    stems = {name: stem_of(name) for name in data.y}
    coordinates = {}
    for stem in Counter(stem for stem, _ in stems.values() if stem and stem not in stems):
        at = np.array([place for own, place in stems.values() if own == stem])
        is_grid = len(np.unique(at)) == len(at) >= (FEWEST_POINTS if (at % 1).any() else FEWEST_NUMBERED)
        values = data.y[[name for name in stems if stems[name][0] == stem]].dropna().to_numpy()
        if is_grid and _are_like_a_curve(values[:, np.argsort(at)]):
            coordinates[stem] = at
    y = {}
    for name, (stem, _) in stems.items():
        if stem not in coordinates:
            y[name] = data.y[name]
        elif stem not in y:
            y[stem] = data.y[[each for each in stems if stems[each][0] == stem]]
    return replace(data, y=y, coordinates=coordinates) if coordinates else data


def _are_like_a_curve(Y: Array) -> bool:
    """Whether adjacent columns are correlated and, if the columns are few, similar in scale.

    A curve's points share one error scale, so a small target among large ones would be fitted poorly.
    """
    if len(Y) < 3 or is_constant(Y).all():
        return True
    varying = Y[:, ~is_constant(Y)]
    centred = (varying - varying.mean(axis=0)) / np.ptp(varying)
    spread = np.linalg.norm(centred, axis=0)
    if Y.shape[1] < FEWEST_OUTPUTS and spread.max() > LARGEST_SCALE_RATIO * spread.min():
        return False
    return bool(np.sum(centred[:, 1:] * centred[:, :-1]) >= NEIGHBOURS * spread[1:] @ spread[:-1])


def _constant_columns(cells: pd.DataFrame, t: Array) -> list[int]:
    """The columns that are constant within a run. If the rows are not ordered by run and time, all are returned."""
    steps = np.diff(t)
    stretch = np.append(0, np.cumsum(steps * np.median(steps) < 0))
    if stretch[-1] < 2 or len(t) < 3 * stretch[-1] or cells.empty:
        return list(cells)
    is_constant = (cells.groupby(stretch).nunique() == 1).mean() > MOSTLY
    return list(cells.columns[is_constant])


def _curve(table: Table, rows: Array, t: Array, values: Array, drop_failed: bool) -> Curve | None:
    ordered = rows[np.argsort(t[rows], kind="stable")]
    is_repeat = (np.diff(t[ordered]) == 0) & (np.diff(ordered) > 1) & (np.diff(values[ordered]) != 0)
    if is_repeat.any():
        first, second = table.lines[ordered[is_repeat.argmax() :][:2]]
        raise ValueError(
            f"{table.file}: lines {first} and {second} give two values for the same inputs and time. If they belong to "
            "two runs, add a column that names them. If the solver was restarted, keep one pass."
        )
    try:
        return Curve(t[ordered], values[ordered])
    except ValueError as error:
        if drop_failed:
            return None
        raise ValueError(
            f"{table.file}: the run from line {table.lines[rows[0]]} on: {error} Pass --drop-failed to leave it out."
        ) from None
