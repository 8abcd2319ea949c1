"""The inputs that keep to some linear rules. Each equality is solved for one input, which then follows the others."""

from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.spatial.distance import cdist

from ..._utils.messages import listed
from ..._utils.types import Array
from ..discrete import Categorical, Discrete, discrete_on
from ..distribution import JointDistribution
from ..empirical import Empirical
from .gibbs import Chains, at, eliminated
from .linear import parse

ROUNDING = 1e-12  # a point may break a rule by this share of the rule's terms
STRICT = 1e-5  # the share by which < is tighter than <=, which exceeds the tolerance of the linear solver
FAR = 6.0  # the normal score up to which a distribution is followed
STARTS = 24  # the number of feasible points from which the Markov chains start
MOST_DRAWN = 2**16  # the points that rejection sampling draws from a distribution that consists of samples
POOL = 2048  # points from which a design is picked


class Polytope:
    """The part of the box `ends`, of shape (2, d), that keeps to the rules. Without rules it is the whole box.

    The public methods take and give points with codes for their levels. The rules and the private methods work with the
    levels' own numbers.
    """

    def __init__(self, inputs: JointDistribution, rules: Any, ends: Array | None = None) -> None:
        self.inputs = inputs
        d = len(inputs.marginals)
        texts = [rules] if isinstance(rules, str) or not isinstance(rules, Iterable | None) else rules or ()
        self._relations = [each for text in texts for each in parse(text, inputs.labels)]
        self.dependent: list[int] = []
        self.involved = np.flatnonzero(np.any([np.zeros(d), *(each.coef for each in self._relations)], axis=0))
        if not self._relations:
            return
        self._levels = self._numeric_levels()
        self._marginals = list(inputs.marginals)
        self._ends = inputs.at_own_scores(np.outer([-FAR, FAR], np.ones(d))) if ends is None else ends.copy()
        usual = inputs.at_own_scores(np.outer([-2, 2], np.ones(d)))
        for i, levels in self._levels.items():
            shares = inputs.categorical[i].probabilities
            self._marginals[i] = discrete_on(np.sort(levels), shares[np.argsort(levels)])
            self._ends[:, i] = usual[:, i] = self._marginals[i].at_score(np.array([-FAR, FAR]))
        self._width = np.where(usual[1] > usual[0], usual[1] - usual[0], 1.0)
        self._discrete = {i: each for i, each in enumerate(self._marginals) if isinstance(each, Discrete)}
        rows = np.array([[*each.coef, each.constant] for each in self._relations])
        self._rows = rows / (np.abs(rows[:, :d]) @ self._width)[:, None]
        self._rows[:, d] -= STRICT * np.array([each.is_strict for each in self._relations])
        self._is_equality = np.array([each.is_equality for each in self._relations])
        self._check()
        preference = np.array([1e-6 if i in self._discrete else 1.0 for i in range(d)])  # for a continuous input
        sizes = self._width * (np.ptp(self._ends, axis=0) > 0)
        self.dependent, self._solved = eliminated(self._rows[self._is_equality], sizes, preference)
        own = np.eye(d)[self.dependent]
        limits = self._ends[:, self.dependent]
        bounds = np.array([np.column_stack([own, -limits[0]]), np.column_stack([-own, limits[1]])])
        self._inequalities = np.vstack([self._rows[~self._is_equality], *(bounds / self._width[self.dependent, None])])

    def __bool__(self) -> bool:
        return bool(self._relations)

    def completed(self, X: Array) -> Array:
        """The points with the dependent inputs computed from the equalities."""
        return self._as_codes(self._completed(self._as_numbers(X.copy()))) if self.dependent else X

    def margins(self, X: Array) -> Array:
        """By how much each completed point keeps to each inequality. A rule of discrete inputs alone gives 1 if met."""
        return self._margins(self._as_numbers(X)) if self else np.zeros((len(X), 0))

    def holds(self, X: Array) -> Array:
        """A mask of the points that keep to every rule."""
        return self._holds(self._as_numbers(X)) if self else np.ones(len(X), bool)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """n points of the distribution given the rules: the ends of Gibbs chains that start at feasible points."""
        inputs = self.inputs
        d = len(self.inputs.marginals)
        X = inputs.at_scores(rng.standard_normal((n + STARTS, d)))
        if not self:
            return X[:n]
        sampled = [i for each in inputs.mixtures if isinstance(each, Empirical) for i in each.columns]
        if np.isin(sampled, self.involved).any():
            return self._by_rejection(n, rng)
        X = np.clip(self._as_numbers(X), *self._ends)
        starts = self._completed(np.array([self._nearest(x, len(self._rows)) for x in X[n:]]))
        X, is_kept = X[:n], self._holds(X[:n])
        X[np.ix_(~is_kept, self.involved)] = np.resize(starts[:, self.involved], (np.sum(~is_kept), len(self.involved)))
        moved = np.setdiff1d(self.involved if inputs.correlation is None else np.arange(d), self.dependent + sampled)
        rows = self._inequalities + self._inequalities[:, self.dependent] @ self._solved
        rows[:, self.dependent] = 0
        chains = Chains(
            self._marginals, self._ends, self._width, rows, moved, self.dependent, self._settled, self._copula
        )
        X = chains.run(X, rng)
        return self._as_codes(np.resize(X[self._holds(X)], (n, d)))

    def design(self, n: int, rng: np.random.Generator) -> Array:
        """n points that follow the distribution evenly, picked from a sample to minimise the energy distance."""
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

    def _as_numbers(self, X: Array) -> Array:
        X = X.copy() if self._levels else X
        for i, levels in self._levels.items():
            X[:, i] = levels[X[:, i].round().astype(int)]
        return X

    def _as_codes(self, X: Array) -> Array:
        X = X.copy() if self._levels else X
        for i, levels in self._levels.items():
            X[:, i] = np.abs(X[:, [i]] - levels).argmin(axis=1)
        return X

    def _completed(self, X: Array) -> Array:
        """Compute the dependent inputs in place. One that is within rounding of an allowed value takes that value."""
        X[:, self.dependent] = at(self._solved, X)
        for i in self.dependent:
            nearest = np.clip(X[:, i], *self._ends[:, i])
            if i in self._discrete:
                values = self._discrete[i].values
                nearest = values[np.searchsorted((values[1:] + values[:-1]) / 2, X[:, i])]
            X[:, i] = np.where(np.abs(nearest - X[:, i]) < ROUNDING * self._width[i], nearest, X[:, i])
        return X

    def _margins(self, X: Array) -> Array:
        is_discrete_only = ~np.delete(self._inequalities[:, :-1], list(self._discrete), axis=1).any(axis=1)
        margins = at(self._inequalities, X) + self._slack(self._inequalities)
        on_values = [np.isin(X[:, i], self._discrete[i].values) for i in self.dependent if i in self._discrete]
        return np.column_stack(
            [np.where(is_discrete_only & (margins >= 0), 1, margins), *(2.0 * each - 1 for each in on_values)]
        )

    def _holds(self, X: Array) -> Array:
        equalities = self._rows[self._is_equality]
        is_equal = np.abs(at(equalities, X)) <= 1000 * self._slack(equalities)
        return np.asarray(np.column_stack([is_equal, self._margins(X) >= 0]).all(axis=1))

    def _settled(self, X: Array) -> Array:
        """Complete the points in place, and return a mask of those that then keep to the inequalities."""
        return np.asarray((self._margins(self._completed(X)) >= 0).all(axis=1))

    def _copula(self, X: Array) -> Array | float:
        """The density of the Gaussian copula at each point, up to a constant factor."""
        correlation = self.inputs.correlation
        if correlation is None:
            return 1.0
        scores = self.inputs.own_scores_of(self._as_codes(X))
        return np.exp(np.sum(scores * (scores - scores @ np.linalg.inv(correlation)), axis=1) / 2)

    def _by_rejection(self, n: int, rng: np.random.Generator) -> Array:
        """Sample by rejection, since a distribution that consists of samples has no density for a chain to follow."""
        X = self.inputs.at_scores(rng.standard_normal((max(MOST_DRAWN, 4 * n), len(self._marginals))))
        is_kept = self.holds(X)
        if not is_kept.any():
            texts = listed(dict.fromkeys(repr(each.text) for each in self._relations))
            raise ValueError(f"The inputs' distribution consists of samples, and none of them keeps to {texts}.")
        return np.resize(X[is_kept], (n, X.shape[1]))

    def _numeric_levels(self) -> dict[int, Array]:
        """The levels, as numbers, of each categorical input that occurs in a rule."""
        numbers = {}
        for each in self._relations:
            for i in np.flatnonzero(each.coef).tolist():
                if isinstance(marginal := self.inputs.marginals[i], Categorical):
                    if not all(isinstance(level, Real) for level in marginal.levels):
                        name = self.inputs.labels[i]
                        raise ValueError(
                            f"The input constraint {each.text!r} holds {name!r}, whose levels are no numbers."
                        )
                    numbers[i] = np.array(marginal.levels, float)
        return numbers

    def _check(self) -> None:
        """Refuse rules that no point keeps to, and name the first rule that makes them infeasible."""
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
        """The unknowns u of the integer program for input i, which equals its lower end plus `steps @ u`.

        It returns the steps, the unknowns' upper bounds, and masks of those that are integers and that exclude each
        other.
        """
        low, high = self._ends[:, i]
        if i not in self._discrete:
            return np.array([self._width[i]]), np.array([(high - low) / self._width[i]]), np.zeros(1), np.zeros(1)
        values = self._discrete[i].values
        steps = values[(low <= values) & (values <= high)] - low
        if len(steps) > 1 and np.allclose(np.diff(steps), steps[1]):
            return steps[1:2], np.array([len(steps) - 1.0]), np.ones(1), np.zeros(1)
        return steps, np.ones(len(steps)), np.ones(len(steps)), np.ones(len(steps))
