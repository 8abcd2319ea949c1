"""Fitting a curve's scores, and keeping those that held-out runs show to be worth it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._data.training import TrainingData, weighted_rms
from .._utils.types import Array
from .part import Fitted

FitGroups = Callable[[TrainingData, list[Array]], list[Fitted]]

LEADING = 8  # scores that share a fit. Later ones are rougher, and share another.
MATTERS = 0.05  # of the squared error so far: later scores that hold less variance than this are not fitted
NEGLIGIBLE = 1e-3  # likewise, for a single score that has been fitted
LEARNED = 0.97  # of a score's spread: with a larger held-out error it is taken for noise
MOST_ALONE, WORTH_ALONE = 5, 0.04  # scores that get a fit of their own too, and the share of the error that each has
# A score's own fit gives way to the shared one only if its held-out error is this many times as large. Taking the
# smaller of the two follows chance, and costs 2% on the measured curves.
BEHIND = 1.5
EXACT = 1e-9  # of the first score's spread


class ScoreFits:
    """The best fit of each score so far. One that has none counts as predicted by its mean."""

    def __init__(self, data: TrainingData, fit_groups: FitGroups) -> None:
        self._data = data
        self._fit_groups = fit_groups
        self._spread = data.spread
        self._error = self._spread.copy()
        self._owner = np.full(len(self._spread), -1)
        self._fits: list[Fitted] = []

    def fit_together(self) -> None:
        """As one group: the leading scores, or all if the rest matter."""
        every = np.arange(len(self._spread))
        by_size = np.argsort(-self._spread, kind="stable")  # a warp's scores stand behind all those of the shape
        self._fit([np.sort(by_size[:LEADING])])
        if self._goes_on(by_size):
            before = self._error.copy(), self._owner.copy()
            self._error = self._spread.copy()
            self._owner = np.full(len(every), -1)
            self._fit([every])
            if np.linalg.norm(self._error) > np.linalg.norm(before[0]):
                self._error, self._owner = before

    def fit_families(self, families: tuple[Array, ...]) -> None:
        """The leading scores of each family together, and its later ones together."""
        self._fit([family[:LEADING] for family in families])
        self._fit([family[LEADING:] for family in families if self._goes_on(family)])

    def fit_worst_alone(self) -> None:
        worst = np.argsort(-self._error)[:MOST_ALONE]
        least = max(WORTH_ALONE * np.sum(self._error**2), (EXACT * self._spread.max()) ** 2)
        is_worth = self._error[worst] ** 2 > least
        self._fit(list(worst[is_worth & (len(self._spread) > 1), None]))

    def kept(self) -> tuple[Array, list[Fitted]]:
        """The indices of the scores that are worth keeping, and their fits, which count only those."""
        is_kept = (self._error < LEARNED * self._spread) & (self._spread**2 > NEGLIGIBLE * np.sum(self._error**2))
        is_kept[0] |= not is_kept.any()
        place = np.cumsum(is_kept) - 1
        fits = []
        for i, fit in enumerate(self._fits):
            own = (self._owner[fit.part.outputs] == i) & is_kept[fit.part.outputs]
            if own.any():
                fit = fit.only(own)
                error = self._error[fit.part.outputs] / self._spread[fit.part.outputs]
                fits.append(replace(fit, part=replace(fit.part, outputs=place[fit.part.outputs]), error=error))
        return np.flatnonzero(is_kept), fits

    def _goes_on(self, family: Array) -> bool:
        last = family[LEADING - 3 : LEADING]
        rest = family[LEADING:]
        matters = np.sum(self._spread[rest] ** 2) > MATTERS * np.sum(self._error**2)
        return bool(matters and (self._error[last] < LEARNED * self._spread[last]).any())

    def _fit(self, groups: list[Array]) -> None:
        data = self._data
        groups = [group[self._spread[group] > 0] for group in groups]
        for fit in self._fit_groups(_in_one_unit(data), [group for group in groups if len(group)]):
            scores = fit.part.outputs
            error = weighted_rms(np.asarray(fit.residual), data.weight[data.held_out])
            is_better = (error < np.minimum(BEHIND * self._error, self._spread)[scores]) | (self._owner[scores] < 0)
            self._error[scores[is_better]] = error[is_better]
            self._owner[scores[is_better]] = len(self._fits)
            self._fits.append(fit)


def _in_one_unit(data: TrainingData) -> TrainingData:
    return replace(data, has_one_unit=True, coarser=data.coarser and _in_one_unit(data.coarser))
