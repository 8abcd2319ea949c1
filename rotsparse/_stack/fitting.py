"""The procedure of `Emulator`: base models are stacked (Wolpert, Neural Networks 5, 1992), with an error model."""

from dataclasses import replace

import numpy as np

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.process import GaussianProcess
from .._selection.cross_validated import CrossValidated
from .._selection.limits import limited
from .._selection.polynomial import constant_polynomial
from .base_model import BaseModel
from .base_models import Base, is_exact, untuned_processes
from .cascade import OUTCLASSED, Say, base_models, prefixed
from .error_model import ErrorModel
from .fidelity import Coarse, multifidelity_models
from .residual import MOSTLY_NOISE, noise_share, varying_noise, with_error_model
from .spatial import spatial_models
from .stack import Stack
from .weights import AS_GOOD, best_part, no_worse_than, stacking_weights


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
    factors = field(fit.model.scaling(data.X), transform(fit.model.values(data.X)))
    weighted = replace(data, weight=data.weight / factors)
    refit = _stacked(weighted, coarse, n_jobs, prefixed(say, "noise that varies"), transform)
    error = data.error(refit.residual)
    if error.mean() > AS_GOOD * fit.mean_error or noise_share(weighted, refit) < MOSTLY_NOISE:
        return fit  # it has taken a hard part of the response for noise
    stack = replace(refit.model, error_model=replace(refit.model.error_model, field=field))
    return replace(refit, model=stack, error=error)


def constant_stack(data: TrainingData) -> CrossValidated[Stack]:
    mean = constant_polynomial(data)
    n = data.Y.shape[1]
    transform = replace(OutputTransform.linear(n), bounds=data.bounds)
    stack = Stack((BaseModel(mean.model, transform),), transform, untuned_processes(data)[-1], ErrorModel.none(n))
    return CrossValidated(stack, [stack] * len(mean.folds), mean.residual, mean.error, [])


def _stacked(
    data: TrainingData, coarse: list[Coarse], n_jobs: int | None, say: Say, transform: OutputTransform | None = None
) -> CrossValidated[Stack]:
    models = base_models(data, transform, n_jobs, say)
    models += [] if is_exact(models[0]) else spatial_models(data, models)
    corrected, idle = multifidelity_models(data, coarse, n_jobs, needed=len(models) > 1)
    if not is_exact(models[0]):
        models = [limited(data, model, model.model.function.scaling) for model in models]
    models += corrected
    processes = [model for model in models if isinstance(model.model.function, GaussianProcess)]
    transforms = list(dict.fromkeys(model.model.transform for model in processes or models[:1]))
    weights = stacking_weights(data, models)
    best = best_part(data, models, weights[-1])
    weights = no_worse_than(best, data, models, weights)
    by_fold = [
        tuple(replace(model.fits[i], weight=float(weight)) for model, weight in zip(models, each))
        for i, each in enumerate(weights)
    ]
    least = min(model.mean_error for model in models)
    is_useful = any(process.mean_error < OUTCLASSED * least for process in processes)
    kernels = {transform: _best_process(data, processes, transform) if is_useful else None for transform in transforms}
    history = [
        model.history[0] | {"cv_error": model.mean_error, "weight": weight, "selected": weight > 0}
        for model, weight in zip(models, weights[-1].tolist())
    ]
    for record in history:
        if "helps" in record and not record["weight"]:
            record.update(helps=False, status="no help: the finest runs alone do better")
        say(f"{record['scale']}, {record['candidate']}: error {record['cv_error']:.3g}, weight {record['weight']:.2f}")
    fit = with_error_model(data, by_fold, kernels, stands_alone=len(models) == 1)
    if fit.mean_error > AS_GOOD * models[best].mean_error and len(models) > 1:
        fit = with_error_model(data, by_fold, kernels, stands_alone=True)
    return replace(fit, history=history + idle)


def _best_process(data: TrainingData, processes: list[Base], transform: OutputTransform) -> list[GaussianProcess]:
    """The most accurate one under this transform, in each fold and on all the runs."""
    transformed = data.transformed(transform)
    slope = transform.slope(data.Y[data.held_out])
    own = [process for process in processes if process.model.transform is transform]
    best = min(own, key=lambda process: np.hypot.reduce(transformed.error(process.residual * slope)))
    return [fit.function for fit in best.fits if isinstance(fit.function, GaussianProcess)]
