"""Runs that are expected to improve most on the best so far, chosen in turn over the whole box and locally."""

import numpy as np
from scipy.special import erfcx, ndtr

from .._optimize.descent import ConstrainedSearch, climbed
from .._optimize.goal import Limited, feasibility, margins
from .._optimize.predictive import PredictiveDistribution
from .._optimize.region import Region
from .._utils.types import Array
from .batch import Acquisition
from .local import LocalProcess
from .request import Request, nearest_end

NEARBY = 512  # the candidates that are drawn around the best runs
WALL = 1e-3  # the violation of an input constraint, relative to its terms, that costs a climb one unit of score
STARTS = 6  # half of the climbs start near the best runs, and half anywhere
SHARP = 0.01  # a limit whose error is below this share of its output's range is too steep for a climb
CLEAR = 2.0  # a point this many standard deviations inside a limit loses only 2% of its score to that limit
STEPS = 30  # the most iterations of a climb
# The factor on the standard deviation. A calibrated one is wide in every corner, and at its full size it sends most
# runs there.
EXPLORATION = 0.5
# The local process is fitted to this share of the runs, but to at least so many for each input, and to at most so many
# in all.
NEAR_SHARE, NEAR_PER_INPUT, MOST_NEAR = 0.4, 3, 150
EVERY = 2  # one run in this many searches the whole box: fewer miss a second basin, and more converge slowly
TRUST = 0.25  # a local step may leave the box of the nearby runs by this share of its width
# A rough model promises most in the corners, where it is most wrong. So it is climbed across the whole box only up to
# this held-out error, and across a tenth of the box at ten times that.
TRUSTED_ERROR = 0.02


class OptimumSearch(Acquisition):
    """Expected improvement, by a global and a local model in turn. A pending run is taken to give its prediction."""

    keeps_apart = True

    def __init__(self, request: Request) -> None:
        self._request = request
        self._order = _best_first(request)
        self._made = request.runs[0][:0]
        self._searches: dict[bool, _Improvement] = {}

    def candidates(self) -> Array:
        region = self._request.region
        return region.points(_proposals(self._in_turn(), region.cube(self._request.runs[0][self._order[:4]])))

    def score(self, X: Array) -> Array:
        return self._in_turn().score(X)

    def condition(self, x: Array) -> None:
        self._made = np.vstack([self._made, x])

    def _in_turn(self) -> "_Improvement":
        """The global or the local search, whichever the next run belongs to."""
        request = self._request
        is_local = (len(request.runs[0]) + len(request.quantity.failed) + len(self._made)) % EVERY != 0
        if is_local not in self._searches:
            self._searches[is_local] = _local(request, self._order) if is_local else _global(request)
        self._searches[is_local].take_as_made(self._made)
        return self._searches[is_local]


def _best_first(request: Request) -> Array:
    """The indices of the feasible runs by their objective, and then those of the others by their violation."""
    X, Y = request.runs
    goal = request.goal
    names = request.quantity.output_names
    shortfall = 1.0 * ~request.region.polytope.holds(X)
    for j, (low, high) in goal.limits(names).items():
        excess = np.maximum(low - Y[:, j], Y[:, j] - high)
        shortfall += np.arcsinh(np.maximum(excess, 0) / (np.median(np.abs(excess)) or 1))
    return np.lexsort([goal.losses(Y, names)[:, 0], shortfall])


def _reach(request: Request) -> float:
    """How far a climb may follow the models from its start, in the unit cube."""
    names = request.quantity.output_names
    error = request.quantity.error_or(1)[[*request.goal.columns(names), *request.goal.limits(names)]].max()
    return TRUSTED_ERROR / max(error, TRUSTED_ERROR)


def _global(request: Request) -> "_Improvement":
    """Expected improvement over the whole box, by the models of all the runs."""
    whole = np.outer([0, 1], np.ones(request.region.d))
    return _Improvement(request, request.of_objectives()[0], request.limited, request.runs[0], whole, _reach(request))


def _local(request: Request, order: Array) -> "_Improvement":
    """Expected improvement within a trust region, by processes of the runs nearest to the best one."""
    X, Y = request.runs
    goal = request.goal
    region = request.region
    names = request.quantity.output_names
    best = order[0]
    j = goal.columns(names)[0]
    limits = goal.limits(names)
    size = int(np.clip(NEAR_SHARE * len(X), NEAR_PER_INPUT * region.d + 2, MOST_NEAR))
    near = np.arange(len(X))
    if size < len(X):
        # Inputs that do not matter must not decide what is near. Under constraints, any may matter.
        cube = region.cube(X)
        overall = None if limits else LocalProcess(region.inputs, X, Y[:, j], Y[best, j])
        distances = overall.distances(X, X[best]) if overall else np.linalg.norm(cube - cube[best], axis=1)
        near = np.argsort(distances)[:size]
    objective = LocalProcess(region.inputs, X[near], Y[near, j], Y[best, j])
    limited: Limited = [
        (LocalProcess(region.inputs, X[near], Y[near, k], nearest_end(ends)), ends) for k, ends in limits.items()
    ]
    box = _trust_region(region, region.cube(X[near]), region.cube(X[[best]])[0], _reach(request))
    return _Improvement(request, objective, limited, X[near], box, reach=1.0)


def _trust_region(region: Region, places: Array, center: Array, least: float) -> Array:
    """The box of a local step, of shape (2, d). `places` are the nearby runs, and `center` is the best one.

    The radius is the RMS distance from the best run to its neighbours, but no less than `least`. Steps that fail become
    neighbours, and so shrink it. A step that succeeds leaves them behind, and so widens it.
    """
    room = TRUST * np.ptp(places, axis=0) + 1e-3
    box = np.clip([places.min(axis=0) - room, places.max(axis=0) + room], 0, 1)
    neighbours = np.sort(np.mean((places - center) ** 2, axis=1))[: 2 * region.d + 1][1:]
    radius = max(np.sqrt(neighbours.mean()), least)
    return np.where(region.is_continuous, np.clip(box, center - radius, center + radius), box)


def _proposals(improvement: "_Improvement", best_runs: Array) -> Array:
    """Candidates in the unit cube: the best of some random points, and the local maxima climbed from those."""
    region = improvement.request.region
    rng = improvement.request.rng
    low, high = improvement.box
    anywhere = improvement.request.space_filling
    best_runs = np.vstack([best_runs[region.polytope.holds(region.points(best_runs))], anywhere])[:4]
    anchors = np.resize(best_runs, (NEARBY + len(anywhere), region.d))
    sizes = np.exp(rng.uniform(np.log(2e-3), np.log(0.3), (NEARBY, 1)))
    nearby = anchors[:NEARBY] + sizes * rng.standard_normal((NEARBY, region.d))
    tried = region.repaired(np.clip(np.vstack([nearby, low + anywhere * (high - low)]), low, high), anchors)

    def worth(cube: Array) -> Array:
        """The score, with a steep penalty outside the input constraints, so that a climb ends close to them."""
        X = region.points(cube)
        outside = np.minimum(region.polytope.margins(X), 0)
        return improvement.score(X) + improvement.request.log_success(X) - np.sum((outside / WALL) ** 2, axis=1)

    groups = [cube[np.unique(-worth(cube), return_index=True)[1][:100]] for cube in np.split(tried, [NEARBY])]
    starts = np.vstack([cube[: STARTS // 2] for cube in groups])
    peaks = climbed(worth, starts, region.free, STEPS, improvement.box, improvement.reach)
    within = region.repaired(peaks, starts)
    start = within[[np.argmax(worth(within))]]
    return np.vstack([within, region.repaired(improvement.along_limits(start[0])[None], start), *groups])


class _Improvement:
    """The logarithm of the transformed output's expected improvement, times the chance of keeping the limits.

    Under noise the value to beat is the model's best mean, and not the luckiest run. A point also counts less where the
    noise would hide what is left to learn (Huang and others, J. Global Optim. 34, 2006). A climb keeps to the `box`,
    and within `reach` of its start.
    """

    def __init__(
        self,
        request: Request,
        predictive: PredictiveDistribution,
        limited: Limited,
        runs: Array,
        box: Array,
        reach: float,
    ) -> None:
        self.request = request
        self.predictive = predictive
        self.box = box
        self.reach = reach
        self._limited = limited
        self._runs = runs
        self._sign = request.goal.sign
        values = self._sign * predictive.plausible(runs, 0)
        is_met = request.region.polytope.holds(runs) & (feasibility(limited, runs) > np.log(0.5))
        self._best_run = self._best = values[is_met].max(initial=-np.inf)
        self._least = (1e-7 * np.ptp(values)) ** 2 + 1e-300  # a floor on the variance, for an exact model
        self._made: tuple | None = None
        self._n_made = 0

    def score(self, X: Array) -> Array:
        return self._gain(X) + feasibility(self._limited, X)

    def along_limits(self, start: Array) -> Array:
        """The point of the cube near `start` that gains most while it clearly keeps to the limits.

        A well-known limit is a cliff in the score, at which a climb stops. A constrained search slides along it.
        """
        region = self.request.region
        units = [np.ptp(margin) or 1.0 for margin, _ in margins(self._limited, self._runs)]
        stds = [std[0] for _, std in margins(self._limited, region.points(start[None]))]
        if self._best == -np.inf or not any(std < SHARP * unit for std, unit in zip(stds, units)):
            return start
        low, high = np.clip([start - self.reach, start + self.reach], *self.box)
        width = np.maximum(high - low, 1e-300)

        def terms(shares: Array) -> Array:
            X = region.points(low + shares * width)
            kept = [(margin - CLEAR * std) / unit for (margin, std), unit in zip(margins(self._limited, X), units)]
            return np.column_stack([-self._gain(X), *kept, region.polytope.margins(X)])

        search = ConstrainedSearch(terms, region.free, is_rough=True)
        return low + width * search.best(np.clip((start[None] - low) / width, 0, 1))[0]

    def _gain(self, X: Array) -> Array:
        """The logarithm of the expected improvement alone."""
        prediction = self.predictive.at(X)
        mean, variance = self.predictive.moments(prediction)
        if self._made:
            made, root = self._made
            variance = variance - np.sum((self.predictive.covariance(prediction, made) @ root) ** 2, axis=1)
        if self._best == -np.inf:  # first find a run that keeps to the constraints
            return np.log(np.maximum(variance, self._least)) / 2 if self._made else np.zeros(len(X))
        variance = np.maximum(variance, self._least)
        std = EXPLORATION * np.sqrt(variance)
        noise = self.predictive.noise(prediction)
        news = variance / (variance + noise + np.sqrt(noise * (variance + noise)))  # 1 − √(noise / (variance + noise))
        return np.log(std) + np.log(news) + log_expected_excess((self._sign * mean - self._best) / std)

    def take_as_made(self, X: Array) -> None:
        """Condition the variance on runs at X, and let their predictions count as the best value so far."""
        if len(X) == self._n_made:
            return
        self._n_made = len(X)
        prediction = self.predictive.at(X)
        sizes, axes = np.linalg.eigh(self.predictive.covariance(prediction, prediction))
        sizes = np.maximum(sizes, 1e-10 * abs(sizes[-1])) + self.predictive.noise(prediction).mean() + self._least
        self._made = prediction, axes / np.sqrt(sizes)
        likely = self.request.log_success(X) + feasibility(self._limited, X) > np.log(0.5)
        self._best = (self._sign * prediction.mean[likely, 0]).max(initial=self._best_run)


def log_expected_excess(z: Array) -> Array:
    """log E[max(z + N, 0)] for standard normal N, which keeps its slope where the expectation underflows."""
    above = np.maximum(z, -1)
    below = np.maximum(-z, 1)
    plain = np.log(np.exp(-(above**2) / 2) / np.sqrt(2 * np.pi) + above * ndtr(above))
    rest = np.where(below < 1e3, 1 - below * np.sqrt(np.pi / 2) * erfcx(below / np.sqrt(2)), below**-2.0)
    return np.where(z > -1, plain, np.log(rest) - below**2 / 2 - np.log(2 * np.pi) / 2)
