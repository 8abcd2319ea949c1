"""Anisotropic bases, which give higher degrees to the variables that matter more."""

from functools import lru_cache

import numpy as np

from ..._utils.records import frozen
from ..._utils.types import Array
from ..standardized import StandardizedData
from .powers import POWER, cheapest_powers, linear_powers, union

DEGREE = 16  # above this degree, conversion from another family to Hermite polynomials loses too many digits


def costs(importance: Array, floor: float) -> Array:
    """Each variable's cost, `−log((r + floor) / (1 + floor))`, where r is its importance over the largest."""
    return -np.log((np.maximum(importance, 0) / max(importance.max(), 1e-300) + floor) / (1 + floor))


def adapted_basis(cost: Array, size: int) -> Array:
    """The `size` multi-indices α of least `Σ α_i (1.5 + cost_i / 2)`, together with all the linear terms."""
    return _adapted_basis(tuple(cost.tolist()), size)


@lru_cache(maxsize=8)  # the first fits of every fold ask for the same costs
def _adapted_basis(cost: tuple[float, ...], size: int) -> Array:
    return frozen(union(linear_powers(len(cost)), cheapest_powers(1.5 + np.array(cost) / 2, size, DEGREE)), POWER)


def main_effects(d: int, size: int) -> Array:
    """The terms in one input each, up to a degree between 2 and 8 at which they fill about a third of `size` terms.

    With many inputs, `adapted_basis` prefers pairwise products to these terms, though these usually matter more.
    """
    degree = np.clip(size // (3 * d), 2, 8)
    return np.concatenate([n * np.eye(d, dtype=POWER) for n in range(1, degree + 1)])


def determined(powers: Array, runs: StandardizedData) -> Array:
    """The multi-indices of total degree at most `DEGREE` in which no exponent exceeds `runs.highest` for its input."""
    return powers[(powers <= runs.highest).all(axis=1) & (powers.sum(axis=1) <= DEGREE)]
