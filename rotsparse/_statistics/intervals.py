"""The interval of any statistic, from its values on the draws of the model's posterior."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats
from scipy.special import ndtri

from .._model.quantity import Quantity
from .._posterior.ensemble import Ensemble
from .._utils.linalg import batches
from .._utils.types import Array
from .response import REPLICATES

MOST_VALUES = 20_000_000  # the most values that are held at a time: 160 MB

# Takes an ensemble and the indices of its outputs. The result's last two axes are those outputs and the members.
Statistic = Callable[[Ensemble, Array], Array]


def interval_of(estimate: Array, sampling_error: Array | float, by_member: Array, confidence: float) -> Array:
    """The lower and the upper end of the interval around `estimate`, along a new first axis.

    The last axis of `by_member` holds the statistic of the prediction and then of each draw. They are taken on the same
    points, so a small sample gives their differences well. If all draws lie to one side, as when uncertainty fattens a
    tail, their scatter counts on the other side too.
    """
    departures = by_member[..., 1:] - by_member[..., :1]
    n = departures.shape[-1]
    reached = min(confidence, (n - 1) / (n + 1))  # by the least and the greatest draw
    levels = [(1 - reached) / 2, 0.5, (1 + reached) / 2]
    low, middle, high = np.quantile(departures, levels, axis=-1, method="weibull")
    low, high = middle + (np.array([low, high]) - middle) * ndtri((1 + confidence) / 2) / ndtri(levels[2])
    of_sampling = stats.t.ppf((1 + confidence) / 2, REPLICATES - 1) * sampling_error
    below, above = np.hypot([np.maximum(middle, 0) - low, high - np.minimum(middle, 0)], of_sampling)
    return np.array([estimate - below, estimate + above])


def by_member(
    quantity: Quantity, statistic: Statistic, n_points: int, n_held: int | None = None, is_of_tail: bool = False
) -> Array:
    """The statistic of the prediction and of each draw, with the outputs and then the members on the last two axes.

    The statistic evaluates the ensemble at `n_points` points, and holds the values of `n_held` of them at a time.
    """
    figures = []
    for outputs in (part.outputs for part in quantity.parts):
        piece = quantity.subset(outputs)
        n, n_of_inputs = Ensemble.affordable(piece, n_points)
        for own, block in blocks(piece, (n_held or n_points) * n):
            figures.append((outputs[own], statistic(Ensemble(block, n, n_of_inputs, is_of_tail), outputs[own])))
    # Parts may afford different numbers of draws, and repeating some changes no quantile much.
    most = max(each.shape[-1] for _, each in figures)
    alike = [each[..., np.append(0, np.resize(np.arange(1, each.shape[-1]), most - 1))] for _, each in figures]
    return np.concatenate(alike, axis=-2)[..., np.argsort(np.concatenate([own for own, _ in figures])), :]


def blocks(quantity: Quantity, depth: int) -> Iterator[tuple[Array, Quantity]]:
    """Yield the indices and the model of each block of outputs, small enough to hold `depth` values of each."""
    every = np.arange(len(quantity.output_names))
    for block in batches(len(every), max(MOST_VALUES // depth, 1)):
        yield every[block], quantity if len(every[block]) == len(every) else quantity.subset(every[block])
