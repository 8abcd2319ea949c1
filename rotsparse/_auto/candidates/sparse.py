"""A sparse expansion by forward selection, in the polynomials that are orthonormal under the inputs' distribution."""

import numpy as np

from ..._pce.basis.adapted import adapted_basis, costs, determined, main_effects
from ..._pce.basis.polynomials import Polynomials
from ..._pce.basis.powers import POWER, neighbours, union
from ..._pce.solvers.forward import EXACT, drop_idle, forward_selection
from ..._pce.standardized import SEARCH_OUTPUTS, Fit, StandardizedData
from ..._utils.types import Array
from ..cross_validation import Recipe

SEARCH_ROWS = 2000  # the most equations on which terms are selected: several for each of `MOST_TERMS`
MOST_TERMS = 300  # a response that needs more terms is not sparse, and is left to the other candidates


def select(
    runs: StandardizedData, pool: Array, cost: Array, frame: Array | None = None, polynomials: Polynomials | None = None
) -> tuple[Array, float]:
    """Select multi-indices from the pool by forward selection and backward elimination. Returns them and their score.

    A term's penalty is Akaike's 2 plus a description length: the logarithm of its rank in the pool, when the terms are
    sorted by degree, by their variables' `cost` and by interaction order. So an unlikely term must gain more.
    """
    complexity = pool @ (1.5 + cost / 2) + 0.5 * np.count_nonzero(pool, axis=1)
    rank = np.searchsorted(np.sort(complexity), complexity + 1e-9)
    penalty = 2 + 2.2 * np.log1p(rank / 5)
    A, Y = runs.system(pool, frame, polynomials)
    chosen, score = forward_selection(A, Y, penalty, min(int(0.6 * len(A)) + 1, MOST_TERMS))
    kept = np.sort(np.array(chosen)[drop_idle(A[:, chosen], Y, penalty[chosen])])
    return pool[kept], score


def sparse(runs: StandardizedData) -> Fit:
    """Select the terms on a subset of the runs, and fit their coefficients to all the runs by least squares."""
    some = runs.at_most(SEARCH_ROWS)
    fit = select_unrotated(some, rounds=6)
    return fit if some is runs else runs.least_squares(fit.powers, None, runs.polynomials)


def select_unrotated(runs: StandardizedData, rounds: int) -> Fit:
    """Select terms in the unrotated inputs, in up to `rounds` rounds.

    The first pool of terms treats all inputs alike. Each later pool favours the inputs and the neighbours of the terms
    that the round before selected.
    """
    d = runs.d
    cost = np.zeros(runs.d)
    univariate = main_effects(d, 1500)
    pool = determined(union(adapted_basis(cost, 1500), univariate, _likely_pairs(runs, runs.y)), runs)
    powers, best_score = select(runs, pool, cost, None, runs.polynomials)
    best = runs.least_squares(powers, None, runs.polynomials)
    for done in range(1, rounds):
        if runs.misfit(best) < 10 * EXACT or len(best.powers) > 0.8 * MOST_TERMS:  # exact, or far from sparse
            break
        cost = costs(best.importance(), 1e-2)
        pool = determined(union(*_next_pool(best, cost), univariate, _likely_pairs(runs, runs.y - best(runs.z))), runs)
        powers, score = select(runs, pool, cost / 2, None, runs.polynomials)
        is_worse = score >= best_score and done > 1  # the first round's score has other penalties
        if is_worse or np.array_equal(powers, best.powers):
            break
        best = runs.least_squares(powers, None, runs.polynomials)
        best_score = score
    return best


def _likely_pairs(runs: StandardizedData, residual: Array) -> Array:
    """The products of two inputs that correlate most with the residual: with many inputs, not all can be tried."""
    overlap = np.sum([((runs.z.T * r) @ runs.z) ** 2 for r in residual.T[:SEARCH_OUTPUTS] * runs.weight], axis=0)
    pairs = np.transpose(np.triu_indices(runs.d, 1))
    likeliest = pairs[np.argsort(-overlap[tuple(pairs.T)], kind="stable")[:300]]
    return np.eye(runs.d, dtype=POWER)[likeliest].sum(axis=1, dtype=POWER)


def _next_pool(fit: Fit, cost: Array) -> list[Array]:
    """Sets of multi-indices for the next pool: an adapted basis, the fit's own terms, and their neighbours."""
    leading = fit.powers[np.argsort(-np.sum(fit.coef**2, axis=1), kind="stable")[: max(4, 1000 // len(cost))]]
    used = np.flatnonzero(fit.powers.any(axis=0))
    near = [neighbours(leading, np.arange(len(cost))), neighbours(fit.powers[: 1500 // (len(used) + 1)], used)]
    return [adapted_basis(cost, 1000), fit.powers, *near]


SPARSE = Recipe("sparse", sparse)
