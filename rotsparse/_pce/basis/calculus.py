"""Exact operations on Hermite coefficients. `coef` has shape (terms, outputs) throughout."""

from math import comb

import numpy as np
from scipy.sparse import csr_array
from scipy.special import gammaln

from ..._utils.types import Array
from .powers import MAX_ENTRIES, MAX_TERMS, POWER, distinct, lowered, occurrences


class Differentiation:
    """The linear map from an expansion's coefficients to those of its gradient, by ψₙ′ = √n ψₙ₋₁.

    The result has shape (lower terms, variables, outputs), and `lower` holds the multi-indices of those terms.
    """

    def __init__(self, powers: Array) -> None:
        lower, self._term, self._variable, self._place = lowered(powers)
        self.lower = lower if len(lower) else np.zeros((1, powers.shape[1]), POWER)
        self._roots = np.sqrt(powers[self._term, self._variable], dtype=float)[:, None]

    def __call__(self, coef: Array) -> Array:
        D = np.zeros((*self.lower.shape, coef.shape[1]))
        D[self._place, self._variable] = self._roots * coef[self._term]
        return D


def differentiate(coef: Array, powers: Array) -> tuple[Array, Array]:
    """The gradient as an expansion one degree lower: its coefficients and its powers."""
    differentiation = Differentiation(powers)
    return differentiation(coef), differentiation.lower


def gradient_matrix(coef: Array, powers: Array) -> Array:
    """G = E[∇f ∇fᵀ] under standard normal variables, summed over the outputs. By orthonormality, DᵀD."""
    used = coef.any(axis=1)
    D, _ = differentiate(coef[used], powers[used])
    D = D.transpose(0, 2, 1).reshape(-1, powers.shape[1])
    return D.T @ D


def root_factorials(powers: Array) -> Array:
    """√(α!) for each multi-index α."""
    term, variable = occurrences(powers)
    return np.exp(np.bincount(term, gammaln(powers[term, variable] + 1.0), len(powers)) / 2)


def substitution_size(powers: Array, rotation: Array) -> int:
    """An upper bound on the number of terms that `substitute` returns."""
    used = rotation[:, powers.any(axis=0)]
    if _only_permutes(used):
        return len(powers)
    return comb(int(used.any(axis=1).sum() + powers.sum(axis=1).max()), int(powers.sum(axis=1).max()))


def substitute(coef: Array, powers: Array, rotation: Array) -> tuple[Array, Array]:
    """Rewrite an expansion in η = z @ rotation as one in z, for a rotation with orthonormal columns.

    Under such a map ψ_α mixes with the other terms of its degree exactly as the monomial η^α / √(α!) does,
    so each degree is a substitution into a homogeneous polynomial.
    """
    d = len(rotation)
    size = substitution_size(powers, rotation)
    limit = min(MAX_TERMS, MAX_ENTRIES // max(d, coef.shape[1]))
    if size > limit:
        raise ValueError(
            f"In the original variables this expansion has {size:,} terms, past the limit of {limit:,}. "
            "Keep it rotated: prediction and the statistics do not need the transform."
        )
    used = powers.any(axis=0)
    powers = powers[:, used]
    rotation = rotation[:, used]
    if _only_permutes(rotation):
        signs = 1 - 2 * (powers[:, rotation.sum(axis=0) < 0].sum(axis=1) % 2)
        coef = coef * signs[:, None]
        inner = powers
        reached = np.nonzero(rotation.T)[1]
    else:
        reached = np.flatnonzero(rotation.any(axis=1))
        degrees = powers.sum(axis=1)
        coef = coef / root_factorials(powers)[:, None]
        parts = [
            _substitute_monomials(coef[degrees == p], powers[degrees == p], rotation[reached])
            for p in np.unique(degrees)
        ]
        coef, inner = (np.concatenate(column) for column in zip(*parts))
        coef *= root_factorials(inner)[:, None]
    outer = np.zeros((len(inner), d), POWER)
    outer[:, reached] = inner
    outer, place = distinct(outer)
    return coef[np.argsort(place)], outer


def _only_permutes(rotation: Array) -> bool:
    """Whether every direction is a coordinate axis, up to its sign."""
    return np.count_nonzero(rotation) == np.sum(np.abs(rotation) == 1) == rotation.shape[1]


def _substitute_monomials(coef: Array, powers: Array, rotation: Array) -> tuple[Array, Array]:
    """Substitute η = z @ rotation into a homogeneous polynomial, and return its coefficients and powers in z.

    This is Horner's rule: each round moves one factor of every monomial from η to z.
    """
    d = len(rotation)
    n_outputs = coef.shape[1]
    table = coef[:, None, :]  # (monomials in η, monomials in z, outputs)
    monomials = np.zeros((1, 0), np.intp)  # in z, as sorted lists of variables
    while powers.any():
        terms = np.arange(len(powers))
        variable = powers.astype(bool).argmax(axis=1)
        powers = powers.copy()
        powers[terms, variable] -= 1
        powers, parent = distinct(powers)
        n_raised = comb(d + monomials.shape[1], d - 1)
        raised = np.zeros((n_raised, monomials.shape[1] + 1), np.intp)
        summed = np.zeros((len(powers), n_raised, n_outputs))
        for i in range(d):
            times_z = np.sort(np.column_stack([monomials, np.full(len(monomials), i)]), axis=1)
            place = _rank(times_z, d)
            raised[place] = times_z
            gather = csr_array((rotation[i, variable], (parent, terms)), shape=(len(powers), len(terms)))
            summed[:, place] += (gather @ table.reshape(len(terms), -1)).reshape(len(powers), -1, n_outputs)
        table = summed
        monomials = raised
    result = np.zeros((len(monomials), d), POWER)
    for column in monomials.T:
        result[np.arange(len(result)), column] += 1
    return table[0], result


def _rank(monomials: Array, d: int) -> Array:
    """The index of each monomial among all those of its degree, by the combinatorial number system."""
    counts = np.arange(d)
    rank = np.zeros(len(monomials), np.intp)
    for column in monomials.T:
        rank += counts[column]
        counts = np.cumsum(counts)
    return rank
