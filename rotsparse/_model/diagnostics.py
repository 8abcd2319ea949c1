"""Warnings about a fitted model, and about points that lie far from its runs."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from .._utils.linalg import batches
from .._utils.messages import has_default_action, listed, warn
from .._utils.types import Array
from .._utils.wording import EXTRAPOLATION, Message, Rows
from .coverage import Coverage
from .ignorance import Ignorance
from .quantity import Quantity

POOR = 0.8  # a relative error above which a model explains little
CHECKED_AT_ONCE = 500_000  # values that are checked at a time, so that a long table is not copied whole
_SHOWN: WeakKeyDictionary[Coverage, set[str]] = WeakKeyDictionary()  # every view of one fit has the same coverage


def issue_warnings(quantity: Quantity) -> None:
    """Issue the model's warnings, once for each model. Python alone would repeat them for each calling line."""
    shown = _SHOWN.setdefault(quantity.coverage, set())
    for message in diagnostics(quantity.with_curves_as_one):
        if not has_default_action(message):
            warn(message)
        elif message not in shown:
            shown.add(message)
            warn(message)


def diagnostics(quantity: Quantity) -> Iterator[str]:
    """Yield the text of each warning about the model."""
    yield from quantity.cautions
    if len(quantity.outliers.rows):
        yield quantity.outliers.message()
    names = np.array([repr(name) for name in quantity.output_names])
    if not quantity.spread.all():
        yield (
            f"Output {listed(names[quantity.spread == 0])} is constant up to rounding, so its model is a "
            "constant and no input matters to it. Check that the right column was passed."
        )
    if not (quantity.error_or(0) > POOR).any():
        return
    ignorance = Ignorance.of(quantity)
    poor = (quantity.error_or(0) > POOR) & (ignorance.error > POOR)
    if poor.any():
        yield (
            f"The model explains little of output {listed(names[poor])}: its held-out error is "
            f"{listed(quantity.error_or(0)[poor].round(2))} standard deviations, where the mean alone gives 1. "
            "Do not rely on its predictions or sensitivities. Add runs, or look for missing inputs."
            + " Its runs look like noise that the inputs hardly move."
            * bool(ignorance.is_noisy[poor].all())
        )


def warn_if_far(quantity: Quantity, X: Array) -> None:
    is_far = lies_far_outside(quantity, X)
    if is_far.any():
        warn(far_outside(quantity, X, is_far))


def lies_far_outside(quantity: Quantity, X: Array) -> Array:
    """A mask of the rows of X in which some input lies outside `quantity.reach`."""
    chunks = batches(len(X), 1 + CHECKED_AT_ONCE // X.shape[1])
    return np.concatenate([_is_out_of_reach(quantity, X[rows]).any(axis=1) for rows in chunks])


def far_outside(quantity: Quantity, X: Array, is_far: Array) -> Message:
    """The warning for the rows that `is_far` marks. It names the value that lies furthest out."""
    far = X[is_far]
    box = quantity.coverage
    row, i = np.unravel_index((box.excess(far) * _is_out_of_reach(quantity, far)).argmax(), far.shape)
    return Message(
        f"{len(far)} of {len(X)} rows lie far outside the runs, ",
        Rows(np.flatnonzero(is_far)),
        f": {quantity.inputs.labels[i]!r} reaches {far[row, i]:.4g} where the runs span [{box.low[i]:.4g}, "
        f"{box.high[i]:.4g}]. Their predictions are extrapolation. Check the units, or add runs there.",
        topic=EXTRAPOLATION,
    )


def _is_out_of_reach(quantity: Quantity, X: Array) -> Array:
    return (quantity.reach[0] > X) | (quantity.reach[1] < X)
