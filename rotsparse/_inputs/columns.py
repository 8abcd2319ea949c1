"""Points as named columns of plain values, as a simulator would take them."""

from collections.abc import Sequence
from typing import Any

from .._utils.types import Array
from .discrete import Categorical, Discrete
from .distribution import JointDistribution

Columns = dict[str, list[Any]]


def by_name(X: Array, inputs: JointDistribution, names: Sequence[str] | None = None) -> Columns:
    """The columns of X, which hold the inputs in `names`, or else all of them."""
    flat = inputs.flat
    marginals = dict(zip(inputs.labels, inputs.marginals)) | dict(zip(flat.labels, flat.marginals))
    return {name: _cells(column, marginals[name]) for name, column in zip(names or flat.labels, X.T.tolist())}


def _cells(values: list[Any], marginal: Any) -> list[Any]:
    """The values as plain Python objects. A count becomes an int, since a simulator may refuse a decimal point."""
    if isinstance(marginal, Categorical):
        return [marginal.levels[marginal.levels.index(value)] for value in values]
    counts = isinstance(marginal, Discrete) and not (marginal.values % 1).any()
    return [int(value) if counts else float(value) for value in values]
