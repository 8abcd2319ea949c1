"""Runs that are expected to add most to the hypervolume that the runs dominate (Emmerich and others, 2006).

The gain is the integral, over the losses that no run dominates yet, of the chance that a new run would dominate them.
It is taken on a sample of that space. After each choice, every point of the sample is weighted by the chance that it is
still undominated.
"""

from collections.abc import Iterable
from functools import partial

import moocore
import numpy as np
from scipy.special import ndtr
from scipy.stats import qmc

from .._optimize.evolution import evolved, offspring, undominated
from .._utils.types import Array
from .batch import Acquisition
from .request import Request

BEYOND = 0.1  # the share of the front's extent by which the reference point lies beyond its worst values
OPTIMISM = 0.0, 1.0  # a front is searched with the predictions improved by each of these numbers of standard deviations
POPULATION = 120  # the population and the generations below keep one search of a front to a fraction of a second
GENERATIONS = 40
SPACE, WEIGHED = 2**15, 2500  # the points of the objectives' space that are sampled, and the most that are kept
# A model whose held-out error is above ROUGH promises most in the corners, where it is most wrong. Then only one run in
# EVERY comes from the search. The others come from SCATTERED points that no model has chosen, as long as those promise
# at least the share WORTH of the search's gain.
ROUGH = 0.2
EVERY = 5
SCATTERED = 512
WORTH = 0.01
TIE = 1e-9  # the share of an objective's range within which two values count as equal
REACH = 2.0  # the standard deviations by which a run may do better than its prediction
TRADE_OFF = 0.02  # a point that gains less than this share of what it loses elsewhere does not stretch the front
MOST_EXACT, DIRECTIONS = 5, 2**15  # the most objectives of an exact hypervolume, and the sample size for more


def reference_point(losses: Array) -> Array:
    """The point up to which the hypervolume of these losses is measured: a little beyond the worst of their front."""
    front = losses[undominated(losses)]
    extent = np.ptp(front, axis=0)
    if extent.all():
        places = (front - front.min(axis=0)) / extent
        front = front[undominated(places + TRADE_OFF * places.sum(axis=1, keepdims=True))]
    extent = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.ptp(losses, axis=0))
    return front.max(axis=0) + BEYOND * np.where(extent > 0, extent, 1)


def hypervolumes(losses: Array, reference: Array, sizes: Iterable[int]) -> list[float]:
    """The hypervolume of the first n losses, for each n in `sizes`.

    The exact volume takes a time that is exponential in the objectives. For many it is an integral over directions
    (Deng and Zhang, 2019), which are the same for all the sizes, so that more losses never give less.
    """
    extent = reference - losses.min(axis=0)
    places = np.vstack([np.zeros_like(reference), (losses - reference) / extent])
    volume = moocore.hypervolume if len(reference) <= MOST_EXACT else partial(moocore.hv_approx, nsamples=DIRECTIONS)
    return [float(extent.prod() * volume(places[: 1 + size], ref=places[0])) for size in sizes]


class HypervolumeGain(Acquisition):
    """The expected gain in hypervolume, times the chance of keeping the constraints."""

    keeps_apart = True

    def __init__(self, request: Request) -> None:
        self._request = request
        self._search = search = FrontSearch(request)
        X = search.candidates() if request.pool is None else request.pool
        errors = request.quantity.error_or(1)[request.goal.columns(request.quantity.output_names)]
        n_searched = len(X)
        if request.pool is None and errors.max() > ROUGH:
            X = np.vstack([X, request.region.points(search.scattered())])
        self._pool = X
        self._is_scattered = np.arange(len(X)) >= n_searched
        self._space = search.open_space(X, request.log_chance(X))
        self._at_pool = self._dominance(X)
        self._is_free = np.ones(len(self._space))
        self._n_runs = len(request.runs[0])

    def candidates(self) -> Array:
        return self._pool

    def score(self, X: Array) -> Array:
        dominance, feasibility = self._at_pool if X is self._pool else self._dominance(X)
        scores = np.log(dominance @ self._is_free + 1e-300) + feasibility
        if X is self._pool and self._n_runs % EVERY:
            scores += np.log(WORTH) * ~self._is_scattered
        return scores

    def condition(self, x: Array) -> None:
        self._is_free *= 1 - self._search.dominance(x[None], self._space)[0] * np.exp(self._request.log_chance(x[None]))
        self._n_runs += 1

    def _dominance(self, X: Array) -> tuple[Array, Array]:
        return self._search.dominance(X, self._space), self._request.feasibility(X)


class FrontSearch:
    """The model's view of a front. Its losses are the objectives, with the signs that make less better."""

    def __init__(self, request: Request) -> None:
        X, Y = request.runs
        goal = request.goal
        quantity = request.quantity
        region = request.region
        names = quantity.output_names
        self.request = request
        self.signs = np.array([objective.sign for objective in goal.objectives])
        self.objectives = request.of_objectives()
        every = goal.losses(Y, names)
        # A best value that several runs share is a floor, below which a smooth model would promise gains for ever.
        is_floor = np.sum(every - every.min(axis=0) <= TIE * np.ptp(every, axis=0), axis=0) > 1
        self.floor = np.where(is_floor & (np.ptp(every, axis=0) > 0), every.min(axis=0), -np.inf)
        counts = goal.is_met(Y, names) & region.polytope.holds(X)
        self.found = goal.losses(Y[counts], names)
        self._places = region.cube(X[counts])

    def losses(self, X: Array, hope: float) -> Array:
        """The predicted losses, lowered by `hope` standard deviations, of shape (rows, objectives)."""
        each = zip(self.objectives, self.signs)
        losses = np.column_stack([-sign * p.untransformed(p.plausible(X, sign * hope)) for p, sign in each])
        return np.maximum(losses, self.floor)

    def candidates(self) -> Array:
        """Points on the predicted front and on an optimistic one, and some from all over the region."""
        request = self.request
        region = self.request.region
        found = []
        start = np.vstack([request.space_filling, region.cube(request.runs[0])])
        for hope in OPTIMISM:

            def terms(cube: Array, hope: float = hope) -> Array:
                X = region.points(cube)
                return np.column_stack([self.losses(X, hope), self.request.log_chance(X) - np.log(ndtr(0.5 - hope))])

            found.append(evolved(terms, len(self.signs), region, start, POPULATION, GENERATIONS, request.rng)[0])
            start = np.vstack([start, found[-1]])
        return region.points(np.vstack([*found, request.space_filling[: max(POPULATION, 2 * request.n)]]))

    def scattered(self) -> Array:
        """Points of the unit cube that no model has chosen: half from all over, and half offspring of the best runs."""
        request = self.request
        if not len(self.found):
            return request.space_filling[-SCATTERED:]
        parents = np.resize(self._places[undominated(self.found)], (SCATTERED // 2, request.region.d))
        return np.vstack([request.space_filling[-SCATTERED // 2 :], offspring(parents, request.region, request.rng)])

    def open_space(self, X: Array, chance: Array) -> Array:
        """A uniform sample of the losses that no run dominates, and that a run at one of these points might."""
        X = X[chance > min(np.log(0.05), chance.max() - 1)]
        likely = X[self.request.log_chance(X) >= min(np.log(0.5), chance.max())]
        hoped = self.losses(X, REACH)
        expected = np.vstack([self.found, self.losses(likely, 0.0)])
        # A front that is known only in part must not confine the search to that part.
        reference = np.maximum(reference_point(expected), reference_point(self.losses(likely, REACH)))
        best = np.maximum(hoped.min(axis=0), 1.25 * expected.min(axis=0) - 0.25 * reference)
        best = np.minimum(best, expected.min(axis=0))
        space = best + (reference - best) * qmc.Sobol(len(best), rng=self.request.rng).random(SPACE)
        space = space[~_is_dominated(space, self.found)]
        return space[_is_dominated(space, hoped)][:WEIGHED]

    def dominance(self, X: Array, space: Array) -> Array:
        """The chance that a run at each point would dominate each of these losses."""
        chances = np.ones((len(X), len(space)))
        for predictive, sign, losses in zip(self.objectives, self.signs, space.T):
            mean, variance = predictive.moments(predictive.at(X))
            chances *= ndtr(sign * (mean[:, None] - predictive.forward(-sign * losses)) / np.sqrt(variance)[:, None])
        return chances

    def missing_share(self) -> float:
        """The share of the optimistic front's hypervolume that the runs lack."""
        X = self.candidates()
        hoped = np.vstack([self.found, self.losses(X[self.request.log_chance(X) > np.log(0.1)], OPTIMISM[-1])])
        if not len(self.found):
            return np.inf
        found, possible = hypervolumes(hoped, reference_point(hoped), [len(self.found), len(hoped)])
        return 1 - found / possible


def _is_dominated(space: Array, losses: Array) -> Array:
    is_dominated = np.zeros(len(space), bool)
    for loss in losses[undominated(losses)]:
        is_dominated |= np.all(loss[:, None] <= space.T, axis=0)
    return is_dominated
