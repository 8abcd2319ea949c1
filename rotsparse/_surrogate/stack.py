"""What an `Emulator` keeps of some outputs: a weighted mean of base models, and a process for what that leaves.

trend(x) = Σ weight · model(x)        t(x) = transform(trend(x)) + residual(x)        y(x) = transform⁻¹(t(x))

A stochastic output also has the distribution of a run, which may build on that y. Its mean is then the prediction.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._data.limits import PAST_LIMITS, unsupported_distance, widened_range
from .._data.training import weighted_rms
from .._data.transform import LINEAR, NO_BOUND, OutputTransform
from .._gp.process import GaussianProcess
from .._inputs.transform import LOG, InputTransform
from .._pce.expansion import Expansion
from .._utils.linalg import batches
from .._utils.types import Array
from .base_model import BaseModel
from .distribution import LocalMixture, RunDistribution
from .error_model import ErrorModel

CHUNK_ENTRIES = 500_000  # floats in the work arrays of one chunk of rows
RESIDUAL_REACH = 2.0  # times its largest value at the runs: a process that swings further is no correction
# The range of a local factor's logarithm. A few small errors prove little, and a few very large ones beside a kink
# would widen the intervals far around it.
LOG_FACTORS = -1.0, 4.0
DEEPEST = 1e-12  # of the runs' least distance from its origin: where an input that is taken in logs is held


@dataclass(frozen=True, eq=False)
class Stack:
    """A predictor with the interface of `Expansion`. Its first model is the leading polynomial, whatever its weight."""

    models: tuple[BaseModel, ...]
    transform: OutputTransform
    residual: GaussianProcess
    error_model: ErrorModel
    distribution: RunDistribution | None = None  # only of a lone output
    local_scale: GaussianProcess | None = None  # the logarithm of a factor on the error's variance

    @property
    def scaling(self) -> InputTransform:
        return self.residual.inducing.scaling

    @property
    def runs(self) -> Array:
        """The inputs of the runs that the residual process is conditioned on."""
        return self.residual.inducing.X

    @property
    def expansion(self) -> Expansion:
        return next(model.function for model in self.models if isinstance(model.function, Expansion))

    @property
    def is_polynomial(self) -> bool:
        """Whether the stack is only its `expansion`: with no other model, residual, transform or limit."""
        transform = self.models[0].transform
        alone = len(self.models) == 1 and not self.has_residual and self.distribution is None
        return (
            alone
            and self.models[0].limits is None
            and transform.kind == LINEAR
            and bool((np.abs(transform.bounds) == NO_BOUND).all())
        )

    @property
    def noise(self) -> Array:
        """The standard deviation of each output's noise in the user's units, as a root mean square over the runs."""
        X = self.residual.inducing.X
        if self.distribution:
            return weighted_rms(self.mixture(X).moments()[1], np.ones(len(X)))
        local = np.sqrt(self.variance_factor(X))[:, None] / self.transform.slope(self.values(X))
        return self.error_model.noise * self.error_model.inflation**0.5 * weighted_rms(local, np.ones(len(X)))

    @property
    def ignorance(self) -> float:
        """For a stack with a distribution, the average variance of the mean's error over that of the noise."""
        model = self.error_model
        return float(self.residual.variances_left_out.mean() * (model.mix[0, 0] / model.noise[0]) ** 2)

    @property
    def has_residual(self) -> bool:
        return bool(self.residual.coef.any() or self.residual.offset.any())

    def mixture(self, X: Array) -> LocalMixture:
        """The distribution of a run, at points that are `defined`."""
        assert self.distribution
        return self.distribution.at(X, self._stacked(X) if self.distribution.is_anchored else X[:, :1] * 0)

    @cached_property
    def weighted(self) -> list[BaseModel]:
        return [model for model in self.models if model.weight]

    def variance_factor(self, X: Array) -> Array:
        """The local factor on the variance of the error and of the noise, at points that are `defined`."""
        return bounded_factor(self.local_scale.values(X)[:, 0]) if self.local_scale else np.ones(len(X))

    def corrected(self, trend: Array, residual: Array) -> Array:
        """The transformed prediction t, which is the sum of the trend and the residual within their limits."""
        if self._limits is None:
            return trend + residual
        largest, ends = self._limits
        return np.clip(trend + np.clip(residual, -largest, largest), *ends)

    def unseen(self, X: Array) -> Array:
        """The scale of the error in y that arises where the limits hold the model but the response goes on.

        The result has the shape (rows, outputs), and is zero within the limits.
        """
        z = self.residual.inducing.standardize(self.defined(X))
        distances = (weight * unsupported_distance(z, box, limits) for weight, box, limits in self.supports)
        return np.outer(sum(distances, np.zeros(len(X))), self.drift)

    @cached_property
    def supports(self) -> list[tuple[float, Array, Array]]:
        """For each base model that has limits: its weight, the runs' box, and its inputs' limits, standardised."""
        standardize = self.residual.inducing.standardize
        box = widened_range(standardize(self.runs))
        return [(m.weight, box, standardize(self.defined(m.limits.inputs))) for m in self.weighted if m.limits]

    @cached_property
    def drift(self) -> Array:
        """The scale of each output's change over one width of the runs' box, beyond the limits."""
        return PAST_LIMITS * np.ptp(self.transform.inverse(self.trend_at_runs[0]), axis=0)

    def trend(self, X: Array) -> tuple[Array, Array]:
        """The transformed trend, and each model's departure from it times the root of that model's weight.

        Their shapes are (rows, outputs) and (models, rows, outputs).
        """
        each = np.array([model.values(X) for model in self.weighted])
        weights = np.array([model.weight for model in self.weighted])
        trend = self.transform(np.tensordot(weights, each, axes=1))
        return trend, (self.transform(each) - trend) * np.sqrt(weights)[:, None, None]

    @cached_property
    def trend_at_runs(self) -> tuple[Array, Array]:
        """The result of `trend` at the inducing points."""
        return self.trend(self.residual.inducing.X)

    def with_residual(self, process: GaussianProcess) -> "Stack":
        """A copy with another residual process on the same inducing points, where the trend is not evaluated again."""
        other = replace(self, residual=process)
        vars(other).update(trend_at_runs=self.trend_at_runs)
        return other

    def latent(self, X: Array) -> Array:
        """The transformed prediction t, at points that are `defined`."""
        trend = self.transform(self._trend(X))
        return self.corrected(trend, self.residual.values(X)) if self.has_residual else trend

    def defined(self, X: Array) -> Array:
        """The points, each moved just as far as is needed for the logarithms of its inputs to exist."""
        return np.maximum(X, self._floor)

    def chunks(self, X: Array, depth: int = 1) -> Iterator[Array]:
        """The `defined` points in chunks, whose size allows for `depth` numbers for each output and base model."""
        width = X.shape[1] + len(self.residual.coef) + depth * len(self.transform.origin) * len(self.models)
        return (self.defined(X[rows]) for rows in batches(len(X), max(16, CHUNK_ENTRIES // width)))

    def gradient_matrix(self) -> Array:
        """G = E[∇f ∇fᵀ] in the standardised inputs, with the mean taken over the runs."""
        X = self.residual.inducing.X
        in_z = self.scaling.gradient_in_z(X, self.gradients(X)).reshape(-1, X.shape[1])
        return in_z.T @ in_z / len(X)

    @cached_property
    def _limits(self) -> tuple[Array, Array] | None:
        """The largest size of the residual, and the range of t, which is the widest of the base models' limits."""
        ends = [model.limits.outputs for model in self.weighted if model.limits]
        if not ends:
            return None
        at_runs = np.abs(self.residual.values(self.residual.inducing.X))
        return RESIDUAL_REACH * at_runs.max(axis=0), self.transform(widened_range(np.vstack(ends)))

    @cached_property
    def _floor(self) -> Array:
        lowest = self.residual.inducing.X.min(axis=0)
        scalings = [self.scaling, *(m.function.scaling for m in self.models if isinstance(m.function, Expansion))]
        floors = [np.nextafter(s.origin + DEEPEST * (lowest - s.origin), np.inf) for s in scalings]
        return np.max([np.where(s.warp == LOG, floor, -np.inf) for s, floor in zip(scalings, floors)], axis=0)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.scaling.gain), len(self.transform.origin)

    @property
    def cost(self) -> float:
        stacked = self.residual.cost * self.has_residual + sum(model.cost for model in self.weighted)
        return self.distribution.cost + stacked * self.distribution.is_anchored if self.distribution else stacked

    def _trend(self, X: Array) -> Array:
        return np.sum([model.weight * model.values(X) for model in self.weighted], axis=0)

    def _stacked(self, X: Array) -> Array:
        if not self.has_residual:  # the transform and its inverse would only add rounding, even at a bound
            return np.clip(self._trend(X), *self.transform.bounds)
        return self.transform.inverse(self.latent(X))

    def values(self, X: Array) -> Array:
        if self.distribution:
            return np.concatenate([self.mixture(points).moments()[0] for points in self.chunks(X)])
        return np.concatenate([self._stacked(points) for points in self.chunks(X)])

    def gradients(self, X: Array) -> Array:
        def in_chunk(X: Array) -> Array:
            of_trend = np.sum([model.weight * model.gradients(X) for model in self.weighted], axis=0)
            trend = self._trend(X)
            residual = self.residual.values(X)
            of_trend *= self.transform.slope(trend)[:, :, None]
            t = self.corrected(self.transform(trend), residual)
            of_residual = self.residual.gradients(X)
            by_t = self.transform.inverse_slope(t)
            if self._limits is not None:
                largest, (low, high) = self._limits
                of_residual *= (np.abs(residual) < largest)[:, :, None]
                by_t *= (low < t) & (t < high)
            slopes = by_t[:, :, None] * (of_trend + of_residual)
            if self.distribution:
                return self.distribution.mean_gradients(X, self.transform.inverse(t), slopes)
            return slopes

        gradients = np.concatenate([in_chunk(points) for points in self.chunks(X, X.shape[1])])
        return gradients * (self._floor < X)[:, None]

    def of_outputs(self, which: Any) -> "Stack":
        which = np.atleast_1d(which)
        models = tuple(model.of_outputs(which) for model in self.models)
        error_model = replace(self.error_model, mix=self.error_model.mix[:, which], noise=self.error_model.noise[which])
        transform, residual = self.transform.of_outputs(which), self.residual.of_outputs(which)
        return replace(self, models=models, transform=transform, residual=residual, error_model=error_model)


def bounded_factor(log_factor: Any) -> Any:
    """The factor on a variance, from a value of `Stack.local_scale`."""
    return np.exp(np.clip(log_factor, *LOG_FACTORS))
