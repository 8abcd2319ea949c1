"""Acquisitions for several fidelities: what a run gains, over what it costs. A point ends with its level."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial.distance import cdist

from ..._acquisition.accuracy import MOST_PARTS, broad_pool, near_threshold, reference_sample
from ..._acquisition.batch import Acquisition
from ..._acquisition.improvement import log_expected_excess
from ..._acquisition.request import Request
from ..._acquisition.variance_reduction import Response, VarianceReduction, of_emulator
from ..._model.coverage import Coverage
from ..._model.quantity import output_index
from ..._optimize.descent import climbed
from ..._optimize.goal import ACCURACY, THRESHOLD
from ..._utils.types import Array
from ..ledger import Account
from .cokriging import CoKriging, Level

POINTS = 1024  # the candidates at each level, from which hundreds of runs are picked; half as many are references
NEARBY, STARTS, STEPS = 256, 4, 20  # the candidates around the best points, and the starts and steps of the climbs
# The factor on the standard deviation of the difference between two levels. That difference is learned from few runs,
# mostly far from the optimum. Without the factor, the finest runs would creep away from the coarse optimum in tiny
# steps.
UNDERSTATED = 3.0

# Gives the present cost of a run at each level with its twins, or infinity if it may not be made.
Prices = Callable[[], Array]


@dataclass(frozen=True, eq=False, kw_only=True)
class CoKrigingRequest(Request):
    """A request whose model of each output is a co-kriging of all the levels."""

    account: Account
    models: dict[int, CoKriging] = field(default_factory=dict)

    def predictive(self, j: int, focus: float = 0.0) -> CoKriging:
        if j not in self.models:
            account = self.account
            self.models[j] = CoKriging(self.region.inputs, account.X, account.Y[:, j], account.levels)
        return self.models[j]

    def with_pending(self, pending: Array) -> "CoKrigingRequest":
        return replace(self, pending=pending)


class PerCost(Acquisition):
    """What both acquisitions share. `levels` are the finest one and those that help it.

    A run has a twin at each of these levels below its own.
    """

    def __init__(self, request: CoKrigingRequest, models: list[CoKriging], prices: Prices) -> None:
        self.levels = sorted({level.index for model in models for level in model.chain})
        self._request = request
        self._prices = prices
        self._works = {level: _chance_at(request, level) for level in self.levels[:-1]}

    def _at_each_level(self, X: Array) -> Array:
        """Each point at each level, without the runs that have been made."""
        account = self._request.account
        points = np.vstack([np.column_stack([X, np.full(len(X), level)]) for level in self.levels])
        is_new = cdist(points, np.column_stack([account.X, account.levels]), "chebyshev").all(axis=1)
        return points[is_new] if is_new.any() else points

    def _chance(self, X: Array) -> Array:
        """The logarithm of the factor for failure at a coarse level, whose mesh may fail where the finest does not."""
        chance = np.zeros(len(X))
        for level, works in self._works.items():
            if (rows := X[:, -1] == level).any():
                chance[rows] = works(X[rows, :-1])
        return chance

    def _log_price(self, X: Array) -> Array:
        return np.log(self._prices())[X[:, -1].astype(int)]


class ReductionPerCost(PerCost):
    """The fall in the finest level's variance, over the cost.

    `weights` has each model's weight at each reference point. Any `probes` are run first.
    """

    def __init__(
        self,
        request: CoKrigingRequest,
        weights: dict[CoKriging, Array],
        reference: Array,
        pool: Array,
        probes: Array,
        prices: Prices,
    ) -> None:
        super().__init__(request, list(weights), prices)
        responses: dict[int, list[Response]] = {level: [] for level in self.levels}
        for model, weight in weights.items():
            for level, factor in model.influences(reference):
                responses[level.index].append(of_emulator(level, level.at(reference), weight * factor))
        self._reductions = {
            level: VarianceReduction(own, request.feasibility, lambda: pool) for level, own in responses.items()
        }
        self._probes = np.column_stack([probes, np.full(len(probes), self.levels[-1])])
        self._candidates = self._at_each_level(np.vstack([probes, pool]))
        self._scored: Array | None = None

    def candidates(self) -> Array:
        return self._candidates

    def score(self, X: Array) -> Array:
        if X is not self._scored:
            self._scored = X
            self._sites, self._site = np.unique(X[:, :-1], axis=0, return_inverse=True)
            self._chances = self._chance(X)
        gains = [
            np.where(X[:, -1] >= level, reduction.score(self._sites)[self._site], -np.inf)
            for level, reduction in self._reductions.items()
        ]
        is_probe = (X[:, None] == self._probes).all(axis=2).any(axis=1)
        gain = np.where(is_probe, np.finfo(float).max, np.logaddexp.reduce(gains))
        return gain + self._chances - self._log_price(X)

    def condition(self, x: Array) -> None:
        self._probes = self._probes[(self._probes != x).any(axis=1)]
        for level, reduction in self._reductions.items():
            if level <= x[-1]:
                reduction.condition(x[:-1])


class ImprovementPerCost(PerCost):
    """The finest level's expected improvement, times the share of its variance that a run removes, over the cost.

    This follows Huang, Allen, Notz and Miller (Struct. Multidiscip. Optim. 32, 2006). Only a run of the finest level
    can be the best so far.
    """

    def __init__(self, request: CoKrigingRequest, prices: Prices) -> None:
        names = request.account.names
        self._objective = request.predictive(request.goal.columns(names)[0])
        self._limited = [request.predictive(j) for j in request.goal.limits(names)]
        super().__init__(request, [self._objective, *self._limited], prices)
        self._made = np.zeros((0, request.region.d + 1))
        self._best = -np.inf
        self._improve_on(request.runs[0])

    def candidates(self) -> Array:
        request, rng = self._request, self._request.rng
        region = request.region

        def worth(cube: Array) -> Array:
            X = region.points(cube)
            return self._improvement(X)[0] + request.log_success(X)

        runs = request.account.X[region.polytope.holds(request.account.X)]
        known = np.vstack([region.cube(runs), request.space_filling])
        best = known[np.argsort(-worth(known))[:STARTS]]
        anchors = np.resize(best, (NEARBY, region.d))
        steps = np.geomspace(2e-3, 0.3, NEARBY)[:, None] * rng.standard_normal(anchors.shape)
        nearby = region.repaired(np.clip(anchors + steps, 0, 1), anchors)
        starts = np.vstack([best, nearby[np.argsort(-worth(nearby))[:STARTS]]])
        peaks = climbed(worth, starts, region.free, STEPS, np.outer([0, 1], np.ones(region.d)))
        cube = np.vstack([region.repaired(peaks, starts), nearby, request.space_filling[:NEARBY]])
        return self._at_each_level(np.unique(region.points(cube), axis=0))

    def score(self, X: Array) -> Array:
        points = X[:, :-1]
        improvement, feasible = self._improvement(points)
        doubt = 4 * np.exp(feasible) * -np.expm1(feasible)  # a limit matters as far as it may or may not hold
        cleared = self._cleared(self._objective, X) + doubt * sum(self._cleared(model, X) for model in self._limited)
        return improvement + np.log(cleared + 1e-300) + self._chance(X) - self._log_price(X)

    def condition(self, x: Array) -> None:
        self._made = np.vstack([self._made, x])
        if x[-1] == self.levels[-1]:
            self._improve_on(x[None, :-1])

    def _improve_on(self, X: Array) -> None:
        """Let the predictions at the likely feasible ones of these points count as the best value so far."""
        request = self._request
        counts = request.region.polytope.holds(X) & (request.feasibility(X) > np.log(0.5))
        self._best = (request.goal.sign * self._objective.plausible(X, 0))[counts].max(initial=self._best)

    def _improvement(self, X: Array) -> tuple[Array, Array]:
        """The log of the expected improvement times the chance of keeping the limits, and the log of that chance."""
        feasible = self._request.feasibility(X)
        if self._best == -np.inf:
            return feasible, feasible
        std = np.sqrt(sum(factor**2 * self._left(level, X)[0] for level, factor in self._objective.influences(X)))
        excess = self._request.goal.sign * self._objective.chain[0].mean(X) - self._best
        return np.log(std) + log_expected_excess(excess / std) + feasible, feasible

    def _cleared(self, model: CoKriging, X: Array) -> Array:
        """The share of a model's variance at each point that a run there would remove."""
        total, cleared = np.zeros((2, len(X)))
        for level, factor in model.influences(X[:, :-1]):
            variance, noise = self._left(level, X[:, :-1])
            total += factor**2 * variance
            cleared += factor**2 * variance * variance / (variance + noise) * (X[:, -1] >= level.index)
        # A run of the finest level is the improvement itself, however well that was foreseen.
        return np.where(X[:, -1] == self.levels[-1], 1, cleared / total)

    def _left(self, level: Level, X: Array) -> tuple[Array, Array]:
        """The level's own variance once the pending runs have ended, and its noise."""
        at = level.at(X)
        variance = level.moments(at)[1]
        if (rows := self._made[:, -1] >= level.index).any():
            made = level.at(self._made[rows, :-1])
            among = level.covariance(made, made) + np.diag(level.noise(made))
            cross = level.covariance(at, made)
            explained = np.sum(cross @ np.linalg.pinv(among, 1e-10, hermitian=True) * cross, axis=1)
            variance = np.maximum(variance - explained, 1e-10 * variance)
        doubt = UNDERSTATED**2 if level.coarser else 1
        return doubt * variance, doubt * level.noise(at)


def per_cost(request: CoKrigingRequest, prices: Prices) -> PerCost:
    """The acquisition that serves the request's goal under a budget."""
    goal, account = request.goal, request.account
    if goal.kind == THRESHOLD:
        model = request.predictive(output_index(account.names, goal.output))
        reference, weight, probes = near_threshold(request, model)
        pool = broad_pool(request) if goal.rules else reference
        return ReductionPerCost(request, {model: weight}, reference, pool, probes, prices)
    if goal.kind != ACCURACY:
        return ImprovementPerCost(request, prices)
    reference = reference_sample(request)[: POINTS // 2]
    chance = request.log_chance(reference)
    counts = np.exp((chance - chance.max()) / 2)
    spread = np.nanstd(account.Y[account.is_finest], axis=0)
    worst = [j for j in np.argsort(-request.quantity.with_curves_as_one.error_or(1)).tolist() if spread[j]][:MOST_PARTS]
    models = {request.predictive(j): spread[j] for j in worst}
    weights = {model: counts * model.slopes(model.at(reference)) / unit for model, unit in models.items()}
    pool = request.rng.permutation(broad_pool(request))[:POINTS]
    return ReductionPerCost(request, weights, reference, pool, pool[:0], prices)


def _chance_at(request: CoKrigingRequest, level: int) -> Callable[[Array], Array]:
    """`Request.log_success` for the failures of one coarse level."""
    own = request.account.of_runs(request.account.levels == level)
    if own.failed.all():  # it helps one output and lacks another, which says nothing about the place
        return lambda X: np.zeros(len(X))
    quantity = replace(request.quantity, failed=own.X[own.failed], coverage=Coverage.of(own.X[~own.failed]))
    return replace(request, quantity=quantity).log_success
