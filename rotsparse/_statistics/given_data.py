"""Shapley effects from points alone, for a distribution that consists of samples and so has no conditionals.

The variance that some inputs explain is that of a polynomial regression on them. With the terms in the order in which
their last input is learned, one Cholesky factor holds the regressions on all the leading sets of an order.
"""

from collections.abc import Iterator
from itertools import combinations

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import solve_triangular

from .._inputs.distribution import normal_design
from .._inputs.indicators import Indicators
from .._utils.types import Array
from .response import Response, mean_and_error, share

POINTS = 2**13  # the sample of the distribution on which the regressions are fitted
MOST_TERMS, ROWS_PER_TERM = 500, 8  # so that a Cholesky factor takes milliseconds, and little is explained by chance
HIGHEST_DEGREE = 10
RIDGE = 1e-11  # is added to the terms' unit variances; it exceeds rounding, so that a repeated term explains nothing
UNEXPLAINED = 0.1  # the regression on all inputs may leave at most this share of the variance, or the result is refused


def regressed_shapley(
    in_group: Array, orders: list[Array], response: Response, indicators: Indicators, rng: np.random.Generator
) -> Array:
    """The effects and their errors, of shape (2, groups, outputs). `orders` holds each replicate's orders of groups."""
    inputs = response.inputs
    n = min(POINTS, 1 / inputs.resolution)
    scores = inputs.correlated(normal_design(POINTS, in_group.shape[1], "sobol", rng))
    y = response.at_scores(scores)
    y = (y - y.mean(axis=0)) / np.sqrt(POINTS)
    X = indicators(inputs.at_own_scores(scores))
    varies = np.ptp(X, axis=0) > 0
    terms, has_column = _terms(X[:, varies], min(MOST_TERMS, n / ROWS_PER_TERM))
    has_group = has_column @ in_group[:, indicators.source[varies]].T
    gram = terms.T @ terms + RIDGE * np.eye(len(has_group))
    products = terms.T @ y
    variance = response.dot(y, y)

    def left_along(order: Array) -> Array:
        """The share of the variance that is unexplained after each turn, as in the adjusted R²."""
        turn = np.max(has_group * np.argsort(order), axis=1)
        ranked = np.argsort(turn, kind="stable")
        root = np.linalg.cholesky(gram[np.ix_(ranked, ranked)])
        counts = np.bincount(turn, minlength=len(order))
        gains = np.split(solve_triangular(root, products[ranked], lower=True), counts.cumsum()[:-1])
        left = variance - np.cumsum([response.dot(each, each) for each in gains], axis=0)
        return share(left, variance) / np.maximum(1 - counts.cumsum()[:, None] / n, 1 / n)

    def effects(order: Array) -> Array:
        left = np.vstack([variance > 0, left_along(order)[:-1], 0 * variance])
        return -np.diff(left, axis=0)[np.argsort(order)]

    unexplained = left_along(orders[0][0])[-1]
    if unexplained.max() > UNEXPLAINED:
        raise ValueError(
            "The inputs' distribution consists of samples, so Shapley effects must come from a regression on them, "
            f"which here leaves {min(unexplained.max(), 1):.0%} of the variance unexplained. Fix some inputs with "
            "with_inputs, or ask under a smooth distribution."
        )
    values, errors = mean_and_error([np.mean(list(map(effects, some)), axis=0) for some in orders])
    return np.array([values, np.sqrt(errors**2 + np.abs(values) / n + (unexplained / 2) ** 2)])


def _terms(X: Array, most: float) -> tuple[Array, Array]:
    """Centred products of Legendre polynomials, of unit length; and a mask of the columns that each involves."""
    d = X.shape[1]
    chosen = list(_of_size(1, d))
    for size in range(2, HIGHEST_DEGREE + 1):
        if len(chosen) + len(more := list(_of_size(size, d))) > most:
            break
        chosen += more
    single = legvander(2 * (X - X.min(axis=0)) / np.ptp(X, axis=0) - 1, HIGHEST_DEGREE)
    terms = np.transpose([single[:, columns, degrees].prod(axis=1) for columns, degrees in chosen])
    terms -= terms.mean(axis=0)
    has_column = np.array([np.isin(np.arange(d), columns) for columns, _ in chosen])
    return terms / (np.linalg.norm(terms, axis=0) + RIDGE), has_column


def _of_size(size: int, d: int) -> Iterator[tuple[Array, Array]]:
    """The columns and degrees of the terms whose degree, plus one for each column after the first, is this."""
    for k in range(1, (size + 1) // 2 + 1):
        total = size - k + 1
        for columns in combinations(range(d), k):
            for cuts in combinations(range(1, total), k - 1):
                yield np.array(columns), np.diff([0, *cuts, total])
