"""How wrong a model may be: by an emulator's posterior, by a polynomial's folds, or by those of the model that it maps.

Every method takes variables, which have indicators in place of a categorical input.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from .._data.limits import unsupported_distance, widened_range
from .._inputs.distribution import generator
from .._pce.expansion import Expansion
from .._surrogate.stack import Stack
from .._utils.linalg import batches
from .._utils.messages import warn
from .._utils.types import Array
from .mapped import N_NEW_RUNS, Mapped, Sample
from .part import Part
from .validation import HeldOut

if TYPE_CHECKING:
    from .quantity import Quantity

GROWTH = 5.0  # held-out errors, times the outputs' range: what a polynomial's error gains over one width of the box
MOST_VALUES = 2_500_000  # of simulated runs, at a time


class Uncertainty:
    """By itself it serves a predictor that only calibration sees, and takes its error to be alike everywhere."""

    is_known = True

    def __init__(self, quantity: "Quantity") -> None:
        self.quantity = quantity

    def draws(self, n: int, rng: np.random.Generator) -> Sample:
        """Responses that the runs allow, jointly over the outputs."""
        raise NotImplementedError

    def new_runs(self, rng: np.random.Generator) -> Sample:
        """Results that a new run could have, noise included."""
        raise NotImplementedError

    def interval(self, X: Array, confidence: float) -> Array:
        """For a new run, of shape (2, rows, outputs). It always holds the prediction itself."""
        raise NotImplementedError

    def std(self, X: Array) -> Array:
        """Of a new run, of shape (rows, outputs)."""
        raise TypeError("A polynomial has no posterior: fit an Emulator.")

    def noise(self) -> Array | None:
        """Each output's scatter, if the model tells it from its own error."""
        return None

    def covariance(self, part: Part, X: Array) -> Array:
        """Of a part's error between these points, up to a factor. Where nothing tells, the error is the same at all."""
        return np.ones((len(X), len(X)))

    def relative_variance(self, part: Part, X: Array) -> Array:
        """Of a part's error at each point, over that at the held-out runs."""
        return np.ones(len(X))

    def _joined(self, samples: list[Sample]) -> Sample:
        return lambda X: self.quantity.gather([sample(X) for sample in samples], axis=1)


class FromPosterior(Uncertainty):
    def draws(self, n: int, rng: np.random.Generator) -> Sample:
        return self._joined([part.posterior.draws(n, rng) for part in self.quantity.parts])

    def new_runs(self, rng: np.random.Generator) -> Sample:
        return self._joined([part.posterior.draws(N_NEW_RUNS, rng, noisy=True) for part in self.quantity.parts])

    def interval(self, X: Array, confidence: float) -> Array:
        return self.quantity.gather([part.posterior.interval(X, confidence) for part in self.quantity.parts], axis=2)

    def std(self, X: Array) -> Array:
        return self.quantity.gather([part.posterior.std(X) for part in self.quantity.parts], axis=1)

    def noise(self) -> Array:
        return self.quantity.gather([part.stack.noise for part in self.quantity.parts])

    def covariance(self, part: Part, X: Array) -> Array:
        prediction = part.posterior.at(X)
        return part.posterior.covariance(prediction, prediction, 0) + part.posterior.error_model.noise[0] ** 2

    def relative_variance(self, part: Part, X: Array) -> Array:
        held_out = self.quantity.held_out
        if held_out is None:
            return np.ones(len(X))
        typical = np.mean(part.transformed_errors(held_out) ** 2, axis=0) + 1e-300
        return np.mean(part.posterior.variance_of_runs(X) / typical, axis=1)


class FromFolds(Uncertainty):
    def __init__(self, quantity: "Quantity") -> None:
        super().__init__(quantity)
        self.n_folds = len(quantity.parts[0].folds)
        self.is_known = self.n_folds > 1

    def draws(self, n: int, rng: np.random.Generator) -> Sample:
        """The jackknife's scatter, and a shift that is correlated between the outputs as the held-out errors are."""
        shares = rng.standard_normal((self.n_folds, n)) * np.sqrt((self.quantity.effective_folds - 1) / self.n_folds)
        root = self._error_root()
        shifts = root.T @ rng.standard_normal((len(root), n))

        def sample(X: Array) -> Array:
            values = self._by_fold(X)
            scatter = (values - values.mean(axis=2, keepdims=True)) @ shares
            return self.quantity.values_of_variables(X)[:, :, None] + scatter + shifts

        return sample

    def new_runs(self, rng: np.random.Generator) -> Sample:
        held_out = self._held_out()
        rows = np.resize(rng.permutation(len(held_out.fold)), N_NEW_RUNS // 2)
        folds = np.tile(held_out.fold[rows], 2)
        residual = held_out.residual[rows].T
        return lambda X: self._by_fold(X)[:, :, folds] + np.hstack([residual, -residual])

    def interval(self, X: Array, confidence: float) -> Array:
        """A cross-conformal one."""
        quantity = self.quantity
        held_out = self._held_out()
        n = min(len(held_out.fold), quantity.n_runs or len(held_out.fold))  # repeated folds add no runs
        if confidence > n / (n + 1) + 1e-9 or held_out.rank(confidence) > len(held_out.fold):
            warn(
                f"{n} held-out runs support a confidence of {n / (n + 1):.3g} at most, so the intervals at "
                f"{confidence:g} are infinite. Lower the confidence, or add runs."
            )
            return _endless(len(X), len(quantity.error))
        bounds = np.stack([quantity.values_of_variables(X)] * 2)
        for part in quantity.parts:
            for rows in batches(len(X), 1 + MOST_VALUES // (len(part.folds) * len(part.outputs))):
                by_fold = np.array([fold.values(X[rows]) for fold in part.folds]).T
                for output, values in zip(part.outputs, by_fold):
                    lower, upper = held_out.interval(values, output, confidence)
                    own = bounds[0, rows, output]
                    bounds[:, rows, output] = np.minimum(lower, own), np.maximum(upper, own)
            allowance = np.ptp(held_out.actual[:, part.outputs], axis=0) * self._outside(part, X)
            bounds[:, :, part.outputs] += [-allowance, allowance]
        return bounds

    def covariance(self, part: Part, X: Array) -> Array:
        if not part.folds:
            return super().covariance(part, X)
        gaps = np.hstack([fold.values(X) - part.function.values(X) for fold in part.folds])
        return gaps @ gaps.T

    def _held_out(self) -> HeldOut:
        self.quantity.check_has_runs()
        if self.quantity.held_out is None:
            raise ValueError("Intervals need an Emulator or an AutoPCE, and this model has no record of its folds.")
        return self.quantity.held_out

    def _by_fold(self, X: Array) -> Array:
        """Of shape (rows, outputs, folds)."""
        by_part = [np.stack([fold.values(X) for fold in part.folds], axis=2) for part in self.quantity.parts]
        return self.quantity.gather(by_part, axis=1)

    def _error_root(self) -> Array:
        """R, such that RᵀR is the covariance of the outputs' errors."""
        held_out = self.quantity.held_out
        sizes = np.maximum(self.quantity.error, 0) * self.quantity.spread
        if held_out is None or len(sizes) == 1:
            return np.diag(sizes)
        root = np.linalg.qr(held_out.residual / np.where(sizes > 0, sizes, 1)).R
        return root / np.maximum(np.linalg.norm(root, axis=0), 1e-300) * sizes

    def _outside(self, part: Part, X: Array) -> Array:
        """How far a polynomial may be off beyond the runs, in widths of its outputs. No held-out run tells of that."""
        if not part.function.limits.are_finite:
            return np.zeros((len(X), len(part.outputs)))
        box = widened_range(self.quantity.variables_at_runs)
        rates = np.minimum(GROWTH * self.quantity.error[part.outputs], 1)
        growing = np.outer(unsupported_distance(X, box, box), rates)
        return np.maximum(growing, unsupported_distance(X, box, part.function.limits.inputs)[:, None])


class FromSource(Uncertainty):
    def __init__(self, quantity: "Quantity") -> None:
        super().__init__(quantity)
        self.maps: list[Mapped] = [part.function for part in quantity.parts]
        self.is_known = quantity.root.has_intervals

    def draws(self, n: int, rng: np.random.Generator) -> Sample:
        return self._joined([mapped.draws(n, rng) for mapped in self.maps])

    def new_runs(self, rng: np.random.Generator) -> Sample:
        return self._joined([mapped.new_runs(rng) for mapped in self.maps])

    def interval(self, X: Array, confidence: float) -> Array:
        return self.quantity.gather([_mapped_interval(mapped, X, confidence) for mapped in self.maps], axis=2)

    def std(self, X: Array) -> Array:
        return self.quantity.gather([_mapped_std(mapped, X) for mapped in self.maps], axis=1)


KINDS: dict[type, type[Uncertainty]] = {Stack: FromPosterior, Expansion: FromFolds, Mapped: FromSource}


def _mapped_std(mapped: Mapped, X: Array) -> Array:
    """For an emulator, whose only maps are decoders."""
    std = mapped.source.uncertainty.std(X)
    if not mapped.decoder:
        return std
    scores = mapped.source.values_of_variables(X)
    return np.ptp(mapped.decoder.band(scores, scores + [-std, std], 1.0), axis=0) / 2


def _mapped_interval(mapped: Mapped, X: Array, confidence: float) -> Array:
    if mapped.after is not None and not mapped.decoder:
        return _of_simulated_runs(mapped, X, confidence)
    inner = mapped.inward(X)
    ends = mapped.source.uncertainty.interval(inner, confidence)
    if not mapped.decoder:
        return ends
    if np.isinf(ends).any():
        return _endless(len(X), len(mapped.kept))
    return mapped.decoder.band(mapped.source.values_of_variables(inner), ends, ndtri((1 + confidence) / 2))


def _of_simulated_runs(mapped: Mapped, X: Array, confidence: float) -> Array:
    new_runs = mapped.new_runs(generator(None))
    levels = [(1 - confidence) / 2, (1 + confidence) / 2]
    size = 1 + MOST_VALUES // (N_NEW_RUNS * len(mapped.kept))
    lower, upper = np.hstack([np.quantile(new_runs(X[rows]), levels, axis=2) for rows in batches(len(X), size)])
    values = mapped.values(X)
    return np.array([np.minimum(lower, values), np.maximum(upper, values)])


def _endless(n_rows: int, n_outputs: int) -> Array:
    return np.multiply.outer([-np.inf, np.inf], np.ones((n_rows, n_outputs)))
