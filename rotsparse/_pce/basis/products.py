"""Products of orthonormal polynomials, evaluated at points."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import eval_hermitenorm, factorial

from ..._utils.linalg import batches
from ..._utils.types import Array
from .polynomials import Polynomials
from .powers import MAX_DEGREE, distinct, occurrences

CACHE_ENTRIES = 16_384  # floats in a block of products that stays in the processor's cache
CHUNK_ENTRIES = 500_000  # floats in the work arrays of one chunk of rows
HALVES_ENTRIES = 120_000  # floats in the work arrays of a sum by halves, which is a quarter faster near the cache
FEW_ROWS = 4  # up to this many rows, Python's overhead costs more than the arithmetic
MANY_ROWS = 256  # from this many rows on, `combine` gains more from splitting the terms than the split costs
GATHER_COST = 30  # the multiply-adds that a matrix product does in the time that forming one entry of Ψ takes
INVERSE_ROOT_FACTORIALS = factorial(np.arange(MAX_DEGREE + 1)) ** -0.5


class _Products:
    """Products of a few rows of a table, in which row `starts[n] + rank[i]` has variable i's polynomial of degree n."""

    def __init__(self, powers: Array, starts: Array, rank: Array) -> None:
        term, variable = occurrences(powers)
        self.orders = np.bincount(term, minlength=len(powers))  # the number of factors in each product
        slot = np.arange(len(term)) - (self.orders.cumsum() - self.orders)[term]
        self.factors = np.zeros((self.orders.max(initial=1), len(powers)), np.intp)  # row 0 is the constant
        self.factors[slot, term] = starts[powers[term, variable]] + rank[variable]
        self.entries = term, variable, slot  # for each nonzero exponent; the slot is its place among the factors

    def __len__(self) -> int:
        return len(self.orders)

    def __call__(self, table: Array) -> Array:
        """The products, of shape (products, points), from a table with a column for each point."""
        step = max(1, CACHE_ENTRIES // max(table.shape[1], 1))
        if step >= self.factors.size:
            return table.take(self.factors, axis=0).prod(axis=0)
        products = np.empty((len(self), table.shape[1]))
        starts = np.arange(0, len(self), step)
        for start, order in zip(starts.tolist(), np.maximum.reduceat(self.orders, starts).tolist()):
            if step == 1:  # with many points, a view of each row of the table is faster than a copy
                block = products[start]
                factors = self.factors[:, start]
                np.multiply(table[factors[0]], table[factors[1]] if order > 1 else 1.0, out=block)
                for factor in factors[2:order]:
                    block *= table[factor]
            else:
                block = products[start : start + step]
                factors = self.factors[:, start : start + step]
                table.take(factors[0], axis=0, out=block, mode="clip")  # the default mode writes through a buffer
                for factor in factors[1:order]:
                    block *= table.take(factor, axis=0)
        return products


class Basis:
    """The terms `Π_i p[powers[n, i]](z_i)`, where p are Hermite polynomials unless others are given.

    A naive evaluation multiplies d factors for each term, though nearly all of them are one. Here a table holds the
    univariate polynomials that occur, and each term lists its few rows of that table.
    """

    def __init__(self, powers: Array, polynomials: Polynomials | None = None) -> None:
        d = powers.shape[1]
        self.powers = powers
        self._polynomials = polynomials or Polynomials.hermite(d)
        self._is_hermite = polynomials is None
        highest = powers.max(axis=0, initial=0)
        # Sorted by highest exponent, the variables that need a given degree are a leading slice.
        self._variables = np.argsort(-highest, kind="stable")[: np.count_nonzero(highest)]
        self._counts = np.bincount(highest)[:0:-1].cumsum()[::-1].tolist()
        self._starts = np.cumsum([0, 1, *self._counts])  # the table's first row of each degree
        self._rank = np.zeros(d, np.intp)  # each variable's place within the rows of one degree
        self._rank[self._variables] = np.arange(len(self._variables))
        self._terms = _Products(powers, self._starts, self._rank)

    def __call__(self, z: Array) -> Array:
        """The measurement matrix Ψ, of shape (rows, terms)."""
        return self._terms(self._table(z)).T

    def of_factors(self, factors: Array) -> Array:
        """The terms' products with `factors`, of shape (degrees, variables, rows), in place of the polynomials' values.

        The factors of degree 0 must be one.
        """
        variable, degree, *_ = self._recurrence
        return self._terms(np.vstack([factors[0, :1], factors[degree[:, 0], variable]])).T

    def combine(self, z: Array, coef: Array) -> Array:
        """Ψ @ coef for coefficients of shape (terms, outputs), without ever holding all of Ψ.

        Each term is the product of its first and its last half of factors, and far fewer halves occur than terms. So
        the sum is a bilinear form `firstᵀ C last`, and a matrix product does most of the work.
        """
        if len(z) >= MANY_ROWS:
            (first, i), (last, j) = self._halves
            if len(first) + len(last) + coef.shape[1] * len(first) * len(last) / GATHER_COST < len(coef):
                C = np.zeros((coef.shape[1], len(first), len(last)))
                C[:, i, j] = coef.T
                step = max(32, HALVES_ENTRIES // (len(last) + len(C) * len(first) + int(self._starts[-1])))
                tables = (self._table(z[rows]) for rows in batches(len(z), step))
                return np.concatenate([np.einsum("kir,ir->rk", C @ last(table), first(table)) for table in tables])
        return np.concatenate([self(z[rows]) @ coef for rows in self.chunks(len(z))])

    def derivatives(self, z: Array) -> Array:
        """∂Ψ/∂z, of shape (rows, variables, terms)."""
        table = self._table(z)
        slopes = self._slopes(z, table)
        term, variable, slot = self._terms.entries
        products = slopes[self._terms.factors[slot, term]]
        for other, factors in enumerate(self._terms.factors):
            products *= table[np.where(slot == other, 0, factors[term])]
        derivatives = np.zeros((len(z), *self.powers.T.shape))
        derivatives[:, variable, term] = products.T
        return derivatives

    def chunks(self, n_rows: int, extra_columns: int = 0) -> Iterator[slice]:
        """Slices of rows, each small enough to evaluate in a few megabytes."""
        return batches(n_rows, max(32, CHUNK_ENTRIES // int(len(self.powers) + self._starts[-1] + extra_columns)))

    @cached_property
    def _halves(self) -> list[tuple[_Products, Array]]:
        """The distinct first halves of the terms, with the index of each term's own; and the same for the last."""
        term, variable, slot = self._terms.entries
        is_first = slot < self._terms.orders[term] // 2
        last = self.powers.copy()
        last[term[is_first], variable[is_first]] = 0
        halves = map(distinct, (self.powers - last, last))
        return [(_Products(powers, self._starts, self._rank), place) for powers, place in halves]

    def _table(self, z: Array) -> Array:
        """The values of the univariate polynomials that occur, one in each row, with a column for each point."""
        table = np.empty((self._starts[-1], len(z)))
        table[0] = 1
        variable, degree, a, b, back = self._recurrence
        if len(z) <= FEW_ROWS and self._is_hermite:  # one call in place of one for each degree
            table[1:] = eval_hermitenorm(degree, z.T[variable]) * INVERSE_ROOT_FACTORIALS[degree]
            return table
        np.divide(z.T[variable] if self._is_hermite else z.T[variable] - a, b, out=table[1:])
        for new, old, older in self._steps:
            rows = table[new]
            rows *= table[old]
            rows -= back[new] * table[older]
        return table

    def _slopes(self, z: Array, table: Array) -> Array:
        """The derivative of each row of `table` by its own variable, from the differentiated recurrence."""
        variable, _, a, b, back = self._recurrence
        slopes = np.zeros_like(table)
        times = np.zeros_like(table)
        slopes[1:] = 1 / b
        times[1:] = (z.T[variable] - a) / b
        for new, old, older in self._steps:
            slopes[new] = slopes[new] * table[old] + times[new] * slopes[old] - back[new] * slopes[older]
        return slopes

    @cached_property
    def _recurrence(self) -> tuple[Array, ...]:
        """For each row after the constant, of degree n: `p[n] = (z − a) / b · p[n − 1] − back · p[n − 2]`."""
        degree = np.repeat(np.arange(1, len(self._counts) + 1), self._counts)
        variable = self._variables[np.arange(1, self._starts[-1]) - self._starts[degree]]
        a = self._polynomials.a[degree - 1, variable]
        b = self._polynomials.b[degree, variable]
        back = np.concatenate([[0], self._polynomials.b[degree - 1, variable] / b])  # with a row for the constant
        return variable, degree[:, None], a[:, None], b[:, None], back[:, None]

    @cached_property
    def _steps(self) -> list[tuple[slice, ...]]:
        """For each degree n ≥ 2, the table's rows of degrees n, n − 1 and n − 2 for the variables that reach n."""
        starts = self._starts.tolist()
        return [
            tuple(slice(starts[m], starts[m] + count) if m else slice(1) for m in (n, n - 1, n - 2))
            for n, count in enumerate(self._counts[1:], 2)
        ]
