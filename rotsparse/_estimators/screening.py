"""Leaving out the runs that no other run supports, and that spoil the fit of the rest.

Suspects are cheap to find. They are left out only if a fit without them proves much better on the other runs, and
misses each of them by far.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._data.outliers import (
    MISSED,
    error_codes,
    may_miss_a_run,
    missed_grossly,
    scattered_runs,
    spoiling_their_folds,
    standing_apart,
    suspected_runs,
)
from .._data.training import TrainingData, weighted_rms
from .._utils.types import Array
from .part import Fitted

Fit = Callable[[TrainingData], list[Fitted]]  # of all the outputs, with held-out residuals

SPOILT = 1.5  # times the error without the suspects. Leaving out the largest runs of a heavy tail gains less.
# A fit bears a run out if it predicts this share of its distance from the median. A rough fit always falls short of a
# heavy tail, so it need only put the run in that tail, and a fifth of the way.
SUPPORT = 0.5
SUPPORT_IN_A_TAIL = 0.2
ROUGH = 0.1
# Times the held-out error. In a tail, or where the fit explains little, errors have heavy tails themselves.
MISSED_IN_A_TAIL = 30.0
UNEXPLAINED = 0.5


@dataclass(frozen=True)
class _Attempt:
    data: TrainingData
    results: list[Fitted]

    @property
    def residual(self) -> Array:
        return self._joined([result.residual for result in self.results])

    def values(self, X: Array) -> Array:
        return self._joined([result.part.function.values(X) for result in self.results])

    def _joined(self, columns: list) -> Array:
        return np.hstack(columns)[:, np.argsort(np.concatenate([result.part.outputs for result in self.results]))]


def fit_sound_runs(data: TrainingData, fit: Fit) -> tuple[TrainingData, list[Fitted]]:
    """The runs that are kept, and their fit. A gross fault hides milder ones, so each better fit is searched again."""
    attempt = _Attempt(data, fit(data))
    while better := _without_wrong_runs(attempt, fit):
        attempt = better
    return attempt.data, attempt.results


def screened(data: TrainingData, fit: Fit) -> TrainingData:
    """The sound runs, for a caller that has no use for their fit. So it is made only if some run is suspected."""
    suspects = suspected_runs(data, data.spread > 0) | scattered_runs(data)
    return fit_sound_runs(data, fit)[0] if suspects.any() else data


def with_sound_coarse_runs(data: TrainingData, fit: Fit) -> TrainingData:
    coarser = None
    for level in reversed(data.levels[1:]):
        sound = screened(replace(level, coarser=None), fit)
        coarser = replace(sound if len(sound.splits) == len(level.splits) else level, coarser=coarser)
    return replace(data, coarser=coarser)


def _without_wrong_runs(attempt: _Attempt, fit: Fit) -> _Attempt | None:
    suspects = _unsupported(attempt.data, attempt.residual)
    while suspects.any():
        kept: Array = np.logical_not(suspects.any(axis=1))
        sound = attempt.data.of_runs(kept)
        refit = _Attempt(sound, fit(sound))
        suspects &= _are_wrong(attempt, refit, kept)
        if np.array_equal(suspects.any(axis=1), ~kept):
            return refit
    return None


def _unsupported(data: TrainingData, residual: Array) -> Array:
    """A mask of shape (runs, outputs). Runs with the same error code do not support each other."""
    suspects = suspected_runs(data, may_miss_a_run(data, residual))
    suspects |= standing_apart(data, missed_grossly(data, residual) | spoiling_their_folds(data, residual))
    distance = np.abs(data.Y - np.median(data.Y, axis=0))[data.held_out]
    suspects[data.held_out] &= np.abs(residual) > (1 - SUPPORT) * distance
    return suspects | error_codes(data.Y) | scattered_runs(data)


def _are_wrong(attempt: _Attempt, refit: _Attempt, kept: Array) -> Array:
    """For each run and output, whether the fit to the `kept` runs tells against it."""
    data = attempt.data
    sound = refit.data
    weight = sound.weight[sound.held_out]
    error = weighted_rms(refit.residual, weight)
    is_spoilt = weighted_rms(attempt.residual[kept[data.held_out]], weight) > SPOILT * error
    low, median, high = np.quantile(sound.Y, [0.1, 0.5, 0.9], axis=0)
    predicted = refit.values(data.X)
    miss = np.abs(data.Y - predicted)
    is_in_tail = np.where(median < data.Y, predicted > high, predicted < low)
    is_far = miss > np.where(is_in_tail | (error > UNEXPLAINED * sound.spread), MISSED_IN_A_TAIL, MISSED) * error
    falls_short = (
        is_in_tail & (error > ROUGH * sound.spread) & (miss < (1 - SUPPORT_IN_A_TAIL) * np.abs(data.Y - median))
    )
    return is_spoilt & is_far & ~falls_short
