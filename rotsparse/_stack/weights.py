"""How much each base model counts: in inverse proportion to the square of its held-out mean squared error."""

from statistics import median_low

import numpy as np

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._selection.probes import probe_points
from .._utils.types import Array
from .base_models import Base

POWER = 2.0  # 1.5 and 3 give 2% and 1% more error on the real simulators
SHARP, SIGNIFICANT = 8.0, 1.5  # a higher power, and the standard errors of gain, more than one run's, that earn it all
SMALLEST = 0.03  # a smaller weight changes little but the time that a prediction takes
PROBES, STRETCH = 256, 1.5  # points of the inputs' distribution, spread this much wider
STRAY = 6.0  # times the usual gap there between a model's folds, and the held-out errors


def stacking_weights(data: TrainingData, models: list[Base], transforms: list[OutputTransform]) -> list[Array]:
    """For each fold from the other folds' errors, so that the held-out error owes nothing to them; and then from all.

    The errors count alike under each of the transforms: in the user's units a few large runs may hold all the
    variance, and in logs those hardly count.
    """
    actual, weight = data.Y[data.held_out], data.weight[data.held_out]
    errors = np.array([[model.residual * transform.slope(actual) for model in models] for transform in transforms])
    sizes = np.maximum(np.abs(errors).max(axis=2, keepdims=True).min(axis=1, keepdims=True), 1e-300)
    errors = np.clip(errors / sizes, -1e6, 1e6) * np.sqrt(weight[:, None])
    errors /= np.maximum(np.linalg.norm(errors, axis=2, keepdims=True).min(axis=1, keepdims=True), 1e-300)
    others = [~np.isin(data.held_out, test) for _, test in data.splits]
    masks = [mask if mask.any() else ~mask for mask in others] + [np.full(len(actual), True)]
    weights = [_weights(errors[:, :, mask]) for mask in masks]
    return _without_strays(data, models, np.array(weights))


def _without_strays(data: TrainingData, models: list[Base], weights: Array) -> list[Array]:
    """A model may match the held-out runs and yet blow up just beyond them. Its folds then disagree there."""
    used = np.flatnonzero(weights.any(axis=0))
    if len(used) < 2:
        return list(weights)
    points = np.clip(probe_points(data, PROBES, STRETCH), *_room(data.X))
    values = np.array([[fit._values(points) for fit in models[i].fits] for i in used]) / data.spread
    scatter = np.median(np.sqrt(np.mean((values[:, :-1] - values[:, -1:]) ** 2, axis=(2, 3))), axis=1)
    errors = np.array([models[i].mean_error for i in used])
    for each in weights:
        counts = each[used] > 0
        each[used] *= scatter <= STRAY * max(median_low(scatter[counts]), errors[counts].max())
    return list(weights / weights.sum(axis=1, keepdims=True))


def _room(X: Array) -> tuple[Array, Array]:
    """Half the runs' range beyond each end; but a positive input stays positive, since a model may take its log."""
    low, high = X.min(axis=0), X.max(axis=0)
    return np.where(low > 0, np.maximum(low / 2, 1.5 * low - high / 2), 1.5 * low - high / 2), 1.5 * high - low / 2


def _weights(errors: Array) -> Array:
    """`errors` has the shape (transforms, models, rows, outputs).

    Noise adds the same to each model's loss, and so hides how they differ. A higher power makes up for that, as
    far as the held-out runs show it to gain.
    """
    losses = np.sum(errors**2, axis=(0, 2, 3)) + 1e-300
    usual, sharp = ((losses.min() / losses) ** power for power in (POWER, SHARP))
    usual, sharp = usual / usual.sum(), sharp / sharp.sum()
    gains = np.subtract(*(np.sum(np.tensordot(each, errors, (0, 1)) ** 2, axis=(0, 2)) for each in (usual, sharp)))
    standard_errors = gains.sum() / (np.linalg.norm(gains) + 1e-300)
    weights = usual + np.clip(standard_errors / SIGNIFICANT, 0, 1) * (sharp - usual)
    weights[weights < min(SMALLEST, weights.max())] = 0
    return weights / weights.sum()
