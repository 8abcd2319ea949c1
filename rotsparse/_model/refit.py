"""Cross-validation that is put off until an interval is first asked for."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._data.training import TrainingData
from .._inputs.distribution import generator
from .._pce.expansion import Expansion
from .._utils.parallel import one_thread
from .held_out import HeldOut

N_FOLDS = 5
FEWEST_GROUPS = 8  # the fewest independent runs that leave each fold enough for its own search for ε

Folds = tuple[tuple[Expansion, ...], HeldOut]


@dataclass(frozen=True, eq=False)
class Refit:
    """The runs of some outputs, and an unfitted regressor whose `_expansion_of` fits any of them."""

    data: TrainingData
    regressor: Any

    @cached_property
    def folds(self) -> Folds | None:
        """The fit without each fold, and the held-out errors; or None if the runs are too few for the solver."""
        groups = np.unique(self.data.group, return_inverse=True)[1]
        if groups.max() + 1 < FEWEST_GROUPS:
            return None
        fold = generator(None).permutation(groups.max() + 1)[groups] % N_FOLDS
        data = replace(
            self.data, splits=[(np.flatnonzero(fold != k), np.flatnonzero(fold == k)) for k in range(N_FOLDS)]
        )
        quietly = warnings.catch_warnings(action="ignore", category=ConvergenceWarning)  # the held-out error tells
        with one_thread(), quietly:
            fits = tuple(self.regressor._expansion_of(data.of_runs(fold != k)) for k in range(N_FOLDS))
            if None in fits:
                return None
            rows = data.held_out
            residual = data.Y[rows] - data.fold_values([each.values for each in fits])
        return fits, HeldOut(fold[rows], data.weight[rows], data.Y[rows], residual)


@dataclass(frozen=True, eq=False)
class ChangedRefit:
    """The folds of another `Refit`, for fewer outputs or in other units. They are still fitted only once."""

    source: "Refit | ChangedRefit"
    of_expansion: Callable[[Expansion], Expansion]
    of_held_out: Callable[[HeldOut], HeldOut] = replace

    @cached_property
    def folds(self) -> Folds | None:
        if self.source.folds is None:
            return None
        fits, held_out = self.source.folds
        return tuple(map(self.of_expansion, fits)), self.of_held_out(held_out)
