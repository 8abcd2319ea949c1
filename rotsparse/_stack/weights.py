"""How much each base model counts: in inverse proportion to a power of the squared error to expect of it.

    loss = mean (held-out error)² + mean (a fold's fit − the fit to all the runs)²        weight ∝ loss⁻³

The second mean is over the inputs' distribution. It sees the tails that no held-out run reaches, where a model may blow
up; and noise, which adds the same to every model's held-out error, does not hide it.
"""

import numpy as np

from .._chaos.expansion import Expansion
from .._data.training import TrainingData
from .._data.transform import LINEAR
from .._selection.probes import probe_points
from .._utils.types import Array
from .base_models import Base

POWER = 3.0  # 2 does as well on real runs, but leaves more weight on a poor model of a formula
# The scatter counts in full up to this many times the held-out loss. Beyond that it counts only by a share, since the
# folds of a nearly exact model are often far worse than its fit to all the runs.
IN_FULL = 4.0
BEYOND = 0.04
# A smooth response has most of its error beyond the runs, where a polynomial of y that fits it closely holds up better
# than a process. For the same held-out error, its true squared error is 0.3 to 0.6 of the process's.
OF_CLOSE_POLYNOMIAL = 0.5
SMOOTH = 0.02  # the held-out error below which a fit is that close
# Held-out errors that differ by less than this are a tie. Settling ties by them alone costs 7% on real runs.
AS_GOOD = 1.1
SMALLEST = 0.03  # a smaller weight changes little but the time that a prediction takes
PROBES = 512  # points of the inputs' distribution: a few times as many as the runs, to reach beyond them


def stacking_weights(data: TrainingData, models: list[Base]) -> Array:
    """For each fold from the other folds' errors, so that the held-out error owes nothing to them; and then from all.

    The errors are in the user's units. In logs the largest runs would hardly count, though they hold the variance.
    """
    if len(models) == 1:
        return np.ones((len(data.trainings), 1))
    held_out, scatter = _losses(data, models)
    factors = np.array([OF_CLOSE_POLYNOMIAL if _is_close_polynomial(model) else 1.0 for model in models])
    others = [~np.isin(data.held_out, test) for _, test in data.splits]
    masks = [mask if mask.any() else ~mask for mask in others] + [np.full(len(data.held_out), True)]
    return np.array([_weights(factors * held_out[:, mask].mean(axis=1), factors * scatter) for mask in masks])


def best_part(data: TrainingData, models: list[Base], weights: Array) -> int:
    """The model of least held-out error. One that gets no weight does not count if its scatter dwarfs that error."""
    errors = np.array([model.mean_error for model in models])
    if weights[errors.argmin()]:
        return int(errors.argmin())
    held_out, scatter = _losses(data, models)
    return int(np.where((weights > 0) | (scatter < IN_FULL * held_out.mean(axis=1)), errors, np.inf).argmin())


def no_worse_than(best: int, data: TrainingData, models: list[Base], weights: Array) -> Array:
    """Weight passes to that model, a quarter at a time, until the mean's held-out error is as good as its own."""
    residuals = np.array([model.residual for model in models])
    alone = np.tile(np.arange(len(models)) == best, (len(weights), 1))
    for share in (0, 0.25, 0.5, 0.75):
        mixed = (1 - share) * weights + share * alone
        by_row = mixed[:-1].repeat([len(test) for _, test in data.splits], axis=0)
        if data.error(np.einsum("rm,mro->ro", by_row, residuals)).mean() <= AS_GOOD * models[best].mean_error:
            return mixed
    return 1.0 * alone


def _losses(data: TrainingData, models: list[Base]) -> tuple[Array, Array]:
    """Each model's squared error at each held-out row, and its scatter."""
    points = np.clip(probe_points(data, PROBES), *_room(data.X))
    units = data.spread * np.maximum(np.min([model.error for model in models], axis=0), 1e-16)  # each output's best
    held_out = np.array([data.weight[data.held_out] * _squares(model.residual / units) for model in models])
    return held_out, np.array([_scatter(model, points, units) for model in models])


def _is_close_polynomial(model: Base) -> bool:
    is_polynomial = isinstance(model.model.function, Expansion) and model.model.transform.kind == LINEAR
    return is_polynomial and model.mean_error < SMOOTH


def _scatter(model: Base, points: Array, units: Array) -> float:
    whole = model.model.values(points)
    return float(np.mean([_squares((fold.values(points) - whole) / units) for fold in model.folds]))


def _squares(errors: Array) -> Array:
    """For each row, summed over the outputs."""
    return np.sum(np.clip(errors, -1e50, 1e50) ** 2, axis=1)


def _room(X: Array) -> tuple[Array, Array]:
    """Half the runs' range beyond each end; but a positive input stays positive, since a model may take its log."""
    low = X.min(axis=0)
    high = X.max(axis=0)
    return np.where(low > 0, np.maximum(low / 2, 1.5 * low - high / 2), 1.5 * low - high / 2), 1.5 * high - low / 2


def _weights(held_out: Array, scatter: Array) -> Array:
    losses = held_out + np.minimum(scatter, IN_FULL * held_out + BEYOND * scatter) + 1e-300
    weights = (losses.min() / losses) ** POWER
    weights[weights < min(SMALLEST * weights.sum(), 1)] = 0
    return weights / weights.sum()
