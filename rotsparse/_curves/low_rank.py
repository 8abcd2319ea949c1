"""Weighted low-rank approximation, for curves of which each run covers only a part."""

import numpy as np

from .._utils.types import Array

UNSEEN = 1e-4  # the weight of unobserved values, so small that they matter only where no run is observed


def low_rank(values: Array, weight: Array, rank: int, rounds: int) -> tuple[Array, Array]:
    """Factors `scores @ shapes` of the values, by alternating weighted least squares. The first shape is the mean."""
    weight = np.maximum(weight, UNSEEN)
    mean = np.average(values, axis=0, weights=weight)
    ones = np.ones((len(values), 1))
    if not rank:
        return ones, mean[None]
    centred = np.sqrt(weight) * (values - mean)
    scores = centred @ centred[np.linspace(0, len(values) - 1, 4 * rank).astype(int)].T
    scores = np.linalg.svd(centred @ (centred.T @ np.linalg.qr(scores).Q), full_matrices=False).U[:, :rank]
    for _ in range(rounds):
        shapes = weighted_fit(values.T, weight.T, np.hstack([ones, scores]).T).T
        scores = weighted_fit(values - shapes[0], weight, shapes[1:])
    return np.hstack([ones, scores]), shapes


def weighted_fit(values: Array, weight: Array, basis: Array) -> Array:
    """The weighted least-squares coefficients of each row of `values` on the rows of `basis`."""
    return np.linalg.solve(damped(products(weight, basis, basis)), ((weight * values) @ basis.T)[:, :, None])[:, :, 0]


def products(weight: Array, A: Array, B: Array) -> Array:
    """For each row of weights, the weighted inner products of the rows of A with those of B."""
    return (weight @ (A[:, None] * B).reshape(-1, A.shape[1]).T).reshape(len(weight), len(A), len(B))


def damped(normal: Array) -> Array:
    """A stack of normal matrices, with their diagonals raised slightly so that they can be inverted."""
    return normal * (1 + 1e-6 * np.eye(normal.shape[1])) + 1e-150 * np.eye(normal.shape[1])
