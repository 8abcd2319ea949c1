"""The values that a random output can take, as far as its runs tell: its bounds, and the lattice of a count."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array

FEWEST_TIES = 3  # this many runs at the least or the greatest value make it an atom of a continuous output
FULL_LEVEL = 10  # this many runs at a lattice's last level make it a bound: some run would have reached a further level
OPEN = 1e6  # a bound this many ranges of the runs away stands for no bound
FINEST = 1e-4  # a lattice whose step is below this share of the runs' range is only the rounding of a table


@dataclass(frozen=True)
class Support:
    low: float
    high: float
    step: float  # the spacing of the lattice, on which both bounds lie; zero for a continuous output

    @classmethod
    def of(cls, y: Array, declared: Array) -> "Support":
        """The support of the runs y, which must not all be equal, within the `declared` pair of bounds."""
        values, counts = np.unique(y, return_counts=True)
        ends, width = values[[0, -1]], np.ptp(values)
        step = _step(values) if len(y) - len(values) >= FEWEST_TIES else 0.0
        is_closed = (counts[[0, -1]] >= (FULL_LEVEL if step else FEWEST_TIES)) | (len(values) == 2)
        margins = np.minimum(np.abs(declared - ends), width * np.array([1 if step else OPEN, OPEN])) * ~is_closed
        if step:
            margins[0] = min(margins[0], ends[0]) if ends[0] >= 0 else margins[0]  # a count is not negative
            margins = step * np.floor(margins / step + 1e-6)
        low, high = np.clip(ends + margins * [-1, 1], *declared)
        return cls(float(low), float(high), step)


def _step(values: Array) -> float:
    """The spacing of the lattice on which all these sorted values lie, or zero if there is none."""
    gaps = np.diff(values)
    if gaps.min() < FINEST * gaps.sum():
        return 0.0
    multiples = gaps / gaps.min()
    is_lattice = np.allclose(multiples, multiples.round(), rtol=1e-3, atol=0)
    return float(np.ptp(values) / multiples.round().sum()) if is_lattice else 0.0
