"""A weighted sample that reaches far into a tail: subset simulation (Au and Beck), with every level kept."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._utils.types import Array

KEPT = 10  # one point in this many seeds the next level
MOST_LEVELS = 20
WIDENING = 25.0  # of a wide sample's mean squared length, which suits reliability indices of up to about five
INDEPENDENT = 0.1  # the effective share of seeds that come from short chains
FEWEST = 3.0  # effective points of a wide sample, up to which its weights are too uneven to be trusted
REACH = 2.0  # standard deviations: a sample leans towards where the response could be this much further out

Function = Callable[[Array], Array]  # of independent standard normal variables


@dataclass(frozen=True)
class TailSample:
    """Weighted points with a function's values, whose tail of interest is the upper one.

    `values` may have a column for each of several functions. Each answer then has an entry for each.
    """

    points: Array
    weights: Array  # the probability that each point stands for
    values: Array

    def probability(self, level: float) -> Any:
        return self.weights @ (self.values > level)

    def quantile(self, tail: float) -> Any:
        """The value that has this probability above it."""
        order = np.argsort(-self.values, axis=0)
        place = np.minimum(np.sum(np.cumsum(self.weights[order], axis=0) < tail, axis=0), len(order) - 1)
        return np.take_along_axis(self.values, np.take_along_axis(order, place[None], axis=0), axis=0)[0]

    def with_values(self, values: Array) -> "TailSample":
        return replace(self, values=values)

    def __getitem__(self, rows: Array) -> "TailSample":
        return TailSample(self.points[rows], self.weights[rows], self.values[rows])

    @classmethod
    def joined(cls, samples: list["TailSample"]) -> "TailSample":
        return cls(*map(np.concatenate, zip(*((each.points, each.weights, each.values) for each in samples))))


def sample_tail(
    function: Function, d: int, n: int, rng: np.random.Generator, level: float = np.inf, rarest: float = 0.0
) -> TailSample:
    """Bands of n points of rising value, until a tenth of a band is above `level`, or a band is rarer than `rarest`.

    Each step spreads the highest tenth of the points by Markov chains that keep the normal distribution.
    """
    n_seeds = n // KEPT
    points = rng.standard_normal((n_seeds * KEPT, d))
    band = TailSample(points, np.full(len(points), 1 / len(points)), function(points))
    wide = wide_sample(function, d, n, rng)
    passed = []
    stride = 0.6
    for _ in range(MOST_LEVELS):
        order = np.argsort(-band.values)
        bar = band.values[order[n_seeds]]
        if bar >= level or bar == band.values[order[0]] or band.weights[0] * n_seeds < rarest:
            break
        passed.append(band[order[n_seeds:]])
        seeds = _reseeded(band[order[:n_seeds]], wide[wide.values > bar], rng)
        chain = [replace(seeds, weights=seeds.weights / KEPT)]
        while len(chain) < KEPT:
            last = chain[-1]
            trial = np.sqrt(1 - stride**2) * last.points + stride * rng.standard_normal(last.points.shape)
            at_trial = function(trial)
            taken = at_trial > bar
            points = np.where(taken[:, None], trial, last.points)
            chain.append(TailSample(points, last.weights, np.where(taken, at_trial, last.values)))
            stride = min(1.0, stride * np.exp(taken.mean() - 0.44))
        band = TailSample.joined(chain)
    return TailSample.joined([*passed, band])


def wide_sample(function: Function, d: int, n: int, rng: np.random.Generator) -> TailSample:
    """An importance sample from a wider normal distribution. It needs no slope to find a region."""
    variance = 1 + WIDENING / d
    points = np.sqrt(variance) * rng.standard_normal((n, d))
    log_ratios = (d * np.log(variance) - (1 - 1 / variance) * np.sum(points**2, axis=1)) / 2
    return TailSample(points, np.exp(log_ratios) / n, function(points))


def _reseeded(seeds: TailSample, wide: TailSample, rng: np.random.Generator) -> TailSample:
    """The seeds, with a share of them drawn from a wide sample of the same region, by the two effective sizes.

    Chains alone lose a region in which the function rises suddenly, since it holds almost none of the earlier seeds.
    """
    if len(wide.points) < 2:
        return seeds
    shares = wide.weights / wide.weights.sum()
    size = max(1 / np.sum(shares**2) - FEWEST, 0)
    n = len(seeds.points)
    n_new = round(n * size / (size + INDEPENDENT * n))
    new = wide[np.searchsorted(np.cumsum(shares), (np.arange(n_new) + rng.random()) / max(n_new, 1))]
    return replace(TailSample.joined([seeds[rng.permutation(n)[n_new:]], new]), weights=seeds.weights)
