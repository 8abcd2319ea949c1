"""How much each base model counts: in inverse proportion to a power of the squared error to expect of it.

    loss = mean (held-out error)² + mean (a fold's fit − the fit to all the runs)²        weight ∝ loss⁻³

The second mean is over the inputs' distribution. It sees the tails that no held-out run reaches, where a model may blow
up; and noise, which adds the same to every model's held-out error, does not hide it.
"""

import numpy as np

from .._data.training import TrainingData, weighted_rms
from .._data.transform import OutputTransform
from .._selection.probes import probe_points
from .._utils.types import Array
from .base_models import Base

POWER = 3.0  # 2 does as well on real runs, but leaves more weight on a poor model of a formula
# The scatter counts in full up to this many times the held-out loss. Beyond that it counts only by a share, since the
# folds of a nearly exact model are often far worse than its fit to all the runs.
IN_FULL, BEYOND = 4.0, 0.04
SMALLEST = 0.03  # a smaller weight changes little but the time that a prediction takes
PROBES = 512  # points of the inputs' distribution: a few times as many as the runs, to reach beyond them


def stacking_weights(data: TrainingData, models: list[Base], transforms: list[OutputTransform]) -> list[Array]:
    """For each fold from the other folds' errors, so that the held-out error owes nothing to them; and then from all.

    The errors count alike under each of the transforms: in the user's units a few large runs may hold all the
    variance, and in logs those hardly count.
    """
    if len(models) == 1:
        return [np.ones(1)] * len(data.trainings)
    actual, weight = data.Y[data.held_out], data.weight[data.held_out]
    points = np.clip(probe_points(data, PROBES), *_room(data.X))
    predicted = np.median([model.model._values(points) for model in models], axis=0)
    at_runs, at_points = [], []  # for each transform, the factors that give the best model an error of one
    for transform in transforms:
        sizes = np.min([weighted_rms(model.residual * transform.slope(actual), weight) for model in models], axis=0)
        sizes = np.maximum(sizes, 1e-16 * data.transformed(transform).spread)
        at_runs.append(transform.slope(actual) / sizes)
        at_points.append(transform.slope(predicted) / sizes)
    held_out = np.array([weight * _squares(model.residual, at_runs) for model in models])
    scatter = np.array([_scatter(model, points, at_points) for model in models])
    others = [~np.isin(data.held_out, test) for _, test in data.splits]
    masks = [mask if mask.any() else ~mask for mask in others] + [np.full(len(actual), True)]
    return [_weights(held_out[:, mask].mean(axis=1), scatter) for mask in masks]


def _scatter(model: Base, points: Array, factors: list[Array]) -> float:
    whole = model.model._values(points)
    return float(np.mean([_squares(fold._values(points) - whole, factors) for fold in model.folds]))


def _squares(errors: Array, factors: list[Array]) -> Array:
    """For each row, summed over the outputs and the transforms."""
    return np.sum(np.clip(errors * np.array(factors), -1e50, 1e50) ** 2, axis=(0, 2))


def _room(X: Array) -> tuple[Array, Array]:
    """Half the runs' range beyond each end; but a positive input stays positive, since a model may take its log."""
    low, high = X.min(axis=0), X.max(axis=0)
    return np.where(low > 0, np.maximum(low / 2, 1.5 * low - high / 2), 1.5 * low - high / 2), 1.5 * high - low / 2


def _weights(held_out: Array, scatter: Array) -> Array:
    losses = held_out + np.minimum(scatter, IN_FULL * held_out + BEYOND * scatter) + 1e-300
    weights = (losses.min() / losses) ** POWER
    weights[weights < min(SMALLEST * weights.sum(), 1)] = 0
    return weights / weights.sum()
