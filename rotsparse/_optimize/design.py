"""The search for the best values of the chosen inputs, where the others may be uncertain.

A reliability constraint bounds a quantile of its output, whose slope in the design is the mean slope at the points
where the output equals that quantile. So each round samples the tails at the present design, and then optimises with
those points held fixed, as in the sequential method of Du and Chen (J. Mech. Des. 126, 2004).
"""

from dataclasses import dataclass

import numpy as np

from .._inputs.distribution import normal_design
from .._model.quantity import Quantity
from .._posterior.kinds import with_noise
from .._reliability.subsets import Function, TailSample, sample_tail
from .._reliability.tail_sample import NormalSpace, Tails, tail_sample
from .._utils.types import Array
from .descent import SLACK, ConstrainedSearch
from .failures import chance_of_success
from .goal import Goal
from .predictive import predictive_of
from .question import InputAsObjective, objective_index

SPARE = 0.04  # the share of the allowed failure probability that is kept back for the quantile's sampling error
TAIL_ERROR = SPARE / 4  # the relative standard error of that probability
REUSED = 0.8  # the share of its effective size that a sample must keep, so that its error grows by 12% at most
BAND = 0.25  # points count as at a quantile if the probability above them is within this share of its own
SETTLED = 1e-3  # a design that moves less than this in the unit cube between rounds is final
# An objective's quantile has at least so many scenarios beyond it, with at most so many in all.
BEYOND_A_QUANTILE, MOST_AVERAGED = 16, 4096
# A constrained output's unit is at most this many times the runs' median distance from its limit. A normal output with
# a limit in its midst then keeps its standard deviation as its unit.
UNITS_PER_DISTANCE = 3.0
SURE_TO_RUN = np.log(0.7)  # the least chance that the simulator gives a result at an optimum


@dataclass(frozen=True)
class Effort:
    """How much work a search does."""

    candidates: int  # designs that are tried before the best few are refined
    starts: int  # the number of designs that are refined
    averaged: int  # points of the uncertain inputs, over which a mean is taken
    tail_points: int  # the points that stand for each constraint's tail
    rounds: int  # the most times that the tails are sampled
    tail_error: float  # the relative error of a failure probability; 0 leaves it to subset simulation alone


DETERMINISTIC = Effort(2**13, 8, 1, 0, 0, 0)
ON_AVERAGE = Effort(512, 8, 128, 0, 0, 0)
RELIABLE = Effort(256, 3, 64, 24, 7, TAIL_ERROR)
ROUGH = Effort(64, 1, 16, 6, 3, 0)  # for choosing a study's next run


@dataclass(frozen=True)
class Tail:
    """The scenarios in which one constraint's excess is at the quantile that the reliability bounds."""

    points: Array  # normal scores of what is uncertain
    offset: float  # the quantile, less the mean excess at the points


class DesignSearch:
    """The search for the best design, which is a point of the unit cube.

    `caution` tightens the limits by that many standard deviations of the model's error. A scenario is given by normal
    scores: of the inputs that are not chosen, then of the scatter, and then of the `noise`. An objective that is an
    input has an index past those of the outputs.
    """

    def __init__(
        self,
        quantity: Quantity,
        goal: Goal,
        rng: np.random.Generator,
        caution: float = 0.0,
        rough: bool = False,
        noise: bool = True,
    ) -> None:
        self.quantity = quantity
        self.goal = goal
        self.rng = rng
        self.caution = caution
        self.region = goal.region(quantity.inputs, quantity.coverage)
        self.chosen = self.region.chosen
        self.scatter = goal.scatters(quantity.inputs)
        self.rest = np.setdiff1d(np.arange(self.region.d), self.chosen)
        n_outputs = len(quantity.output_names)
        self.objectives = [objective_index(quantity, each.output) for each in goal.objectives]
        if max(self.objectives) < n_outputs:
            goal.columns(quantity.output_names)  # refuses an output that is named twice
        self.objective = self.objectives[0]
        self.limits = goal.limits(quantity.output_names)
        self.modelled = {j: quantity.only(j) for j in (*self.objectives, *self.limits) if j < n_outputs}
        exact = {
            j: InputAsObjective(quantity.inputs, j - n_outputs, self.chosen) for j in self.objectives if j >= n_outputs
        }
        self.outputs: dict[int, Quantity | InputAsObjective] = {**self.modelled, **exact}
        self.units = {j: self._unit(j) for j in self.outputs}
        self.predictive = {j: predictive_of(quantity, j) for j in self.modelled if quantity.has_intervals}
        levels = [(j, each.level) for j, each in zip(self.objectives, goal.objectives) if each.level]
        of_runs = {
            j: with_noise(one, noise) for j, one in self.modelled.items() if j in self.limits or j in dict(levels)
        }
        self.noisy = {j: one for j, one in of_runs.items() if one is not self.modelled[j]}
        self._n_inputs = len(self.rest) + len(self.scatter)
        n_noises = max((len(one.inputs.marginals) - self.region.d for one in self.noisy.values()), default=0)
        self.dimension = self._n_inputs + n_noises
        self.is_averaged = bool(self._n_inputs or (n_noises and (levels or goal.reliability)))
        usual = RELIABLE if goal.reliability else ON_AVERAGE if self.is_averaged else DETERMINISTIC
        self.effort = ROUGH if rough else usual
        rarest = min((min(level, 1 - level) for _, level in levels), default=1)
        self.typical = self.sample(int(np.clip(BEYOND_A_QUANTILE / rarest, self.effort.averaged, MOST_AVERAGED)))
        self.tails = dict.fromkeys(self.limits, Tail(self.typical, 0.0))
        self._samples: dict[int, tuple[TailSample, float]] = {}  # each with its effective size when it was drawn
        self.success = chance_of_success(quantity)

    def sample(self, n: int) -> Array:
        """The normal scores of n scenarios. Mirrored pairs make the mean of a linear response exact."""
        if not self.is_averaged:
            return np.zeros((1, self.dimension))
        half = normal_design(max(n // 2, 1), self.dimension, "sobol", self.rng)
        return np.vstack([half, -half])

    def scenarios(self, cube: Array, normal: Array) -> Array:
        """The inputs of every design under every scenario, of shape (designs × scenarios, d).

        The inputs that are not chosen follow their distribution given the chosen ones.
        """
        inputs = self.region.inputs
        chosen = np.array(self.chosen)
        rest = self.rest
        scores = np.repeat(self.region.scores(cube)[:, None], len(normal), axis=1)
        scores = scores.reshape(-1, self.region.d)
        order = np.append(chosen, rest).astype(int)
        if len(rest):
            scores = inputs.independent(scores, order)
            scores[:, rest] = np.tile(normal[:, : len(rest)], (len(cube), 1))
            scores = inputs.correlated(scores, order)
        X = self.region.polytope.completed(inputs.at_own_scores(scores))
        for (i, marginal), column in zip(self.scatter.items(), normal[:, len(rest) :].T):
            X[:, i] += np.tile(marginal.at_score(column), len(cube))
        return X

    def values(self, j: int, X: Array, normal: Array, of_runs: bool) -> Array:
        """Output j at the `scenarios` X of these normal scores: with noise if `of_runs`, or else the mean response."""
        if not (of_runs and j in self.noisy):
            return self.outputs[j].values(X)[:, 0]
        return self.noisy[j].values(self.with_noises(j, X, normal))[:, 0]

    def with_noises(self, j: int, X: Array, normal: Array) -> Array:
        """The scenarios X, with further columns for the noise variables of output j."""
        noises = normal[:, self._n_inputs :][:, : len(self.noisy[j].inputs.marginals) - self.region.d]
        return np.hstack([X, np.tile(noises, (len(X) // len(normal), 1))])

    def excess(self, j: int, values: Array) -> Array:
        """How far values of output j lie outside its limits, in its unit."""
        low, high = self.limits[j]
        return np.maximum(low - values, values - high) / self.units[j]

    def excess_at(self, j: int, design: Array, normal: Array) -> Array:
        """The `excess` of output j for one design, under each of these scenarios."""
        return self.excess(j, self.values(j, self.scenarios(design[None], normal), normal, of_runs=True))

    def std(self, j: int, X: Array) -> Array:
        """The standard deviation of the model's error in output j, in that output's unit."""
        if j not in self.modelled:
            return np.zeros(len(X))
        if j not in self.predictive:
            return np.full(len(X), self.quantity.error_or(0)[j] * self.quantity.spread[j] / self.units[j])
        return self.predictive[j].std(X) / self.units[j]

    def summary(self, k: int, values: Array) -> Array:
        """Objective k's mean or quantile over the scenarios, which run along axis 1."""
        level = self.goal.objectives[k].level
        return values.mean(axis=1) if level is None else np.quantile(values, level, axis=1, method="hazen")

    def terms(self, cube: Array) -> Array:
        """For each design: the loss of each objective, and then the margin by which each constraint is kept."""
        X = self.scenarios(cube, self.typical)
        columns = []
        for k, (j, objective) in enumerate(zip(self.objectives, self.goal.objectives)):
            values = self.values(j, X, self.typical, bool(objective.level)) / self.units[j]
            values += objective.sign * -self.caution * self.std(j, X) if self.caution < 0 else 0
            columns.append(-objective.sign * self.summary(k, values.reshape(len(cube), -1)))
        columns += [self._margins(j, cube) for j in self.limits]
        if len(self.quantity.failed):
            columns.append(self.success(X).reshape(len(cube), -1).mean(axis=1) - SURE_TO_RUN)
        if polytope := self.region.polytope:
            columns.append(polytope.margins(self.region.points(cube)))
        return np.column_stack(columns)

    def candidates(self) -> Array:
        """Designs from all over the region, and those of the runs."""
        candidates = self.region.sample(self.effort.candidates, self.rng)
        if not self.quantity.has_runs:
            return candidates
        return np.vstack([candidates, self.region.cube(self.quantity.runs[: len(candidates) // 4])])

    def best(self) -> tuple[Array, float]:
        """The best design, or else the least infeasible one; and by how much it breaks the constraints."""
        candidates = self.candidates()
        if not self.goal.reliability:
            return self._optimised(candidates)
        design = self.region.repaired(np.full((1, self.region.d), 0.5), candidates[:1])[0]
        seed = int(self.rng.integers(2**31))
        tried = []
        for done in range(self.effort.rounds):
            self.find_tails(design, seed, precise=done > 0)
            tried += [(design, self.terms(design[None])[0], self.tails)] if done else []
            last = design
            design, shortfall = self._optimised(np.vstack([design, candidates]))
            if not self.effort.tail_error and done + 1 == self.effort.rounds:
                return design, shortfall
            if done and np.abs(design - last)[self.chosen].max() < SETTLED:
                return design, shortfall
        # The rounds have not settled, so take the best of the designs whose tails were sampled.
        design, terms, self.tails = min(tried, key=lambda each: (max(-each[1][1:].min(), SETTLED), each[1][0]))
        return design, float(-terms[1:].min()) * (terms[1:].min() < -SETTLED)

    def find_tails(self, design: Array, seed: int, precise: bool) -> None:
        """Sample each constraint's tail at this design. One seed for all rounds keeps the design from jittering."""
        self.tails = {j: self._tail(j, design, seed, precise) for j in self.limits}

    def _tail(self, j: int, design: Array, seed: int, precise: bool) -> Tail:
        def excess(normal: Array) -> Array:
            return self.excess_at(j, design, normal)

        allowed = (1 - (self.goal.reliability or 0.5)) * (1 - SPARE)
        effort = self.effort
        rng, choosing = np.random.default_rng(seed), np.random.default_rng([seed, 1])
        if precise and effort.tail_error:
            sample = self._precise_sample(j, excess, allowed, rng)
        else:
            sample = sample_tail(excess, self.dimension, 1000, rng, rarest=allowed)
        kept = _near_quantile(sample, allowed, effort.tail_points, choosing)
        return Tail(kept.points, float(sample.quantile(allowed) - kept.values.mean()))

    def _precise_sample(self, j: int, excess: Function, allowed: float, rng: np.random.Generator) -> TailSample:
        """A weighted sample of output j's excess, whose tail of the `allowed` probability is well resolved.

        The weights do not depend on the design. So the last sample is evaluated again, and a new one is drawn only if
        that has lost too many effective points in the tail.
        """
        if j in self._samples:
            sample, size = self._samples[j]
            sample = sample.with_values(excess(sample.points))
            if _effective_size(sample, allowed) >= REUSED * size:
                return sample
        outputs = NormalSpace.one(excess, self.dimension, self.noisy.get(j, self.modelled[j]).cost)
        tails = Tails(np.ones((1, 1)), probabilities=np.array([[allowed]]))
        sample = tail_sample(outputs, tails, rng, self.effort.tail_error).pooled
        sample = sample.with_values(sample.values[:, 0])
        self._samples[j] = sample, _effective_size(sample, allowed)
        return sample

    def _margins(self, j: int, cube: Array) -> Array:
        """How far each design keeps output j's quantile, or else its mean, inside the limits."""
        tail = self.tails[j]
        X = self.scenarios(cube, tail.points)
        values = self.values(j, X, tail.points, bool(self.goal.reliability)).reshape(len(cube), -1)
        excess = self.excess(j, values if self.goal.reliability else values.mean(axis=1, keepdims=True)).mean(axis=1)
        error = self.std(j, X).reshape(len(cube), -1).mean(axis=1) if self.caution else 0.0
        return -(excess + tail.offset + self.caution * error)

    def _unit(self, j: int) -> float:
        """The unit of output j: its spread, or less if a few runs far from its limit inflate the spread."""
        if j not in self.limits or not self.quantity.has_runs:
            return self.outputs[j].spread[0] or 1.0
        one = self.modelled[j]
        distance = np.median(np.abs(one.values(one.runs) - self.limits[j]).min(axis=1))
        return float(np.clip(UNITS_PER_DISTANCE * distance, 1e-9 * one.spread[0], one.spread[0])) or 1.0

    def _optimised(self, candidates: Array) -> tuple[Array, float]:
        """The best design for the present tails, from descents that start at good candidates; and its violation."""
        search = self.local()
        ranked = search.ranked(candidates)[0]
        starts = ranked[:1]
        for point in ranked[:200]:  # the very best points all lie in one basin
            if len(starts) < self.effort.starts and np.abs(starts - point)[:, self.chosen].max(axis=1).min() > 0.15:
                starts = np.vstack([starts, point])
        design, terms = search.best(starts)
        if self.is_averaged and len(neighbours := self._discrete_neighbours(design)):
            design, terms = search.best(np.vstack([design, neighbours]))
        return design, float(-terms[1:].min(initial=0))

    def _discrete_neighbours(self, design: Array) -> Array:
        """The design with one discrete input changed at a time. A sample says little about which value is best."""
        moved = [
            np.where(np.arange(len(design)) == i, place, design)
            for i in self.chosen
            for place in self.region.places_near(i, design[i])
        ]
        return np.array(moved[: 4 * self.effort.starts])

    def local(self, weights: Array | None = None) -> ConstrainedSearch:
        """A local search of these terms. With `weights`, the objectives improve together in those proportions."""
        region = self.region
        return ConstrainedSearch(
            self.terms,
            region.free,
            weights,
            is_rough=bool(self.goal.reliability) or weights is not None,  # each of a front's many points starts close
            slack=SLACK * (100 if self.goal.reliability else 1),
            is_allowed=lambda cube: region.polytope.holds(region.points(cube)),
        )


def _effective_size(sample: TailSample, probability: float) -> float:
    """Kish's effective number of points, (Σw)² / Σw², in the upper tail of this probability."""
    weights = sample.weights[sample.values >= sample.quantile(probability)]
    return float(weights.sum() ** 2 / (weights @ weights))


def _near_quantile(sample: TailSample, probability: float, n: int, rng: np.random.Generator) -> TailSample:
    """Draw n points by their weights from those near the quantile that has this probability above it.

    The draw is that of Efraimidis and Spirakis (Inf. Process. Lett. 97, 2006), which gives each point a random key. So
    a sample whose values have changed a little yields nearly the same points, and the rounds can settle.
    """
    order = np.argsort(-sample.values)
    gaps = np.abs(np.cumsum(sample.weights[order]) / probability - 1)
    near = order[np.argsort(gaps)[: max(np.sum(gaps < BAND), n)]]
    keys = rng.exponential(size=len(order))[near] / np.maximum(sample.weights[near], 1e-300)
    return sample[near[np.argsort(keys)[:n]]]
