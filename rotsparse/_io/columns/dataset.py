"""From the tables that `fit` is given to the arrays that a regressor takes."""

from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..._inputs.discrete import Categorical
from ..._tables.names import matches
from ..._tables.table import Table
from ..._utils.messages import listed
from ..._utils.types import Array
from ..distributions import DistributionFile
from .choice import asked_by_name, check_for_outputs, derivative_columns, select, usable
from .counters import is_swept
from .failures import check_status, complete_rows, marked_as_failed
from .joining import row_order
from .levels import known_levels, read_levels, warn_of_lone_levels
from .roles import TEXTS, Role, role
from .status import failures, warn_if_unread


@dataclass(frozen=True)
class Dataset:
    """The runs that `fit` takes from its tables, and where in those tables they came from."""

    X: pd.DataFrame
    y: Any  # a series, a data frame, or a dict that holds curves
    gradients: Array | None
    gradient_names: list[str]
    groups: pd.Series | None
    fidelity: pd.Series | None
    lines: Array  # the line of each run that is used
    dropped: list[int]  # the lines of failed runs
    notes: list[str]
    columns: list[int]  # the inputs' columns in their table
    target_lines: Array  # the line of each run in the table of targets
    units: dict[str, str]  # each column's unit by its name, from a row of units
    coordinates: dict[str, Array] | None = None

    @property
    def fit_params(self) -> dict[str, Any]:
        """The arguments of `fit` after X and y. Only an emulator takes a fidelity."""
        given = {"gradients": self.gradients, "groups": self.groups, "fidelity": self.fidelity}
        return {name: value for name, value in given.items() if value is not None}


def assemble(
    runs: Table,
    outputs: Table | None,
    targets: Sequence[str],
    features: Sequence[str],
    gradients: Sequence[str],
    drop_failed: bool,
    *,
    categorical: Sequence[str] = (),
    ignore: Sequence[str] = (),
    groups: str | None = None,
    fidelity: str | None = None,
    distributions: DistributionFile | None = None,
    takes_gaps: bool = False,
    failed_values: Sequence[float] = (),
) -> Dataset:
    """Choose the inputs and targets among the tables' columns, and refuse or drop the failed runs.

    With `takes_gaps`, a run that lacks only some targets is kept, and has NaN for those.
    """
    notes = runs.notes + (outputs.notes if outputs else [])
    all_lines = runs.lines
    if not targets and outputs is None:
        raise ValueError(f"Name the column to predict with --target. {runs.file} has {listed(map(repr, runs.names))}.")
    tables = [runs, outputs.take(row_order(runs, outputs, notes))] if outputs else [runs]
    # From here on, index 0 is the table of inputs and -1 that of targets, which may be the same.
    gradient_table = -1 if all(matches(pattern, tables[-1].names) for pattern in gradients) else 0
    gradient_columns = select(tables[gradient_table], gradients, "--gradients")
    group_columns = _one_column(runs, groups, "--groups")
    fidelity_columns = _one_column(runs, fidelity, "--fidelity")
    forced = select(runs, categorical, "--categorical")
    candidates = select(tables[-1], targets or ["*"], "--target")
    wanted = select(runs, features or ["*"], "--features")
    declared = distributions.named_columns(runs.names) if distributions else set()
    asked_x = asked_by_name(runs, features) | set(forced) | declared
    asked_y = asked_by_name(tables[-1], targets)
    taken = _ignored(tables, ignore, notes)  # for each table, the columns that can no longer be inputs or targets
    taken[gradient_table] |= set(gradient_columns)
    taken[0] |= set(group_columns + fidelity_columns)
    tables = _by_status(tables, taken, [asked_x, asked_y] if outputs else [asked_x | asked_y], drop_failed, notes)
    roles = {i: role(tables[-1], i) for i in candidates if i not in taken[-1]}
    ys = usable(tables[-1], roles, [Role.NUMBERS], asked_y, notes)
    taken[-1] |= set(ys)
    columns = [i for i in dict.fromkeys(wanted + forced) if i not in taken[0]]
    columns = columns if features else _without_derivatives(runs, columns, declared, notes)
    roles = _input_roles(tables[0], columns, tables[-1].values[:, ys]) | dict.fromkeys(forced, Role.LEVELS)
    roles |= {i: Role.NUMBERS for i in declared if roles.get(i) in (Role.RUN_NUMBER, Role.COUNT)}
    xs = usable(runs, {i: roles[i] for i in columns}, [Role.NUMBERS, Role.LEVELS], asked_x, notes)
    if not xs or not ys:
        raise ValueError(f"No column of numbers is left as {'an input' if ys else 'a target'}. {' '.join(notes[:2])}")
    marginals = distributions.by_column(runs.names) if distributions else {}
    known = {i: marginal for i, marginal in marginals.items() if isinstance(marginal, Categorical)}
    levelled = {i: known[i].levels if i in known else () for i in xs if roles[i] in TEXTS or i in known}
    numeric = [i for i in xs if i not in levelled]
    _check_fidelity(tables[0], fidelity_columns)
    keep = complete_rows(
        tables[0], numeric + fidelity_columns, levelled | dict.fromkeys(group_columns, ()), drop_failed
    )
    has_targets = complete_rows(tables[-1], ys, {}, drop_failed)
    has_targets |= takes_gaps & np.isfinite(tables[-1].values[:, ys]).any(axis=1)
    tables = _kept(tables, keep & has_targets & ~marked_as_failed(tables[-1].values[:, ys], failed_values))
    runs = tables[0]
    results = tables[-1]
    if not features and not declared.issuperset(numeric):
        stands_behind = np.array([not outputs and min(xs) < min(ys) < i and i not in declared for i in numeric], bool)
        check_for_outputs(
            runs.values[:, numeric], results.values[:, ys], [runs.names[i] for i in numeric], stands_behind
        )
    y = pd.DataFrame(results.values[:, ys], columns=_distinct_names(results, ys)).replace([np.inf, -np.inf], np.nan)
    derivatives = group_labels = fidelities = None
    if gradient_columns:
        derivatives = _gradients(tables[gradient_table].numbers(gradient_columns), len(ys), np.isin(xs, numeric))
    if group_columns:
        group_labels = pd.Series(read_levels(runs, group_columns[0]).tolist(), name=runs.names[group_columns[0]])
    if fidelity_columns:
        fidelities = pd.Series(runs.values[:, fidelity_columns[0]], name=runs.names[fidelity_columns[0]])
    return Dataset(
        X=_inputs(runs, xs, levelled, known),
        y=y if len(ys) > 1 else y.iloc[:, 0],
        gradients=derivatives,
        gradient_names=[tables[gradient_table].names[i] for i in gradient_columns],
        groups=group_labels,
        fidelity=fidelities,
        lines=runs.lines,
        dropped=np.setdiff1d(all_lines, runs.lines).tolist(),
        notes=list(dict.fromkeys(notes)),
        columns=xs,
        target_lines=results.lines,
        units=runs.units | results.units,
    )


def _one_column(runs: Table, name: str | None, option: str) -> list[int]:
    found = select(runs, [name] if name else [], option)
    if len(found) > 1:
        raise ValueError(f"{option} takes one column, and {name!r} matches {listed(runs.names[i] for i in found)}.")
    return found


def _check_fidelity(runs: Table, columns: list[int]) -> None:
    text = runs.is_text[:, columns]
    if text.any():
        row, at = np.argwhere(text)[0]
        raise ValueError(f"{runs.place(row, columns[at])} is no number. --fidelity needs one, higher for a finer run.")


def _inputs(
    runs: Table, columns: list[int], levelled: Container[int], distributions: dict[int, Categorical]
) -> pd.DataFrame:
    X = {}
    for column, name in zip(columns, _distinct_names(runs, columns)):
        if column in distributions:  # Declared levels such as 5mm keep their unit, so it is not added to the name.
            X[runs.given[column] or name] = pd.Categorical(known_levels(runs, column, distributions[column]))
        elif column in levelled:
            warn_of_lone_levels(runs, column)
            X[name] = pd.Categorical(read_levels(runs, column))
        else:
            X[name] = runs.values[:, column]
    return pd.DataFrame(X)


def _ignored(tables: list[Table], patterns: Sequence[str], notes: list[str]) -> list[set[int]]:
    """For each table, the columns that `--ignore` names."""
    found: list[set[int]] = [set() for _ in tables]
    for pattern in patterns:
        for at in [at for at, table in enumerate(tables) if matches(pattern, table.names)] or [0]:
            columns = select(tables[at], [pattern], "--ignore")
            found[at] |= set(columns)
            notes.append(f"Left out {listed(repr(tables[at].names[i]) for i in columns)}: --ignore says so.")
    return found


def _by_status(
    tables: list[Table], taken: list[set[int]], asked: list[set[int]], drop_failed: bool, notes: list[str]
) -> list[Table]:
    """The tables without the runs that a status column marks as failed. Each status column is added to `taken`."""
    keep = np.ones(len(tables[0].lines), bool)
    for table, used, by_name in zip(tables, taken, asked):
        for column in sorted(set(range(len(table.names))) - used - by_name):
            failed = failures(table, column)
            if failed is not None:
                if not drop_failed:
                    check_status(table, column, failed)
                warn_if_unread(table, column, failed)
                notes.append(f"Left out {table.names[column]!r}: it is the status of the runs.")
                used.add(column)
                keep &= ~failed
    return _kept(tables, keep)


def _kept(tables: list[Table], keep: Array) -> list[Table]:
    if not keep.any():
        raise ValueError(
            "Every run has failed, or has an empty or NaN value. Check the columns given to --target and --features."
        )
    return tables if keep.all() else [table.take(np.flatnonzero(keep)) for table in tables]


def _without_derivatives(runs: Table, columns: list[int], declared: set[int], notes: list[str]) -> list[int]:
    pairs = {i: of for i, of in derivative_columns(runs).items() if i not in declared}
    if results := [i for i in columns if i in pairs or i in pairs.values()]:
        names = listed((repr(runs.names[i]) for i in results), 3)
        notes.append(
            f"Left out {names}: by their names they are results and gradients. See --features and --gradients."
        )
    return [i for i in columns if i not in results]


def _input_roles(runs: Table, columns: list[int], Y: Array) -> dict[int, Role]:
    """Each column's role. The targets Y decide whether a column of counts is a run number or an input."""
    roles = {i: role(runs, i) for i in columns}
    levels = [pd.get_dummies(runs.column(i)).to_numpy(float) for i in columns if roles[i] is Role.LEVELS]
    for column in [i for i in columns if roles[i] is Role.COUNT]:
        # Of two equivalent counts, the later column is taken for the input, since run numbers come first.
        rivals = [i for i in columns if roles[i] is Role.NUMBERS or (roles[i] is Role.COUNT and i > column)]
        if is_swept(runs.values[:, column], np.hstack([runs.values[:, rivals], *levels]), Y):
            roles[column] = Role.NUMBERS
    return roles


def _gradients(values: Array, n_targets: int, is_numeric: Array) -> Array:
    """The gradients, of shape (runs, targets, inputs). The table has no column for a categorical input's derivative."""
    d = int(is_numeric.sum())
    if values.shape[1] != d * n_targets:
        raise ValueError(
            f"--gradients matches {values.shape[1]} columns, where {d} inputs and {n_targets} targets need "
            f"{d * n_targets}: for each target in turn, one for each input that is a number."
        )
    given = values.reshape(-1, n_targets, d)
    gradients = np.where(np.isnan(given).all(axis=2, keepdims=True), np.nan, np.zeros(len(is_numeric)))
    gradients[..., is_numeric] = given
    return gradients


def _distinct_names(table: Table, columns: list[int]) -> list[str]:
    names = pd.Index([table.names[i] for i in columns])
    if names.has_duplicates:
        twice = names[names.duplicated()][0]
        places = listed(i + 1 for i in columns if table.names[i] == twice)
        raise ValueError(f"{table.file}: columns {places} are all named {twice!r}. Rename them.")
    return names.tolist()
