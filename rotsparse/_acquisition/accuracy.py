"""Runs that make the model more accurate under the whole distribution, or near a threshold."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr, ndtri, softmax

from .._inputs.distribution import normal_design
from .._inputs.marginal import open_ends
from .._inputs.rules.polytope import Polytope
from .._model.part import Part
from .._model.quantity import Quantity
from .._optimize.predictive import PredictiveDistribution, predictive_of
from .._reliability.subsets import REACH, TailSample, sample_tail
from .._reliability.support import ALONG, SLIGHT, regions_without_runs
from .._utils.types import Array
from .batch import Acquisition
from .request import Request
from .variance_reduction import Response, VarianceReduction, of_emulator, of_polynomial

POOL = 4096  # the number of candidates from which a batch is chosen
REFERENCE = 2048  # the size of the sample over which the variance is averaged
MOST_SCORES = 3  # the most principal scores of one curve that guide the runs, since each takes a covariance matrix
MOST_PARTS = 4  # the most groups of outputs that guide the runs; those with the largest errors are taken
BAND, WEIGHED = 1000, 600  # the points in each level of subset simulation, and how many of all become reference points
# The exponent on the chance that a run succeeds and is feasible. No run ever lowers the variance where runs fail, so
# the gain there is overstated, and the plain chance does not make up for it.
CHANCE_POWER = 4
RAREST = 1e-12  # the smallest probability to which subset simulation follows a threshold
# The ends of unbounded inputs are probed only once there are this many runs for each, so that the probes take at most a
# quarter of the runs.
RUNS_PER_END = 4


def for_accuracy(request: Request) -> Acquisition:
    """The acquisition that lowers the model's variance, averaged over a sample of the inputs' distribution."""
    quantity = request.quantity
    rng = request.rng
    reference = reference_sample(request)

    def response_of(one: Quantity, unit: float) -> Response:
        predictive = predictive_of(one, 0)
        points = reference[: REFERENCE // (8 if quantity.curves else 2)]
        wanted = predictive.at(points)
        slopes = predictive.slopes(wanted) / (unit or 1)
        return of_emulator(predictive, wanted, slopes * _relative(request.log_chance(points)) ** 0.5)

    if quantity.root.has_posterior:
        worst = _least_accurate(quantity)
        responses = [response_of(*each) for part in worst for each in _weakest(quantity.subset(part.outputs))]
    else:
        responses = _of_polynomials(quantity, reference, rng)
    return VarianceReduction(
        responses, lambda X: CHANCE_POWER * request.log_chance(X) - request.log_success(X), lambda: broad_pool(request)
    )


def reference_sample(request: Request) -> Array:
    """A sample of the inputs' distribution that keeps to the input constraints."""
    inputs = request.quantity.inputs
    if request.goal.rules:
        return Polytope(inputs, request.goal.rules).sample(REFERENCE, request.rng)
    return inputs.at_scores(normal_design(REFERENCE, len(inputs.marginals), "sobol", request.rng))


def _of_polynomials(quantity: Quantity, reference: Array, rng: np.random.Generator) -> list[Response]:
    """The responses of a polynomial model. For a mapped model they are those of the polynomials underneath."""
    steps: list[Callable[[Array], Array]] = [quantity.indicators]
    while mapped := quantity.parts[0].mapped:
        steps.append(mapped.inward)
        quantity = mapped.source

    def variables(X: Array) -> Array:
        for step in steps:
            X = step(X)
        return X

    return [of_polynomial(quantity, part, variables, reference, rng) for part in _least_accurate(quantity)]


def _weakest(fit: Quantity) -> list[tuple[Quantity, float]]:
    """The least accurate output of a fit, or the few least accurate scores of its curve, each with its error's unit."""
    mapped = fit.parts[0].mapped
    if not (mapped and mapped.decoder and fit.curves):
        j = int(fit.error_or(1).argmax())
        return [(fit.only(j), fit.spread[j])]
    scores = mapped.source
    return [(scores.only(j), fit.spread.min()) for j in np.argsort(-scores.error_or(1) * scores.spread)[:MOST_SCORES]]


def _least_accurate(quantity: Quantity) -> list[Part]:
    """The few groups of outputs with the largest held-out errors."""
    return sorted(quantity.parts, key=lambda part: -quantity.error_or(1)[part.outputs].max())[:MOST_PARTS]


def for_threshold(request: Request) -> Acquisition:
    """The acquisition that lowers the model's variance where it may put a point on the wrong side of the threshold."""
    predictive = predictive_of(request.quantity, request.goal.output)
    points, weight, probes = near_threshold(request, predictive)

    def candidates() -> Array:
        if request.goal.rules:
            return broad_pool(request)
        return np.vstack([probes, points, *([broad_pool(request)] if len(points) < request.n else [])])

    response = of_emulator(predictive, predictive.at(points), weight)
    return _ProbesFirst(probes, VarianceReduction([response], request.feasibility, candidates))


def near_threshold(request: Request, predictive: PredictiveDistribution) -> tuple[Array, Array, Array]:
    """The reference points for a threshold, their weights, and runs that probe the tail.

    The reference points are drawn by their probability times the chance that the model misclassifies them.
    """
    quantity = request.quantity
    goal = request.goal
    n = request.n
    pending = request.pending
    chance = request.log_chance
    rng = request.rng
    inputs = quantity.inputs
    level = predictive.transformed(goal.threshold)
    d = len(inputs.marginals)
    sign = (
        1 if np.median(predictive.plausible(inputs.at_scores(normal_design(256, d, "sobol", rng)), 0)) < level else -1
    )

    def outermost(u: Array) -> Array:
        return sign * predictive.plausible(inputs.at_scores(u), sign * REACH)

    sample = sample_tail(outermost, d, BAND, rng, sign * level, RAREST)
    X, first = np.unique(inputs.at_scores(sample.points), axis=0, return_index=True)
    sample = sample[first]
    mean, variance = predictive.moments(predictive.at(X))
    chances = chance(X)
    probes = np.zeros((0, d))
    if request.pool is None and not goal.rules:
        failing = sample[(sign * (mean - level) > 0) & (chances > np.log(0.1))]
        ends = _unreached_ends(quantity, failing.weights.sum(), pending)
        beyond = _probes(quantity.only(goal.output), goal.threshold, failing, pending, rng)
        probes = np.vstack([beyond, ends[chance(ends) > np.log(0.1)] if len(ends) else ends])[:n]
    risk = np.log(sample.weights) + log_ndtr(-np.minimum(np.abs(mean - level) / np.sqrt(variance), 1e6)) + chances
    kept = np.argsort(-risk - rng.gumbel(size=len(X)))[: max(WEIGHED, 2 * n)]  # a draw without replacement
    weight = np.sqrt(np.maximum(softmax(risk)[kept], 1 / len(kept)) * _relative(risk[kept] / 100) / variance[kept])
    return X[kept], weight, probes


class _ProbesFirst(Acquisition):
    """Takes the probes before any other run. A probe tests the model where it is sure, so variance cannot rank it."""

    def __init__(self, probes: Array, others: Acquisition) -> None:
        self._probes = probes
        self._others = others

    def candidates(self) -> Array:
        return self._others.candidates()

    def score(self, X: Array) -> Array:
        is_next = (X[:, None] == self._probes[:1]).all(axis=2).any(axis=1)
        return np.where(is_next, np.inf, self._others.score(X))

    def condition(self, x: Array) -> None:
        self._probes = self._probes[(self._probes != x).any(axis=1)]
        self._others.condition(x)


def _probes(one: Quantity, threshold: float, failing: TailSample, pending: Array, rng: np.random.Generator) -> Array:
    """One run a little beyond the threshold in each failure region that has no run, however sure the model is."""
    inputs = one.inputs
    probes = []
    tried = inputs.scores_of(np.vstack([pending, one.failed]))
    for region in regions_without_runs(one, threshold, failing, rng, near=1.0):
        middle = region.points.mean(axis=0)
        if region.share > SLIGHT and not (tried @ middle > ALONG * (middle @ middle)).any():
            probes.append(region.points[len(region.points) // 2])
    return inputs.at_scores(np.reshape(probes, (-1, len(inputs.marginals))))


def _unreached_ends(quantity: Quantity, probability: float, pending: Array) -> Array:
    """Runs that move one unbounded input out to the reliability index, unless a run has been nearly that far.

    A response that steepens beyond the runs may fail there more often than in any region that the model knows of.
    """
    inputs = quantity.inputs
    tried = np.vstack([quantity.runs, pending, quantity.failed])
    is_open = np.array([open_ends(marginal) for marginal in inputs.marginals]).T
    if not probability or len(tried) < RUNS_PER_END * is_open.sum():
        return np.zeros((0, tried.shape[1]))
    index = -ndtri(np.clip(probability, RAREST, 0.5))  # the reliability index
    low, high = inputs.at_own_scores(np.outer([-0.9 * index, 0.9 * index], np.ones(tried.shape[1])))
    sides, columns = np.nonzero(is_open & np.array([low < tried.min(axis=0), tried.max(axis=0) < high]))
    correlation = np.eye(tried.shape[1]) if inputs.correlation is None else inputs.correlation
    return inputs.at_own_scores(index * (2 * sides[:, None] - 1) * correlation[columns])


def _relative(logarithms: Array) -> Array:
    """The numbers that have these logarithms, divided by the largest."""
    return np.exp(logarithms - logarithms.max())


def broad_pool(request: Request) -> Array:
    """Distinct candidates from the inputs' distribution.

    Without input constraints, half of them are pushed outwards, where a model is least sure.
    """
    inputs = request.quantity.inputs
    rng = request.rng
    if request.goal.rules:
        return Polytope(inputs, request.goal.rules).sample(POOL, rng)
    scores = inputs.correlated(normal_design(POOL, len(inputs.marginals), "sobol", rng))
    bounded = np.array([not open_ends(marginal).any() for marginal in inputs.marginals])
    scores[POOL // 2 :] *= np.where(bounded, 2.0, 1.4)
    pool = inputs.at_own_scores(np.clip(scores, -4.5, 4.5))
    return pool[np.sort(np.unique(pool, axis=0, return_index=True)[1])]
