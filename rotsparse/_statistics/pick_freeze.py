"""Sobol' indices by sampling the surrogate, for independent inputs."""

import numpy as np

from .._inputs.law import normal_design
from .._types import Array
from .response import REPLICATES, Response, mean_and_error, share


def sampled_indices(response: Response, member: Array, rng: np.random.Generator) -> Array:
    """Saltelli's first-order and Jansen's total estimator. Shape (value or error, first or total, groups, outputs)."""
    d, rotation = member.shape[1], response.rotation
    n, replicates = response.affordable(len(member) + 2, most=2**14), []
    for _ in range(REPLICATES):
        scores = normal_design(n, 2 * d, "sobol", rng)
        A, B = (response.scaling(response.law._at_own_scores(half)) for half in (scores[:, ::2], scores[:, 1::2]))
        eta, step = A @ rotation, B - A
        at_A, at_B = response.at_eta(eta), response.at_eta(B @ rotation)
        centred = np.vstack([at_A, at_B]) - (at_A.mean(axis=0) + at_B.mean(axis=0)) / 2
        partial = np.zeros((2, len(member), len(response.unit)))
        for g in np.flatnonzero(member[:, response.reached].any(axis=1)):
            change = response.at_eta(eta + step[:, member[g]] @ rotation[member[g]]) - at_A
            partial[:, g] = response.dot(centred[n:], change), response.dot(change, change) / 2
        replicates.append(share(partial, response.dot(centred, centred) / 2))
    return np.array(mean_and_error(replicates))


def sampled_pairs(response: Response, rng: np.random.Generator) -> Array:
    """Second-order indices. Shape (value or error, d, d, outputs).

    With Δ_i the change from taking input i from the other sample, a pair's variance is E[Δ_i f(A) Δ_j f(B)].
    """
    d, rotation = len(response.rotation), response.rotation
    n, replicates = min(response.affordable(2 * d + 2, most=2**14), 2 ** int(np.log2(1e7 / d / response.coef.shape[1]))), []
    for _ in range(REPLICATES):
        scores = normal_design(n, 2 * d, "sobol", rng)
        A, B = (response.scaling(response.law._at_own_scores(half)) for half in (scores[:, ::2], scores[:, 1::2]))
        changes = []
        for start, other in ((A, B), (B, A)):
            values = response.at_eta(eta := start @ rotation)
            moved = (eta + np.outer(other[:, i] - start[:, i], rotation[i]) for i in range(d))
            changes.append(np.array([response.at_eta(points) - values for points in moved]))
        pairs = np.array([response.dot(row, changes[1]) for row in changes[0]])
        pairs[np.arange(d), np.arange(d)] = 0
        values -= values.mean(axis=0)
        replicates.append(share((pairs + pairs.swapaxes(0, 1)) / 2, response.dot(values, values)))
    return np.array(mean_and_error(replicates))
