"""A model together with the evidence on which it is chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._data.training import TrainingData
from .._utils.types import Array, Predictor, Record

T = TypeVar("T", bound=Predictor)


@dataclass(frozen=True, eq=False)
class CrossValidated(Generic[T]):
    model: T  # fitted to all the runs
    folds: Sequence[T]  # each fitted without the runs that its fold holds out
    residual: Array  # at the held-out rows: actual less predicted
    error: Array  # each output's RMS residual over its standard deviation
    history: list[Record]

    @classmethod
    def of(cls, data: TrainingData, fits: Sequence[T], history: list[Record]) -> "CrossValidated[T]":
        """`fits` are those of each fold, and then that of all the runs."""
        residual = data.Y[data.held_out] - data.fold_values([fold.values for fold in fits[:-1]])
        return cls(fits[-1], fits[:-1], residual, data.error(residual), history)

    @property
    def fits(self) -> list[T]:
        return [*self.folds, self.model]

    @property
    def mean_error(self) -> float:
        return float(self.error.mean())
