"""Runs that most reduce a posterior's variance at weighted reference points."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._model.part import Part
from .._model.quantity import Quantity
from .._optimize.goal import Chance
from .._optimize.predictive import PredictiveDistribution
from .._pce.basis.products import Basis
from .._pce.bayes.solver import BayesianSolver
from .._pce.rotation.frames import completed
from .._pce.standardized import StandardizedData
from .._surrogate.posterior import Prediction
from .._utils.types import Array
from .batch import Acquisition


class Covariances:
    """The posterior covariances of a pool of candidates, which are updated as runs are chosen.

    `among(j)` gives the pool's covariances with its point j. `cross` holds those with the weighted reference points,
    and has shape (reference points, pool).
    """

    def __init__(self, among: Callable[[int], Array], cross: Array, variance: Array, noise: Array | float) -> None:
        self._among = among
        self._cross = cross
        self._variance = variance
        self._noise = np.broadcast_to(noise, variance.shape)
        self._observed = np.zeros((0, len(variance)))

    def gain(self) -> Array:
        """How much a run at each point of the pool would lower the variance, summed over the reference points."""
        return np.einsum("ij,ij->j", self._cross, self._cross) / (np.maximum(self._variance, 0) + self._noise)

    def observe(self, j: int) -> None:
        """Condition on a run at point j of the pool, by a rank-one update."""
        size = np.sqrt(max(self._variance[j], 0) + self._noise[j])
        covariance = (self._among(j) - self._observed[:, j] @ self._observed) / size
        self._cross -= np.outer(self._cross[:, j] / size, covariance)
        self._variance -= covariance**2
        self._observed = np.vstack([self._observed, covariance])


Response = Callable[[Array], Covariances]  # gives one output's covariances for any pool


class VarianceReduction(Acquisition):
    """The fall in variance, summed over some responses. `factor` gives the logarithm of a factor on each gain."""

    def __init__(self, responses: list[Response], factor: Chance, candidates: Callable[[], Array]) -> None:
        self._responses = responses
        self._factor = factor
        self._candidates = cache(candidates)
        self._made: list[Array] = []
        self._scored: Array | None = None  # the pool for which the covariances are kept

    def candidates(self) -> Array:
        return self._candidates()

    def score(self, X: Array) -> Array:
        if X is not self._scored:
            self._scored = X
            self._first = len(self._made)
            self._factors = self._factor(X)
            self._covariances = [response(np.vstack([*self._made, X])) for response in self._responses]
            for j in range(self._first):
                self._observe(j)
        gain = np.sum([each.gain() for each in self._covariances], axis=0)[self._first :]
        return np.log(gain + 1e-300) + self._factors

    def condition(self, x: Array) -> None:
        self._made.append(x)
        if self._scored is not None and (is_x := (self._scored == x).all(axis=1)).any():
            self._observe(self._first + int(is_x.argmax()))
        else:
            self._scored = None

    def _observe(self, j: int) -> None:
        for each in self._covariances:
            each.observe(j)


def of_emulator(predictive: PredictiveDistribution, wanted: Prediction, weight: Array) -> Response:
    """The response of a posterior. `wanted` holds the reference points, and `weight` scales the error at each."""

    def covariances(pool: Array) -> Covariances:
        at_pool = predictive.at(pool)
        variance = predictive.moments(at_pool)[1]
        cross = weight[:, None] * predictive.covariance(wanted, at_pool)
        # Without a floor, rounding error beside a run would pass for news.
        noise = predictive.noise(at_pool) + 1e-4 * float(np.median(variance))
        return Covariances(
            lambda j: predictive.covariance(at_pool, predictive.at(pool[[j]]))[:, 0], cross, variance, noise
        )

    return covariances


def of_polynomial(
    quantity: Quantity, part: Part, variables: Callable[[Array], Array], reference: Array, rng: np.random.Generator
) -> Response:
    """The response of a polynomial, which keeps no posterior. A Bayesian fit in its rotated frame stands in.

    `variables` maps the inputs to the polynomial's own variables.
    """
    expansion = part.expansion
    X = quantity.variables_at_runs
    G = expansion.of_outputs(0).gradient_matrix()
    frame = completed(expansion.rotation, G)
    error = np.clip(quantity.error_or(0.1)[part.outputs[0]], 1e-4, 1)
    # The prior is tuned to the model's own values, blurred by as much as they are wrong.
    y = expansion.of_outputs(0).values(X)
    y = (y - y.mean()) / (y.std() or 1) + error / 2 * rng.standard_normal(y.shape)
    solver = BayesianSolver()
    runs = StandardizedData(expansion.scaling(X), y, np.ones(len(X)))
    importance = np.einsum("ij,ij->j", frame, G @ frame)
    importance = importance / (importance.max() or 1) + error**2 / len(G)
    basis = Basis(solver.solve(runs.at_most(800), frame, importance).powers)
    noise = (error / 2) ** 2

    def terms(x: Array) -> Array:
        return basis(expansion.scaling(x) @ frame) * np.sqrt(solver.variance)

    seen = terms(X)
    precision, axes = np.linalg.eigh(seen.T @ seen / noise)
    root = axes / np.sqrt(1 + np.maximum(precision, 0))
    wanted = np.linalg.qr(terms(variables(reference)) @ root).R

    def covariances(pool: Array) -> Covariances:
        at_pool = terms(variables(pool)) @ root
        return Covariances(lambda j: at_pool @ at_pool[j], wanted @ at_pool.T, np.sum(at_pool**2, axis=1), noise)

    return covariances
