"""What cross-validation leaves behind, and the intervals that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._utils.types import Array

BATCH = 500  # points at a time, with about as many runs that can decide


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

    def mapped(self, function: Callable[[Array], Array]) -> "HeldOut":
        """Of a function of the outputs."""
        actual = function(self.actual)
        return replace(self, actual=actual, residual=actual - function(self.actual - self.residual))

    def of_outputs(self, outputs: Array) -> "HeldOut":
        return replace(self, actual=self.actual[:, outputs], residual=self.residual[:, outputs])

    def rank(self, confidence: float) -> int:
        """Which of the sorted bounds to take, counting from one. Past the number of rows there is none."""
        return int(np.ceil(confidence * (len(self.fold) + 1) - 1e-9))

    def interval(self, by_fold: Array, output: int, confidence: float) -> tuple[Array, Array]:
        """CV+ (Barber, Candès, Ramdas and Tibshirani), from each fold's predictions: shape (points, folds)."""
        reach = np.abs(self.residual[:, output])
        n_beyond = len(self.fold) - self.rank(confidence)
        # A run whose error is smaller than the one at that rank, by more than the folds differ, cannot decide.
        order = np.argsort(-reach)
        n_near = np.searchsorted(-reach[order], np.ptp(by_fold, axis=1) - reach[order[n_beyond]], side="right")
        lower, upper = np.empty((2, len(by_fold)))
        for rows in np.array_split(np.argsort(n_near), 1 + len(by_fold) // BATCH):
            near = order[: n_near[rows].max()]
            predicted = by_fold[rows][:, self.fold[near]]
            lower[rows] = np.partition(predicted - reach[near], n_beyond, axis=1)[:, n_beyond]
            upper[rows] = -np.partition(-predicted - reach[near], n_beyond, axis=1)[:, n_beyond]
        return lower, upper
