"""A few terms by forward selection, in the distribution's own polynomials."""

import numpy as np

from ..._pce.basis.adapted import adapted_basis, costs, determined, main_effects
from ..._pce.basis.polynomials import Polynomials
from ..._pce.basis.powers import POWER, neighbours, union
from ..._pce.solvers.forward import EXACT, drop_idle, forward_selection
from ..._pce.standardized import LEAD, Fit, StandardizedData
from ..._utils.types import Array
from ..cross_validation import Recipe

SEARCH_ROWS = 2000
MOST_TERMS = 300


def select(
    runs: StandardizedData, pool: Array, cost: Array, frame: Array | None = None, polynomials: Polynomials | None = None
) -> tuple[Array, float]:
    """The terms of the pool that pay for themselves, and their score.

    A term's price is that of naming it: the logarithm of its rank among the pool by degree and cost.
    """
    price = pool @ (1.5 + cost / 2) + 0.5 * np.count_nonzero(pool, axis=1)
    rank = np.searchsorted(np.sort(price), price + 1e-9)
    penalty = 2 + 2.2 * np.log1p(rank / 5)
    A, Y = runs.system(pool, frame, polynomials)
    chosen, score = forward_selection(A, Y, penalty, min(int(0.6 * len(A)) + 1, MOST_TERMS))
    kept = np.sort(np.array(chosen)[drop_idle(A[:, chosen], Y, penalty[chosen])])
    return pool[kept], score


def sparse(runs: StandardizedData) -> Fit:
    some = runs.at_most(SEARCH_ROWS)
    fit = search_axes(some, rounds=6)
    return fit if some is runs else runs.least_squares(fit.powers, None, runs.polynomials)


def search_axes(runs: StandardizedData, rounds: int) -> Fit:
    """Each round draws a pool around the terms and the inputs that the round before found."""
    d = runs.d
    cost = np.zeros(runs.d)
    alone = main_effects(d, 1500)
    pool = determined(union(adapted_basis(cost, 1500), alone, _likely_pairs(runs, runs.y)), runs)
    powers, best_score = select(runs, pool, cost, None, runs.polynomials)
    best = runs.least_squares(powers, None, runs.polynomials)
    for done in range(1, rounds):
        if runs.misfit(best) < 10 * EXACT or len(best.powers) > 0.8 * MOST_TERMS:  # done, or far from sparse
            break
        cost = costs(best.importance(), 1e-2)
        pool = determined(union(*_around(best, cost), alone, _likely_pairs(runs, runs.y - best(runs.z))), runs)
        powers, score = select(runs, pool, cost / 2, None, runs.polynomials)
        is_worse = score >= best_score and done > 1  # the first round's prices differ, so its score does not compare
        if is_worse or np.array_equal(powers, best.powers):
            break
        best = runs.least_squares(powers, None, runs.polynomials)
        best_score = score
    return best


def _likely_pairs(runs: StandardizedData, residual: Array) -> Array:
    """The products of two inputs that correlate most with the residual: with many inputs, not all can be tried."""
    overlap = np.sum([((runs.z.T * r) @ runs.z) ** 2 for r in residual.T[:LEAD] * runs.weight], axis=0)
    pairs = np.transpose(np.triu_indices(runs.d, 1))
    likeliest = pairs[np.argsort(-overlap[tuple(pairs.T)], kind="stable")[:300]]
    return np.eye(runs.d, dtype=POWER)[likeliest].sum(axis=1, dtype=POWER)


def _around(fit: Fit, cost: Array) -> list[Array]:
    leading = fit.powers[np.argsort(-np.sum(fit.coef**2, axis=1), kind="stable")[: max(4, 1000 // len(cost))]]
    used = np.flatnonzero(fit.powers.any(axis=0))
    near = [neighbours(leading, np.arange(len(cost))), neighbours(fit.powers[: 1500 // (len(used) + 1)], used)]
    return [adapted_basis(cost, 1000), fit.powers, *near]


SPARSE = Recipe("sparse", sparse)
