"""Which outputs are related closely enough to share one fit."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from sklearn.cluster import KMeans
from sklearn.neighbors import NearestNeighbors

from .._utils.types import Array
from .training import TrainingData

RELATED = 0.9  # the absolute correlation above which two outputs are linked


def related_groups(data: TrainingData, outputs: Array, smallest: int) -> list[Array]:
    """Split the outputs into groups that can share a fit.

    If a few principal components span the outputs, all that have no component to themselves form one group. Otherwise
    groups are the connected sets of correlated outputs, and those below the size `smallest` are split into single
    outputs.
    """
    if len(outputs) < smallest:
        return list(outputs[:, None])
    y = data.standardised[:, outputs]
    _, sizes, axes = np.linalg.svd(y, full_matrices=False)
    rank = np.sum(sizes > 1e-3 * sizes[0])
    if rank <= min(y.shape) / 4:
        apart = np.sum(axes[:rank] ** 2, axis=0) > 0.9  # these have a component to themselves
        return [outputs[~apart], *outputs[apart, None]]
    points = axes.T * sizes / np.linalg.norm(y, axis=0)[:, None]
    search = NearestNeighbors(radius=np.sqrt(2 - 2 * RELATED), algorithm="brute").fit(points)
    links = search.radius_neighbors_graph(points) + search.radius_neighbors_graph(-points)
    n_groups, group = connected_components(links, directed=False)
    groups = [outputs[group == g] for g in range(n_groups)]
    return [each for group in groups for each in ([group] if len(group) >= smallest else group[:, None])]


def subdivided(data: TrainingData, outputs: Array, n_groups: int) -> list[Array]:
    """Split a group of outputs into at most `n_groups` by k-means, after aligning their signs."""
    y = data.standardised[:, outputs]
    y *= np.where(np.linalg.svd(y, full_matrices=False)[2][0] < 0, -1, 1)
    n_groups = min(n_groups, np.unique(y.round(6), axis=1).shape[1])
    group = KMeans(n_groups, n_init=1, random_state=0).fit_predict(y.T)
    return [outputs[group == g] for g in np.unique(group)]
