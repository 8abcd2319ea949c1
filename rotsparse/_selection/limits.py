"""How far past the runs a cross-validated model deserves to be followed.

Each input is moved outwards step by step, from each end of the runs' range. A step is taken as long as the folds
agree on the change that it brings, and that change grows about linearly. The smaller the held-out error, the faster it
may grow. So a line is followed to the last step, and a polynomial of high degree only until its last terms take over.
"""

from dataclasses import replace
from typing import Protocol, Self, TypeVar

import numpy as np

from .._data.limits import Limits, allowance, widened_range
from .._data.training import TrainingData
from .._data.transform import ENDLESS
from .._inputs.transform import LOG, InputTransform
from .._utils.types import Array, Predictor
from .cross_validated import CrossValidated

STEPS = (0.03, 0.1, 0.2, 0.35, 0.6, 1.0, 2.0, 5.0, 30.0)  # in widths of the runs' range
INSIDE = 0.1  # of that width, over which the slope at the edge is taken
N_STARTS, N_FOLDS = 4, 3  # the runs that are moved, and the folds that are asked: more cost time and change little
MOST_ALONE = 64  # with more inputs than this, several move together
AGREEMENT = 0.5  # of a change. Five folds scatter by half of its standard error, so past this it is mostly error.
NEGLIGIBLE = 0.25  # of the held-out error: so small a scatter does no harm, whatever the change
GRID = 0.025  # standard deviations, which is under a hundredth of the runs' range
STEEPER = 2.0  # times the slope just inside the edge, which still counts as linear


class Limitable(Predictor, Protocol):
    def within(self, limits: Limits) -> Self: ...


T = TypeVar("T", bound=Limitable)


def limited(
    data: TrainingData, fit: CrossValidated[T], scaling: InputTransform, coarse: Array | None = None
) -> CrossValidated[T]:
    """The steps are even in the model's own `scaling`, so an input that it takes in logs stays positive.

    Each fold's input limits lie as far beyond its own runs, so the held-out errors are those of a model with limits.
    The inputs of any `coarse` runs that the model rests on count as runs too.
    """
    scaling = replace(scaling, whitening=None)
    error = _tamed_error(data, fit)
    X = data.X if coarse is None else np.vstack([data.X, coarse])
    Y = data.Y if coarse is None else np.vstack([data.Y, fit.model.values(coarse)])
    z = scaling(X)
    others = np.arange(len(data.X), len(X))
    steps, largest_change = _supported_steps(data, X, np.ptp(Y, axis=0), fit, scaling, error)
    reached = widened_range((Y - data.mean) / data.spread, 2 * (1 + largest_change))
    outputs = np.clip(reached, *widened_range(data.standardised, allowance(error)))
    outputs = data.mean + data.spread * _rounded_outwards(outputs)

    def limits_for(rows: Array) -> Limits:
        ends = widened_range(z[np.append(rows, others)], steps)
        return Limits(_in_users_units(scaling, _rounded_outwards(ends)), outputs)

    fits = [each.within(limits_for(rows)) for each, rows in zip(fit.fits, data.trainings)]
    return CrossValidated.of(data, fits, fit.history)


def _tamed_error(data: TrainingData, fit: CrossValidated[T]) -> Array:
    """Each output's held-out error, with the predictions kept to the runs' range where that is better."""
    actual = data.Y[data.held_out]
    return np.minimum(fit.error, data.error(actual - np.clip(actual - fit.residual, *widened_range(data.Y))))


def _supported_steps(
    data: TrainingData, runs: Array, span: Array, fit: CrossValidated[T], scaling: InputTransform, error: Array
) -> tuple[Array, float]:
    """The last step that is taken, of shape (2, d); and the largest change on the way, in widths of the outputs."""
    z = scaling(runs)
    fits = [fit.model, *fit.folds[:N_FOLDS]]
    varying = data.column_order[data.varying[data.column_order]]
    n_groups = min(len(varying), MOST_ALONE)
    together = np.zeros((n_groups, z.shape[1]))
    together[np.arange(len(varying)) % n_groups, varying] = 1
    moves = np.vstack([-together, together])  # −1 or 1 for the inputs that go down or up

    def values(moves: Array, step: float, fits: list[T]) -> Array:
        """Of shape (fits, moves, starts and outputs)."""
        ends = _in_users_units(scaling, widened_range(z, step))
        X = np.where(moves[:, None] == 0, data.X[:N_STARTS], np.where(moves < 0, ends[0], ends[1])[:, None])
        each = [one.values(X.reshape(-1, z.shape[1])) / span for one in fits]
        return np.clip(each, -1e100, 1e100).reshape(len(each), len(moves), -1)

    first = 1 / len(z)  # always taken: the gap between two runs, within which a bounded input usually ends
    taken = np.full(len(moves), first)
    going = np.arange(len(moves))
    largest = 0.0
    at_edge, inside = (values(moves, step, [fit.model])[0] for step in (0.0, -INSIDE))
    before = values(moves, first, fits)
    slope = np.maximum(_rms(at_edge - inside) / INSIDE, 1.0)
    steepest = slope * max(STEEPER, np.sqrt(allowance(error.max())))
    negligible = NEGLIGIBLE * _rms(error * data.spread / span)
    for step in first + np.array(STEPS):
        after = values(moves[going], step, fits)
        change, *of_folds = after - before
        size = _rms(change)
        scatter = _rms(_rms(of_folds - change).T)
        whole = _rms(after[0] - at_edge[going])
        is_taken = (scatter <= np.maximum(AGREEMENT * size, negligible)) & (whole <= steepest[going] * step)
        going = going[is_taken]
        before = after[:, is_taken]
        if not len(going):
            break
        taken[going] = step
        largest = max(largest, whole[is_taken].max())
    return np.array([taken @ (moves < 0), taken @ (moves > 0)]), largest


def _rounded_outwards(ends: Array) -> Array:
    """In standard deviations. A model that is shared without its runs must not tell where the outermost ones lie."""
    return np.array([np.floor(ends[0] / GRID), np.ceil(ends[1] / GRID)]) * GRID


def _in_users_units(scaling: InputTransform, ends: Array) -> Array:
    """An input that the runs did not vary has no limits. One that is taken in logs stays above its origin."""
    lowest = np.where(scaling.warp == LOG, np.nextafter(scaling.origin + 1e-100 * scaling.width, np.inf), -1e100)
    with np.errstate(over="ignore"):
        return np.where(scaling.gain != 0, np.clip(scaling.inverse(ends), lowest, 1e100), [[-ENDLESS], [ENDLESS]])


def _rms(values: Array) -> Array:
    return np.sqrt(np.mean(values**2, axis=-1))
