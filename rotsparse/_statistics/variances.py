"""Exact partial variances. Each function gives arrays whose last axis runs over the outputs."""

from collections.abc import Iterator
from math import factorial

import numpy as np
from scipy.sparse import csr_array

from .._pce.basis.calculus import root_factorials, substitute, substitution_size
from .._pce.basis.powers import lowered
from .._utils.types import Array
from .polynomial import MOST_EXACT, PolynomialResponse
from .response import Response


def by_terms(response: Response, coef: Array, powers: Array, in_group: Array) -> tuple[Array, Array, Array]:
    """The variance, and each group's closed and total variance, from an orthonormal basis in the inputs.

    `in_group` is a mask of shape (groups, d).
    """
    energy = term_variances(response, coef, powers)
    involved = csr_array(powers > 0, dtype=float)
    inside = (involved @ in_group.T).T
    return energy.sum(axis=0), (inside == involved.sum(axis=1)) @ energy, (inside > 0) @ energy


def pairs_by_terms(response: PolynomialResponse, coef: Array, powers: Array) -> Array:
    """The second-order variance of each pair of inputs, of shape (d, d, outputs), from an orthonormal basis."""
    pair = np.count_nonzero(powers, axis=1) == 2
    variances = np.zeros((powers.shape[1], powers.shape[1], len(response.unit)))
    np.add.at(variances, tuple(np.nonzero(powers[pair])[1].reshape(-1, 2).T), (coef[pair] @ response.mix) ** 2)
    return variances + variances.swapaxes(0, 1)


def term_variances(response: Response, coef: Array, powers: Array) -> Array:
    """The variance of each term of an orthonormal basis, of shape (terms, outputs)."""
    return (coef @ response.mix) ** 2 * powers.any(axis=1, keepdims=True)


def by_derivatives(response: PolynomialResponse) -> tuple[Array, Array, Array]:
    """The variance, and each normal input's first-order and total variance, in the rotated basis. With ∂ along it:

    first order = Σ_j E[∂ʲf]² / j!        total = Σ_j (−1)ʲ⁺¹ E[(∂ʲf)²] / j!
    """
    first, total = np.zeros((2, len(response.rotation), len(response.unit)))
    for inputs, j, coef, powers in _derivatives(response):
        first[inputs] += (coef[:, ~powers.any(axis=1)].sum(axis=1) @ response.mix) ** 2
        total[inputs] += (-1) ** (j + 1) * response.dot(coef, coef)
    return response.dot(response.coef, response.coef), first, np.maximum(total, first)


def pairs_by_derivatives(response: PolynomialResponse) -> Array:
    """Σ_{a,b≥1} E[∂ᵃ ∂′ᵇ f]² / (a! b!). The mean of ∂′ᵇ ψ_β is b! w^β / √β! if |β| = b, and otherwise zero."""
    d = len(response.rotation)
    variances = np.zeros((d, d, len(response.unit)))
    for inputs, _, coef, powers in _derivatives(response):
        degree = powers.sum(axis=1)
        for b in np.unique(degree[degree > 0]).tolist():
            exponents = powers[degree == b]
            term, variable = np.nonzero(exponents)
            factors = response.rotation[:, variable] ** exponents[term, variable]
            monomials = np.multiply.reduceat(factors, np.searchsorted(term, np.arange(len(exponents))), axis=1)
            means = monomials / root_factorials(exponents) @ coef[:, degree == b] @ response.mix
            variances[inputs] += float(factorial(b)) * means**2
    variances[np.arange(d), np.arange(d)] = 0
    return variances


def by_subspaces(response: PolynomialResponse, in_group: Array) -> tuple[Array, Array, Array] | None:
    """The results of `by_terms` for groups of normal inputs, or None if η has too many directions.

    In the singular vectors of a group's rows of the rotation, conditioning on the group only scales each term.
    """
    k = response.powers.shape[1]
    closed = []
    total = []
    if substitution_size(response.powers, np.ones((k, k))) * response.coef.shape[1] > MOST_EXACT:
        return None
    for rows in in_group:
        seen, axes = np.linalg.eigh(response.rotation[rows].T @ response.rotation[rows])
        coef, powers = substitute(response.coef, response.powers, axes.T)
        energy = term_variances(response, coef, powers)
        seen = np.clip(seen, 0, 1)
        closed.append(np.prod(seen**powers, axis=1) @ energy)
        total.append((1 - np.prod((1 - seen) ** powers, axis=1)) @ energy)
    return response.dot(response.coef, response.coef), np.array(closed), np.array(total)


def _derivatives(response: PolynomialResponse) -> Iterator[tuple[slice, int, Array, Array]]:
    """Yield some inputs, an order j, and ∂ʲf / √j! along each: coefficients (inputs, terms, columns) and powers."""
    steps = []
    powers = response.powers
    while powers.any():
        lower, term, variable, place = lowered(powers)
        gather = csr_array((np.sqrt(powers[term, variable], dtype=float), (place, np.arange(len(term)))))
        powers = lower
        steps.append((term, variable, gather, powers))
    widest = max((len(term) for term, *_ in steps), default=1) * response.coef.shape[1]
    size = max(1, 2_000_000 // widest)
    for inputs in (slice(start, start + size) for start in range(0, len(response.rotation), size)):
        directions = response.rotation[inputs].T[:, :, None]
        coef = response.coef[:, None]
        for j, (term, variable, gather, lower) in enumerate(steps, start=1):
            moved = coef[term] * directions[variable] / np.sqrt(j)
            coef = (gather @ moved.reshape(len(term), -1)).reshape(-1, *moved.shape[1:])
            yield inputs, j, coef.swapaxes(0, 1), lower
