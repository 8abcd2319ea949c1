"""Choosing a table's columns."""

import re
from collections import Counter
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from ..._utils.messages import listed, warn
from ..._utils.types import Array
from ..tables.names import folded, matches, named
from ..tables.table import Table
from .roles import Role


def select(table: Table, patterns: Sequence[str], option: str) -> list[int]:
    """The columns for some names, wildcards, lists with commas, or column numbers from 1."""
    chosen = []
    for pattern in patterns:
        found = matches(pattern, table.names)
        if len(found) > 1 and named(pattern, table.names):
            raise ValueError(
                f"{table.file}: columns {listed(i + 1 for i in found)} are all named {pattern!r}. Rename them."
            )
        if not found and "," in pattern:
            found = select(table, pattern.split(","), option)
        numbered = any(name.isdigit() for name in table.names)
        if not found and not numbered and pattern.isdecimal() and 1 <= int(pattern) <= len(table.names):
            found = [int(pattern) - 1]
        if not found:
            close = get_close_matches(pattern, table.names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {listed(map(repr, table.names))}."
            raise ValueError(f"{table.file} has no column {pattern!r} for {option}. {hint}")
        chosen += found
    return list(dict.fromkeys(chosen))


def asked_by_name(table: Table, patterns: Sequence[str]) -> set[int]:
    """The columns that the patterns ask for one by one, and not by a wildcard."""
    names = [pattern for pattern in patterns if not set(pattern) & set("*?[") or named(pattern, table.names)]
    return set(select(table, names, "--features"))


def usable(table: Table, roles: dict[int, Role], kinds: Sequence[Role], asked: set[int], notes: list[str]) -> list[int]:
    """Those of the columns that are of these kinds, or were asked for. The notes say why the others are left out."""
    kept = []
    for column, found in roles.items():
        name = table.names[column]
        if found in kinds or column in asked:
            kept.append(column)
            if found in (Role.RUN_NUMBER, Role.COUNT):
                warn(f"Column {name!r} looks like a run number. It is used because it was asked for by name.")
        elif found is not Role.EMPTY or table.given[column]:
            notes.append(f"Left out {name!r}: it {found.value}.")
    return kept


def derivative_columns(table: Table) -> dict[int, int]:
    """Those named as derivatives of another column, and that column: dlift01, dLift/dx1 or dLift_dx1 of Lift."""
    names = {folded(name): i for i, name in enumerate(table.names)}
    pattern = re.compile(r"d ?(.+?)(?: ?\d+|[ /]d ?(.+))")
    found = [(i, pattern.fullmatch(folded(name))) for i, name in enumerate(table.names)]
    pairs = {i: names[m[1]] for i, m in found if m and m[1] in names and (m[2] is None or m[2] in names)}
    counts = Counter(pairs.values())
    return {i: of for i, of in pairs.items() if counts[of] > 1}


def warn_of_outputs_among(X: Array, names: Sequence[str]) -> None:
    """An input that the others predict is most likely a second result of the simulation."""
    n, d = X.shape
    if d < 3 or n < 2 * d + 10:
        return
    spread = X.std(axis=0)
    z = (X - X.mean(axis=0)) / np.where(spread > 0, spread, 1)
    unexplained = n / (n - d) / np.linalg.inv(z.T @ z / n + 1e-9 * np.eye(d)).diagonal()
    explained = np.where(spread > 0, 1 - unexplained, 0)
    worst = int(explained.argmax())
    if explained[worst] > 0.6:
        warn(
            f"The other inputs explain {explained[worst]:.0%} of column {names[worst]!r}. If it is a result of the "
            "simulation and no input, name the inputs with --features."
        )
