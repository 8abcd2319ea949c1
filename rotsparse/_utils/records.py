"""Frozen dataclasses of arrays, which pickles and model files hold as plain records."""

from typing import Any

import numpy as np

from .types import Array


def frozen(values: object, dtype: type) -> Array:
    """A read-only copy, always in C order, since the memory layout affects how matrix products round."""
    array: Array = np.array(values, dtype=dtype, order="C")
    array.flags.writeable = False
    return array


def freeze_fields(value: Any, **shapes: tuple[int, ...]) -> None:
    """Make these fields read-only arrays of finite floats, and check their shapes: a file may hold anything."""
    for name, shape in shapes.items():
        array = frozen(getattr(value, name), float)
        if array.shape != shape or not np.isfinite(array).all():
            raise ValueError(f"The {type(value).__name__.lower()}'s {name} must be finite and of shape {shape}.")
        object.__setattr__(value, name, array)
