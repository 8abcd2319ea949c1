"""Anisotropic bases, which give higher degrees to the variables that matter more."""

from functools import lru_cache

import numpy as np

from ..._utils.records import frozen
from ..._utils.types import Array
from ..standardized import StandardizedData
from .powers import POWER, cheapest_powers, linear_powers, union

DEGREE = 16  # above this degree, conversion from another family to Hermite polynomials loses too many digits


def costs(importance: Array, floor: float) -> Array:
    """Each variable's cost, `−log((r + floor) / (1 + floor))`, where r is its importance over the largest.

    The higher its cost, the lower a variable's degree in an adapted basis. The floor bounds the cost, so that a
    variable that one fit has missed can return in the next.
    """
    return -np.log((np.maximum(importance, 0) / max(importance.max(), 1e-300) + floor) / (1 + floor))


def adapted_basis(cost: Array, size: int) -> Array:
    """The `size` multi-indices α of least `Σ α_i (1.5 + cost_i / 2)`, together with all the linear terms."""
    cached = _recent_basis if cost.any() else _isotropic_basis
    return cached(tuple(cost.tolist()), size)


def _adapted_basis(cost: tuple[float, ...], size: int) -> Array:
    return frozen(union(linear_powers(len(cost)), cheapest_powers(1.5 + np.array(cost) / 2, size, DEGREE)), POWER)


# The search for warps asks for one basis many times in a row. Every fold starts with the same isotropic bases, which
# have a cache of their own so that the bases in between do not displace them.
_recent_basis = lru_cache(maxsize=2)(_adapted_basis)
_isotropic_basis = lru_cache(maxsize=6)(_adapted_basis)


def main_effects(d: int, size: int) -> Array:
    """The terms in one input each, up to a degree between 2 and 8 at which they fill about a third of `size` terms.

    With many inputs, `adapted_basis` prefers pairwise products to these terms, though these usually matter more.
    """
    degree = np.clip(size // (3 * d), 2, 8)
    return np.concatenate([n * np.eye(d, dtype=POWER) for n in range(1, degree + 1)])


def determined(powers: Array, runs: StandardizedData) -> Array:
    """The multi-indices of total degree at most `DEGREE` in which no exponent exceeds `runs.highest` for its input."""
    return powers[(powers <= runs.highest).all(axis=1) & (powers.sum(axis=1) <= DEGREE)]
