"""Pairing the rows of a table of results with those of a table of inputs."""

import numpy as np
import pandas as pd

from ..._tables.names import folded
from ..._tables.table import Table
from ..._utils.messages import listed, warn
from ..._utils.types import Array
from .roles import Role, role


def row_order(runs: Table, results: Table, notes: list[str]) -> Array:
    """For each run, its row among the results: by its name or number if both files have one, and else in order."""
    if len(runs.lines) != len(results.lines):
        raise ValueError(
            f"{runs.file} has {len(runs.lines)} runs and {results.file} has {len(results.lines)}. "
            "Give each run a row in both, with NaN for a failed one."
        )
    ours = _labels(runs)
    theirs = _labels(results)
    pairs = [(i, j) for i in ours for j in theirs]
    alike = [(i, j) for i, j in pairs if runs.given[i] and folded(runs.given[i]) == folded(results.given[j])]
    matching = [
        (i, j) for i, j in alike or pairs if len(set(ours[i])) == len(ours[i]) and set(ours[i]) == set(theirs[j])
    ]
    orders = {tuple(pd.Index(theirs[j]).get_indexer(ours[i])): results.names[j] for i, j in matching}
    in_order = tuple(range(len(runs.lines)))
    # Row numbers match in any two tables, so a column that gives another order overrides them.
    if len(orders.keys() - {in_order}) > 1:
        raise ValueError(f"The columns {listed(orders.values())} pair the two tables differently. Remove all but one.")
    for order in orders.keys() - {in_order}:
        notes.append(f"Matched the rows of {results.file} to those of {runs.file} by {orders[order]!r}.")
        return np.array(order)
    if not orders and (differing := [(i, j) for i, j in alike if ours[i] != theirs[j]]):
        i, j = differing[0]
        if set(ours[i]) & set(theirs[j]):
            raise ValueError(
                f"Column {runs.names[i]!r} does not name each run once in both {runs.file} and {results.file}."
            )
    if not orders and pairs and all(ours[i] != theirs[j] for i, j in pairs):
        warn(f"The columns of {runs.file} and {results.file} name different runs. Rows were paired in order.")
    return np.array(in_order)


def _labels(table: Table) -> dict[int, list[str]]:
    """The columns that could name the runs."""
    found = {}
    for i in range(len(table.names)):
        kind = role(table, i)
        if kind in (Role.RUN_NUMBER, Role.COUNT) and not np.nansum(table.values[:, i] % 1):
            found[i] = [repr(number) for number in table.values[:, i].tolist()]  # one file may write 7, the other 7.0
        elif kind in (Role.RUN_NUMBER, Role.LABEL, Role.NOTE):
            found[i] = table.column(i)
    return {i: labels for i, labels in found.items() if not i or 2 * len(set(labels)) > len(labels)}
