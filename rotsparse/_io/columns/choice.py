"""Which columns may serve as inputs or targets, and a check for results that were taken for inputs."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from ..._tables.choice import select
from ..._tables.names import folded, named
from ..._tables.table import Table
from ..._utils.messages import listed, warn
from ..._utils.types import Array
from .counters import standardised
from .roles import Role

# Numbers with other marks around them, such as (1.5), [1.5 2.5] or np.float64(1.5).
WRAPPED = re.compile(r"(?:[\w.]+\()?\W*\d+[.,]\d+(?:[eE][-+]?\d+)?(?:\W+\d+[.,]\d+(?:[eE][-+]?\d+)?)*\W*")
# Thresholds for a column that may be a result: its R² on the other inputs, and its rank correlation with a target.
EXPLAINED, TIED = 0.6, 0.995


def asked_by_name(table: Table, patterns: Sequence[str]) -> set[int]:
    """The columns that the patterns ask for one by one, and not by a wildcard."""
    names = [pattern for pattern in patterns if not set(pattern) & set("*?[") or named(pattern, table.names)]
    return set(select(table, names, "--features"))


def usable(table: Table, roles: dict[int, Role], kinds: Sequence[Role], asked: set[int], notes: list[str]) -> list[int]:
    """The columns whose role is among `kinds`, or that were asked for. A note or a warning explains each other one."""
    kept = []
    for column, found in roles.items():
        name = table.names[column]
        if found in kinds or column in asked:
            kept.append(column)
            if found in (Role.RUN_NUMBER, Role.COUNT):
                warn(f"Column {name!r} looks like a run number. It is used because it was asked for by name.")
        elif found is Role.LABEL and np.mean([bool(WRAPPED.fullmatch(cell)) for cell in table.column(column)]) > 0.5:
            raise ValueError(
                f"{table.place(0, column)} looks like a number with other marks around it. Remove those in the whole "
                "column, or leave it out with --ignore."
            )
        elif found is Role.COUNT:
            warn(f"Left out {name!r}: it {found.value}.")
        elif found is not Role.EMPTY or table.given[column]:
            notes.append(f"Left out {name!r}: it {found.value}.")
    return kept


def derivative_columns(table: Table) -> dict[int, int]:
    """Map each column that is named as a derivative, such as dlift01, dLift/dx1 or dLift_dx1, to that of Lift."""
    names = {folded(name): i for i, name in enumerate(table.names)}
    pattern = re.compile(r"d ?(.+?)(?: ?\d+|[ /]d ?(.+))")
    found = [(i, pattern.fullmatch(folded(name))) for i, name in enumerate(table.names)]
    pairs = {i: names[m[1]] for i, m in found if m and m[1] in names and (m[2] is None or m[2] in names)}
    counts = Counter(pairs.values())
    return {i: of for i, of in pairs.items() if counts[of] > 1}


def check_for_outputs(X: Array, Y: Array, names: Sequence[str], stands_behind: Array) -> None:
    """Warn of an input that the other inputs predict, since it is probably another result of the simulation.

    It is refused if it also comes after a target in the table (`stands_behind`), or is monotone in a target.
    """
    n, d = X.shape
    if d < 3 or n < 2 * d + 10:  # with fewer runs, a regression explains much of any column by chance
        return
    explained = _explained(X)
    ranks = standardised(rankdata(X, axis=0))
    is_tied = (np.abs(ranks.T @ standardised(rankdata(np.nan_to_num(Y), axis=0))) > TIED * n).any(axis=1)
    is_result = (np.maximum(explained, _explained(ranks)) > EXPLAINED) & (is_tied | stands_behind)
    if results := [repr(name) for name, is_one in zip(names, is_result) if is_one]:
        raise ValueError(
            f"Column {listed(results)} looks like another result of the "
            "simulation, since the other inputs explain most of it. Leave it out with --ignore, or name the inputs "
            "with --features."
        )
    if explained.max() > EXPLAINED:
        warn(
            f"The other inputs explain {explained.max():.0%} of column {names[int(explained.argmax())]!r}. If it is a "
            "result of the simulation and no input, name the inputs with --features."
        )


def _explained(X: Array) -> Array:
    """Each column's adjusted R² in a linear regression on the other columns."""
    n, d = X.shape
    z = standardised(X)
    return np.where(z.any(axis=0), 1 - n / (n - d) / np.linalg.inv(z.T @ z / n + 1e-9 * np.eye(d)).diagonal(), 0)
