"""The held-out errors of cross-validation, and the conformal intervals that follow from them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._utils.types import Array

BATCH = 500  # points that are sorted at a time; those of one batch need about equally many runs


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
        """The held-out values and residuals of a function of the outputs."""
        actual = function(self.actual)
        return replace(self, actual=actual, residual=actual - function(self.actual - self.residual))

    def of_outputs(self, outputs: Array) -> "HeldOut":
        return replace(self, actual=self.actual[:, outputs], residual=self.residual[:, outputs])

    def n_beyond(self, levels: Array) -> Array:
        """How many of the runs' bounds lie outside the central interval that ends at each level."""
        n = len(self.fold)
        return n - np.clip(np.ceil(np.abs(2 * levels - 1) * (n + 1) - 1e-9).astype(int), 1, n)

    def quantiles(self, by_fold: Array, output: int, levels: Array) -> Array:
        """CV+ (Barber, Candès, Ramdas and Tibshirani), from each fold's predictions of shape (points, folds).

        A level is an end of the central interval. The result has the shape (levels, points).
        """
        reach = np.abs(self.residual[:, output])
        n_beyond = self.n_beyond(levels)
        # A run whose error is smaller than the one at that rank, by more than the folds differ, cannot be the quantile.
        order = np.argsort(-reach)
        n_near = np.searchsorted(-reach[order], np.ptp(by_fold, axis=1) - reach[order[n_beyond.max()]], side="right")
        values = np.empty((len(levels), len(by_fold)))
        for rows in np.array_split(np.argsort(n_near), 1 + len(by_fold) // BATCH):
            near = order[: n_near[rows].max()]
            predicted = by_fold[rows][:, self.fold[near]]
            lower, upper = (np.sort(sign * predicted - reach[near], axis=1)[:, n_beyond].T for sign in (1, -1))
            values[:, rows] = np.where(levels[:, None] < 0.5, lower, -upper)
        return values
