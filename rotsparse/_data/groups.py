"""Detection of groups of dependent rows, which would leak information if a fold split them."""

import numpy as np
from scipy.sparse.csgraph import connected_components
from sklearn.neighbors import NearestNeighbors

from .._inputs.discrete import Categorical, Discrete
from .._inputs.distribution import JointDistribution, generator
from .._inputs.estimation.estimate import is_constant
from .._inputs.transform import default_warp, input_transform
from .._utils.types import Array

FEWEST_GROUPS = 5  # fewer cannot fill the folds
MOST_ROWS = 5000  # past this, the search for neighbours would take a good part of the fit's time
N_POINTS = 256  # new points, whose distance from the runs is measured
NEAR = 0.25  # a neighbour within this share of a new point's distance makes a run far easier to predict
CROWDED = 0.15  # if a smaller share of the runs has a near neighbour, the held-out error is low by under a tenth


def find_groups(X: Array, inputs: JointDistribution) -> Array | None:
    """A group label for each of these distinct rows, or None if no groups are found."""
    shared = _with_shared_settings(X, inputs)
    return _near_each_other(X, inputs) if shared is None else shared


def _with_shared_settings(X: Array, inputs: JointDistribution) -> Array | None:
    """Labels for rows that are one run at many times or places, so that they agree in most inputs; or None."""
    varying = np.flatnonzero(~is_constant(X))
    for i in varying[np.argsort([-len(np.unique(X[:, i])) for i in varying], kind="stable")]:
        values, first, label = np.unique(X[:, i], return_index=True, return_inverse=True)
        if not FEWEST_GROUPS <= len(values) <= len(X) / 2 or _has_fixed_levels(inputs, i):
            continue
        shared = np.count_nonzero((X[first[label]] == X).all(axis=0)[varying])
        # If exactly half of the inputs are shared, regular spacing marks this input as the time, not as a setting.
        if 2 * shared > len(varying) or (2 * shared == len(varying) and not _is_regular(values)):
            return label
    return None


def _has_fixed_levels(inputs: JointDistribution, i: int) -> bool:
    """Whether input i is discrete, so that a new run must repeat one of its values."""
    return isinstance(inputs.marginals[i], Categorical if inputs.estimated else Discrete)


def _is_regular(values: Array) -> bool:
    """Whether these sorted values lie on even steps, as they are or in logs, or mirror each other."""
    steps = np.diff(values)
    multiples = steps / steps.min()
    is_geometric = np.allclose(steps[1:] / steps[:-1], steps[1] / steps[0], rtol=0.01)
    return (
        is_geometric or np.allclose(multiples, multiples.round(), atol=0.01) or np.allclose(steps, steps[::-1], atol=0)
    )


def _near_each_other(X: Array, inputs: JointDistribution) -> Array | None:
    """Labels for clusters of runs, such as near copies or an optimiser's steps; or None.

    Runs are linked if they lie much nearer to each other than new points lie to the runs.
    """
    if not 2 * FEWEST_GROUPS <= len(X) <= MOST_ROWS:
        return None
    scaling = input_transform(inputs, ~is_constant(X), list(map(default_warp, inputs.marginals)), whiten=False)
    z = scaling(X)
    scores = np.empty((N_POINTS, X.shape[1]))
    scores[:, np.lexsort(X.argsort(axis=0, kind="stable"))] = generator(None).standard_normal(scores.shape)
    search = NearestNeighbors(n_neighbors=1).fit(z)
    to_new = search.kneighbors(scaling(inputs.at_scores(scores)))[0]
    radius = NEAR * np.quantile(to_new, 0.8)
    excess = np.mean(search.kneighbors()[0] < radius) - np.mean(to_new < radius)
    if excess < CROWDED + len(X) ** -0.5:  # chance alone gives about the second term
        return None
    n_groups, label = connected_components(search.radius_neighbors_graph(radius=radius), directed=False)
    if n_groups < FEWEST_GROUPS:
        return None
    # Runs on a curve or a surface link into long chains. These are no groups: the inputs are constrained, and new runs
    # will lie among the old.
    extents = [np.ptp(z[label == group], axis=0).max() for group in range(n_groups)]
    return label if np.median(extents) < radius else None
