"""How much each base model counts: in inverse proportion to the square of its held-out mean squared error."""

import numpy as np

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._selection.probes import probe_scores
from .._utils.types import Array
from .base_models import Base

POWER = 2.0  # 1.5 and 3 give 2% and 1% more error on the real simulators
SMALLEST = 0.03  # a smaller weight changes little but the time that a prediction takes
PROBES, STRETCH = 256, 1.5  # points of the inputs' distribution, spread this much wider
STRAY = 10.0  # times the usual gap between the models there, and the model's own held-out error


def stacking_weights(data: TrainingData, models: list[Base], transforms: list[OutputTransform]) -> list[Array]:
    """For each fold from the other folds' errors, so that the held-out error owes nothing to them; and then from all.

    The errors count alike under each of the transforms: in the user's units a few large runs may hold all the
    variance, and in logs those hardly count.
    """
    actual, weight = data.Y[data.held_out], data.weight[data.held_out]
    errors = np.array([[model.residual * transform.slope(actual) for model in models] for transform in transforms])
    sizes = np.maximum(np.abs(errors).max(axis=2, keepdims=True).min(axis=1, keepdims=True), 1e-300)
    squares = np.clip(errors / sizes, -1e6, 1e6) ** 2 * weight[:, None]
    squares /= np.maximum(squares.sum(axis=2, keepdims=True).min(axis=1, keepdims=True), 1e-300)
    squares = squares.sum(axis=(0, 3))  # (models, held-out rows)
    others = [~np.isin(data.held_out, test) for _, test in data.splits]
    masks = [mask if mask.any() else ~mask for mask in others] + [np.full(len(actual), True)]
    weights = [_weights(squares[:, mask].sum(axis=1) + 1e-300) for mask in masks]
    return [_without_strays(data, models, each, fit) for fit, each in enumerate(weights)]


def _without_strays(data: TrainingData, models: list[Base], weights: Array, fit: int) -> Array:
    """A model may match the held-out runs and yet blow up just beyond them. Two others that agree then outvote it."""
    used = np.flatnonzero(weights)
    if len(used) < 3:
        return weights
    scores = STRETCH * probe_scores(data.inputs, data.column_order[data.varying[data.column_order]], PROBES)
    points = np.clip(data.as_runs(data.inputs._at_own_scores(scores)), *_room(data.X))
    values = np.array([models[i].fits[fit]._values(points) for i in used]) / data.spread
    gaps = np.sqrt(np.mean((values - np.median(values, axis=0)) ** 2, axis=(1, 2)))
    kept = weights.copy()
    kept[used] *= gaps <= STRAY * np.maximum(np.median(gaps), [models[i].mean_error for i in used])
    return kept / kept.sum()


def _room(X: Array) -> tuple[Array, Array]:
    """Half the runs' range beyond each end; but a positive input stays positive, since a model may take its log."""
    low, high = X.min(axis=0), X.max(axis=0)
    return np.where(low > 0, np.maximum(low / 2, 1.5 * low - high / 2), 1.5 * low - high / 2), 1.5 * high - low / 2


def _weights(losses: Array) -> Array:
    weights = (losses.min() / losses) ** POWER
    weights[weights < min(SMALLEST * weights.sum(), 1)] = 0
    return weights / weights.sum()
