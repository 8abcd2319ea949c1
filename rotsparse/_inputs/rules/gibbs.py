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
NEGLIGIBLE = 1e-9  # of a row's terms


@dataclass(frozen=True)
class Chains:
    """A row holds a coefficient for each input, and then a constant."""

    marginals: Sequence[Marginal]
    ends: Array  # (2, inputs)
    width: Array  # of each input's usual range
    rows: Array  # that must not be negative, in the inputs that are `moved`
    moved: Array
    dependent: Sequence[int]  # the inputs that equalities decide
    settle: Callable[[Array], Array]  # fills those in, and tells which points then keep to the rules
    copula: Callable[[Array], Array | float]  # its density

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
        """A random number of the rows, by how little room the chains have in them."""
        room = np.ptp(at(self.rows, X), axis=0) * rng.lognormal(size=len(self.rows))
        return self.rows[np.argsort(room)[: rng.integers(max(min(len(room), len(self.moved) - 1), 1)) + 1]]

    def _sizes(self, rng: np.random.Generator) -> Array:
        """Any continuous input may follow, and a wide one mostly does."""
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
        """What the draw does not allow for: that of the other inputs that move, and of the copula."""
        density = self.copula(X) * np.ones(len(X))
        for j in columns:
            step = 1e-7 * self.width[j]
            density *= np.ptp(self.marginals[j].cdf(X[:, j] + [[-step], [step]]), axis=0) / 1e-7
        return density


def eliminated(rows: Array, sizes: Array, preference: Array | float = 1.0) -> tuple[list[int], Array]:
    """Inputs for which these rows are solved, and for each its value as a row in the others.

    Each is the one whose term is largest, for inputs of these sizes. One of size zero is never taken.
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
    return X @ rows[:, :-1].T + rows[:, -1]
