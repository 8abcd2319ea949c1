"""Whether the runs reach the regions on which a probability rests.

No held-out error can show what happens beyond them.
"""

from dataclasses import dataclass

import numpy as np

from .._inputs.distribution import generator, normal_design
from .._model.quantity import Quantity
from .._utils.types import Array
from .importance import ImportanceDensity
from .subsets import TailSample

NEAR = 0.85  # of the way from the median to the threshold, that a run's output must have come
ALONG = 0.7  # of the way from the origin to a region's middle, in normal scores, that the same run must have come
# A run twice as far as the threshold tells little of where that lies, so a study goes on probing its region. This many
# such runs end that, since across a jump there are no others.
OVERSHOOTS = 6
SLIGHT = 0.03  # of a probability: a smaller region is not worth a run of its own
CENTRAL = 1.5  # a region whose middle is nearer to the origin surrounds it, and has no direction of its own


@dataclass(frozen=True)
class FailureRegion:
    """One cluster of the failure domain."""

    share: float  # of the probability
    points: Array  # in independent normal scores, the likeliest first


def regions_without_runs(
    one: Quantity, threshold: float, failing: TailSample, rng: np.random.Generator, near: float = NEAR
) -> list[FailureRegion]:
    """The regions of the failure domain that no run has come near, the likeliest first."""
    if not one.has_runs:
        return []
    if one.held_out and len(one.runs) < (one.n_runs or 0):  # only some runs' inputs are kept, but all their outputs
        progress = np.full(len(one.runs), _progress(one, one.held_out.actual[:, 0], threshold).max())
        return [] if progress[0] >= 1 else _unvisited(one, progress, failing, rng, near)
    return _unvisited(one, _progress(one, one.values(one.runs)[:, 0], threshold), failing, rng, near)


def _unvisited(
    quantity: Quantity, progress: Array, failing: TailSample, rng: np.random.Generator, near: float
) -> list[FailureRegion]:
    points = failing.points
    weights = failing.weights
    runs = quantity.inputs.scores_of(quantity.runs)
    votes = (progress >= near) * np.where((progress > 2) & (near >= 1), 1, OVERSHOOTS)
    is_reached = (points @ runs.T >= ALONG * np.sum(points**2, axis=1)[:, None]) @ votes >= OVERSHOOTS
    if weights[~is_reached].sum() <= SLIGHT * weights.sum():  # which spares the clustering
        return []
    mixture = ImportanceDensity.fit(points, weights, rng)
    cluster = mixture.by_component(points).argmax(axis=1)
    regions = []
    for k in np.argsort(-mixture.shares):
        mean = mixture.means[k]
        own = points[cluster == k]
        along = runs @ mean / (mean @ mean) if mean @ mean > CENTRAL**2 else np.ones(len(runs))
        if len(own) and (along >= ALONG) @ votes < OVERSHOOTS:
            regions.append(FailureRegion(float(mixture.shares[k]), own[np.argsort(np.sum(own**2, axis=1))]))
    return regions


def _progress(quantity: Quantity, values: Array, threshold: float) -> Array:
    """How far these values of the model's only output have come: 0 at its median, and 1 at the threshold."""
    inputs = quantity.inputs
    median = np.median(
        quantity.values(inputs.at_scores(normal_design(256, len(inputs.marginals), "sobol", generator(None))))
    )
    transform = quantity.parts[0].transform
    values = transform(values[:, None])[:, 0]
    median, threshold = transform(np.array([[median], [threshold]]))[:, 0]
    return np.ones(len(values)) if threshold == median else (values - median) / (threshold - median)
