"""The one view of a model: outputs as a function of uncertain inputs, with all that its fit found out.

A fitted regressor keeps one, and every analysis, acquisition and plot takes one. docs/code.md has how it is made.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._curves.outputs import Span, read_curves
from .._data.training import weighted_rms
from .._data.transform import NO_BOUND
from .._inputs.distribution import JointDistribution
from .._inputs.estimation.estimate import is_constant
from .._inputs.indicators import Indicators
from .._inputs.transform import LOG, InputTransform
from .._pce.expansion import Expansion
from .._surrogate.stack import Stack
from .._tables.names import split_unit
from .._utils.messages import listed
from .._utils.types import Array, Record
from .._utils.wording import Message
from .coverage import Coverage
from .held_out import HeldOut
from .outliers import Outliers
from .part import Part
from .refit import FEWEST_GROUPS

# A point this many ranges of the runs beyond them is extrapolation. For a few hundred normal runs, it is about four
# standard deviations from the mean.
FAR = 0.25
# The range of few runs may be half that of their distribution, so FEW / n ranges are allowed if that exceeds FAR.
FEW = 24
RARE = 5.0  # a normal score that only one draw in a few million exceeds


@dataclass(frozen=True, eq=False)
class Quantity:
    """A fitted model. Its points X have a code for each level and a field's terms, as in `JointDistribution`."""

    inputs: JointDistribution
    parts: tuple[Part, ...]
    output_names: tuple[str, ...]
    is_vector: bool  # y was one-dimensional, so results have no axis for outputs
    spread: Array  # the standard deviation of each output over the runs; 0 for a constant one
    error: Array | None  # each output's held-out RMS error over its spread, if that was measured
    coverage: Coverage
    history: list[Record]
    held_out: HeldOut | None = None
    n_runs: int | None = None
    noise: Array | None = None  # the standard deviation of each output's noise, if the fit or replicates give it
    cautions: tuple[Message, ...] = ()  # warnings about the design and the distribution, for the statistics
    failed: Array = field(default_factory=lambda: np.zeros(0))  # (runs, d): the inputs of runs that gave no result
    outliers: Outliers = Outliers()
    curves: tuple[Span, ...] = ()
    units: dict[str, str] = field(default_factory=dict)  # of inputs and outputs whose names do not show them
    input_constraints: tuple[str, ...] = ()  # the linear rules that the runs of its study kept to

    def __post_init__(self) -> None:
        d = len(self.inputs.marginals)
        n = len(self.output_names)
        object.__setattr__(self, "failed", self.failed.reshape(-1, d))
        covered = np.sort(np.concatenate([part.outputs for part in self.parts]))
        consistent = [np.array_equal(covered, np.arange(n)), self.spread.shape == self.error_or(0).shape == (n,)]
        consistent.append(self.coverage.low.shape == self.coverage.high.shape == self.coverage.places.shape[1:] == (d,))
        consistent += [0 <= span.start <= n - len(span.at) for span in self.curves]
        for part in self.parts:
            shape = len(self.indicators.source), *part.outputs.shape
            consistent += [each.shape == shape for each in (part.function, *part.folds)]
            if self.held_out is not None:
                is_polynomial = isinstance(part.function, Expansion)
                consistent.append(not is_polynomial or set(self.held_out.fold) == set(range(len(part.folds))))
                consistent.append(self.held_out.actual.shape[1:] == (n,))
        if not all(consistent):
            raise ValueError("The model's parts disagree about the numbers of inputs, outputs or folds.")

    def error_or(self, default: float) -> Array:
        """`error`, or else `default` for every output if the error was not measured."""
        return np.full(len(self.output_names), float(default)) if self.error is None else self.error

    @property
    def has_posterior(self) -> bool:
        return isinstance(self.parts[0].function, Stack)

    @property
    def root(self) -> "Quantity":
        """The model that was fitted to runs: this one, unless it is a map of another."""
        mapped = self.parts[0].mapped
        return mapped.source.root if mapped else self

    @property
    def has_intervals(self) -> bool:
        """Whether the model can give intervals. Asking fits any folds that were put off."""
        if self.parts[0].mapped:
            return all(part.source.has_intervals for part in self.parts)
        fitted = self.validated
        return not isinstance(fitted.parts[0].function, Expansion) or (
            len(fitted.parts[0].folds) > 1 and bool(fitted.held_out)
        )

    def check_has_intervals(self) -> None:
        if not self.has_intervals:
            self.root.check_has_runs()
            raise ValueError(
                "Intervals need at least two folds, and this model has none. A RotatedSparsePCE needs "
                f"{FEWEST_GROUPS} separate runs for them, and one from an earlier release must be fitted again."
            )

    @cached_property
    def validated(self) -> "Quantity":
        """The model with any postponed folds fitted, and with the errors that they measure."""
        if self.parts[0].mapped:
            sources = [part.source.validated for part in self.parts]
            if all(new is part.source for new, part in zip(sources, self.parts)):
                return self
            each = zip(self.parts, sources)
            whole = replace(self, parts=tuple(replace(p, function=replace(p.function, source=s)) for p, s in each))
            return whole.measured_by(whole.validation)
        found = [part.refit.folds for part in self.parts if part.refit]
        folds = [each for each in found if each]
        if len(folds) < len(self.parts):
            return self
        parts = tuple(Part(part.outputs, part.function, fits) for part, (fits, _) in zip(self.parts, folds))
        held_out = self._side_by_side([held_out for _, held_out in folds])
        return replace(self, parts=parts, held_out=held_out).measured_by(held_out)

    def measured_by(self, held_out: HeldOut | None) -> "Quantity":
        """The model with these held-out results, and with the `error` that follows from them."""
        if held_out is None:
            return self
        error = weighted_rms(held_out.residual, held_out.weight) / np.where(self.spread > 0, self.spread, np.inf)
        return replace(self, held_out=held_out, error=error)

    def _side_by_side(self, by_part: list[HeldOut]) -> HeldOut:
        actual, residual = (self.gather([getattr(held, key) for held in by_part], 1) for key in ("actual", "residual"))
        return replace(by_part[0], actual=actual, residual=residual)

    @property
    def effective_folds(self) -> int:
        """The k for which each fold holds out 1 / k of the runs, however often the folds are repeated."""
        n = len(self.parts[0].folds)
        if self.held_out is None or self.n_runs is None:
            return n
        return max(2, round(n * self.n_runs / len(self.held_out.fold)))

    @property
    def cost(self) -> float:
        return sum(part.function.cost for part in self.parts)

    @property
    def typical(self) -> Array:
        """The inputs' medians, of shape (1, d)."""
        return self.inputs.at_own_scores(np.zeros((1, len(self.inputs.marginals))))

    @cached_property
    def width(self) -> int:
        """The largest number of outputs among this model and the models that it is derived from."""
        return max([len(self.output_names), *(part.mapped.source.width for part in self.parts if part.mapped)])

    @property
    def is_encoded(self) -> bool:
        """Whether some of its outputs are decoded from scores."""
        return any(getattr(part.function, "is_encoded", False) for part in self.parts)

    @property
    def validation(self) -> HeldOut | None:
        """`held_out`; or for a field that is too large to keep it, the decoded held-out results of its scores."""
        if self.held_out or not self.parts[0].mapped:
            return self.held_out
        each = [part.function.validation for part in self.parts]
        places = [part.source.coverage.places for part in self.parts]
        if not all(each) or not all(np.array_equal(places[0], other) for other in places):  # their runs differ
            return None
        return self._side_by_side(each)

    def check_holds_no_code(self, purpose: str) -> None:
        """Refuse a model that holds a user's function. `purpose` completes "The model cannot be …"."""
        for part in self.parts:
            if part.mapped:
                part.mapped.check_holds_no_code(purpose)

    @property
    def has_runs(self) -> bool:
        return len(self.coverage.places) > 0

    @property
    def run_count(self) -> int:
        """`n_runs`; or for an old model that did not store it, the number of runs whose positions it keeps."""
        return self.n_runs or len(self.coverage.places)

    def check_has_runs(self) -> None:
        if not self.has_runs:
            raise ValueError(
                "This needs the model's runs, but it was saved with runs=False, or rests on a step that keeps none. "
                "Use a whole Emulator, AutoPCE or RotatedSparsePCE."
            )

    @cached_property
    def indicators(self) -> Indicators:
        """The map from the inputs to the variables that the parts take, which have an indicator for each level."""
        return Indicators(self.inputs)

    @cached_property
    def scalings_with_logs(self) -> list[InputTransform]:
        """The polynomials' input transforms that take the logarithm of an input with a declared distribution.

        Their domain is checked before each prediction, since clipping to the limits would hide an impossible value.
        """
        scalings = [part.function.scaling for part in self.parts if isinstance(part.function, Expansion)]
        return [scaling for scaling in scalings if LOG in scaling.warp and not self.inputs.estimated]

    @property
    def bounds(self) -> Array:
        """The outputs' declared bounds, of shape (2, outputs)."""
        return self.gather([part.bounds for part in self.parts], axis=1)

    def declared_bounds(self) -> Any:
        """An emulator's bounds, as its argument: one pair if the outputs share it, or else a list of pairs."""
        ends = self.bounds.T.tolist()
        pairs = [tuple(None if abs(end) == NO_BOUND else end for end in pair) for pair in ends]
        return pairs[0] if len(set(pairs)) == 1 else pairs

    @property
    def runs(self) -> Array:
        """The inputs of the runs that are kept, of shape (runs, d): to single precision, but with exact level codes."""
        self.check_has_runs()
        runs = self.coverage.runs
        categorical = list(self.inputs.categorical)
        runs[:, categorical] = runs[:, categorical].round()
        return runs

    @property
    def variables_at_runs(self) -> Array:
        return self.indicators(self.runs)

    def values(self, X: Array) -> Array:
        """The predictions at X, of shape (rows, outputs)."""
        return self.values_of_variables(self.indicators(X))

    def values_of_variables(self, X: Array) -> Array:
        """The predictions at points that already have indicators for their levels."""
        for scaling in self.scalings_with_logs:
            scaling.check_domain(X)
        return self.gather([part.function.values(X) for part in self.parts], axis=1)

    def gradients(self, X: Array) -> Array:
        """The derivatives by the inputs, of shape (rows, outputs, d)."""
        by_part = [part.function.gradients(self.indicators(X)) for part in self.parts]
        return self.indicators.by_input(self.gather(by_part, axis=1))

    def gather(self, by_part: list[Array], axis: int = 0) -> Array:
        """Join the parts' results along their axis of outputs, in the outputs' order."""
        if len(by_part) == 1:  # saves a copy
            return np.asarray(by_part[0])
        order = np.argsort(np.concatenate([part.outputs for part in self.parts]))
        return np.concatenate(by_part, axis=axis).take(order, axis=axis)

    def shaped(self, result: Array, axis: int = 0) -> Any:
        """The result as users get it: without its axis of outputs if y was one-dimensional."""
        return result[(slice(None),) * axis + (0,)] if self.is_vector else result

    def functions(self) -> Iterator[Any]:
        """A predictor for each output, in order."""
        places = {j: (part, row) for part in self.parts for row, j in enumerate(part.outputs)}
        return (places[j][0].function.of_outputs(places[j][1]) for j in range(len(places)))

    @cached_property
    def targets(self) -> dict[str, Array]:
        """The indices of the outputs that make up each number and each curve, by its name."""
        found = {span.start: (span.name, span.columns) for span in self.curves}
        taken = np.concatenate([np.arange(0), *(span.columns for span in self.curves)])
        numbers = np.delete(np.arange(len(self.output_names)), taken).tolist()
        found |= {j: (self.output_names[j], np.array([j])) for j in numbers}
        return dict(found[j] for j in sorted(found))

    @cached_property
    def with_curves_as_one(self) -> "Quantity":
        """A view for messages, in which each curve is one output with the whole curve's name and error."""
        if not self.curves:
            return self
        brief = self.subset(np.array([each[0] for each in self.targets.values()]))
        whole = self.targets.items()
        errors = {span.name: span.error for span in self.curves}
        return replace(
            brief,
            output_names=tuple(self.targets),
            spread=np.array([self.spread[each].min() for _, each in whole]),
            error=None
            if self.error is None
            else np.array([errors.get(name, self.error[each[0]]) for name, each in whole]),
            outliers=Outliers(self.outliers.rows),
            noise=None
            if self.noise is None
            else np.array([np.mean(self.noise[each] ** 2) ** 0.5 for _, each in whole]),
        )

    def resampled_outputs(self, y: Any) -> Array:
        """A `y` as `fit` takes it, resampled on the model's grids to the shape (rows, outputs)."""
        if np.shape(y)[1:] == (len(self.output_names),):
            return np.asarray(y, float)
        grids = {span.name: span.at for span in self.curves}
        outputs = read_curves(y, grids)
        if outputs is None or sorted(outputs.names) != sorted(self.output_names):
            raise ValueError(f"y must hold the outputs {listed(map(repr, self.targets))}, as in the fit.")
        return outputs.Y[:, np.argsort(outputs.names)[np.argsort(np.argsort(self.output_names))]]

    def name_and_unit(self, label: str) -> tuple[str, str]:
        name, unit = split_unit(label)
        return name, unit or self.units.get(label, "")

    def index(self, output: int | str) -> int:
        """The index of an output that is given by index or by name. The name of a whole curve is refused."""
        if any(span.name == output for span in self.curves):
            raise ValueError(
                f"{output!r} is a curve, and this needs one number. Choose a point, such as "
                f"{self.output_names[self.targets[str(output)][-1]]!r}, or take a peak or an integral with derive."
            )
        return output_index(self.output_names, output)

    def selected(self, output: int | str) -> "Quantity":
        """The model of one output, or of one curve."""
        is_curve = any(span.name == output for span in self.curves)
        return self.subset(self.targets[str(output)]) if is_curve else self.only(output)

    def only(self, output: int | str) -> "Quantity":
        """The model of one output."""
        return replace(self.subset(np.array([self.index(output)])), is_vector=True)

    def subset(self, outputs: Array) -> "Quantity":
        """The model of the outputs with these indices, which must be in ascending order."""
        place = np.full(len(self.output_names), -1)
        place[outputs] = np.arange(len(outputs))
        parts = [part.only(mask) for part in self.parts if (mask := place[part.outputs] >= 0).any()]
        names = tuple(self.output_names[j] for j in outputs)
        if len(parts) == 1 and parts[0].mapped and parts[0].mapped.changes_nothing:
            shared: Record = {"inputs": self.inputs, "cautions": self.cautions, "failed": self.failed}
            shared["input_constraints"] = self.input_constraints
            return replace(parts[0].mapped.source, output_names=names, is_vector=False, units=self.units, **shared)
        records = [(record, place[record["outputs"]]) for record in self.history]
        return replace(
            self,
            parts=tuple(replace(part, outputs=place[part.outputs]) for part in parts),
            output_names=names,
            is_vector=False,
            spread=self.spread[outputs],
            error=None if self.error is None else self.error[outputs],
            noise=None if self.noise is None else self.noise[outputs],
            history=[record | {"outputs": own[own >= 0].tolist()} for record, own in records if own.max() >= 0],
            held_out=self.held_out and self.held_out.of_outputs(outputs),
            outliers=self.outliers.of_outputs(outputs),
            curves=tuple(replace(s, start=int(place[s.start])) for s in self.curves if place[s.columns].min() >= 0),
        )

    @cached_property
    def reach(self) -> Array:
        """The ends, of shape (2, d), within which an input is near the runs or plausible under its distribution."""
        box = self.coverage
        width = box.high - box.low
        lowest, highest = self.inputs.at_own_scores(np.outer([-RARE, RARE], np.ones(len(width))))
        room = width * max(FAR, FEW / (len(box.places) or self.n_runs or 1))
        limits = [np.minimum(box.low - room, lowest), np.maximum(box.high + room, highest)]
        return np.where(is_constant(np.array([box.low, box.high])), [[-np.inf], [np.inf]], limits)


def output_index(names: tuple[str, ...], output: int | str) -> int:
    if isinstance(output, str) and output in names:
        return names.index(output)
    if isinstance(output, int | np.integer) and -len(names) <= output < len(names):
        return int(output) % len(names)
    raise ValueError(f"output must be an index below {len(names)} or a name ({listed(names)}), got {output!r}.")
