"""Fitting a curve's scores, and keeping only those that cross-validation shows to be predictable."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._data.training import TrainingData, weighted_rms
from .._model.part import Fitted
from .._utils.types import Array

FitGroups = Callable[[TrainingData, list[Array]], list[Fitted]]

LEADING = 8  # the first scores share one fit; later ones are rougher, and share another
MATTERS = 0.05  # later scores are fitted only if their variance exceeds this share of the squared error so far
NEGLIGIBLE = 1e-3  # a fitted score is dropped if its variance is below this share of the squared error
LEARNED = 0.97  # a score is taken for noise if its held-out error exceeds this share of its standard deviation
# Up to MOST_ALONE scores also get a fit of their own, if each causes more than WORTH_ALONE of the squared error.
MOST_ALONE, WORTH_ALONE = 5, 0.04
# A score's later fit replaces the earlier one unless its held-out error is this many times as large. Simply taking the
# smaller error follows chance, and cost 2% on the benchmark's curves.
BEHIND = 1.5
EXACT = 1e-9  # errors below this share of the largest score's standard deviation count as zero


class ScoreFits:
    """The best fit of each score so far. A score without a fit counts as predicted by its mean."""

    def __init__(self, data: TrainingData, fit_groups: FitGroups) -> None:
        self._data = data
        self._fit_groups = fit_groups
        self._spread = data.spread
        self._error = self._spread.copy()
        self._owner = np.full(len(self._spread), -1)
        self._fits: list[Fitted] = []

    def fit_together(self) -> None:
        """Fit the leading scores as one group. If the rest matter, also try all as one group, and keep the better."""
        every = np.arange(len(self._spread))
        # Sorted by size, since a warp's scores are stored after all those of the shape.
        by_size = np.argsort(-self._spread, kind="stable")
        self._fit([np.sort(by_size[:LEADING])])
        if self._later_scores_matter(by_size):
            before = self._error.copy(), self._owner.copy()
            self._error = self._spread.copy()
            self._owner = np.full(len(every), -1)
            self._fit([every])
            if np.linalg.norm(self._error) > np.linalg.norm(before[0]):
                self._error, self._owner = before

    def fit_families(self, families: tuple[Array, ...]) -> None:
        """Fit the leading scores of each family as one group, and its later scores, if they matter, as another."""
        self._fit([family[:LEADING] for family in families])
        self._fit([family[LEADING:] for family in families if self._later_scores_matter(family)])

    def fit_worst_alone(self) -> None:
        worst = np.argsort(-self._error)[:MOST_ALONE]
        least = max(WORTH_ALONE * np.sum(self._error**2), (EXACT * self._spread.max()) ** 2)
        is_worth = self._error[worst] ** 2 > least
        self._fit(list(worst[is_worth & (len(self._spread) > 1), None]))

    def kept(self) -> tuple[Array, list[Fitted]]:
        """The indices of the scores that are worth keeping, and their fits, with outputs renumbered to match."""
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

    def _later_scores_matter(self, family: Array) -> bool:
        """Whether the family's later scores are worth fitting: they matter, and the last fitted were predictable."""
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
