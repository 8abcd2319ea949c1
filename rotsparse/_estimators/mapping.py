"""A user's function of a model's outputs. Pickles name this module, so it stays where it is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._data.arguments import numbered_names
from .._model.maps import typical_outputs, with_outputs
from .._model.quantity import Quantity
from .._utils.messages import listed
from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class UsersFunction:
    """A user's function, which gets a copy of the outputs and may return a vector, a table or a dict of columns."""

    function: Callable[[Array], Any]

    def __call__(self, Y: Array) -> Array:
        return self.described(Y)[0]

    def __repr__(self) -> str:
        return "the function of a derived model"

    def described(self, Y: Array) -> tuple[Array, tuple[str, ...] | None, bool]:
        """The values of shape (rows, k), their names if they have any, and whether they came as a vector."""
        result = self.function(np.array(Y))
        names = tuple(map(str, result)) if isinstance(result, Mapping) else None
        columns = [np.asarray(each, float) for each in (result.values() if names else [result])]
        if any(each.shape[:1] != (len(Y),) or each.ndim > (1 if names else 2) or not each.size for each in columns):
            raise ValueError(
                f"The function gets the outputs as an array of shape (rows, outputs), here {Y.shape}, and must return "
                f"a value for each row. It returned shape {listed(each.shape for each in columns)}."
            )
        values = np.column_stack(columns)
        if not np.isfinite(values).all():
            row = Y[~np.isfinite(values).all(axis=1)][0]
            raise ValueError(f"The function is NaN or infinite for outputs that the model allows: {listed(row)}.")
        return values, names, not names and columns[0].ndim == 1


def derived(source: Quantity, function: Callable[[Array], Any]) -> Quantity:
    """The model of a user's function of the outputs of `source`."""
    if not callable(function):
        raise TypeError(f"derive takes a function of the outputs, such as lambda Y: Y.max(axis=1); got {function!r}.")
    after = UsersFunction(function)
    values, names, is_vector = after.described(typical_outputs(source))
    names = names or numbered_names(values.shape[1], is_vector)
    return with_outputs(source, after, names, is_vector)
