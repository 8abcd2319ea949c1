"""Everything that a fitted regressor keeps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils import gen_batches

from .._chaos.expansion import Expansion
from .._data.limits import unsupported_distance, widened_range
from .._data.transform import ENDLESS
from .._inputs.distribution import Inputs
from .._inputs.estimate import is_constant
from .._inputs.indicators import Indicators
from .._inputs.transform import LOG, InputTransform
from .._stack.stack import Stack
from .._utils.messages import listed, warn
from .._utils.types import Array, Record
from .outliers import Outliers
from .part import Part
from .validation import HeldOut

Sample = Callable[[Array], Array]  # from variables to values of shape (rows, outputs, n)

N_NEW_RUNS = 400  # from which an interval's ends come, each to about 3% of its width
POOR = 0.8  # a relative error above which a model explains little
UNKNOWN = -1.0  # in place of an error that was not measured: JSON has no NaN
CHECKED_AT_ONCE = 500_000  # numbers, so that a long table needs no copy of its size
GROWTH = 5.0  # held-out errors, times the outputs' range: what a polynomial's error gains over one width of the box
MOST_SPOTS = 2000
FAR = 0.25  # widths of the runs' range; of a few hundred normal runs, about four deviations from the mean
FEW = 24  # runs, whose range may well be half of what their distribution gives; with more, the allowance falls to FAR
RARE = 5.0  # a normal score that one draw in a few million passes


@dataclass(frozen=True, eq=False)
class Coverage:
    """Where the runs lie: their bounding box, and roughly their spots in it."""

    low: Array
    high: Array
    spots: Array  # (runs, d), from 0 to 1; none in a model that was saved without its runs

    def __post_init__(self) -> None:
        for name, dtype in (("low", float), ("high", float), ("spots", np.float32)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype))
        if not self.spots.size:  # JSON does not keep the shape of an empty array
            object.__setattr__(self, "spots", self.spots.reshape(0, len(self.low)))

    @classmethod
    def of(cls, X: Array) -> "Coverage":
        low, span = X.min(axis=0), np.ptp(X, axis=0)
        return cls(low, X.max(axis=0), (X[:: 1 + (len(X) - 1) // MOST_SPOTS] - low) / np.where(span, span, 1))

    @property
    def runs(self) -> Array:
        return self.low + self.spots * (self.high - self.low)

    def excess(self, X: Array) -> Array:
        """How far each value lies outside the box, in widths of the box."""
        width = np.maximum(self.high - self.low, 1e-9 * np.abs(self.high))
        with np.errstate(over="ignore"):
            return np.maximum(np.maximum(self.low - X, X - self.high), 0) / np.maximum(width, 1e-300)


@dataclass(frozen=True, eq=False)
class Surrogate:
    inputs: Inputs
    parts: tuple[Part, ...]
    output_names: tuple[str, ...]
    is_vector: bool  # y was one-dimensional, so results have no axis for outputs
    spread: Array  # the standard deviation of each output over the runs; 0 for a constant one
    error: Array  # each output's held-out RMS error over its spread, or UNKNOWN
    coverage: Coverage
    history: list[Record]
    held_out: HeldOut | None = None
    n_runs: int | None = None
    noise: Array | None = None  # each output's scatter, where the model or replicates tell it
    cautions: tuple[str, ...] = ()  # about the design and the distribution, which every statistic repeats
    failed: Array = field(default_factory=lambda: np.zeros(0))  # (runs, d): the inputs of runs that gave no result
    outliers: Outliers = Outliers()

    def __post_init__(self) -> None:
        d, n = len(self.inputs.marginals), len(self.output_names)
        object.__setattr__(self, "failed", self.failed.reshape(-1, d))
        covered = np.sort(np.concatenate([part.outputs for part in self.parts]))
        consistent = [np.array_equal(covered, np.arange(n)), self.spread.shape == self.error.shape == (n,)]
        consistent.append(self.coverage.low.shape == self.coverage.high.shape == self.coverage.spots.shape[1:] == (d,))
        for part in self.parts:
            shape = len(self.indicators.source), *part.outputs.shape
            consistent += [each._shape == shape for each in (part.function, *part.folds)]
            if self.held_out is not None:
                is_polynomial = isinstance(part.function, Expansion)
                consistent.append(not is_polynomial or set(self.held_out.fold) == set(range(len(part.folds))))
                consistent.append(self.held_out.actual.shape[1:] == (n,))
        if not all(consistent):
            raise ValueError("The model's parts disagree about the numbers of inputs, outputs or folds.")

    @property
    def has_posterior(self) -> bool:
        return isinstance(self.parts[0].function, Stack)

    @property
    def root(self) -> "Surrogate":
        """The one that was fitted: itself, unless it is a map of another."""
        mapped = self.parts[0].mapped
        return mapped.source.root if mapped else self

    @property
    def has_intervals(self) -> bool:
        return self.root.has_posterior or len(self.root.parts[0].folds) > 1

    def check_has_intervals(self) -> None:
        if not self.has_intervals:
            self.root.check_has_runs()
            raise ValueError("Intervals need an Emulator, or an AutoPCE with at least two folds.")

    @property
    def effective_folds(self) -> int:
        """What counts is the share of the runs that a fold leaves out, however often the folds are repeated."""
        n = len(self.parts[0].folds)
        if self.held_out is None or self.n_runs is None:
            return n
        return max(2, round(n * self.n_runs / len(self.held_out.fold)))

    @property
    def cost(self) -> float:
        return sum(part.function._cost for part in self.parts)

    @property
    def typical(self) -> Array:
        """One row, of the inputs' medians."""
        return self.inputs._at_own_scores(np.zeros((1, len(self.inputs.marginals))))

    @property
    def size_of_sample(self) -> int:
        """The numbers that `new_runs` takes for each point, at most."""
        return 2 * N_NEW_RUNS * len(self.root.output_names)

    def draws(self, n: int, rng: np.random.Generator) -> Sample:
        """Responses that the runs allow, jointly over the outputs: from the posterior, or from the folds."""
        self.check_has_intervals()
        if mapped := self.parts[0].mapped:
            return mapped.carried(mapped.source.draws(n, rng))
        if self.has_posterior:
            each = [part.posterior.draws(n, rng) for part in self.parts]
            return lambda X: self.gather([draws(X) for draws in each], axis=1)
        # The jackknife's scatter, and a shift that is correlated between the outputs as the held-out errors are.
        n_folds = len(self.parts[0].folds)
        shares = rng.standard_normal((n_folds, n)) * np.sqrt((self.effective_folds - 1) / n_folds)
        shifts = self._error_root().T @ rng.standard_normal((len(self._error_root()), n))

        def of_folds(X: Array) -> Array:
            values = self._fold_values(X)
            scatter = (values - values.mean(axis=2, keepdims=True)) @ shares
            return self.values_of_variables(X)[:, :, None] + scatter + shifts

        return of_folds

    def new_runs(self, rng: np.random.Generator) -> Sample:
        """Results that a new run could have, noise included."""
        self.check_has_intervals()
        if mapped := self.parts[0].mapped:
            return mapped.carried(mapped.source.new_runs(rng))
        if self.has_posterior or self.held_out is None:
            each = [part.posterior.draws(N_NEW_RUNS, rng, noisy=True) for part in self.parts]
            return lambda X: self.gather([draws(X) for draws in each], axis=1)
        rows = rng.permutation(len(self.held_out.fold))[:N_NEW_RUNS]
        folds, residual = np.tile(self.held_out.fold[rows], 2), self.held_out.residual[rows].T
        return lambda X: self._fold_values(X)[:, :, folds] + np.hstack([residual, -residual])

    def _fold_values(self, X: Array) -> Array:
        """Of shape (rows, outputs, folds)."""
        return self.gather([np.stack([fold._values(X) for fold in part.folds], axis=2) for part in self.parts], axis=1)

    def _error_root(self) -> Array:
        """R, such that RᵀR is the covariance of the outputs' errors."""
        sizes = np.maximum(self.error, 0) * self.spread
        if self.held_out is None or len(sizes) == 1:
            return np.diag(sizes)
        root = np.linalg.qr(self.held_out.residual / np.where(sizes > 0, sizes, 1)).R
        return root / np.maximum(np.linalg.norm(root, axis=0), 1e-300) * sizes

    @property
    def has_runs(self) -> bool:
        return len(self.coverage.spots) > 0

    def check_has_runs(self) -> None:
        if not self.has_runs:
            raise ValueError(
                "This needs the model's runs, but it was saved with runs=False, or rests on a step that keeps none. "
                "Use a whole Emulator, AutoPCE or RotatedSparsePCE."
            )

    @cached_property
    def indicators(self) -> Indicators:
        """From the inputs to the variables that the parts take."""
        return Indicators(self.inputs)

    @cached_property
    def with_declared_logs(self) -> list[InputTransform]:
        """Those of its polynomials. A limit would hide a value that the user has declared impossible."""
        scalings = [part.function.scaling for part in self.parts if isinstance(part.function, Expansion)]
        return [scaling for scaling in scalings if LOG in scaling.warp and not self.inputs.estimated]

    @property
    def bounds(self) -> Array:
        """What the user has declared that the outputs cannot leave, of shape (2, outputs)."""
        if not self.has_posterior:
            return np.outer([-ENDLESS, ENDLESS], np.ones(len(self.output_names)))
        return self.gather([part.stack.transform.bounds for part in self.parts], axis=1)

    def declared_bounds(self) -> Any:
        """An emulator's bounds, as its argument: one pair if the outputs share it, or else a list of pairs."""
        ends = self.bounds.T.tolist()
        pairs = [tuple(None if abs(end) == ENDLESS else end for end in pair) for pair in ends]
        return pairs[0] if len(set(pairs)) == 1 else pairs

    @property
    def runs(self) -> Array:
        """Roughly, but with exact codes for levels."""
        self.check_has_runs()
        runs, categorical = self.coverage.runs, list(self.inputs._categorical)
        runs[:, categorical] = runs[:, categorical].round()
        return runs

    @property
    def variables_at_runs(self) -> Array:
        return self.indicators(self.runs)

    def values(self, X: Array) -> Array:
        """Of shape (rows, outputs)."""
        return self.values_of_variables(self.indicators(X))

    def values_of_variables(self, X: Array) -> Array:
        for scaling in self.with_declared_logs:
            scaling.check_domain(X)
        if len(self.parts) == 1:  # saves a copy
            return self.parts[0].function._values(X)
        return self.gather([part.function._values(X) for part in self.parts], axis=1)

    def gradients(self, X: Array) -> Array:
        by_part = [part.function._gradients(self.indicators(X)) for part in self.parts]
        return self.indicators.by_input(self.gather(by_part, axis=1))

    def intervals(self, X: Array, held_out: HeldOut, confidence: float) -> Array:
        """Of shape (2, rows, outputs). They always hold the prediction itself."""
        bounds, X = np.stack([self.values(X)] * 2), self.indicators(X)
        for part in self.parts:
            for rows in gen_batches(len(X), max(1, 500_000 // (len(held_out.fold) + len(part.outputs)))):
                by_fold = np.array([fold._values(X[rows]) for fold in part.folds]).T
                for output, values in zip(part.outputs, by_fold):
                    lower, upper = held_out.interval(values, output, confidence)
                    own = bounds[0, rows, output]
                    bounds[:, rows, output] = np.minimum(lower, own), np.maximum(upper, own)
            allowance = np.ptp(held_out.actual[:, part.outputs], axis=0) * self._outside(X, part)
            bounds[:, :, part.outputs] += [-allowance, allowance]
        return bounds

    def _outside(self, X: Array, part: Part) -> Array:
        """How far a polynomial may be off beyond the runs, in widths of its outputs. No held-out run tells of that."""
        if not part.function.limits.are_finite:
            return np.zeros((len(X), len(part.outputs)))
        box = widened_range(self.variables_at_runs)
        growing = np.outer(unsupported_distance(X, box, box), np.minimum(GROWTH * self.error[part.outputs], 1))
        return np.maximum(growing, unsupported_distance(X, box, part.function.limits.inputs)[:, None])

    def gather(self, by_part: list[Array], axis: int = 0) -> Array:
        """Join the parts' results along their axis of outputs, in the outputs' order."""
        order = np.argsort(np.concatenate([part.outputs for part in self.parts]))
        return np.concatenate(by_part, axis=axis).take(order, axis=axis)

    def shaped(self, result: Array, axis: int = 0) -> Any:
        """Without the axis of outputs, if y had none."""
        return result[(slice(None),) * axis + (0,)] if self.is_vector else result

    def functions(self) -> Iterator[Any]:
        """One for each output."""
        places = {j: (part, row) for part in self.parts for row, j in enumerate(part.outputs)}
        return (places[j][0].function._outputs(places[j][1]) for j in range(len(places)))

    def only(self, output: int | str) -> "Surrogate":
        """The model of one output."""
        j = output_index(self.output_names, output)
        part = next(part.only(part.outputs == j) for part in self.parts if j in part.outputs)
        held = self.held_out and replace(
            self.held_out, actual=self.held_out.actual[:, [j]], residual=self.held_out.residual[:, [j]]
        )
        history = [record | {"outputs": [0]} for record in self.history if j in record["outputs"]]
        parts = (replace(part, outputs=np.arange(1)),)
        own = {
            name: values[[j]] for name in ("spread", "error", "noise") if (values := getattr(self, name)) is not None
        }
        names = (self.output_names[j],)
        return replace(
            self,
            parts=parts,
            output_names=names,
            is_vector=True,
            history=history,
            held_out=held,
            outliers=self.outliers.of_output(j),
            **own,
        )

    @cached_property
    def reach(self) -> Array:
        """(2, d): the inputs' values that are near the runs, or that the distribution could well give."""
        box, width = self.coverage, self.coverage.high - self.coverage.low
        lowest, highest = self.inputs._at_own_scores(np.outer([-RARE, RARE], np.ones(len(width))))
        room = width * max(FAR, FEW / (len(box.spots) or self.n_runs or 1))
        limits = [np.minimum(box.low - room, lowest), np.maximum(box.high + room, highest)]
        return np.where(is_constant(np.array([box.low, box.high])), [[-np.inf], [np.inf]], limits)

    def warn_if_far(self, X: Array) -> None:
        step = 1 + CHECKED_AT_ONCE // X.shape[1]
        is_far = np.concatenate([self._beyond(X[i : i + step]).any(axis=1) for i in range(0, len(X), step)])
        if is_far.any():
            rows, far, box = np.flatnonzero(is_far), X[is_far], self.coverage
            row, i = np.unravel_index((box.excess(far) * self._beyond(far)).argmax(), far.shape)
            warn(
                f"{len(rows)} of {len(X)} rows lie far outside the runs, in row {listed(rows)} (counting from 0): "
                f"{self.inputs._labels[i]!r} reaches {far[row, i]:.4g} where the runs span [{box.low[i]:.4g}, "
                f"{box.high[i]:.4g}]. Their predictions are extrapolation. Check the units, or add runs there."
            )

    def _beyond(self, X: Array) -> Array:
        return (self.reach[0] > X) | (self.reach[1] < X)

    def issue_warnings(self) -> None:
        for message in self.diagnostics():
            warn(message)

    def diagnostics(self) -> Iterator[str]:
        yield from self.cautions
        if len(self.outliers.rows):
            yield self.outliers.message()
        names = np.array([repr(name) for name in self.output_names])
        if not self.spread.all():
            yield (
                f"Output {listed(names[self.spread == 0])} is constant up to rounding, so its model is a "
                "constant and no input matters to it. Check that the right column was passed."
            )
        poor = self.error > POOR
        if poor.any():
            yield (
                f"The model explains little of output {listed(names[poor])}: its held-out error is "
                f"{listed(self.error[poor].round(2))} standard deviations, where the mean alone gives 1. "
                "Do not rely on its predictions or sensitivities. Add runs, or look for missing inputs."
            )


def output_index(names: tuple[str, ...], output: int | str) -> int:
    if isinstance(output, str) and output in names:
        return names.index(output)
    if isinstance(output, int | np.integer) and -len(names) <= output < len(names):
        return int(output) % len(names)
    raise ValueError(f"output must be an index below {len(names)} or a name ({listed(names)}), got {output!r}.")
