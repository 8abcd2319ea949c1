"""The procedure of `Emulator`: cheap base models first, and dearer ones only where the held-out errors leave room.

The models are then stacked (Wolpert, Neural Networks 5, 1992), and a process on what they leave gives the local error.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.process import GaussianProcess
from .._selection.candidates import QUICK, RIDGES
from .._selection.candidates.ridge import RIDGE
from .._selection.cross_validated import CrossValidated
from .._selection.polynomial import PolynomialSearch, constant_polynomial, searched_warps
from .base_model import BaseModel
from .base_models import (
    PLAIN,
    ROTATED,
    ROUGH,
    WARPED,
    Base,
    plateau_models,
    polynomial_model,
    process_model,
    untuned_processes,
)
from .error_model import ErrorModel
from .fidelity import Coarse, multifidelity_models
from .residual import varying_noise, with_error_model
from .stack import Stack
from .transforms import best_transform
from .weights import stacking_weights

Say = Callable[[str], None]

ROTATIONS = (ROTATED, ROUGH)
FEW_RUNS = 80  # on which warps and rotations may overfit, and a process without them costs next to nothing
OUTCLASSED = 10.0  # times the polynomial's error: a process this far behind cannot improve on it
RIVAL = 1.25  # times the best error: a polynomial of y itself that is this close shows the transform to gain little


def fit_stack(data: TrainingData, n_jobs: int | None, say: Say) -> CrossValidated[Stack]:
    """Each fidelity builds on the best of those below it."""
    coarse: list[Coarse] = []
    for level in reversed(data.levels[1:]):
        below = (
            _stacked(level, coarse, n_jobs, _prefixed(say, f"fidelity {level.fidelity:g}"))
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
    fit = _stacked(weighted, coarse, n_jobs, _prefixed(say, "noise that varies"), transform)
    stack = replace(fit.model, error_model=replace(fit.model.error_model, field=field))
    return replace(fit, model=stack, error=data.error(fit.residual))


def constant_stack(data: TrainingData) -> CrossValidated[Stack]:
    mean, n = constant_polynomial(data), data.Y.shape[1]
    transform = replace(OutputTransform.linear(n), bounds=data.bounds)
    stack = Stack((BaseModel(mean.model, transform),), transform, untuned_processes(data)[-1], ErrorModel.none(n))
    return CrossValidated(stack, [stack] * len(mean.folds), mean.residual, mean.error, [])


def _stacked(
    data: TrainingData, coarse: list[Coarse], n_jobs: int | None, say: Say, transform: OutputTransform | None = None
) -> CrossValidated[Stack]:
    models = _base_models(data, n_jobs, say) if transform is None else _base_models_under(transform, data, n_jobs, say)
    corrected, idle = multifidelity_models(data, coarse, n_jobs, needed=len(models) > 1)
    models += corrected
    processes = [model for model in models if isinstance(model.model.function, GaussianProcess)]
    transforms = list(dict.fromkeys(model.model.transform for model in processes or models[:1]))
    weights = stacking_weights(data, models, [*transforms, OutputTransform.linear(data.Y.shape[1])][:2])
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


def _base_models(data: TrainingData, n_jobs: int | None, say: Say) -> list[Base]:
    """A polynomial that is exact, in y or under the transform, stands alone."""
    identity = OutputTransform.linear(data.Y.shape[1])
    plain = PolynomialSearch(data, None, n_jobs, _prefixed(say, "y"))
    if exact := plain.exact():
        return [polynomial_model(data, identity, exact)]
    transform = best_transform(data, n_jobs) or identity
    warps = searched_warps(data.transformed(transform))
    if warps != plain.warps:
        plain = PolynomialSearch(data, warps, n_jobs, _prefixed(say, "y"), similar=plain)
    searches = {identity: plain}
    if transform is not identity:
        searches[transform] = PolynomialSearch(
            data.transformed(transform), warps, n_jobs, _prefixed(say, transform), plain
        )
    if exact := searches[transform].exact():
        return [polynomial_model(data, transform, exact)]

    models = [_polynomial(data, transform, searches[transform], np.inf)]
    models += _processes(data, models[0], n_jobs)
    if transform is not identity:
        models = _untransformed(data, plain, models, n_jobs) + models
    return models + plateau_models(data, n_jobs, say)


def _base_models_under(transform: OutputTransform, data: TrainingData, n_jobs: int | None, say: Say) -> list[Base]:
    search = PolynomialSearch(data.transformed(transform), None, n_jobs, _prefixed(say, transform))
    polynomial = _polynomial(data, transform, search, np.inf)
    return [polynomial, *_processes(data, polynomial, n_jobs)]


def _polynomial(data: TrainingData, transform: OutputTransform, search: PolynomialSearch, to_beat: float) -> Base:
    """The best quick candidate; or a ridge function, if its fit to all the runs shows that it could do better.

    The other candidates of `AutoPCE` imitate a Gaussian process, and add nothing beside real ones.
    """
    best = search.best(QUICK, n_finalists=1)
    if search.selection.optimistic_error(RIDGE) < min(best.mean_error, to_beat):
        best = search.best(QUICK + RIDGES, n_finalists=1)
    return polynomial_model(data, transform, best)


def _processes(data: TrainingData, polynomial: Base, n_jobs: int | None) -> list[Base]:
    """The rotated processes take their directions from the models before them."""
    warped = process_model(data, WARPED, [polynomial], n_jobs)
    is_ridge = polynomial.history[0]["candidate"].startswith("expansion: ridge")
    if warped.mean_error > OUTCLASSED * polynomial.mean_error and not is_ridge:
        return [warped]
    priors = [*ROTATIONS, *([PLAIN] if len(data.X) <= FEW_RUNS else [])]
    return [warped, *(process_model(data, prior, [polynomial, warped], n_jobs) for prior in priors)]


def _untransformed(data: TrainingData, search: PolynomialSearch, others: list[Base], n_jobs: int | None) -> list[Base]:
    """A polynomial of y itself, in case the transform misleads; and processes too, if it seems to."""
    best = min(others, key=lambda model: model.mean_error)
    polynomial = _polynomial(data, OutputTransform.linear(data.Y.shape[1]), search, best.mean_error)
    unrotated = min(model.mean_error for model in others[:2])
    # An unrotated process chose the transform, and is no judge where a rotation halves its error.
    if 2 * best.mean_error < unrotated and polynomial.mean_error < 2 * unrotated:
        return [polynomial, *(process_model(data, prior, [polynomial, best], n_jobs) for prior in ROTATIONS)]
    if polynomial.mean_error < RIVAL * best.mean_error:
        return [polynomial, process_model(data, ROUGH, [polynomial, best], n_jobs)]
    return [polynomial]


def _best_process(data: TrainingData, processes: list[Base], transform: OutputTransform) -> list[GaussianProcess]:
    """The most accurate one under this transform, in each fold and on all the runs."""
    unit = transform.slope(data.Y[data.held_out]) / data.transformed(transform).spread
    own = [process for process in processes if process.model.transform is transform]
    best = min(own, key=lambda process: np.linalg.norm(process.residual * unit))
    return [fit.function for fit in best.fits if isinstance(fit.function, GaussianProcess)]


def _prefixed(say: Say, prefix: object) -> Say:
    return lambda line: say(f"{prefix}, {line}")
