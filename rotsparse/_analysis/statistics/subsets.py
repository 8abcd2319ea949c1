"""A weighted sample that reaches far into a tail: subset simulation (Au and Beck), with every level kept."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._utils.types import Array

KEPT = 10  # one point in this many seeds the next level
MOST_LEVELS = 20


@dataclass(frozen=True)
class Stratum:
    points: Array  # standard normal variables
    values: Array
    weight: float  # the probability that each point stands for


def strata(
    function: Callable[[Array], Array], d: int, n: int, rng: np.random.Generator, level: float, rarest: float = 0.0
) -> Iterator[Stratum]:
    """Bands of rising value, until a tenth of a band is above `level`, or a band is rarer than `rarest`.

    Each step spreads the highest tenth of the points by Markov chains that keep the normal distribution.
    """
    n_seeds, stride, weight = n // KEPT, 0.6, 1 / (n // KEPT * KEPT)
    points = rng.standard_normal((n_seeds * KEPT, d))
    values = function(points)
    for _ in range(MOST_LEVELS):
        order = np.argsort(-values)
        bar = values[order[n_seeds]]
        if bar >= level or bar == values[order[0]] or weight * n_seeds < rarest:
            break
        yield Stratum(points[order[n_seeds:]], values[order[n_seeds:]], weight)
        chain = [(points[order[:n_seeds]], values[order[:n_seeds]])]
        while len(chain) < KEPT:
            point, value = chain[-1]
            trial = np.sqrt(1 - stride**2) * point + stride * rng.standard_normal(point.shape)
            at_trial = function(trial)
            taken = at_trial > bar
            chain.append((np.where(taken[:, None], trial, point), np.where(taken, at_trial, value)))
            stride = min(1.0, stride * np.exp(taken.mean() - 0.44))
        points, values = map(np.concatenate, zip(*chain))
        weight /= KEPT
    yield Stratum(points, values, weight)


def subset_simulation(
    function: Callable[[Array], Array], d: int, level: float, n: int, rng: np.random.Generator
) -> float:
    """P(function(u) > level) for standard normal u."""
    return float(sum(each.weight * np.sum(each.values > level) for each in strata(function, d, n, rng, level)))


def joined(bands: Iterator[Stratum]) -> tuple[Array, Array, Array]:
    """All the points, their values and their weights."""
    each = [(band.points, band.values, np.full(len(band.values), band.weight)) for band in bands]
    points, values, weights = map(np.concatenate, zip(*each))
    return points, values, weights


def upper_quantile(values: Array, weights: Array, tail: float) -> Array:
    """For each column, the value that has this probability above it."""
    order = np.argsort(-values, axis=0)
    place = np.minimum(np.sum(np.cumsum(weights[order], axis=0) < tail, axis=0), len(values) - 1)
    return np.take_along_axis(values, order, axis=0)[place, np.arange(values.shape[1])]
