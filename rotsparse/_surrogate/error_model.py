"""How large a model's errors are, from runs that it has not seen.

An error follows Student's distribution. Its squared scale, for output j at a point, is

    |mix[:, j]|² · (the process's posterior variance) + between · (the between-model variance) + noise[j]²
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._utils.records import freeze_fields
from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class ErrorModel:
    mix: Array  # (components, outputs): independent copies of the process, mixed, are the outputs' errors
    between: float
    noise: Array  # (outputs,)
    freedom: float

    def __post_init__(self) -> None:
        freeze_fields(self, mix=(len(self.mix), len(self.noise)), noise=(len(self.noise),))

    @classmethod
    def none(cls, n_outputs: int) -> "ErrorModel":
        return cls(np.zeros((1, n_outputs)), 0.0, np.zeros(n_outputs), 100.0)

    @property
    def inflation(self) -> float:
        """The variance of Student's distribution over its squared scale."""
        return self.freedom / (self.freedom - 2)

    def of_response(self, variance: Array, between: Array) -> Array:
        """The squared scale without the noise, of shape (rows, outputs)."""
        return np.outer(variance, np.sum(self.mix**2, axis=0)) + self.between * between


def student_sizes(freedom: float, n: int, rng: np.random.Generator) -> Array:
    """A stratified sample of n factors √(ν / χ²), each of which turns a normal draw into one of Student's."""
    strata = (rng.permutation(n) + rng.random(n)) / n
    return np.sqrt(freedom / stats.chi2.isf(strata, freedom))
