"""Noise whose size varies with the inputs.

Its log-variance is a sum of a few powers of single inputs or of the prediction (Harvey, Econometrica 44, 1976).
"""

from dataclasses import dataclass

import numpy as np

from .._utils.records import freeze_fields, frozen
from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class NoiseField:
    """`log factor = coef @ u[columns] ** powers + offset`. Each variable's range over the runs is [−1, 1] in u."""

    columns: Array  # among the standardised inputs; the one after the last is the prediction of a lone output
    powers: Array
    coef: Array
    ends: Array  # (2, terms)
    offset: float = 0.0

    def __post_init__(self) -> None:
        for name in ("columns", "powers"):
            object.__setattr__(self, name, frozen(getattr(self, name), np.intp))
        freeze_fields(self, coef=(len(self.columns),), ends=(2, len(self.columns)))

    def __call__(self, z: Array, mean: Array) -> Array:
        """The factor on the noise's variance. Beyond the runs it stays as it is at their edge."""
        return np.exp(self.terms(np.column_stack([z, mean[:, 0]])) @ self.coef + self.offset)

    def terms(self, variables: Array) -> Array:
        low, high = self.ends
        return np.clip((2 * variables[:, self.columns] - low - high) / (high - low), -1, 1) ** self.powers
