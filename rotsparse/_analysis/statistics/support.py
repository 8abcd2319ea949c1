"""Whether the runs reach the regions on which a probability rests.

No held-out error can show what happens beyond them.
"""

from dataclasses import dataclass

import numpy as np

from ..._estimators.surrogate import Surrogate
from ..._inputs.distribution import generator, normal_design
from ..._utils.types import Array
from .importance import Mixture

NEAR = 0.85  # of the way from the median to the threshold, that a run's output must have come
ALONG = 0.7  # of the way from the origin to a region's middle, in normal scores, that the same run must have come
SLIGHT = 0.03  # of a probability: a smaller region is not worth a run of its own
CENTRAL = 1.5  # a region whose middle is nearer to the origin surrounds it, and has no direction of its own


@dataclass(frozen=True)
class Region:
    """One cluster of the failure domain."""

    share: float  # of the probability
    points: Array  # in independent normal scores, the likeliest first


def unvisited_regions(
    surrogate: Surrogate, progress: Array, points: Array, weights: Array, rng: np.random.Generator, near: float
) -> list[Region]:
    """Those that no run has come near, the likeliest first.

    `points` are a weighted sample of the failure domain. `progress` is 0 at the median and 1 at the threshold, for each
    of the surrogate's `runs`.
    """
    runs = surrogate.inputs._scores_of(surrogate.runs)
    is_reached = (points @ runs[progress >= near].T >= ALONG * np.sum(points**2, axis=1)[:, None]).any(axis=1)
    if weights[~is_reached].sum() <= SLIGHT * weights.sum():  # which spares the clustering
        return []
    mixture = Mixture.fit(points, weights, rng)
    cluster, regions = mixture.by_component(points).argmax(axis=1), []
    for k in np.argsort(-mixture.shares):
        mean, own = mixture.means[k], points[cluster == k]
        along = runs @ mean / (mean @ mean) if mean @ mean > CENTRAL**2 else np.ones(len(runs))
        if len(own) and not ((progress >= near) & (along >= ALONG)).any():
            regions.append(Region(float(mixture.shares[k]), own[np.argsort(np.sum(own**2, axis=1))]))
    return regions


def progress_towards(surrogate: Surrogate, values: Array, threshold: float) -> Array:
    """For values of a model's only output: 0 at its median under the distribution, and 1 at the threshold."""
    inputs = surrogate.inputs
    median = np.median(
        surrogate.values(inputs._at_scores(normal_design(256, len(inputs.marginals), "sobol", generator(None))))
    )
    if surrogate.has_posterior:
        transform = surrogate.parts[0].stack.transform
        values, (median, threshold) = (
            transform(values[:, None])[:, 0],
            transform(np.array([[median], [threshold]]))[:, 0],
        )
    return np.ones(len(values)) if threshold == median else (values - median) / (threshold - median)
