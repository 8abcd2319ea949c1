"""Markov chains that follow a distribution within linear rules: Metropolis within Gibbs, all the chains at once.

Within a thin rule, an input can hardly move on its own. So every other sweep holds the tightest rules at their present
values, by letting other inputs make up for each move.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._utils.types import Array
from ..discrete import Discrete
from ..marginal import REACH, Marginal

SWEEPS = 40  # with half as many, ten fractions that sum to one keep a bias
NEGLIGIBLE = 1e-9  # a term below this share of a rule's terms counts as zero


@dataclass(frozen=True)
class Chains:
    """The settings of the chains. A rule is a row that holds a coefficient for each input, and then a constant."""

    marginals: Sequence[Marginal]
    ends: Array  # (2, inputs)
    width: Array  # the width of each input's usual range
    rows: Array  # the inequalities, which must not be negative, with the dependent inputs eliminated
    moved: Array  # the inputs that the chains draw
    dependent: Sequence[int]  # the inputs that equalities decide
    settle: Callable[[Array], Array]  # computes the dependent inputs in place, and marks the feasible points
    copula: Callable[[Array], Array | float]  # the density of the copula at each point

    def run(self, X: Array, rng: np.random.Generator) -> Array:
        """The ends of chains that start at these points. A fixed order of the inputs would mix only by diffusion."""
        X = X.copy(order="F")
        for sweep in range(SWEEPS):
            followers, solved = eliminated(self._tightest(X, rng) if sweep % 2 else self.rows[:0], self._sizes(rng))
            for i in rng.permutation(np.setdiff1d(self.moved, followers)):
                direction = np.eye(1, X.shape[1], i)[0]
                direction[followers] = solved[:, i]
                self._step(X, i, direction, rng)
        return X

    def _tightest(self, X: Array, rng: np.random.Generator) -> Array:
        """A random number of the inequalities, preferring those in which the chains have the least room."""
        room = np.ptp(at(self.rows, X), axis=0) * rng.lognormal(size=len(self.rows))
        return self.rows[np.argsort(room)[: rng.integers(max(min(len(room), len(self.moved) - 1), 1)) + 1]]

    def _sizes(self, rng: np.random.Generator) -> Array:
        """Random sizes for `eliminated`, under which any continuous input may be solved for, and mostly a wide one."""
        is_continuous = [not (isinstance(each, Discrete) or each.is_constant) for each in self.marginals]
        return self.width * is_continuous * rng.uniform(0.1, 1, len(self.width))

    def _step(self, X: Array, i: int, direction: Array, rng: np.random.Generator) -> None:
        """Input i is drawn from its own distribution, within the range that the rules leave it along the direction."""
        along = np.flatnonzero(np.abs(direction) * self.width[i] > NEGLIGIBLE * self.width)
        slopes = self.rows[:, :-1] @ direction
        matters = np.abs(slopes) * self.width[i] > NEGLIGIBLE
        least, most = self.ends[:, along]
        room = np.hstack([at(self.rows[matters], X), X[:, along] - least, most - X[:, along]])
        slopes = np.concatenate([slopes[matters], direction[along], -direction[along]])
        ends = X[:, [i]] - room / slopes
        low, high = ends[:, slopes > 0].max(axis=1), ends[:, slopes < 0].min(axis=1)
        marginal = self.marginals[i]
        slack = NEGLIGIBLE * self.width[i] * isinstance(marginal, Discrete)
        below, above = marginal.cdf(np.array([low - slack, high + slack]))
        drawn = marginal.at_score(np.clip(ndtri(below + rng.random(len(X)) * (above - below)), -REACH, REACH))
        changed = [*along, *self.dependent]
        others = [j for j in changed if j != i and self.marginals[j].family != "uniform"]
        before, density = X[:, changed], self._density(X, others)
        X[:, along] = np.clip(X[:, along] + np.outer(drawn - X[:, i], direction[along]), least, most)
        X[:, i] = drawn
        is_taken = self.settle(X) & (self._density(X, others) >= density * rng.random(len(X)))
        X[:, changed] = np.where(is_taken[:, None], X[:, changed], before)

    def _density(self, X: Array, columns: list[int]) -> Array:
        """The density in the Metropolis ratio: that of the copula, times those of the other inputs that move."""
        density = self.copula(X) * np.ones(len(X))
        for j in columns:
            step = 1e-7 * self.width[j]
            density *= np.ptp(self.marginals[j].cdf(X[:, j] + [[-step], [step]]), axis=0) / 1e-7
        return density


def eliminated(rows: Array, sizes: Array, preference: Array | float = 1.0) -> tuple[list[int], Array]:
    """Gauss-Jordan elimination: the input for which each row is solved, and that input as a row in the others.

    The pivot is the input with the largest term, for inputs of these `sizes`. An input of size zero is never a pivot.
    """
    rows = rows.copy()
    pivots = []
    kept = []
    for k, row in enumerate(rows):
        terms = np.abs(row[:-1]) * sizes
        if terms.max() > NEGLIGIBLE:  # or else it follows from the earlier ones
            i = int(np.argmax(terms * (terms > NEGLIGIBLE) * preference))
            pivot = row / row[i]
            rows -= np.outer(rows[:, i], pivot)
            rows[k] = pivot
            pivots.append(i)
            kept.append(k)
    solved = -rows[kept]
    solved[:, pivots] = 0
    return pivots, solved


def at(rows: Array, X: Array) -> Array:
    """The value of each row at each point, of shape (points, rows)."""
    return X @ rows[:, :-1].T + rows[:, -1]
