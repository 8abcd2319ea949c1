"""The procedure of `Emulator`: base models are stacked (Wolpert, Neural Networks 5, 1992), with an error model."""

from dataclasses import replace

import numpy as np

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.process import GaussianProcess
from .._selection.cross_validated import CrossValidated
from .._selection.polynomial import constant_polynomial
from .base_model import BaseModel
from .base_models import Base, untuned_processes
from .cascade import OUTCLASSED, Say, base_models, prefixed
from .error_model import ErrorModel
from .fidelity import Coarse, multifidelity_models
from .residual import varying_noise, with_error_model
from .stack import Stack
from .weights import stacking_weights

MISTAKEN = 1.5  # times the first error: a refit this much worse has taken a hard part of the response for noise


def fit_stack(data: TrainingData, n_jobs: int | None, say: Say) -> CrossValidated[Stack]:
    """Each fidelity builds on the best of those below it."""
    coarse: list[Coarse] = []
    for level in reversed(data.levels[1:]):
        below = (
            _stacked(level, coarse, n_jobs, prefixed(say, f"fidelity {level.fidelity:g}"))
            if level.spread.all()
            else None
        )
        coarse.append(Coarse(level, below))
    fit = _stacked(data, coarse, n_jobs, say)
    varying = varying_noise(data, fit)
    if varying is None:
        return fit
    # The fit is made again, with each run weighted by the inverse of its noise's variance.
    transform, field = varying
    factors = field(fit.model.scaling(data.X), transform(fit.model._values(data.X)))
    weighted = replace(data, weight=data.weight / factors)
    refit = _stacked(weighted, coarse, n_jobs, prefixed(say, "noise that varies"), transform)
    error = data.error(refit.residual)
    if error.mean() > MISTAKEN * fit.mean_error:
        return fit
    stack = replace(refit.model, error_model=replace(refit.model.error_model, field=field))
    return replace(refit, model=stack, error=error)


def constant_stack(data: TrainingData) -> CrossValidated[Stack]:
    mean, n = constant_polynomial(data), data.Y.shape[1]
    transform = replace(OutputTransform.linear(n), bounds=data.bounds)
    stack = Stack((BaseModel(mean.model, transform),), transform, untuned_processes(data)[-1], ErrorModel.none(n))
    return CrossValidated(stack, [stack] * len(mean.folds), mean.residual, mean.error, [])


def _stacked(
    data: TrainingData, coarse: list[Coarse], n_jobs: int | None, say: Say, transform: OutputTransform | None = None
) -> CrossValidated[Stack]:
    models = base_models(data, transform, n_jobs, say)
    corrected, idle = multifidelity_models(data, coarse, n_jobs, needed=len(models) > 1)
    models += corrected
    processes = [model for model in models if isinstance(model.model.function, GaussianProcess)]
    transforms = list(dict.fromkeys(model.model.transform for model in processes or models[:1]))
    weights = stacking_weights(data, models)
    by_fold = [
        tuple(replace(model.fits[i], weight=float(weight)) for model, weight in zip(models, each))
        for i, each in enumerate(weights)
    ]
    best = min(model.mean_error for model in models)
    is_useful = any(process.mean_error < OUTCLASSED * best for process in processes)
    kernels = {transform: _best_process(data, processes, transform) if is_useful else None for transform in transforms}
    history = [
        model.history[0] | {"cv_error": model.mean_error, "weight": weight, "selected": weight > 0}
        for model, weight in zip(models, weights[-1].tolist())
    ]
    for record in history:
        if "helps" in record and not record["weight"]:
            record.update(helps=False, status="no help: the finest runs alone do better")
        say(f"{record['scale']}, {record['candidate']}: error {record['cv_error']:.3g}, weight {record['weight']:.2f}")
    return replace(with_error_model(data, by_fold, kernels), history=history + idle)


def _best_process(data: TrainingData, processes: list[Base], transform: OutputTransform) -> list[GaussianProcess]:
    """The most accurate one under this transform, in each fold and on all the runs."""
    unit = transform.slope(data.Y[data.held_out]) / data.transformed(transform).spread
    own = [process for process in processes if process.model.transform is transform]
    best = min(own, key=lambda process: np.linalg.norm(process.residual * unit))
    return [fit.function for fit in best.fits if isinstance(fit.function, GaussianProcess)]
