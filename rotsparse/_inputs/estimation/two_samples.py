"""Whether points that were drawn from some distribution can be told from a sample."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from ..._utils.types import Array

# A difference of this many standard errors arises by chance in under 1 of 1000 tables of a few hundred features.
ALARM = 5.0
LEVELS = ndtr(np.linspace(-3.5, 3.5, 15))  # the probabilities of the quantiles at which samples are compared
ROWS_PER_TERM = 3  # with fewer rows for each term, a sample's thinnest principal axes arise by chance
THINNEST = 10  # how many of the thinnest principal axes of the quadratic terms are compared
ROUNDING = 1e-9  # a smaller difference in a standardised column is rounding error

Witness = Callable[[Array], Array]  # maps points to further columns in which the samples must agree


def are_alike(X: Array, drawn: Array, n_distinct: float, witness: Witness | None = None) -> bool:
    """Whether the points `drawn` cannot be told from the sample X, which has `n_distinct` independent rows.

    They are compared along each column, each principal axis, the quadratic surfaces that X lies nearest to, and the
    columns of any witness. The axes and surfaces are found from the first half of X, and compared on the second.
    """
    if _differ(X, drawn, n_distinct) or (witness and _differ(witness(X), witness(drawn), n_distinct)):
        return False
    std = X.std(axis=0)
    z, others = ((each - X.mean(axis=0))[:, std > 0] / std[std > 0] for each in (X, drawn))
    first, second = np.array_split(z, 2)
    for terms, kept in ((np.asarray, None), (_quadratic_terms(*first.shape), THINNEST)):
        axes = np.linalg.svd(terms(first) - terms(first).mean(axis=0), full_matrices=False)[2][::-1][:kept].T
        if _differ(terms(second) @ axes, terms(others) @ axes, n_distinct / 2, ROUNDING):
            return False
    return True


def _quadratic_terms(n: int, d: int) -> Witness:
    """The map to the columns and their squares, and also to their products if n rows are enough for those."""
    i, j = np.triu_indices(d) if ROWS_PER_TERM * d * (d + 3) / 2 <= n else np.diag_indices(d)
    return lambda z: np.hstack([z, z[:, i] * z[:, j]])


def _differ(A: Array, B: Array, n_distinct: float, slack: float = 0.0) -> bool:
    """Whether two samples differ in some column's mean square about its centre, or in its share below some quantile."""
    scale = np.sqrt(1 / n_distinct + 1 / len(B))
    for cuts in np.quantile(np.vstack([A, B[: len(A)]]), LEVELS, axis=0):
        # The arcsine gives a share the same standard error at every level.
        a, b = (2 * np.arcsin(np.sqrt(np.mean(each <= cuts + slack, axis=0))) for each in (A, B))
        if np.abs(a - b).max() > ALARM * scale:
            return True
    squares = [(each - A.mean(axis=0)) ** 2 for each in (A, B)]
    gap = np.abs(squares[0].mean(axis=0) - squares[1].mean(axis=0))
    return bool((gap > ALARM * scale * np.vstack(squares).std(axis=0) + slack).any())
