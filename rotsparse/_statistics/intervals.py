"""From a statistic to its interval: the same statistic is taken of all that the runs allow."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats
from scipy.special import ndtri

from .._model.quantity import Quantity
from .._posterior.ensemble import Ensemble
from .._utils.linalg import batches
from .._utils.types import Array
from .response import REPLICATES

MOST_VALUES = 20_000_000  # at a time

# From an ensemble, and the indices of its outputs, to figures whose last axes are those outputs and its members.
Statistic = Callable[[Ensemble, Array], Array]


def interval_of(estimate: Array, sampling_error: Array | float, by_member: Array, confidence: float) -> Array:
    """Its ends, along a new first axis. `by_member` has the prediction's figure and then each draw's on its last axis.

    The draws' departures from the prediction are taken on the same points, so a small sample tells them well. Where
    they all lie to one side, as when uncertainty fattens a tail, their scatter counts on the other side too.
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


def by_member(quantity: Quantity, statistic: Statistic, n_points: int, n_held: int | None = None) -> Array:
    """The statistic of an `Ensemble`, which it asks at so many points, and whose values it holds at `n_held`."""
    figures = []
    for outputs in (part.outputs for part in quantity.parts):
        piece = quantity.subset(outputs)
        n, n_of_inputs = Ensemble.affordable(piece, n_points)
        for own, block in blocks(piece, (n_held or n_points) * n):
            figures.append((outputs[own], statistic(Ensemble(block, n, n_of_inputs), outputs[own])))
    # Parts may afford different numbers of draws, and repeating some changes no quantile much.
    most = max(each.shape[-1] for _, each in figures)
    alike = [each[..., np.append(0, np.resize(np.arange(1, each.shape[-1]), most - 1))] for _, each in figures]
    return np.concatenate(alike, axis=-2)[..., np.argsort(np.concatenate([own for own, _ in figures])), :]


def blocks(quantity: Quantity, depth: int) -> Iterator[tuple[Array, Quantity]]:
    """Its outputs, few enough at a time to hold `depth` values of each; with their indices."""
    every = np.arange(len(quantity.output_names))
    for block in batches(len(every), max(MOST_VALUES // depth, 1)):
        yield every[block], quantity if len(every[block]) == len(every) else quantity.subset(every[block])
