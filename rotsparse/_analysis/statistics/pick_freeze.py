"""Sensitivities by sampling the surrogate, for independent inputs.

Each function returns values and their sampling errors along its first axis, and has the outputs on its last.
Δ_i is the change in the response when input i is taken from the other of two samples, A and B.
"""

from collections.abc import Iterator

import numpy as np

from ..._inputs.distribution import normal_design
from ..._utils.types import Array
from .response import REPLICATES, Response, mean_and_error, share

MOST_ENTRIES = 4_000_000


def sampled_indices(response: Response, in_group: Array, rng: np.random.Generator) -> Array:
    """Saltelli's first-order and Jansen's total estimator, for the groups that are the rows of `in_group`."""
    replicates = []
    for A, B in _samples(response, len(in_group) + 2, rng):
        values = response.at_eta(np.vstack([B, A]) @ response.rotation)
        values -= values.mean(axis=0)
        changes = _changes(response, A, B - A, in_group)
        partial = [response.dot(values[: len(B)], changes), response.dot(changes, changes) / 2]
        replicates.append(share(np.array(partial), response.dot(values, values) / 2))
    return np.array(mean_and_error(replicates))


def sampled_pairs(response: Response, rng: np.random.Generator) -> Array:
    """A pair's second-order variance is E[Δ_i f(A) Δ_j f(B)]."""
    each, replicates = np.eye(len(response.rotation), dtype=bool), []
    for A, B in _samples(response, 2 * len(each) + 2, rng):
        values = response.at_eta(A @ response.rotation)
        from_B = _changes(response, B, A - B, each)
        values -= values.mean(axis=0)
        pairs = np.array([response.dot(row, from_B) for row in _changes(response, A, B - A, each)])
        pairs[each] = 0
        replicates.append(share((pairs + pairs.swapaxes(0, 1)) / 2, response.dot(values, values)))
    return np.array(mean_and_error(replicates))


def sampled_shapley(response: Response, rng: np.random.Generator) -> Array:
    """Correlate Δ_i at two points that share each other input with a probability t, uniform on [0, 1].

    An interaction of m inputs then counts with E[tᵐ⁻¹] = 1/m, and a small effect has a small error.
    """
    each, replicates = np.eye(len(response.rotation), dtype=bool), []
    for (A, B), (C, _) in zip(*(_samples(response, 2 * len(each) + 2, rng) for _ in range(2))):
        C = np.where(rng.random(A.shape) < (rng.permutation(len(A))[:, None] + 0.5) / len(A), A, rng.permutation(C))
        at_C = _changes(response, C, B - C, each) - _changes(response, C, A - C, each)
        effects = np.maximum(response.dot(_changes(response, A, B - A, each), at_C), 0)
        replicates.append(share(effects, effects.sum(axis=0)))
    return np.array(mean_and_error(replicates))


def _samples(response: Response, passes: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """A and B in standardised variables, for each replicate."""
    d = len(response.rotation)
    n = response.affordable(
        passes, most=min(2**14, 2 ** int(np.log2(MOST_ENTRIES / d / len(response.mix)))), whole_points=False
    )
    for _ in range(REPLICATES):
        scores = normal_design(n, 2 * d, "sobol", rng)
        A, B = (response.standardize(response.inputs._at_own_scores(scores[:, half::2])) for half in (0, 1))
        yield A, B


def _changes(response: Response, z: Array, step: Array, in_group: Array) -> Array:
    """The change from stepping each group of inputs alone. Shape (groups, points, columns)."""
    rotation, eta = response.rotation, z @ response.rotation
    start = response.at_eta(eta)
    changes = np.zeros((len(in_group), len(z), len(response.mix)))
    for g in np.flatnonzero(in_group[:, response.reached].any(axis=1)):
        changes[g] = response.at_eta(eta + step[:, in_group[g]] @ rotation[in_group[g]]) - start
    return changes
