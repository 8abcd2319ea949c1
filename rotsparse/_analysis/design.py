"""The search for the best values of the chosen inputs, where the others may be uncertain.

A reliability constraint bounds a quantile of its output, whose slope in the design is the mean slope at the points
where the output equals that quantile. So each round samples the tails at the present design, and then optimises with
those points held fixed, as in the sequential method of Du and Chen (J. Mech. Des. 126, 2004).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from .._estimators.surrogate import Surrogate, output_index
from .._inputs.distribution import normal_design
from .._utils.types import Array
from .failures import chance_of_success
from .goal import Goal
from .predictive import predictive_of
from .region import Region, differences
from .statistics.importance import adapted
from .statistics.subsets import joined, strata, upper_quantile

SLACK = 1e-6  # of an output's spread, by which a constraint is tightened so that the solver's answer keeps to it
SPARE = 0.04  # of the allowed failure probability, kept back for the sampling error of the quantile
SETTLED = 1e-3  # in the unit cube: a design that moves less between rounds is final
SURE_TO_RUN = np.log(0.7)  # the chance that the simulator gives a result at an optimum


@dataclass(frozen=True)
class Effort:
    candidates: int  # designs that are tried before the best few are refined
    starts: int
    averaged: int  # points of the uncertain inputs, over which a mean is taken
    tail_points: int
    rounds: int
    importance_points: int  # for each quantile; 0 takes it from subset simulation alone


DETERMINISTIC = Effort(2**13, 8, 1, 0, 0, 0)
ON_AVERAGE = Effort(512, 8, 128, 0, 0, 0)
RELIABLE = Effort(256, 3, 64, 24, 7, 40_000)
ROUGH = Effort(64, 1, 16, 6, 3, 0)  # for choosing a study's next run


@dataclass(frozen=True)
class Tail:
    """Where one constraint is as near to failing as its reliability allows."""

    points: Array  # normal scores of what is uncertain
    offset: float  # the quantile, less the mean excess at the points


class DesignSearch:
    """Designs are points of the unit cube. `caution` tightens the limits by that many of the model's deviations."""

    def __init__(
        self, surrogate: Surrogate, goal: Goal, rng: np.random.Generator, caution: float = 0.0, rough: bool = False
    ) -> None:
        self.surrogate, self.goal, self.rng, self.caution = surrogate, goal, rng, caution
        self.region, self.chosen = Region(surrogate), goal.chosen(surrogate.inputs)
        self.scatter, self.rest = goal.scatters(surrogate.inputs), np.setdiff1d(np.arange(self.region.d), self.chosen)
        self.dimension = len(self.rest) + len(self.scatter)
        usual = RELIABLE if goal.reliability else ON_AVERAGE if self.dimension else DETERMINISTIC
        self.effort = ROUGH if rough else usual
        self.objective = output_index(surrogate.output_names, goal.output)
        self.limits = goal.limits(surrogate.output_names)
        self.outputs = {j: surrogate.only(j) for j in (self.objective, *self.limits)}
        self.predictive = {j: predictive_of(surrogate, j) for j in self.outputs if surrogate.root.has_posterior}
        self.typical = self.sample(self.effort.averaged)
        self.tails = dict.fromkeys(self.limits, Tail(self.typical, 0.0))
        self.success = chance_of_success(surrogate)

    def sample(self, n: int) -> Array:
        """Of what is uncertain, in normal scores. Mirrored pairs make the mean of a linear response exact."""
        if not self.dimension:
            return np.zeros((1, 0))
        half = normal_design(max(n // 2, 1), self.dimension, "sobol", self.rng)
        return np.vstack([half, -half])

    def scenarios(self, cube: Array, normal: Array) -> Array:
        """For each design in turn, points whose other inputs follow their distribution given the chosen ones."""
        inputs, chosen, rest = self.surrogate.inputs, np.array(self.chosen), self.rest
        scores = np.repeat(self.region.scores(cube)[:, None], len(normal), axis=1)
        scores[:, :, rest] = normal[:, : len(rest)]
        if inputs.correlation is not None and len(rest):
            C = inputs.correlation
            lever = np.linalg.solve(C[np.ix_(chosen, chosen)], C[np.ix_(chosen, rest)])
            root = np.linalg.cholesky(C[np.ix_(rest, rest)] - C[np.ix_(rest, chosen)] @ lever)
            scores[:, :, rest] = scores[:, :, chosen] @ lever + scores[:, :, rest] @ root.T
        X = inputs._at_own_scores(scores.reshape(-1, self.region.d))
        for (i, marginal), column in zip(self.scatter.items(), normal[:, len(rest) :].T):
            X[:, i] += np.tile(marginal.at_score(column), len(cube))
        return X

    def excess(self, j: int, values: Array) -> Array:
        """How far values of output j lie outside its limits, in standard deviations of the runs."""
        low, high = self.limits[j]
        return np.maximum(low - values, values - high) / self._unit(j)

    def excess_at(self, j: int, design: Array, normal: Array) -> Array:
        return self.excess(j, self.outputs[j].values(self.scenarios(design[None], normal))[:, 0])

    def std(self, j: int, X: Array) -> Array:
        """The model's own, over the runs' standard deviation."""
        if j not in self.predictive:
            return np.full(len(X), max(self.surrogate.error[j], 0))
        return self.predictive[j].std(X) / self._unit(j)

    def terms(self, cube: Array) -> Array:
        """For each design: the loss, and then the margin by which each constraint is kept."""
        X = self.scenarios(cube, self.typical)
        loss = -self.goal.sign * self.outputs[self.objective].values(X)[:, 0] / self._unit(self.objective)
        columns = [loss + self.caution * self.std(self.objective, X) if self.caution < 0 else loss]
        columns += [self._margins(j, cube) for j in self.limits]
        columns += [self.success(X) - SURE_TO_RUN] if len(self.surrogate.failed) else []
        return np.column_stack([column.reshape(len(cube), -1).mean(axis=1) for column in columns])

    def best(self, start: Array | None = None) -> tuple[Array, float]:
        """The best design, or else the nearest to keeping the constraints; and by how much it breaks them."""
        candidates = qmc.Sobol(self.region.d, rng=self.rng).random(self.effort.candidates)
        if self.surrogate.has_runs:
            candidates = np.vstack([candidates, self.region.cube(self.surrogate.runs[: len(candidates) // 4])])
        if not self.goal.reliability:
            return self._optimised(candidates)
        design, seed, tried = np.full(self.region.d, 0.5) if start is None else start, int(self.rng.integers(2**31)), []
        for done in range(self.effort.rounds):
            self.find_tails(design, seed, precise=done > 0)
            tried += [(design, self.terms(design[None])[0], self.tails)] if done else []
            last, (design, shortfall) = design, self._optimised(np.vstack([design, candidates]))
            if not self.effort.importance_points and done + 1 == self.effort.rounds:
                return design, shortfall
            if done and np.abs(design - last)[self.chosen].max() < SETTLED:
                return design, shortfall
        # The rounds have not settled, so take the best of the designs whose tails were sampled.
        design, terms, self.tails = min(tried, key=lambda each: (max(-each[1][1:].min(), SETTLED), each[1][0]))
        return design, float(-terms[1:].min()) * (terms[1:].min() < -SETTLED)

    def find_tails(self, design: Array, seed: int, precise: bool) -> None:
        """The same seed in each round keeps the sampling error from moving the design to and fro."""
        self.tails = {j: self._tail(j, design, np.random.default_rng(seed), precise) for j in self.limits}

    def _tail(self, j: int, design: Array, rng: np.random.Generator, precise: bool) -> Tail:
        def excess(normal: Array) -> Array:
            return self.excess_at(j, design, normal)

        allowed, effort = (1 - (self.goal.reliability or 0.5)) * (1 - SPARE), self.effort
        points, values, weights = joined(strata(excess, self.dimension, 1000, rng, np.inf, allowed))
        quantile = upper_quantile(values[:, None], weights, allowed)[0]
        if precise and effort.importance_points:
            mixture = adapted(lambda u: excess(u) >= quantile, points, weights * (values >= quantile), rng)
            points, weights = mixture.sample(effort.importance_points, rng)
            values, weights = excess(points), weights / len(points)
            quantile = upper_quantile(values[:, None], weights, allowed)[0]
        near = np.argsort(np.abs(values - quantile))[: 10 * effort.tail_points]
        kept = rng.choice(near, effort.tail_points, p=weights[near] / weights[near].sum())
        return Tail(points[kept], float(quantile - values[kept].mean()))

    def _margins(self, j: int, cube: Array) -> Array:
        tail = self.tails[j]
        X = self.scenarios(cube, tail.points)
        values = self.outputs[j].values(X).reshape(len(cube), -1)
        excess = self.excess(j, values if self.goal.reliability else values.mean(axis=1, keepdims=True)).mean(axis=1)
        error = self.std(j, X).reshape(len(cube), -1).mean(axis=1) if self.caution else 0.0
        return -(excess + tail.offset + self.caution * error)

    def _unit(self, j: int) -> float:
        return self.surrogate.spread[j] or 1.0

    def _optimised(self, candidates: Array) -> tuple[Array, float]:
        ranked = self._ranked(candidates)[0]
        starts = ranked[:1]
        for point in ranked[:200]:  # the very best points all lie in one basin
            if len(starts) < self.effort.starts and np.abs(starts - point)[:, self.chosen].max(axis=1).min() > 0.15:
                starts = np.vstack([starts, point])
        refined = list(map(self._refined, starts))
        ranked, shortfall = self._ranked(np.vstack([starts, *refined, *self._discrete_neighbours(refined[0])]))
        return ranked[0], shortfall

    def _discrete_neighbours(self, design: Array) -> list[Array]:
        """Refined, with one discrete input at another of its values: a sample says little about which is best."""
        moved = [
            np.where(np.arange(len(design)) == i, place, design)
            for i in self.chosen
            for place in self.region.places_near(i, design[i])
        ]
        return list(map(self._refined, moved[: 4 * self.effort.starts])) if self.dimension else []

    def _ranked(self, cube: Array) -> tuple[Array, float]:
        """The best first, and by how much that one breaks the constraints."""
        terms = self.terms(cube)
        shortfall = -terms[:, 1:].min(axis=1, initial=0)
        return cube[np.lexsort([terms[:, 0], shortfall])], float(shortfall.min())

    def _refined(self, start: Array) -> Array:
        free, cube, known = np.intersect1d(self.chosen, np.flatnonzero(self.region.is_continuous)), start.copy(), {}
        if not len(free):
            return cube

        def at(coordinates: Array) -> tuple[Array, Array]:
            key = coordinates.tobytes()
            if key not in known:
                cube[free] = coordinates
                values, slopes = differences(self.terms, cube[None], free)
                known[key] = values[0], np.ascontiguousarray(slopes[0].T)
            return known[key]

        origin, *margins = at(start[free])[0]
        slack = SLACK * (100 if self.goal.reliability else 1)
        kept = {"type": "ineq", "fun": lambda c: at(c)[0][1:] - slack, "jac": lambda c: at(c)[1][1:]}
        cube[free] = minimize(
            lambda c: (at(c)[0][0] - origin, at(c)[1][0]),
            start[free],
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * len(free),
            constraints=[kept] if margins else [],
            options={"maxiter": 20, "ftol": 1e-6} if self.goal.reliability else {"maxiter": 100, "ftol": 1e-10},
        ).x.clip(0, 1)
        return cube
