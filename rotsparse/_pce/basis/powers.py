"""Sets of multi-indices: arrays of shape (terms, variables) that hold each variable's exponent."""

from collections.abc import Iterator
from itertools import combinations
from math import comb

import numpy as np

from ..._utils.types import Array

POWER = np.int16
MAX_DEGREE = 64  # far above any degree that runs can determine, and low enough to store an exponent in a byte
MAX_TERMS = 1_000_000  # a larger basis is refused before it is built
MAX_ENTRIES = 250_000_000  # the most entries in any array with a column for each term: 2 GB of floats


def truncated_powers(d: int, degree: int, q: float = 1.0, max_interaction: int | None = None) -> Array:
    """All multi-indices of q-norm at most `degree`, by total degree and then as `PolynomialFeatures`."""
    order = min(d, degree, degree if max_interaction is None else max_interaction)
    count, complete = _count_terms(d, degree, q, order)
    limit = min(MAX_TERMS, MAX_ENTRIES // d)
    if count > limit:
        raise ValueError(
            f"A basis of degree {degree} in {d} inputs has {'' if complete else 'more than '}{count:,} "
            f"terms, past the limit of {limit:,}. Lower the degree, lower q, limit the interactions, "
            "or use AutoPCE, which never forms the full basis."
        )
    subsets = [np.array(list(combinations(range(d), size)), dtype=np.intp) for size in range(order + 1)]
    powers = np.zeros((count, d), POWER)
    start = 0
    for exponents in _patterns(degree**q, q, order):
        variables = subsets[len(exponents)]
        np.put_along_axis(powers[start : start + len(variables)], variables, exponents, axis=1)
        start += len(variables)
    return powers[np.argsort(_keys(powers))]


def _count_terms(d: int, degree: int, q: float, order: int) -> tuple[int, bool]:
    """The number of terms, and whether the count is complete. Counting may stop once it is past `MAX_TERMS`."""
    if q == 1:
        return sum(comb(d, size) * comb(degree, size) for size in range(order + 1)), True
    count = 0
    for seen, exponents in enumerate(_patterns(degree**q, q, order)):
        count += comb(d, len(exponents))
        if count > MAX_TERMS and seen > 50_000:
            return count, False
    return count, True


def _patterns(budget: float, q: float, order: int) -> Iterator[tuple[int, ...]]:
    """Every sequence of at most `order` positive exponents with Σ exponent**q within the budget."""
    yield ()
    first = 1
    while order and first**q <= budget + 1e-9:
        yield from ((first, *rest) for rest in _patterns(budget - first**q, q, order - 1))
        first += 1


def cheapest_powers(cost: Array, count: int, max_degree: int, q: float = 1.0) -> Array:
    """The `count` multi-indices of `truncated_powers` with the least `powers @ cost`, in order of that cost.

    They are built degree by degree, so the full basis is never formed. `level` holds the terms of one degree, `last`
    the highest variable in each, and `ceiling` the cost above which no term can be among the cheapest.
    """
    d = len(cost)
    ceiling = np.inf
    variables = np.arange(d)
    least_from = np.minimum.accumulate(cost[::-1])[::-1]  # the least cost from each variable on
    level = np.zeros((1, d), POWER)
    last = np.zeros(1, np.intp)
    levels = [level]
    costs = [np.zeros(1)]
    for _ in range(max_degree):
        # Multiplying only by variables from the last one on reaches each term exactly once.
        parents = (costs[-1] + least_from[last] <= ceiling).nonzero()[0]
        if not len(parents):
            break
        price = costs[-1][parents, None] + cost
        is_child = (variables >= last[parents, None]) & (price <= ceiling)
        if q < 1:
            own = level[parents] ** q
            is_child &= own.sum(axis=1)[:, None] - own + (level[parents] + 1) ** q <= max_degree**q + 1e-9
        children = is_child.ravel().nonzero()[0]
        price = price.take(children)
        known = np.concatenate([*costs, price])
        if len(known) > count:
            known.partition(count - 1)
            ceiling = known[count - 1]
        keep = (price <= ceiling).nonzero()[0][:count]
        if not len(keep):
            break
        parent, last = np.divmod(children[keep], d)
        level = level.take(parents[parent], axis=0)
        level[np.arange(len(keep)), last] += 1
        levels.append(level)
        costs.append(price[keep])
    return np.concatenate(levels).take(np.argsort(np.concatenate(costs), kind="stable")[:count], axis=0)


def occurrences(powers: Array) -> tuple[Array, Array]:
    """The indices (term, variable) of the nonzero exponents. This equals `np.nonzero`, but is several times faster."""
    return np.divmod(np.flatnonzero(powers != 0), powers.shape[1])


def distinct(powers: Array) -> tuple[Array, Array]:
    """The distinct multi-indices in the order of `truncated_powers`, and the index of each given row among them."""
    _, first, place = np.unique(_keys(powers), return_index=True, return_inverse=True)
    return powers.take(first, axis=0), place


def union(*sets: Array) -> Array:
    """The multi-indices that occur in any of the sets, in the order of `truncated_powers`."""
    powers = np.concatenate(sets)
    return powers.take(np.unique(_keys(powers), return_index=True)[1], axis=0)


def linear_powers(d: int) -> Array:
    """The constant and the linear terms."""
    return np.eye(d + 1, d, k=-1, dtype=POWER)


def neighbours(powers: Array, variables: Array) -> Array:
    """The multi-indices with the exponent of one of `variables` raised by one or by two.

    The step of two is needed for an odd or even function, in which every other degree vanishes.
    """
    steps = np.eye(powers.shape[1], dtype=POWER)[variables]
    return (powers[:, None] + np.vstack([steps, 2 * steps])).reshape(-1, powers.shape[1])


def lowered(powers: Array) -> tuple[Array, Array, Array, Array]:
    """Every multi-index that results from lowering one nonzero exponent by one: `(lower, term, variable, place)`.

    `lower[place[e]]` is `powers[term[e]]` with the exponent of `variable[e]` lowered.
    """
    term, variable = occurrences(powers)
    lower = powers[term]
    lower[np.arange(len(term)), variable] -= 1
    lower, place = distinct(lower)
    return lower, term, variable, place


def _keys(powers: Array) -> Array:
    """A byte string for each multi-index, which sorts in the order of `truncated_powers`."""
    keys = np.empty((len(powers), powers.shape[1] + 1), np.uint8)
    keys[:, 0] = np.einsum("ij->i", powers)  # for short rows, this is faster than `sum`
    np.subtract(255, powers, out=keys[:, 1:], casting="unsafe")
    return keys.view(f"V{keys.shape[1]}").ravel()
