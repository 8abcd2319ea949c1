"""Reading a table of experiments for calibration: the measured outputs, and the inputs that were set."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..._curves.curve import Curve
from ..._inputs.distribution import JointDistribution
from ..._tables.choice import select
from ..._tables.table import Table
from ..._utils.messages import listed, warn
from .matching import check_unit, places, points_in
from .roles import Role, role


def read_experiments(
    table: Table, distribution: JointDistribution, targets: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Read the measurements and the conditions from a table with a row for each experiment.

    The measurements are the columns named as `targets`, with NaN where one was not made. The conditions are the columns
    named as inputs, or None if there are none.
    """
    labels = [*targets, *distribution.labels]
    columns = _columns(labels, table) if any(table.given) else _in_order(targets, table)
    for i, column in columns.items():
        if any(table.given) and i - len(targets) not in distribution.categorical:
            check_unit(labels[i], table, column)
    outputs = {labels[i]: column for i, column in columns.items() if i < len(targets)}
    inputs = {i - len(targets): column for i, column in columns.items() if i >= len(targets)}
    observed = pd.DataFrame(table.numbers(list(outputs.values())), columns=list(outputs)).dropna(axis=1, how="all")
    if observed.empty:
        raise ValueError(
            f"{table.file} has no value of the model's targets, {listed(map(repr, targets))}. "
            f"Its columns are {listed(map(repr, table.names))}."
        )
    for name in observed:
        if np.isinf(observed[name]).any():
            place = table.place(int(np.isinf(observed[name]).argmax()), outputs[name])
            raise ValueError(f"{place} is no measurement. Correct it, or leave it empty.")
    others = [i for i in range(len(table.names)) if i not in columns.values()]
    if unused := [repr(table.names[i]) for i in others if role(table, i) not in (Role.RUN_NUMBER, Role.EMPTY)]:
        warn(f"Left out {listed(unused)} of {table.file}: the model has no such input or target.")
    return observed, points_in(table, inputs, distribution) if inputs else None


def read_measured_curves(table: Table, names: Sequence[str], along: str, units: Mapping[str, str]) -> dict[str, Any]:
    """Read the curves with these `names` from one experiment's table, which has a row for each time.

    Empty cells are skipped. `units` holds the model's units, for the curves whose names show none.
    """
    t = table.numbers(select(table, [along], "--along")[:1])[:, 0]
    curves = {}
    for name, columns in zip(names, places(names, table)):
        for column in columns[:1]:
            check_unit(name, table, column, units.get(name, ""))
            values = table.numbers([column])[:, 0]
            curves[name] = Curve(t[np.isfinite(values)], values[np.isfinite(values)])
    if not curves:
        raise ValueError(f"{table.file} has no column for a curve of the model, which has: {listed(names) or 'none'}.")
    return curves


def _columns(labels: list[str], table: Table) -> dict[int, int]:
    """Map each label's index to its column, if it has one. A column named exactly as one label matches no other."""
    found = {
        i: rivals
        for i, columns in enumerate(places(labels, table))
        if (rivals := [c for c in columns if table.names[c] == labels[i] or table.names[c] not in labels])
    }
    taken = [column for rivals in found.values() for column in rivals]
    if unclear := [repr(labels[i]) for i, rivals in found.items() if len(rivals) > 1 or taken.count(rivals[0]) > 1]:
        raise ValueError(f"{table.file} has no one column for {listed(unclear)}. Give each its exact name, once.")
    return {i: column for i, (column,) in found.items()}


def _in_order(targets: Sequence[str], table: Table) -> dict[int, int]:
    """Match the columns of a table without a header to the targets, in order."""
    if len(table.names) != len(targets):
        raise ValueError(f"{table.file} needs a header, which names some of {listed(map(repr, targets))}.")
    warn(f"With no names to match, the columns of {table.file} are taken in order as {listed(targets)}.")
    return {i: i for i in range(len(targets))}
