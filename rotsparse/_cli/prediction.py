"""Predictions for the rows of a table."""

from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._io.columns.matching import input_columns, points_in, taken_by
from .._io.columns.roles import TEXTS, Role, role
from .._model.diagnostics import far_outside, lies_far_outside
from .._model.quantity import Quantity
from .._tables.table import Table
from .._utils.messages import check_levels, ignoring, warn
from .._utils.types import Array
from .._utils.wording import EXTRAPOLATION

LABELS = (Role.RUN_NUMBER, Role.COUNT, Role.BOOKKEEPING, *TEXTS)  # columns that identify a row, and are copied


def predictions(
    model: Any, table: Table, confidence: float | None, quantiles: str | None = None
) -> dict[str, list[Any]]:
    """The columns that `predict` writes: the rows' labels, each output with its bounds and quantiles, and `outside`."""
    quantity = quantity_of(model)
    columns = input_columns(quantity.inputs, table, quantity.units)
    frame = points_in(table, dict(enumerate(columns)), quantity.inputs)
    X = quantity.inputs.encoded(frame)
    points = taken_by(model, frame)
    if confidence is not None and not quantity.has_runs:
        raise ValueError("--confidence needs the model's held-out errors, and it was saved without its runs.")
    levels = [] if quantiles is None else _levels(quantiles)
    if levels and not hasattr(model, "predict_quantiles"):
        raise ValueError("--quantiles needs a model fitted by Emulator, as `rotsparse fit` gives without --polynomial.")
    with ignoring(EXTRAPOLATION):  # `_far_outside` gives this warning, with the table's line numbers
        parts = {"": model.predict(points)}
        if confidence is not None:
            parts["_lower"], parts["_upper"] = model.predict_interval(points, confidence)
        if levels:
            by_level = np.moveaxis(model.predict_quantiles(points, levels), -1, 0)
            parts |= {f"_q{level:.15g}": values for level, values in zip(levels, by_level)}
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


def _levels(text: str) -> list[float]:
    try:
        return check_levels([float(each) for each in text.split(",")]).tolist()
    except ValueError:
        raise ValueError(f"--quantiles takes numbers between 0 and 1, such as 0.05,0.5,0.95, got {text!r}.") from None


def _far_outside(quantity: Quantity, X: Array, table: Table) -> Array:
    is_far = lies_far_outside(quantity, X)
    if is_far.any():
        warn(far_outside(quantity, X, is_far).in_commands(table.lines.tolist()), " The column 'outside' marks them.")
    return is_far
