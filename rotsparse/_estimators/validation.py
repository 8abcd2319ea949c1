"""What cross-validation leaves behind, and the intervals that follow from it."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class HeldOut:
    """A row for each time that a run was predicted by a fit that had not seen it."""

    fold: Array  # (rows,)
    weight: Array  # (rows,)
    actual: Array  # (rows, outputs)
    residual: Array  # (rows, outputs): actual less predicted

    def __post_init__(self) -> None:
        for name, dtype in (("fold", np.intp), ("weight", float), ("actual", float), ("residual", float)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype))
        rows = self.actual.shape[:1]
        if not (self.fold.shape == self.weight.shape == rows and self.actual.shape == self.residual.shape):
            raise ValueError("The held-out folds, weights, values and residuals differ in shape.")

    def rank(self, confidence: float) -> int:
        """Which of the sorted bounds to take, counting from one. Past the number of rows there is none."""
        return int(np.ceil(confidence * (len(self.fold) + 1) - 1e-9))

    def interval(self, by_fold: Array, output: int, confidence: float) -> tuple[Array, Array]:
        """CV+ (Barber, Candès, Ramdas and Tibshirani), from each fold's predictions: shape (points, folds)."""
        predicted = by_fold[:, self.fold]
        reach = np.abs(self.residual[:, output])
        rank = self.rank(confidence)
        lower, upper = (np.partition(side * predicted + reach, rank - 1, axis=1)[:, rank - 1] for side in (-1, 1))
        return -lower, upper
