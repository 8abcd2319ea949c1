"""What the plots share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._model.quantity import Quantity
from .._utils.markup import printable
from .._utils.messages import check_integer, require
from .._utils.types import Array


def axes(ax: Any) -> Any:
    """The given axes, or those of a new figure if `ax` is None."""
    return require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax


def one_output(model: Any, output: int | str | None) -> Quantity:
    """The model's `Quantity` for the chosen output. `output` may be None only if there is just one."""
    quantity = quantity_of(model)
    if output is None and len(quantity.output_names) > 1:
        raise ValueError(f"The model has {len(quantity.output_names)} outputs: choose one with output=.")
    return quantity.only(0 if output is None else output)


def label(name: str) -> str:
    """A user's name, shortened and with dollar signs escaped, since matplotlib would read them as mathematics."""
    name = printable(name)
    return (name if len(name) <= 32 else name[:31] + "…").replace("$", r"\$")


def mark_center_and_tails(ax: Any, center: float, name: str, low: float, high: float) -> None:
    """Draw vertical lines at a distribution's mean or median, labelled `name`, and at its 5% and 95% quantiles."""
    ax.axvline(center, color="0.2", linewidth=1, label=name)
    ax.axvline(low, color="0.2", linewidth=1, linestyle="--", label="5% and 95%")
    ax.axvline(high, color="0.2", linewidth=1, linestyle="--")


def bars(ax: Any, names: Sequence[str], series: dict[str, Array], size: Array, most: int) -> None:
    """A cluster of horizontal bars for each of the `most` inputs of greatest size, the greatest on top."""
    check_integer("max_inputs", most, 1)
    shown = np.argsort(-size, kind="stable")[:most]
    height = 0.8 / len(series)
    for i, (name, values) in enumerate(series.items()):
        ax.barh(np.arange(len(shown)) + (i + 0.5) * height - 0.4, values[shown], height, label=name)
    ax.set_yticks(range(len(shown)), [label(names[i]) for i in shown])
    ax.set_ylim(len(shown) - 0.5, -0.5)
    if len(shown) < len(names):
        ax.set_ylabel(f"the first {len(shown)} of {len(names)} inputs")
    if len(series) > 1:
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)
