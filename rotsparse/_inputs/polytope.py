"""The inputs that keep to some linear rules. Each equality is solved for one input, which then follows the others."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from .._utils.messages import listed
from .._utils.types import Array
from .discrete import Discrete
from .linear import parse
from .marginal import REACH

if TYPE_CHECKING:
    from .distribution import Inputs

ROUNDING = 1e-12  # of the terms of a rule, by which a point may break it
STRICT = 1e-5  # likewise, by which < differs from <=: more than the solver's own tolerance
FAR = 6.0  # the normal score up to which a distribution is followed
STARTS, SWEEPS = 24, 40  # of the Markov chains. With half the sweeps, ten fractions that sum to one keep a bias.
POOL = 2048  # points from which a design is picked


class Polytope:
    """`ends` bound each input. Without any rule it is the whole box, and changes nothing."""

    def __init__(self, inputs: "Inputs", rules: Any, ends: Array | None = None) -> None:
        self.inputs = inputs
        d = len(inputs.marginals)
        texts = [rules] if isinstance(rules, str) or not isinstance(rules, Iterable | None) else rules or ()
        self._relations = [each for text in texts for each in parse(text, inputs.labels)]
        self.dependent: list[int] = []
        self.involved = np.flatnonzero(np.any([np.zeros(d), *(each.coef for each in self._relations)], axis=0))
        if not self._relations:
            return
        self._ends = inputs.at_own_scores(np.outer([-FAR, FAR], np.ones(d))) if ends is None else ends
        low, high = inputs.at_own_scores(np.outer([-2, 2], np.ones(d)))
        self._width = np.where(high > low, high - low, 1.0)
        self._discrete = {i: each for i, each in enumerate(inputs.marginals) if isinstance(each, Discrete)}
        rows = np.array([[*each.coef, each.constant] for each in self._relations])
        self._rows = rows / (np.abs(rows[:, :d]) @ self._width)[:, None]
        self._rows[:, d] -= STRICT * np.array([each.is_strict for each in self._relations])
        self._is_equality = np.array([each.is_equality for each in self._relations])
        self._check()
        self._solved = self._eliminated()
        own = np.eye(d)[self.dependent]
        limits = self._ends[:, self.dependent]
        bounds = np.array([np.column_stack([own, -limits[0]]), np.column_stack([-own, limits[1]])])
        self._inequalities = np.vstack([self._rows[~self._is_equality], *(bounds / self._width[self.dependent, None])])

    def __bool__(self) -> bool:
        return bool(self._relations)

    def completed(self, X: Array) -> Array:
        """With the inputs that the equalities decide. A discrete one takes its nearest value."""
        if not self.dependent:
            return X
        X = X.copy()
        X[:, self.dependent] = _at(self._solved, X)
        for i in self.dependent:
            nearest = np.clip(X[:, i], *self._ends[:, i])
            if i in self._discrete:
                values = self._discrete[i].values
                nearest = values[np.searchsorted((values[1:] + values[:-1]) / 2, X[:, i])]
            X[:, i] = np.where(np.abs(nearest - X[:, i]) < ROUNDING * self._width[i], nearest, X[:, i])
        return X

    def margins(self, X: Array) -> Array:
        """By how much each completed point keeps to each rule. One of discrete inputs alone gives 1 if it holds."""
        if not self:
            return np.zeros((len(X), 0))
        is_stepped = ~np.delete(self._inequalities[:, :-1], list(self._discrete), axis=1).any(axis=1)
        margins = _at(self._inequalities, X) + self._slack(self._inequalities)
        on_values = [np.isin(X[:, i], self._discrete[i].values) for i in self.dependent if i in self._discrete]
        return np.column_stack(
            [np.where(is_stepped & (margins >= 0), 1, margins), *(2.0 * each - 1 for each in on_values)]
        )

    def holds(self, X: Array) -> Array:
        if not self:
            return np.ones(len(X), bool)
        equalities = self._rows[self._is_equality]
        is_equal = np.abs(_at(equalities, X)) <= 1000 * self._slack(equalities)
        return np.asarray(np.column_stack([is_equal, self.margins(X) >= 0]).all(axis=1))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Of the distribution, given the rules: the ends of Gibbs chains that start at the nearest feasible points."""
        inputs = self.inputs
        d = len(self.inputs.marginals)
        X = inputs.at_scores(rng.standard_normal((n + STARTS, d)))
        if not self:
            return X[:n]
        X = np.clip(X, *self._ends)
        starts = self.completed(np.array([self._nearest(x, len(self._rows)) for x in X[n:]]))
        X, is_kept = X[:n], self.holds(X[:n])
        X[np.ix_(~is_kept, self.involved)] = np.resize(starts[:, self.involved], (np.sum(~is_kept), len(self.involved)))
        moved = np.setdiff1d(self.involved if inputs.correlation is None else np.arange(d), self.dependent)
        density = self._density(X)
        for i in np.tile(moved, SWEEPS):
            trial = self._redrawn(X, i, rng)
            at_trial = self._density(trial)
            is_taken = self.holds(trial) & (at_trial >= density * rng.random(n))
            X[is_taken] = trial[is_taken]
            density[is_taken] = at_trial[is_taken]
        return np.resize(X[self.holds(X)], (n, d))

    def design(self, n: int, rng: np.random.Generator) -> Array:
        """Points that follow that distribution evenly: each brings their energy distance from it down the most."""
        pool = self.sample(max(POOL, n), rng)
        if 2 * n > len(pool):
            return pool[:n]
        places = (pool - pool.mean(axis=0)) / np.where(np.ptp(pool, axis=0) > 0, pool.std(axis=0), 1)
        distances = cdist(places, places)
        to_pool = distances.mean(axis=1)
        to_chosen = np.zeros(len(pool))
        chosen: list[int] = []
        for done in range(n):
            loss = to_pool - to_chosen / (done + 1)
            loss[chosen] = np.inf
            chosen.append(int(loss.argmin()))
            to_chosen += distances[chosen[-1]]
        return pool[chosen]

    def _slack(self, rows: Array) -> Array:
        return ROUNDING * (1 + np.abs(rows[:, -1]))

    def _redrawn(self, X: Array, i: int, rng: np.random.Generator) -> Array:
        """Input i from its own distribution, within the range that the rules leave it."""
        marginal = self.inputs.marginals[i]
        rows = self._inequalities
        slopes = rows[:, i] + rows[:, self.dependent] @ self._solved[:, i]
        matters = np.abs(slopes) * self._width[i] > ROUNDING
        ends = X[:, [i]] - (_at(rows, X) + self._slack(rows) / 2)[:, matters] / slopes[matters]
        low = np.max(ends, axis=1, where=slopes[matters] > 0, initial=self._ends[0, i])
        high = np.min(ends, axis=1, where=slopes[matters] < 0, initial=self._ends[1, i])
        below, above = marginal.cdf(np.array([np.nextafter(low, -np.inf), high]))
        trial = X.copy()
        trial[:, i] = marginal.at_score(np.clip(ndtri(below + rng.random(len(X)) * (above - below)), -REACH, REACH))
        return self.completed(trial)

    def _density(self, X: Array) -> Array:
        """What `_redrawn` does not allow for: that of the dependent inputs, and of the copula."""
        density = np.ones(len(X))
        correlation = self.inputs.correlation
        for i in self.dependent:
            step = 1e-7 * self._width[i]
            density *= np.ptp(self.inputs.marginals[i].cdf(X[:, i] + [[-step], [step]]), axis=0)
        if correlation is not None:
            scores = self.inputs.own_scores_of(X)
            density *= np.exp(np.sum(scores * (scores - scores @ np.linalg.inv(correlation)), axis=1) / 2)
        return density

    def _eliminated(self) -> Array:
        """For each dependent input, its value as a row in the others. A wide continuous input is the first choice."""
        rows = self._rows[self._is_equality]
        scale = np.append(self._width, 0)
        preference = np.array([1e-6 if i in self._discrete else 1.0 for i in range(len(scale))])
        scale[:-1] *= np.ptp(self._ends, axis=0) > 0
        kept = []
        for k, row in enumerate(rows):
            sizes = np.abs(row) * scale
            if sizes.max() > 1e-9:  # or else it follows from the earlier ones
                i = int(np.argmax(sizes * (sizes > 1e-9) * preference))
                pivot = row / row[i]
                rows -= np.outer(rows[:, i], pivot)
                rows[k] = pivot
                self.dependent.append(i)
                kept.append(k)
        solved = -rows[kept]
        solved[:, self.dependent] = 0
        return solved

    def _check(self) -> None:
        for each in self._relations:
            if levelled := [self.inputs.labels[i] for i in self.inputs.categorical if each.coef[i]]:
                raise ValueError(
                    f"The input constraint {each.text!r} holds {levelled[0]!r}, whose levels are no numbers."
                )
        middle = self._ends.mean(axis=0)
        if self._nearest(middle, len(self._rows)) is None:
            n = next(n for n in range(len(self._rows)) if self._nearest(middle, n + 1) is None)
            text = self._relations[n].text
            others = [repr(each) for each in dict.fromkeys(r.text for r in self._relations[:n]) if each != text]
            beside = f" together with {listed(others)}" if others else ""
            raise ValueError(f"No inputs within their ranges keep to the input constraint {text!r}{beside}.")

    def _nearest(self, x: Array, n_rules: int) -> Any:
        """The point that keeps to the first rules and is nearest to x, by a mixed-integer program; or None."""
        columns = self.involved.tolist()
        k = len(self.involved)
        maps, highest, is_integer, is_choice = zip(*map(self._unknowns, columns))
        to_x = block_diag(*maps)
        start = self._ends[0, columns]
        width = self._width[columns]
        rows = self._rows[:n_rules]
        choices = block_diag(*is_choice)
        coef = rows[:, columns] @ to_x
        constant = rows[:, columns] @ start + rows[:, -1]
        upper = np.where(self._is_equality[:n_rules], -constant, np.inf)
        gaps = (x[columns] - start) / width
        constraints = [
            LinearConstraint(np.pad(coef, [(0, 0), (0, k)]), -constant, upper),
            LinearConstraint(np.pad(choices, [(0, 0), (0, k)]), 0, 1),
            LinearConstraint(np.hstack([to_x / width[:, None], np.eye(k)]), gaps, np.inf),
            LinearConstraint(np.hstack([-to_x / width[:, None], np.eye(k)]), -gaps, np.inf),
        ]
        whole = np.hstack([*is_integer, np.zeros(k)])
        bounds = Bounds(0, np.hstack([*highest, np.full(k, np.inf)]))
        found = milp(
            np.append(np.zeros(to_x.shape[1]), np.ones(k)), constraints=constraints, integrality=whole, bounds=bounds
        )
        if found.x is None:
            return None
        nearest = x.copy()
        nearest[columns] = start + to_x @ np.where(whole, found.x.round(), found.x)[:-k]
        for i in set(columns) & set(self._discrete):
            values = self._discrete[i].values
            nearest[i] = values[np.abs(values - nearest[i]).argmin()]
        return nearest

    def _unknowns(self, i: int) -> tuple[Array, Array, Array, Array]:
        """What stands for input i, above its lower end: the steps, their most, and which are whole and exclusive."""
        low, high = self._ends[:, i]
        if i not in self._discrete:
            return np.array([self._width[i]]), np.array([(high - low) / self._width[i]]), np.zeros(1), np.zeros(1)
        values = self._discrete[i].values
        steps = values[(low <= values) & (values <= high)] - low
        if len(steps) > 1 and np.allclose(np.diff(steps), steps[1]):
            return steps[1:2], np.array([len(steps) - 1.0]), np.ones(1), np.zeros(1)
        return steps, np.ones(len(steps)), np.ones(len(steps)), np.ones(len(steps))


def _at(rows: Array, X: Array) -> Array:
    return X @ rows[:, :-1].T + rows[:, -1]
