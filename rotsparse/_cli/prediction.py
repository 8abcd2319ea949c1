"""Predictions for the rows of a table."""

import warnings
from typing import Any

import numpy as np

from .._estimators.surrogate import FAR, Surrogate
from .._estimators.unwrap import surrogate_of
from .._io.columns.matching import input_columns, points_in, taken_by
from .._io.columns.roles import TEXTS, Role, role
from .._tables.table import Table
from .._utils.messages import listed, warn
from .._utils.types import Array

LABELS = (Role.RUN_NUMBER, Role.COUNT, Role.BOOKKEEPING, *TEXTS)


def predictions(model: Any, table: Table, confidence: float | None) -> dict[str, list[Any]]:
    """Columns: any that identify the rows, each output with its bounds, and whether a row is far outside."""
    surrogate = surrogate_of(model)
    columns = input_columns(surrogate.inputs, table, surrogate.units)
    frame = points_in(table, dict(enumerate(columns)), surrogate.inputs)
    X = surrogate.inputs._encoded(frame)
    points = taken_by(model, frame)
    if confidence is not None and not hasattr(model, "predict_interval"):
        raise ValueError("--confidence needs a model fitted by Emulator or AutoPCE, as `rotsparse fit` gives.")
    if confidence is not None and not surrogate.has_runs:
        raise ValueError("--confidence needs the model's held-out errors, and it was saved without its runs.")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* far outside the runs")  # said below, by the table's lines
        parts = {"": model.predict(points)}
        if confidence is not None:
            parts["_lower"], parts["_upper"] = model.predict_interval(points, confidence)
    labels = [i for i in range(len(table.names)) if i not in columns and role(table, i) in LABELS]
    result = [(table.names[i], table.column(i)) for i in labels]
    for j, name in enumerate(surrogate.output_names):
        result += [(name + suffix, values.reshape(len(X), -1)[:, j].tolist()) for suffix, values in parts.items()]
    result.append(("outside", _far_outside(surrogate, X, table).tolist()))
    distinct: dict[str, list[Any]] = {}
    for name, values in result:
        while name in distinct:
            name += "_"
        distinct[name] = values
    return distinct


def _far_outside(surrogate: Surrogate, X: Array, table: Table) -> Array:
    excess = surrogate.coverage.excess(X)
    excess[:, list(surrogate.inputs._categorical)] = 0  # levels have no order
    far = excess.max(axis=1) > FAR
    if far.any():
        row, i = np.unravel_index(excess.argmax(), excess.shape)
        warn(
            f"{far.sum()} of {len(X)} rows lie far outside the training data, on line {listed(table.lines[far])}: "
            f"{surrogate.inputs._labels[i]!r} reaches {X[row, i]:.4g} where the runs span "
            f"[{surrogate.coverage.low[i]:.4g}, {surrogate.coverage.high[i]:.4g}]. Their predictions are "
            "extrapolation, and are marked in the column 'outside'."
        )
    return far
