"""Predictions for the rows of a table."""

from typing import Any

from .._estimators.diagnostics import far_outside, lies_far_outside
from .._estimators.quantity import Quantity
from .._estimators.unwrap import quantity_of
from .._io.columns.matching import input_columns, points_in, taken_by
from .._io.columns.roles import TEXTS, Role, role
from .._tables.table import Table
from .._utils.messages import ignoring, warn
from .._utils.types import Array
from .._utils.wording import EXTRAPOLATION

LABELS = (Role.RUN_NUMBER, Role.COUNT, Role.BOOKKEEPING, *TEXTS)


def predictions(model: Any, table: Table, confidence: float | None) -> dict[str, list[Any]]:
    """Columns: any that identify the rows, each output with its bounds, and whether a row is far outside."""
    quantity = quantity_of(model)
    columns = input_columns(quantity.inputs, table, quantity.units)
    frame = points_in(table, dict(enumerate(columns)), quantity.inputs)
    X = quantity.inputs.encoded(frame)
    points = taken_by(model, frame)
    if confidence is not None and not hasattr(model, "predict_interval"):
        raise ValueError("--confidence needs a model fitted by Emulator or AutoPCE, as `rotsparse fit` gives.")
    if confidence is not None and not quantity.has_runs:
        raise ValueError("--confidence needs the model's held-out errors, and it was saved without its runs.")
    with ignoring(EXTRAPOLATION):  # it is said below, by the table's lines
        parts = {"": model.predict(points)}
        if confidence is not None:
            parts["_lower"], parts["_upper"] = model.predict_interval(points, confidence)
    labels = [i for i in range(len(table.names)) if i not in columns and role(table, i) in LABELS]
    result = [(table.names[i], table.column(i)) for i in labels]
    for j, name in enumerate(quantity.output_names):
        result += [(name + suffix, values.reshape(len(X), -1)[:, j].tolist()) for suffix, values in parts.items()]
    result.append(("outside", _far_outside(quantity, X, table).tolist()))
    distinct: dict[str, list[Any]] = {}
    for name, values in result:
        while name in distinct:
            name += "_"
        distinct[name] = values
    return distinct


def _far_outside(quantity: Quantity, X: Array, table: Table) -> Array:
    is_far = lies_far_outside(quantity, X)
    if is_far.any():
        warn(far_outside(quantity, X, is_far).in_commands(table.lines.tolist()), " The column 'outside' marks them.")
    return is_far
