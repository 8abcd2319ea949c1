"""The posterior of a polynomial, from its fits without each fold.

A draw is the polynomial, plus the jackknife's scatter, plus a wave and an offset for the rest of the held-out error.
A new run's quantiles are those of CV+. No held-out run tells of the error beyond the runs, so there both gain the same
allowance.
"""

from collections.abc import Callable
from functools import cached_property, reduce
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._auto.error_model import FEWEST_FREEDOM
from .._data.limits import PAST_LIMITS, unsupported_distance, widened_range
from .._data.training import weighted_rms
from .._model.held_out import HeldOut
from .._model.part import Part
from .._surrogate.error_model import student_sizes
from .._surrogate.posterior import SLIGHT_NOISE
from .._utils.linalg import batches
from .._utils.types import Array
from .fitted import MOST_VALUES, FittedPosterior, FittedPredictive
from .protocol import Draws
from .waves import random_waves

GROWTH = 3.0  # held-out errors, times the outputs' range: what a polynomial's std gains over one width of the runs' box
USUAL = 0.9  # of the held-out errors
JUDGED = 256  # runs, at which the jackknife's scatter is measured


class FoldPosterior(FittedPosterior):
    def draws(self, n: int, rng: np.random.Generator) -> Draws:
        # A few folds tell their scatter only roughly, so it is drawn from Student's distribution, with that variance.
        freedom = max(self.quantity.effective_folds - 1, FEWEST_FREEDOM)
        shares = rng.standard_normal((len(self.quantity.parts[0].folds), n))
        shares *= student_sizes(freedom, n, rng) * np.sqrt((freedom - 2) / freedom)
        *amplitudes, beyond, offset = self.correlated(rng.standard_normal((4, n, self.n_noises))).swapaxes(1, 2)
        factor, rest, of_mean = self._shares_of_the_error
        runs = self.quantity.variables_at_runs
        waves = random_waves(runs.shape[1], rest[:, None] * amplitudes, rng)
        spread = np.where(np.ptp(runs, axis=0) > 0, runs.std(axis=0), np.inf)

        def at(X: Array, xi: Array | None = None, /) -> Array:
            values = self.quantity.values_of_variables(X)[:, :, None] + factor[:, None] * (self._jackknife(X) @ shares)
            values += waves((X - runs.mean(axis=0)) / spread) + self.beyond_the_runs(X)[:, :, None] * beyond
            values += of_mean[:, None] * offset
            return values if xi is None else values + (self._noise * self.correlated(xi.swapaxes(1, 2))).swapaxes(1, 2)

        return at

    def marginal(self, X: Array) -> "FoldPredictive":
        return FoldPredictive(self, X)

    def runs(self, X: Array, xi: Array) -> Array:
        return self.quantity.values_of_variables(X) + self._noise * self.correlated(xi)

    def cost(self, n_draws: int) -> float:
        of_each = 20 + len(self.quantity.inputs.marginals) / 20 + 5 * self.n_noises
        return (1 + len(self.quantity.parts[0].folds)) * self.quantity.cost + n_draws * of_each

    @property
    def has_noise(self) -> bool:
        return bool((self._noise > SLIGHT_NOISE * self.quantity.spread).any())

    @property
    def surprise(self) -> float:
        """Less than an emulator's, since the folds of a polynomial already part widely at the outermost runs."""
        return 2.5

    @property
    def n_ranked(self) -> float:
        return min(len(self.held_out.fold), self.quantity.n_runs or np.inf)  # repeated folds add no runs

    @property
    def held_out(self) -> HeldOut:
        self.quantity.check_has_intervals()
        assert self.quantity.held_out
        return self.quantity.held_out

    def beyond_the_runs(self, X: Array) -> Array:
        """The standard deviation of the further error outside the runs, of shape (rows, outputs)."""
        each = [self.allowance(part, _distances(X)) for part in self._parts]
        return self.quantity.gather(each, axis=1)

    def allowance(self, part: Part, distance: Callable[[Array, Array], Any]) -> Any:
        """That standard deviation for the outputs of one part.

        `distance(runs, limits)` gives the points' distance outside the box `limits`, in widths of the box `runs`.
        """
        box = self._box
        limits = part.function.limits
        errors = self._error[part.outputs] / (self.quantity.spread[part.outputs] + 1e-300)
        growing = distance(box, box) * np.minimum(GROWTH * errors, PAST_LIMITS)
        held = distance(box, limits.inputs) * (PAST_LIMITS * limits.are_finite)
        return np.maximum(growing, held) * np.ptp(self.held_out.actual[:, part.outputs], axis=0)

    def scatter_outside(self, part: Part, by_fold: list[Any], distance: Callable[[Array, Array], Any]) -> Any:
        """The standard deviation that the jackknife gives to one part's draws, counted in full from one width outside.

        Far from the runs the folds differ by much more than any held-out error. CV+ then spans only their range,
        though they share most of their runs and so differ less than independent fits would.
        """
        unit = self._error[part.outputs] + 1e-300
        mean = reduce(np.add, by_fold) / len(by_fold)
        gaps = [(each - mean) / unit for each in by_fold]
        variance = reduce(np.add, (gap * gap for gap in gaps)) * ((self.quantity.effective_folds - 1) / len(gaps))
        factor = self._shares_of_the_error[0, part.outputs]
        return np.sqrt(variance) * (unit * factor) * np.minimum(distance(self._box, self._box), 1)

    @property
    def _parts(self) -> tuple[Part, ...]:
        return self.quantity.parts

    @cached_property
    def _box(self) -> Array:
        return widened_range(self.quantity.variables_at_runs)

    @cached_property
    def _error(self) -> Array:
        return weighted_rms(self.held_out.residual, self.held_out.weight)

    @cached_property
    def _noise(self) -> Array:
        """The noise's standard deviation.

        It is zero without replicates, since only they tell it from the fit's error.
        """
        return np.zeros(self.n_noises) if self.quantity.noise is None else self.quantity.noise

    def _jackknife(self, X: Array) -> Array:
        """The folds' departures from their mean, of shape (rows, outputs, folds).

        They are scaled so that their squares sum to the jackknife's variance.
        """
        by_part = [np.stack([fold.values(X) for fold in part.folds], axis=2) for part in self._parts]
        values = self.quantity.gather(by_part, axis=1)
        values -= values.mean(axis=2, keepdims=True)
        return values * np.sqrt((self.quantity.effective_folds - 1) / values.shape[2])

    @cached_property
    def _shares_of_the_error(self) -> Array:
        """A factor on the jackknife's scatter, the std of the wave, and that of an offset.

        The jackknife overstates the error of a fit that chooses its terms, since each fold may choose others.
        """
        scatter = np.hypot.reduce(self._jackknife(self.quantity.variables_at_runs[:JUDGED]), axis=2)
        scatter = weighted_rms(scatter, np.ones(len(scatter)))
        kept = np.minimum(scatter, self._error)
        # At a point, the rest has the size of the usual errors. A few large ones lie in small places, but make the mean
        # unsure, so the more they weigh, the more of that size is an offset.
        usual = np.quantile(np.abs(self.held_out.residual), USUAL, axis=0) / ndtri((1 + USUAL) / 2)
        unit = self._error + 1e-300
        rest = np.sqrt(np.maximum(1 - (kept / unit) ** 2 - np.minimum(self._noise / unit, 1) ** 2, 0)) * self._error
        size = np.minimum(rest, usual)
        offset = np.minimum(np.sqrt(rest - size) * np.sqrt((rest + size) / self.n_ranked), size)
        return np.array([kept / (scatter + 1e-300), np.sqrt(size - offset) * np.sqrt(size + offset), offset])


class FoldPredictive(FittedPredictive):
    _posterior: FoldPosterior

    def at_levels(self, levels: Array) -> Array:
        """The quantiles of CV+, each kept on its own side of the prediction, and widened outside the runs."""
        posterior = self._posterior
        values = np.empty((len(levels), *self.center.shape))
        scatter = np.empty(self.center.shape)
        for part in posterior.quantity.parts:
            for rows in batches(len(self._X), 1 + MOST_VALUES // (len(part.folds) * len(part.outputs))):
                by_fold = [fold.values(self._X[rows]) for fold in part.folds]
                scatter[rows, part.outputs] = posterior.scatter_outside(part, by_fold, _distances(self._X[rows]))
                for output, own in zip(part.outputs, np.transpose(by_fold)):
                    values[:, rows, output] = posterior.held_out.quantiles(own, output, levels[:, output])
        scores = ndtri(levels)[:, None]
        side = np.sign(scores)
        values = self.center + side * np.maximum(side * (values - self.center), np.abs(scores) * scatter)
        return values + scores * posterior.beyond_the_runs(self._X)


def _distances(X: Array) -> Callable[[Array, Array], Array]:
    """A function of the runs' box and of some limits, which gives the column of the points' distances outside those."""
    return lambda box, limits: unsupported_distance(X, box, limits)[:, None]
