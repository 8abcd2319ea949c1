"""Assembling the fits of the outputs into one model, with the warnings about its runs."""

from dataclasses import replace

import numpy as np

from .._data.dependence import faults_of_distribution
from .._data.design import faults_of_design
from .._data.training import TrainingData
from .._inputs.distribution import JointDistribution
from .._model.coverage import Coverage
from .._model.diagnostics import issue_warnings
from .._model.held_out import HeldOut
from .._model.part import Fitted
from .._model.quantity import Quantity
from .._utils.wording import Message
from .runs import Runs

FEWEST_FINE = 6  # the fewest runs of the highest fidelity for which the intervals hold


def assembled(
    runs: Runs, inputs: JointDistribution, data: TrainingData, results: list[Fitted], held_out: HeldOut | None
) -> Quantity:
    """The model that these fits make up, with its warnings about the design."""
    parts = [result.part for result in results]
    errors = [result.error for result in results if result.error is not None]
    order = np.argsort(np.concatenate([part.outputs for part in parts]))
    error = np.concatenate(errors)[order] if len(errors) == len(results) else None
    history = [record | {"outputs": r.part.outputs.tolist()} for r in results for record in r.history]
    used = data.levels if any(record.get("helps") for record in history) else [data]
    coverage = Coverage.of(runs.X[np.hstack([level.rows for level in used])])
    parts = parts if held_out else [replace(part, folds=()) for part in parts]
    quantity = Quantity(
        inputs, tuple(parts), runs.names, runs.is_vector, data.spread, error, coverage, history, held_out
    )
    faults = list(faults_of_design(data, quantity.values_of_variables, quantity.error_or(0)))
    if data.coarser and len(data.X) < FEWEST_FINE:
        faults.append(
            Message(
                f"Only {len(data.X)} runs have the highest fidelity. That is too few to measure the model's error, so "
                f"cv_error_ and the intervals may be several times too small. Make at least {FEWEST_FINE}."
            )
        )
    noise = data.replicate_noise()
    if noise is None and quantity.has_posterior:
        noise = quantity.gather([part.stack.noise for part in parts])
    return replace(quantity, n_runs=len(data.X), noise=noise, cautions=tuple(faults))


def held_out_of(data: TrainingData, results: list[Fitted]) -> HeldOut:
    fold = np.repeat(np.arange(len(data.splits)), [len(test) for _, test in data.splits])
    actual = data.Y[data.held_out]
    residual = np.empty_like(actual)
    for result in results:
        residual[:, result.part.outputs] = result.residual
    return HeldOut(fold, data.weight[data.held_out], actual, residual)


def with_warnings_issued(quantity: Quantity, data: TrainingData) -> Quantity:
    """Issue the model's warnings, and then add those about the distribution, which only statistics will issue."""
    issue_warnings(quantity)
    fullest = max(data.levels, key=lambda level: len(level.X))
    return replace(quantity, cautions=(*quantity.cautions, *faults_of_distribution(fullest)))
