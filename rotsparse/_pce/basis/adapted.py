"""Bases that adapt to how much each variable matters."""

from functools import lru_cache

import numpy as np

from ..._utils.records import frozen
from ..._utils.types import Array
from ..standardized import StandardizedData
from .powers import POWER, cheapest_powers, linear_powers, union

DEGREE = 16  # past this, other polynomials lose too many digits on the way to Hermite's


def costs(importance: Array, floor: float) -> Array:
    """Minus the logarithm of each variable's importance against the greatest, kept above a floor."""
    return -np.log((np.maximum(importance, 0) / max(importance.max(), 1e-300) + floor) / (1 + floor))


def adapted_basis(cost: Array, size: int) -> Array:
    """The cheapest terms, with every linear one: high degrees come only where they matter."""
    return _adapted_basis(tuple(cost.tolist()), size)


@lru_cache(maxsize=8)  # each fold's first fits start from the same costs
def _adapted_basis(cost: tuple[float, ...], size: int) -> Array:
    return frozen(union(linear_powers(len(cost)), cheapest_powers(1.5 + np.array(cost) / 2, size, DEGREE)), POWER)


def main_effects(d: int, size: int) -> Array:
    """Each input's own powers, as a third of a basis of this size; but from squares to degree 8.

    Among many inputs the products of pairs crowd these out of the cheapest terms, though they usually matter more.
    """
    degree = np.clip(size // (3 * d), 2, 8)
    return np.concatenate([n * np.eye(d, dtype=POWER) for n in range(1, degree + 1)])


def determined(powers: Array, runs: StandardizedData) -> Array:
    """The terms in the original axes whose degrees the runs can tell apart."""
    return powers[(powers <= runs.highest).all(axis=1) & (powers.sum(axis=1) <= DEGREE)]
