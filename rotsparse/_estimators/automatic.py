"""The base of `AutoPCE` and `Emulator`, which cross-validate their whole procedure."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._auto.cross_validated import CrossValidated
from .._auto.probes import probe_points
from .._curves.components import low_rank_outputs
from .._data.outliers import without_wrong_runs
from .._data.outputs import related_groups, subdivided
from .._data.training import TrainingData
from .._fitting.assembly import held_out_of
from .._fitting.compressed import fit_compressed
from .._fitting.fields import FieldFitter, whole_runs
from .._fitting.runs import Runs
from .._model.held_out import HeldOut
from .._model.maps import joined
from .._model.part import Fitted
from .._model.quantity import Quantity
from .._pce.expansion import Expansion
from .._pce.truncation import NeglectedTerms
from .._utils.messages import progress
from .._utils.parallel import run_tasks
from .._utils.types import Array
from .base import SurrogateRegressor

SMALLEST_GROUP = 5  # fewer related outputs are as quick to fit one by one
FEW_OUTPUTS = 32  # a group of at most this many outputs may be refitted one output at a time
NEGLIGIBLE = 1e-6  # a shared fit with a smaller relative error is not worth improving
ROUNDING, NEARLY_EXACT = 1e-12, 1e-5  # between these held-out errors, what a polynomial leaves is its truncation
N_POINTS = 2048  # points of the inputs' distribution, at which the truncation error is measured
GAIN_TO_SPLIT = 1.08  # a group is split if fitting an output alone lowers its error by this factor


class ValidatedRegressor(SurrogateRegressor):
    # Takes the data of some outputs, n_jobs, and a function that reports progress.
    _fit_group: Callable[..., CrossValidated]
    _shares_one_fit = False  # whether all scores of a curve share one fit, which makes each point a polynomial

    @property
    def cv_error_(self) -> Any:
        return self._quantity.shaped(self._quantity.error_or(np.nan))

    @property
    def outliers_(self) -> Array:
        return self._quantity.outliers.rows

    def _fit(self, runs: Runs, is_draft: bool) -> Quantity:
        fit = partial(self._fit_targets, is_draft=is_draft)
        return fit(runs) if is_draft else fit_compressed(fit, runs)

    def _fit_targets(self, runs: Runs, is_draft: bool) -> Quantity:
        """Each curve is fitted through its scores, and so are many outputs that few components span."""
        fields = [span.columns for span in runs.curves] or ([] if is_draft else low_rank_outputs(runs.X, runs.Y))
        if not fields:
            return super()._fit(runs, is_draft)
        log = progress(self.verbose, f"[{type(self).__name__}] ")
        fitter = FieldFitter(self._fit_groups, self._fit_constant, self._shares_one_fit, log)
        pieces = [(outputs, fitter.fit(whole_runs(runs, outputs), is_draft)) for outputs in fields]
        numbers = np.delete(np.arange(len(runs.names)), np.concatenate(fields))
        if len(numbers):
            has_any = np.isfinite(runs.Y[:, numbers]).sum(axis=1) > 0
            pieces.append((numbers, super()._fit(runs.of_outputs(numbers, has_any), is_draft)))
        return joined(pieces, runs.names)

    def _sound_runs(self, data: TrainingData) -> TrainingData:
        return without_wrong_runs(data)

    def _fit_outputs(self, data: TrainingData, outputs: Array) -> list[Fitted]:
        """Related outputs share a fit, unless a few of them prove to do better alone."""
        results = self._fit_groups(data, related_groups(data, outputs, SMALLEST_GROUP))
        for shared in [result for result in results if len(result.part.outputs) > 1]:
            group, error = shared.part.outputs, _error(shared)
            if error.max() <= NEGLIGIBLE:
                continue
            ranked = np.argsort(error)
            probes = ranked[[len(group) // 5, len(group) // 2, -1]]
            alone = self._fit_groups(data, list(group[probes, None]))
            gains = error[probes] / np.maximum([_error(result)[0] for result in alone], NEGLIGIBLE)
            if len(group) <= FEW_OUTPUTS and gains.max() > GAIN_TO_SPLIT:
                alone += self._fit_groups(data, list(np.delete(group, probes)[:, None]))
            elif np.median(gains) > GAIN_TO_SPLIT:
                alone += self._fit_groups(data, subdivided(data, group, 5))
            results += alone
        return _best_for_each_output(results, data.Y.shape[1])

    def _fit_groups(self, data: TrainingData, groups: list[Array]) -> list[Fitted]:
        inner, outer = (self.n_jobs, 1) if len(groups) == 1 else (1, self.n_jobs)
        name = type(self).__name__
        n = data.Y.shape[1]
        tasks = [(data.of_outputs(g), inner, progress(self.verbose, f"[{name}] {_label(g, n)}")) for g in groups]
        fits = run_tasks(self._fit_group, tasks, outer)
        return [Fitted.of(_with_truncation(task[0], fit), group) for task, fit, group in zip(tasks, fits, groups)]

    def _held_out(self, data: TrainingData, results: list[Fitted]) -> HeldOut:
        return held_out_of(data, results)


def _with_truncation(data: TrainingData, fit: CrossValidated) -> CrossValidated:
    """The fit with its error raised to that of the neglected terms.

    A series that nearly matches the runs has most of its error in the tails, which no held-out run reaches.
    """
    is_polynomial = isinstance(fit.model, Expansion) or fit.model.is_polynomial
    if not is_polynomial or len(fit.error) > 1 or not ROUNDING < fit.mean_error < NEARLY_EXACT:
        return fit
    polynomial = fit.model if isinstance(fit.model, Expansion) else fit.model.expansion
    terms = NeglectedTerms.of(polynomial, data.X, float(np.linalg.norm(data.Y - polynomial.values(data.X))))
    in_tails = np.linalg.norm(terms(probe_points(data, N_POINTS))) / np.sqrt(N_POINTS) if terms else 0.0
    return replace(fit, error=np.fmax(fit.error, in_tails / data.spread))


def _error(result: Fitted) -> Array:
    assert result.error is not None, "every fit here is cross-validated"
    return result.error


def _label(group: Array, n_outputs: int) -> str:
    if n_outputs == 1:
        return ""
    return f"output {group[0]}: " if len(group) == 1 else f"{len(group)} outputs: "


def _best_for_each_output(results: list[Fitted], n_outputs: int) -> list[Fitted]:
    best = np.full(n_outputs, np.inf)
    owner = np.full(n_outputs, -1)
    for i, result in enumerate(results):
        better = _error(result) < best[result.part.outputs]
        best[result.part.outputs[better]] = _error(result)[better]
        owner[result.part.outputs[better]] = i
    masks = [owner[result.part.outputs] == i for i, result in enumerate(results)]
    return [result.only(own) for result, own in zip(results, masks) if own.any()]
