"""Runs that are expected to improve most on the best so far."""

import numpy as np
from scipy.special import erfcx, ndtr
from scipy.stats import qmc

from .._analysis.goal import Chance, Goal
from .._analysis.predictive import predictive_of
from .._analysis.region import Region, climbed
from .._estimators.surrogate import Surrogate
from .._utils.types import Array

SPREAD, NEARBY = 1024, 512  # points that are tried over the whole region, and around the best runs
STARTS, STEPS = 6, 30
# Of the standard deviation. A calibrated one is wide in every corner, and at its full size spends most runs there.
DARING = 0.5
APART = 1e-4  # in the unit cube: a run any nearer to another tells nothing new


def for_optimum(
    surrogate: Surrogate,
    goal: Goal,
    n: int,
    pool: Array | None,
    pending: Array,
    chance: Chance,
    rng: np.random.Generator,
) -> Array:
    """Each run takes those before it and those under way as made, with the values that the model predicts."""
    region, runs = Region(surrogate), surrogate.runs
    improvement, taken = _Improvement(surrogate, goal, chance), region.cube(runs)
    best_runs = taken[
        np.argsort(-goal.sign * improvement.predictive.plausible(runs, 0) - 1e9 * chance(runs).round())[:4]
    ]
    chosen, taken = pending, np.vstack([taken, region.cube(pending)])
    if len(pending):
        improvement.take_as_made(pending)
    for _ in range(n):
        if pool is None:
            cube = _proposals(region, improvement, best_runs, rng)
            points = region.points(cube)
            cube = region.cube(points)  # discrete inputs fall on their values
        else:
            points, cube = pool, region.cube(pool)
        is_new = (points[:, None] != chosen).any(axis=2).all(axis=1)
        nearest = np.min([np.abs(cube - each).max(axis=1) for each in taken], axis=0)
        best = np.lexsort([improvement(points), nearest > APART, is_new])[-1]
        chosen, taken = np.vstack([chosen, points[best]]), np.vstack([taken, cube[best]])
        improvement.take_as_made(chosen)
    return chosen[len(pending) :]


def _proposals(region: Region, improvement: "_Improvement", best_runs: Array, rng: np.random.Generator) -> Array:
    sizes = np.exp(rng.uniform(np.log(2e-3), np.log(0.3), (NEARBY, 1)))
    nearby = np.resize(best_runs, (NEARBY, region.d)) + sizes * rng.standard_normal((NEARBY, region.d))
    groups = [qmc.Sobol(region.d, rng=rng).random(SPREAD), np.clip(nearby, 0, 1)]
    groups = [cube[np.unique(-improvement(region.points(cube)), return_index=True)[1][:50]] for cube in groups]
    starts = np.vstack([cube[: STARTS // 2] for cube in groups])
    tops = climbed(lambda cube: improvement(region.points(cube)), starts, np.flatnonzero(region.is_continuous), STEPS)
    return np.vstack([tops, *groups])


class _Improvement:
    """The logarithm of the expected improvement, of the transformed output, times the chance that a run counts."""

    def __init__(self, surrogate: Surrogate, goal: Goal, chance: Chance) -> None:
        self.predictive, self._sign, self._chance = predictive_of(surrogate, goal.output), goal.sign, chance
        values = goal.sign * self.predictive.at_runs().mean[:, 0]
        at_runs = surrogate.values_of_variables(self.predictive.variables_at_runs)
        self._best = values[goal.is_met(at_runs, surrogate.output_names)].max(initial=-np.inf)
        self._least = (1e-7 * np.ptp(values)) ** 2 + 1e-300  # a variance, so that an exact model still has slopes
        self._made: tuple | None = None

    def __call__(self, X: Array) -> Array:
        prediction = self.predictive.at(X)
        mean, variance = self.predictive.moments(prediction)
        if self._made:
            variance = variance - np.sum(
                (self.predictive.covariance(prediction, self._made[0]) @ self._made[1]) ** 2, axis=1
            )
        if self._best == -np.inf:  # first find a run that keeps to the constraints
            return self._chance(X) + (np.log(np.maximum(variance, self._least)) / 2 if self._made else 0)
        std = DARING * np.sqrt(np.maximum(variance, self._least))
        return np.log(std) + log_expected_excess((self._sign * mean - self._best) / std) + self._chance(X)

    def take_as_made(self, X: Array) -> None:
        prediction = self.predictive.at(X)
        sizes, axes = np.linalg.eigh(self.predictive.covariance(prediction, prediction))
        self._made = (
            prediction,
            axes
            / np.sqrt(np.maximum(sizes, 1e-10 * sizes[-1]) + self.predictive.noise(prediction).mean() + self._least),
        )
        likely = self._chance(X) > np.log(0.5)
        self._best = (self._sign * prediction.mean[likely, 0]).max(initial=self._best)


def log_expected_excess(z: Array) -> Array:
    """log E[max(z + N, 0)] for standard normal N, which keeps its slope where the expectation underflows."""
    above, below = np.maximum(z, -1), np.maximum(-z, 1)
    plain = np.log(np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi) + above * ndtr(above))
    rest = np.where(below < 1e3, 1 - below * np.sqrt(np.pi / 2) * erfcx(below / np.sqrt(2)), below**-2.0)
    return np.where(z > -1, plain, np.log(rest) - below**2 / 2 - np.log(2 * np.pi) / 2)
