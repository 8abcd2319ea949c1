"""Sensitivities by sampling the surrogate, for independent inputs.

Each function returns values and their sampling errors along its first axis, and has the outputs on its last.
Δ_i is the change in the response when input i is taken from the other of two samples, A and B.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, roots_legendre

from .._inputs.distribution import generator, normal_design
from .._pce.basis.polynomials import Polynomials
from .._pce.basis.products import Basis
from .._posterior.ensemble import Ensemble
from .._utils.linalg import least_squares
from .._utils.types import Array
from .response import REPLICATES, Response, mean_and_error, share
from .variances import by_terms

MOST_ENTRIES = 4_000_000  # the most entries of one array of points or terms: 32 MB
# The control variate's degree along one input, its terms of each kind, and the points to which those are fitted.
DEGREE = 4
MOST_TERMS = 500
FITTED_POINTS = 4096


def sampled_indices(response: Response, in_group: Array, rng: np.random.Generator) -> Array:
    """Saltelli's first-order and Jansen's total estimator, for the groups that are the rows of `in_group`.

    They see only what a fitted polynomial leaves of the response. The polynomial's own variances are known, and its
    covariances with that remainder need no pairs of points, and so get many more of them.
    """
    control = _Control(response, rng)
    replicates = []
    for scores in _scores(response, len(in_group) + 2, rng):
        A, B = (response.standardize(response.inputs.at_own_scores(each)) for each in scores)
        at_both = response.at_eta(np.vstack([B, A]) @ response.rotation)
        changes = _changes(response, A, B - A, in_group)
        if control.coef.size:
            fitted, fitted_changes = control.evaluated(*scores, in_group)
            variances = _variances(response, at_both - fitted, changes - fitted_changes)
            variances += control.variances(in_group, len(A) * len(in_group), rng)
        else:
            variances = _variances(response, at_both, changes)
        replicates.append(share(variances[:2], variances[2]))
    (first, total), errors = mean_and_error(replicates)
    total = np.clip(total, 0, 1)
    first = np.clip(first, 0, total)
    if in_group.sum(axis=0).max() == 1:  # groups that do not overlap explain at most the whole variance
        first /= np.maximum(first.sum(axis=0) * (1 + 1e-12), 1)
    return np.array([[first, total], errors])


def indices_of_members(ensemble: Ensemble, in_group: Array, n: int) -> Array:
    """Each member's indices from n pairs of points, of shape (first or total, groups, outputs, members)."""
    scores = normal_design(n, 2 * in_group.shape[1], "sobol", generator(None))
    A, B = scores[:, ::2], scores[:, 1::2]
    at_A, at_B = ensemble(A), ensemble(B)
    at_B = at_B - at_B.mean(axis=0)
    variances = []
    for group in in_group:
        change = ensemble(np.where(group, B, A)) - at_A
        variances.append([np.mean(at_B * change, axis=0), np.mean(change**2, axis=0) / 2])
    return share(np.swapaxes(variances, 0, 1), (at_A.var(axis=0) + at_B.var(axis=0)) / 2)


def _variances(response: Response, at_both: Array, changes: Array) -> Array:
    """The first-order, total and whole variances, each (groups, outputs). `at_both` holds B's values and then A's."""
    values = at_both - at_both.mean(axis=0)
    n = changes.shape[1]
    each = response.dot(values[:n], changes), response.dot(changes, changes) / 2, response.dot(values, values) / 2
    return np.array(np.broadcast_arrays(*each)) / n


class _Control:
    """A control variate: a least-squares fit in Legendre polynomials of the inputs' probabilities, and their pairs."""

    def __init__(self, response: Response, rng: np.random.Generator) -> None:
        self.response = response
        d = len(response.rotation)
        self.coef = np.zeros(0)  # if there are too many terms
        if d * DEGREE > MOST_TERMS:
            return
        alone = np.vstack([n * np.eye(d, dtype=int) for n in range(1, DEGREE + 1)])
        pairs = np.eye(d, dtype=int)[np.transpose(np.triu_indices(d, 1))].sum(axis=1)
        self.powers = np.vstack([np.zeros((1, d), int), alone, pairs[: len(pairs) * (len(pairs) <= MOST_TERMS)]])
        nodes, weights = roots_legendre(DEGREE + 1)
        self.basis = Basis(self.powers, Polynomials.orthonormal_on([((nodes + 1) / 2, weights / 2)] * d, DEGREE))
        scores = normal_design(FITTED_POINTS, d, "sobol", rng)
        self.coef = least_squares(self.basis(ndtr(scores)), response.at_scores(scores))

    def variances(self, in_group: Array, n: int, rng: np.random.Generator) -> Array:
        """Its own partial variances, plus twice its covariances with the remainder, from about n new points."""
        n = 2 ** int(np.log2(min(n, MOST_ENTRIES / len(self.powers))))
        scores = normal_design(n, self.powers.shape[1], "sobol", rng)
        terms = self.basis(ndtr(scores))
        missed = terms.T @ (self.response.at_scores(scores) - terms @ self.coef) / n
        return self._by_terms(self.coef + missed, in_group) - self._by_terms(missed, in_group)

    def _by_terms(self, coef: Array, in_group: Array) -> Array:
        whole, first, total = by_terms(self.response, coef, self.powers, in_group)
        return np.array(np.broadcast_arrays(first, total, whole))

    def evaluated(self, A: Array, B: Array, in_group: Array) -> tuple[Array, Array]:
        """Its values and changes at the normal scores A and B, in the form that `_variances` takes."""
        A = ndtr(A)
        B = ndtr(B)
        at_A, at_B = (self.basis.combine(points, self.coef) for points in (A, B))
        changes = [self.basis.combine(np.where(group, B, A), self.coef) - at_A for group in in_group]
        return np.vstack([at_B, at_A]), np.array(changes)


def sampled_pairs(response: Response, rng: np.random.Generator) -> Array:
    """The second-order indices. A pair's variance is E[Δ_i f(A) Δ_j f(B)]."""
    each = np.eye(len(response.rotation), dtype=bool)
    replicates = []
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
    each = np.eye(len(response.rotation), dtype=bool)
    replicates = []
    for (A, B), (C, _) in zip(*(_samples(response, 2 * len(each) + 2, rng) for _ in range(2))):
        C = np.where(rng.random(A.shape) < (rng.permutation(len(A))[:, None] + 0.5) / len(A), A, rng.permutation(C))
        at_C = _changes(response, C, B - C, each) - _changes(response, C, A - C, each)
        effects = np.maximum(response.dot(_changes(response, A, B - A, each), at_C), 0)
        replicates.append(share(effects, effects.sum(axis=0)))
    return np.array(mean_and_error(replicates))


def _samples(response: Response, passes: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """A and B in standardised variables, for each replicate."""
    for scores in _scores(response, passes, rng):
        A, B = (response.standardize(response.inputs.at_own_scores(each)) for each in scores)
        yield A, B


def _scores(response: Response, passes: int, rng: np.random.Generator) -> Iterator[tuple[Array, Array]]:
    """A and B in normal scores, for each replicate."""
    d = len(response.rotation)
    n = response.affordable(
        passes, most=min(2**14, 2 ** int(np.log2(MOST_ENTRIES / d / len(response.mix)))), whole_points=False
    )
    for _ in range(REPLICATES):
        scores = normal_design(n, 2 * d, "sobol", rng)
        yield scores[:, ::2], scores[:, 1::2]


def _changes(response: Response, z: Array, step: Array, in_group: Array) -> Array:
    """The change in the response when each group of inputs alone takes its step, of shape (groups, points, columns)."""
    rotation = response.rotation
    eta = z @ response.rotation
    start = response.at_eta(eta)
    changes = np.zeros((len(in_group), len(z), len(response.mix)))
    for g in np.flatnonzero(in_group[:, response.reached].any(axis=1)):
        changes[g] = response.at_eta(eta + step[:, in_group[g]] @ rotation[in_group[g]]) - start
    return changes
