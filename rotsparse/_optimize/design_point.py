"""The most likely inputs at which a model fails: the design point of reliability analysis."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._inputs.distribution import generator
from .._model.diagnostics import issue_warnings, warn_if_far
from .._model.maps import with_masks
from .._reliability.failure import Limit, read_limits
from .._reliability.subsets import sample_tail
from .._utils.parallel import one_thread
from .._utils.types import Array
from .descent import ConstrainedSearch

# The points in each level of subset simulation, and the searches that start from its failing points.
POINTS, STARTS = 1000, 4


def most_likely_failure(model: Any, limits: Mapping[int | str, Any], *, random_state: Any = None) -> dict[str, Any]:
    """The failing inputs that lie nearest to the medians, in normal scores.

    A field comes out smoother than any that really fails, since only what makes it fail is left of it.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    limits : dict
        As in `failure_probability`.
    random_state : int, RandomState or Generator, optional
        Seeds the search. None is a fixed seed.

    Returns
    -------
    dict
        Each input's value by its name, as a simulator gets it. That of a field is an array.

    See Also
    --------
    failure_probability : How often it fails.

    References
    ----------
    A. M. Hasofer and N. C. Lind, "Exact and invariant second-moment code format", J. Eng. Mech. Div. 100, 1974.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> {name: round(x, 3) for name, x in most_likely_failure(model, {0: (None, 15)}).items()}
    {'x0': 1.8, 'x1': 2.4}
    """
    quantity = quantity_of(model)
    rng = generator(random_state)
    issue_warnings(quantity)
    with one_thread():
        found = [point for limit in read_limits(*with_masks(quantity, limits)) for point in _nearest(limit, rng)]
    if not found:
        raise ValueError("The model keeps to these limits wherever the inputs may lie, so it knows of no failure.")
    inputs = quantity.inputs
    X = inputs.at_scores(min(found, key=np.linalg.norm)[None])
    warn_if_far(quantity, X)
    row = inputs.decoded(X)[0]
    return {e.name: row[e.columns].astype(float) if e.field else row[e.columns].item() for e in inputs.declared}


def _nearest(limit: Limit, rng: np.random.Generator) -> list[Array]:
    """A list of the failing point nearest to the origin, in normal scores. It is empty if no failure is found."""
    d = len(limit.model.inputs.marginals)
    if limit.at_scores(np.zeros((1, d)))[0] > 0:
        return [np.zeros(d)]
    sample = sample_tail(limit.at_scores, d, POINTS, rng, level=0.0)
    failing = sample.points[sample.values > 0]
    starts = failing[np.argsort(np.linalg.norm(failing, axis=1))[:STARTS]]
    if not len(starts):
        return []
    width = 2 * np.linalg.norm(starts[-1])  # a cube of this width about the origin holds every nearer point

    def terms(cube: Array) -> Array:
        return np.column_stack([np.sum((cube - 0.5) ** 2, axis=1) / 2, limit.at_scores(width * (cube - 0.5))])

    nearest = ConstrainedSearch(terms, np.arange(d)).best(starts / width + 0.5)[0]
    return [width * (nearest - 0.5)]
