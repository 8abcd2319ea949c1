"""Telling a column that counts the runs from an input that was stepped evenly."""

import re

import numpy as np
from scipy.special import fdtrc

from ..._tables.names import words
from ..._tables.table import Table
from ..._utils.types import Array

RUN = r"run|case|sample|trial|job|row|sim|simulation|eval|evaluation|design|design point|iteration|experiment"
COUNTER = re.compile(rf"unnamed.*|({RUN})? ?(id|no|nr|num|number|index|idx)?")
CHANCE = 1e-4  # the significance level at which a column of counts is taken for an input
MOST_RUNS, MOST_TARGETS = 2000, 5  # enough to see an effect, in a fraction of a second


def is_named_counter(table: Table, column: int) -> bool:
    """Whether both the column's name and its values mark it as a run number."""
    values = _finite(table, column)
    name = words(table.names[column])
    unnamed_index = column == 0 and not table.given[0] and any(table.given)
    if len(values) < 3 or not (unnamed_index or COUNTER.fullmatch(name)):
        return False
    if (values == values.round()).all():
        return bool(len(np.unique(values)) > len(values) / 3 or np.median(np.diff(values)) == 1)
    # Nested studies number their runs 0.1, 0.2, … 0.10, which a spreadsheet may cut to 0.1 again.
    parts = [re.fullmatch(r"0(?:\.\d+)*[.,]([1-9]\d*)", cell) for cell in table.column(column)]
    tails = [float(part[1]) for part in parts if part]
    return len(tails) == len(parts) and bool(np.median(np.diff(tails)) == 1)


def has_counting_values(table: Table, column: int) -> bool:
    """Whether the column holds distinct integers that are sorted, or are dense enough to be a shuffled count."""
    values = _finite(table, column)
    if len(values) < 6 or (values != values.round()).any() or len(np.unique(values)) < len(values):
        return False
    return _is_sorted(values) or bool(np.ptp(values) < 1.5 * len(values))


def is_swept(values: Array, others: Array, Y: Array) -> bool:
    """Whether a column that looks like a count is an input: it has a common factor, or it explains the targets."""
    rows = np.flatnonzero(np.isfinite(np.column_stack([values, others, Y])).all(axis=1))[:MOST_RUNS]
    values = values[rows]
    others = others[rows]
    Y = Y[rows, :MOST_TARGETS]
    if not others.size or (np.abs(values).max() < 2**53 and np.gcd.reduce(values.astype(np.int64)) > 1):
        return True
    # In a table that is sorted by another column, a row count explains the targets only through that column.
    counts_rows = np.median(np.abs(np.diff(values))) == 1
    if counts_rows and any(np.ptp(column) > 0 and _is_sorted(column) for column in [*others.T, *Y.T]):
        return False
    return _adds_to_a_quadratic(values, others, Y)


def _adds_to_a_quadratic(values: Array, others: Array, Y: Array) -> bool:
    """Whether the values and their squares improve a quadratic regression of some target on the other inputs.

    Besides passing an F test, they must remove a fifth of the squared error, since a search leaves a slight trend.
    """
    n, d = others.shape
    z = standardised(others)
    own = standardised(values[:, None])
    terms = [np.ones((n, 1)), z, z**2][: 3 if 4 * d < n else 2]
    if d * (d + 3) < n and d <= 20:
        terms += [z[:, [i]] * z[:, :i] for i in range(1, d)]
    base = np.hstack(terms)
    Y = standardised(Y)
    freedom = n - base.shape[1] - 2
    if freedom < 2:
        return False
    before, after = (_squared_residuals(A, Y) + 1e-12 for A in (base, np.hstack([base, own, own**2])))
    chance = fdtrc(2, freedom, np.maximum(before / after - 1, 0) * freedom / 2)
    return bool(((chance < CHANCE) & (after < 0.8 * before)).any())


def _squared_residuals(A: Array, Y: Array) -> Array:
    return ((Y - A @ np.linalg.lstsq(A, Y)[0]) ** 2).sum(axis=0)


def standardised(X: Array) -> Array:
    """The columns with mean 0 and standard deviation 1. A constant column becomes 0."""
    return (X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)


def _is_sorted(values: Array) -> bool:
    return bool((np.diff(values) >= 0).all() or (np.diff(values) <= 0).all())


def _finite(table: Table, column: int) -> Array:
    return table.values[np.isfinite(table.values[:, column]), column]
