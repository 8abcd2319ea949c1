"""The checked runs, with their distribution and their folds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import rankdata

from .._inputs.distribution import JointDistribution, reordered
from .._inputs.estimation.estimate import is_constant
from .._utils.types import Array, Split
from .transform import OutputTransform, no_bounds

FEWEST_REPLICATES = 10  # with fewer replicates, the noise's standard deviation is uncertain by over a fifth
FEWEST_COPIES = 3  # this many exact repeats show that a simulator is free of noise


@dataclass(frozen=True, eq=False)
class TrainingData:
    """The runs of one fidelity, with their distribution and their cross-validation folds."""

    X: Array  # (runs, d), with indicator columns for categorical inputs, as in `inputs`
    Y: Array  # (runs, outputs)
    weight: Array  # of mean one
    gradients: Array | None  # (runs, outputs, d)
    inputs: JointDistribution
    splits: list[Split]
    bounds: Array  # (2, outputs)
    n_copies: int  # the number of exact duplicates that were merged
    matches_inputs: bool  # whether the runs fit the declared distribution; if not, a warning was given
    rows: Array  # where each run stands in the user's table
    group: Array  # a label for each run, shared by runs that are not independent
    source: Array  # the input that each column of X comes from
    is_indicator: Array  # whether each column of X is the indicator of a level
    fidelity: float = 0.0
    coarser: "TrainingData | None" = None  # the runs of the next lower fidelity, in matching folds
    has_one_unit: bool = False  # whether the outputs are scores of one curve, which share one scale

    @property
    def levels(self) -> list["TrainingData"]:
        """The data of this fidelity and of each lower one, finest first."""
        return [self, *(self.coarser.levels if self.coarser else [])]

    @cached_property
    def varying(self) -> Array:
        """A mask of the columns that the runs vary, at any level."""
        return ~is_constant(np.vstack([level.X for level in self.levels]) if self.coarser else self.X)

    @property
    def trainings(self) -> list[Array]:
        """The rows of each fold's fit, and then all of them."""
        return [*(np.sort(train) for train, _ in self.splits), np.arange(len(self.X))]

    @cached_property
    def held_out(self) -> Array:
        """The rows that the folds hold out, one fold after another."""
        return np.concatenate([test for _, test in self.splits])

    @cached_property
    def column_order(self) -> Array:
        """An order of the inputs that depends only on the runs, so that reordering the table changes no result."""
        return np.lexsort(rankdata(self.X, axis=0)[:50])

    @cached_property
    def mean(self) -> Array:
        return self.Y[0] + np.average(self.Y - self.Y[0], axis=0, weights=self.weight)

    @cached_property
    def spread(self) -> Array:
        """Each output's standard deviation; zero for one that is constant up to rounding."""
        own = np.where(is_constant(self.Y), 0, weighted_rms(self.Y - self.mean, self.weight))
        return np.full_like(own, np.hypot.reduce(own, initial=0) / np.sqrt(own.size or 1)) if self.has_one_unit else own

    @property
    def standardised(self) -> Array:
        """The outputs with mean 0 and standard deviation 1. A constant output is zero."""
        return (self.Y - self.mean) / np.where(self.spread > 0, self.spread, np.inf)

    def as_runs(self, points: Array) -> Array:
        """The points with their indicator columns copied from the runs, so that each has exactly one level set."""
        return np.where(self.is_indicator, np.resize(self.X, points.shape), points)

    def fold_values(self, folds: Sequence[Callable[[Array], Array]]) -> Array:
        """The predictions at the `held_out` rows, each by the function of the fold that held the row out."""
        return np.concatenate([fold(self.X[test]) for fold, (_, test) in zip(folds, self.splits, strict=True)])

    def error(self, residual: Array) -> Array:
        """Each output's RMS residual at the `held_out` rows, over its spread."""
        return weighted_rms(residual, self.weight[self.held_out]) / self.spread

    def replicate_noise(self) -> Array | None:
        """Each output's pooled standard deviation among runs at the same inputs, or None if there are too few."""
        _, first, site = np.unique(self.X, axis=0, return_index=True, return_inverse=True)
        spare = len(site) - len(first)
        if spare < FEWEST_REPLICATES:
            return np.zeros(self.Y.shape[1]) if not spare and self.n_copies >= FEWEST_COPIES else None
        gaps = self.Y - self.Y[first][site]
        sums = np.zeros((len(first), self.Y.shape[1]))
        np.add.at(sums, site, self.weight[:, None] * gaps)
        gaps -= (sums / np.bincount(site, self.weight)[:, None])[site]
        return weighted_rms(gaps, self.weight) * np.sqrt(len(site) / spare)

    def of_runs(self, keep: Array) -> "TrainingData":
        """The runs that the mask marks, in the same folds. A fold that would then hold out nothing is dropped."""
        place = np.cumsum(keep) - 1
        weight = self.weight[keep]
        splits = [(place[train[keep[train]]], place[test[keep[test]]]) for train, test in self.splits]
        gradients = None if self.gradients is None else self.gradients[keep]
        each = {name: getattr(self, name)[keep] for name in ("X", "Y", "rows", "group")}
        fewer = replace(self, **each, weight=weight / weight.mean(), gradients=gradients, splits=splits)
        return fewer.in_folds([i for i, (train, test) in enumerate(splits) if len(train) and len(test)])

    def of_rows(self, rows: Array) -> "TrainingData":
        """The given runs of this fidelity, without folds or coarser levels."""
        each = {name: getattr(self, name)[rows] for name in ("X", "Y", "rows", "group")}
        gradients = None if self.gradients is None else self.gradients[rows]
        weight = self.weight[rows] / self.weight[rows].mean()
        return replace(self, **each, weight=weight, gradients=gradients, splits=[], coarser=None)

    def in_folds(self, folds: list[int]) -> "TrainingData":
        """The data with only the given folds, at every fidelity."""
        return replace(
            self, splits=[self.splits[i] for i in folds], coarser=self.coarser and self.coarser.in_folds(folds)
        )

    def transformed(self, transform: OutputTransform) -> "TrainingData":
        gradients = None if self.gradients is None else self.gradients * transform.slope(self.Y)[:, :, None]
        return replace(self, Y=transform(self.Y), gradients=gradients)

    def of_outputs(self, outputs: Array) -> "TrainingData":
        gradients = None if self.gradients is None else self.gradients[:, outputs]
        Y = np.ascontiguousarray(self.Y[:, outputs])
        coarser = self.coarser and self.coarser.of_outputs(outputs)
        return replace(self, Y=Y, gradients=gradients, bounds=self.bounds[:, outputs], coarser=coarser)

    def with_outputs(self, Y: Array, gradients: Array | None = None) -> "TrainingData":
        """The same runs with other outputs and no bounds. Y stacks the rows of all fidelities, the finest first."""
        n = len(self.X)
        own, rest = (None, None) if gradients is None else (gradients[:n], gradients[n:])
        coarser = self.coarser and self.coarser.with_outputs(Y[n:], rest)
        return replace(self, Y=Y[:n], gradients=own, bounds=no_bounds(Y.shape[1]), coarser=coarser)

    def with_columns(self, order: Array) -> "TrainingData":
        """The data with the inputs' columns in this order, and without the coarser levels."""
        gradients = None if self.gradients is None else self.gradients[:, :, order]
        distribution = reordered(self.inputs, order.tolist(), [self.inputs.labels[i] for i in order])
        each: dict[str, Any] = {
            name: np.ascontiguousarray(getattr(self, name)[..., order]) for name in ("X", "source", "is_indicator")
        }
        return replace(self, **each, gradients=gradients, inputs=distribution, coarser=None)


def weighted_rms(values: Array, weight: Array) -> Array:
    """The weighted root mean square of each column, computed without overflow or underflow in the squares."""
    size = np.abs(values).max(axis=0)
    return size * np.sqrt(np.average((values / np.where(size > 0, size, 1)) ** 2, axis=0, weights=weight))
