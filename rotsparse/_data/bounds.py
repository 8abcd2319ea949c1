"""Reading and checking the bounds that the user declares for the outputs."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from .._utils.messages import listed
from .._utils.types import Array
from .._utils.wording import Message, Rows
from .transform import NO_BOUND, no_bounds


def check_bounds(bounds: Any, Y: Array, weight: Array, names: tuple[str, ...], curves: Mapping[str, Array]) -> Array:
    """The bounds as an array of shape (2, outputs). A run of positive weight outside them is refused.

    `curves` maps each curve's name to its columns of Y.
    """
    limits = no_bounds(len(names))
    for columns, pair in _with_columns(bounds, names, curves):
        limits[:, columns] = np.array(read_pair(pair, "bounds"))[:, None]
    outside = ((limits[0] > Y) | (limits[1] < Y)) & (weight > 0)[:, None]
    if outside.any():
        j = int(outside.any(axis=0).argmax())
        rows = np.flatnonzero(outside[:, j])
        low, high = (None if abs(b) == NO_BOUND else b for b in limits[:, j])
        raise ValueError(
            Message(
                f"Output {names[j]!r} leaves its bounds ({low}, {high}) ",
                Rows(rows),
                f", where it is {listed(Y[rows, j].tolist())}. Correct or drop these runs, or widen the bounds.",
            )
        )
    return limits


def _with_columns(bounds: Any, names: tuple[str, ...], curves: Mapping[str, Array]) -> list[tuple[Any, Any]]:
    """The declared bounds as a list of (columns of Y, (low, high))."""
    if isinstance(bounds, Mapping):
        known = {**curves, **{name: [j] for j, name in enumerate(names)}}
        if unknown := [repr(name) for name in bounds if name not in known]:
            raise ValueError(f"bounds names {listed(unknown)}, but the outputs are {listed(map(repr, known))}.")
        return [(known[name], pair) for name, pair in bounds.items()]
    if not np.iterable(bounds) or all(each is None or np.isscalar(each) for each in bounds):
        return [(slice(None), bounds)]
    pairs = list(bounds)
    if len(pairs) != len(names):
        raise ValueError(f"bounds has {len(pairs)} pairs for {len(names)} outputs. Give one pair, or one for each.")
    return [([j], pair) for j, pair in enumerate(pairs)]


def read_pair(pair: Any, what: str) -> tuple[float, float]:
    """A pair (low, high) as two numbers, with None as no bound. Errors call the argument `what`."""
    if pair is None:
        return -NO_BOUND, NO_BOUND
    if np.iterable(pair) and len(ends := list(pair)) == 2 and all(e is None or isinstance(e, Real) for e in ends):
        low, high = np.clip([far if e is None else e for e, far in zip(ends, (-np.inf, np.inf))], -NO_BOUND, NO_BOUND)
        if low < high:
            return low, high
    raise ValueError(f"{what} must be pairs (low, high) of numbers or None, with low below high; got {pair!r}.")
