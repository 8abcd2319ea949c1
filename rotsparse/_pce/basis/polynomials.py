"""Orthonormal polynomials in one variable, given by their three-term recurrence."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import sqrt

import numpy as np
from scipy.linalg import eigh_tridiagonal
from scipy.sparse import csr_array

from ..._utils.types import Array
from .powers import MAX_DEGREE, distinct

RULE = 25  # the nodes of a Gauss rule, which is then exact for a product of two polynomials of degree 24


@dataclass(frozen=True)
class Polynomials:
    """A family for each variable: `z p[n] = b[n+1] p[n+1] + a[n] p[n] + b[n] p[n-1]`, with `p[0] = 1`.

    `a` and `b` have shape (degree + 1, variables).
    """

    a: Array
    b: Array

    @classmethod
    @lru_cache
    def hermite(cls, d: int) -> "Polynomials":
        """The orthonormal probabilists' Hermite polynomials, for each of d variables."""
        roots = np.sqrt(np.arange(MAX_DEGREE + 1.0))[:, None]
        return cls(np.broadcast_to(0.0, (len(roots), d)), np.broadcast_to(roots, (len(roots), d)))

    @classmethod
    def orthonormal_on(cls, rules: list[tuple[Array, Array]], degree: int) -> "Polynomials":
        """The families orthonormal under quadrature rules `(nodes, weights)`, by Lanczos' method.

        Where a rule has too few distinct nodes for a degree, `b` is zero from there on.
        """
        each = [_lanczos(np.array(rule, float).tobytes(), degree) for rule in rules]
        return cls(*np.reshape(each, (len(rules), 2, degree + 1)).transpose(1, 2, 0).copy())

    def jacobi(self, variable: int, size: int) -> Array:
        """The Jacobi matrix, which maps the coefficients of f(z) to those of z f(z) for one variable."""
        side = np.diag(self.b[1:size, variable], 1)
        return np.diag(self.a[:size, variable]) + side + side.T

    def gauss_rule(self, variable: int, size: int = RULE) -> tuple[Array, Array]:
        """The Gauss nodes, and the matrix that maps a function's values there to its coefficients (Golub-Welsch)."""
        nodes, vectors = eigh_tridiagonal(self.a[:size, variable], self.b[1:size, variable])
        return nodes, vectors * vectors[0]

    @cached_property
    def gauss_rules(self) -> list[tuple[Array, Array]]:
        """The `gauss_rule` of each variable."""
        return [self.gauss_rule(variable) for variable in range(self.a.shape[1])]

    def connection(self, target: "Polynomials", variable: int, degree: int) -> Array:
        """The connection coefficients: the lower triangular T with `p[n] = Σ_m T[n, m] target[m]`."""
        a = self.a[:, variable]
        b = self.b[:, variable]
        times_z = target.jacobi(variable, degree + 1)
        T = np.zeros((degree + 1, degree + 1))
        T[0, 0] = 1
        for n in range(degree):
            T[n + 1] = (times_z @ T[n] - a[n] * T[n] - b[n] * T[n - 1]) / b[n + 1]
        return T


def convert(coef: Array, powers: Array, source: Polynomials, target: Polynomials) -> tuple[Array, Array]:
    """Rewrite an expansion in the `source` family exactly in the `target` family. `coef` is (terms, outputs)."""
    for variable in np.flatnonzero(powers.any(axis=0)).tolist():
        T = source.connection(target, variable, int(powers[:, variable].max()))
        T[np.abs(T) < 1e-14 * np.abs(T).max(axis=1, keepdims=True)] = 0  # restore the zeros that symmetry implies
        if np.allclose(T, np.eye(len(T)), rtol=0, atol=1e-14):
            continue
        factors = T[powers[:, variable]]
        term, exponent = np.nonzero(factors)
        spread = powers[term]
        spread[:, variable] = exponent
        powers, place = distinct(spread)
        coef = csr_array((factors[term, exponent], (place, term)), shape=(len(powers), len(coef))) @ coef
    return coef, powers


@lru_cache(maxsize=1024)
def _lanczos(rule: bytes, degree: int) -> tuple[Array, Array]:
    """The recurrence coefficients a and b for a quadrature rule, which is passed as bytes so that it can be cached."""
    nodes, weights = np.frombuffer(rule).reshape(2, -1)
    a, b = np.zeros((2, degree + 1))
    krylov = np.empty((degree + 1, len(nodes)))
    krylov[0] = np.sqrt(weights)
    for n in range(degree + 1):
        vectors = krylov[: n + 1]
        raised = nodes * vectors[n]
        a[n] = raised @ vectors[n]
        size = sqrt(raised @ raised)
        for _ in range(2):  # reorthogonalise twice, since one pass loses orthogonality
            raised -= (vectors @ raised) @ vectors
        left = sqrt(raised @ raised)
        if n == degree or left <= 1e-10 * size:
            break
        b[n + 1] = left
        krylov[n + 1] = raised / left
    return a, b
