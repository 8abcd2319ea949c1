"""Runs that most reduce a posterior's variance at weighted reference points, picked one by one from a pool."""

from collections.abc import Callable

import numpy as np

from .._analysis.predictive import PredictiveDistribution
from .._estimators.part import Part
from .._estimators.quantity import Quantity
from .._pce.basis.products import Basis
from .._pce.bayes.solver import BayesianSolver
from .._pce.rotation.frames import completed
from .._pce.standardized import StandardizedData
from .._surrogate.posterior import Prediction
from .._utils.types import Array


class VarianceReduction:
    """`among(j)` gives the pool's covariances with its point j. `cross` has a row of them for each reference point."""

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
        size = np.sqrt(max(self._variance[j], 0) + self._noise[j])
        covariance = (self._among(j) - self._observed[:, j] @ self._observed) / size
        self._cross -= np.outer(self._cross[:, j] / size, covariance)
        self._variance -= covariance**2
        self._observed = np.vstack([self._observed, covariance])


def picked(reductions: list[VarianceReduction], n: int, chance: Array, n_pending: int = 0) -> list[int]:
    """The pool starts with runs that are under way. `chance` is the logarithm of a factor on each point's gain."""
    chosen: list[int] = []
    worth = np.exp(chance - chance.max())
    for done in range(n_pending + n):
        if done < n_pending:
            chosen.append(done)
        else:
            gain = worth * np.sum([reduction.gain() for reduction in reductions], axis=0)
            gain[chosen] = -np.inf
            chosen.append(int(gain.argmax()))
        for reduction in reductions:
            reduction.observe(chosen[-1])
    return chosen[n_pending:]


def of_emulator(
    predictive: PredictiveDistribution, pool: Array, wanted: Prediction, weight: Array
) -> VarianceReduction:
    """`weight` multiplies the standard deviation at each point that is `wanted`."""
    at_pool = predictive.at(pool)
    variance = predictive.moments(at_pool)[1]
    cross = weight[:, None] * predictive.covariance(wanted, at_pool)
    # Without a floor, rounding error beside a run would pass for news.
    noise = predictive.noise(at_pool) + 1e-4 * float(np.median(variance))
    return VarianceReduction(
        lambda j: predictive.covariance(at_pool, predictive.at(pool[[j]]))[:, 0], cross, variance, noise
    )


def of_polynomial(
    quantity: Quantity, part: Part, pool: Array, reference: Array, rng: np.random.Generator
) -> VarianceReduction:
    """A polynomial keeps no posterior, so a Bayesian one in its frame stands in."""
    expansion = part.expansion
    X = quantity.variables_at_runs
    G = expansion.of_outputs(0).gradient_matrix()
    frame = completed(expansion.rotation, G)
    measured = quantity.error[part.outputs[0]]
    error = np.clip(measured if measured >= 0 else 0.1, 1e-4, 1)
    # The prior is tuned to the model's own values, blurred by as much as they are wrong.
    y = expansion.of_outputs(0).values(X)
    y = (y - y.mean()) / (y.std() or 1) + error / 2 * rng.standard_normal(y.shape)
    solver = BayesianSolver()
    runs = StandardizedData(expansion.scaling(X), y, np.ones(len(X)))
    importance = np.einsum("ij,ij->j", frame, G @ frame)
    importance = importance / (importance.max() or 1) + error**2 / len(G)
    basis = Basis(solver.solve(runs.at_most(800), frame, importance).powers)
    seen, at_pool, wanted = (
        basis(expansion.scaling(x) @ frame) * np.sqrt(solver.variance) for x in (X, pool, reference)
    )
    noise = (error / 2) ** 2
    precision, axes = np.linalg.eigh(seen.T @ seen / noise)
    root = axes / np.sqrt(1 + np.maximum(precision, 0))
    at_pool = at_pool @ root
    wanted = np.linalg.qr(wanted @ root).R
    return VarianceReduction(lambda j: at_pool @ at_pool[j], wanted @ at_pool.T, np.sum(at_pool**2, axis=1), noise)
