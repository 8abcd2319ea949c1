"""The procedure of `Emulator`: a table of base models is stacked (Wolpert, Neural Networks 5, 1992).

1. An exact polynomial ends the fit.
2. Each fold fits the table afresh, and rows that fall clearly behind are dropped.
3. The finalists get their limits and their weights.
4. The held-out errors of their weighted mean calibrate the error model.
5. Where the runs are noisy, the distribution of a run is fitted.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._data.families import powers_of
from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.evidence import PLAIN, MaternEvidence
from .._gp.process import GaussianProcess, InducingPoints
from .._pce.expansion import Expansion
from .._surrogate.base_model import BaseModel
from .._surrogate.error_model import ErrorModel
from .._surrogate.multifidelity import MultiFidelity
from .._surrogate.stack import Stack
from .._utils.types import Record
from .auto_pce import constant_polynomial
from .base_models import BASE_MODELS, BAYESIAN_POLYNOMIAL
from .candidates import CAN_BE_EXACT, SPARSE
from .cross_validated import CrossValidated
from .cross_validation import ALL_RUNS, CrossValidation, Progress, Recipe
from .fidelity import Coarse, CoarseWitness, fidelity_recipes
from .fold import Fold
from .limits import bounded_error, degrees_of, limited_transform, limits_of
from .noise import with_distribution
from .polynomials import PolynomialSpace
from .spatial import spatial_recipes
from .stacking import calibrated
from .warps import Warps
from .weights import stacking_weights

PROCESS_DEGREE = 1  # for its limits: away from its runs a process levels off, or goes on along a line
REFUTED = 0.01  # of the spread: an exact model that misses the coarse runs by less may be better than their model


def fit_emulator(data: TrainingData, n_jobs: int | None, progress: Progress) -> CrossValidated[Stack]:
    """Each fidelity is fitted in turn, the lowest first, and builds on those below it."""
    coarse: list[Coarse] = []
    for level in reversed(data.levels[1:]):
        progress(f"fidelity {level.fidelity:g}")
        coarse.append(Coarse(level, _fit_level(level, coarse, n_jobs, progress) if level.spread.all() else None))
    return with_distribution(data, _fit_level(data, coarse, n_jobs, progress))


def constant_stack(data: TrainingData) -> CrossValidated[Stack]:
    mean = constant_polynomial(data)
    n = data.Y.shape[1]
    transform = replace(OutputTransform.linear(n), bounds=data.bounds)
    stack = Stack((BaseModel(mean.model, transform),), transform, _untuned(Fold.each_of(data)[-1]), ErrorModel.none(n))
    return CrossValidated(stack, [stack] * len(mean.folds), mean.residual, mean.error, [])


def _fit_level(
    data: TrainingData, coarse: list[Coarse], n_jobs: int | None, progress: Progress
) -> CrossValidated[Stack]:
    folds = Fold.each_of(data)
    witness = CoarseWitness(data, coarse)
    exact = _exact(data, folds)
    if exact and witness.missed(exact.model.models[0]).max() <= REFUTED:
        stack = replace(exact, history=exact.history + [level.record([], is_needed=False) for level in coarse])
    else:
        stack = _stacked(data, folds, coarse, witness, n_jobs, progress)
    for record in stack.history:
        progress(
            f"{record['scale']}, {record['candidate']}: error {record['cv_error']:.3g}, weight {record['weight']:.2f}"
        )
    progress(f"the leading polynomial is {stack.model.expansion}")
    return stack


def _stacked(
    data: TrainingData,
    folds: list[Fold],
    coarse: list[Coarse],
    witness: CoarseWitness,
    n_jobs: int | None,
    progress: Progress,
) -> CrossValidated[Stack]:
    of_levels = [fidelity_recipes(data, level) for level in coarse]
    table = [*BASE_MODELS, *spatial_recipes(data), *(recipe for own in of_levels for recipe in own)]
    validation = CrossValidation(data, folds, partial(_held_out_error, data, witness), n_jobs, progress)
    finalists = validation.fits(validation.finalists(table), range(len(folds)))
    models = [_limited(data, folds, fits) for fits in finalists.values()]
    weights = stacking_weights(data, models, [witness.missed(model.model) for model in models])

    by_fold = [
        tuple(replace(model.fits[i], weight=float(weight)) for model, weight in zip(models, own) if weight)
        for i, own in enumerate(weights)
    ]
    by_fold[-1] = _with_a_polynomial_first(by_fold[-1], validation)
    processes = [i for i, model in enumerate(models) if _is_matern(model.model)]
    leader = models[max(processes, key=weights[-1].__getitem__)]
    stack = calibrated(data, by_fold, leader.model.transform, [_process_of(fit) for fit in leader.fits])

    records = {
        recipe: validation.records[recipe] | _record(model.model, model.mean_error, weight)
        for recipe, model, weight in zip(finalists, models, weights[-1].tolist())
    }
    of_coarse = [level.record([records.pop(r) for r in own if r in records]) for level, own in zip(coarse, of_levels)]
    return replace(stack, history=[*records.values(), *of_coarse])


def _exact(data: TrainingData, folds: list[Fold]) -> CrossValidated[Stack] | None:
    """The stack of an exact polynomial or ridge, exponential of a polynomial, or product of powers; or else None.

    An exact model gets no limits.
    """
    y = OutputTransform.linear(data.Y.shape[1])
    usual = folds[-1].space
    forms: list[tuple[OutputTransform, PolynomialSpace, tuple[Recipe, ...]]] = [(y, usual, CAN_BE_EXACT)]
    if (linear := PolynomialSpace(data, Warps.linear)).warps != usual.warps:
        forms.append((y, linear, (SPARSE,)))
    if powers := powers_of(data):
        spaces = {space.warps: space for space in (usual, PolynomialSpace(data, Warps.logarithmic))}
        forms += [(powers(0), space, (SPARSE,)) for space in spaces.values()]
    for transform, space, candidates in forms:
        if found := space.exact(data.transformed(transform), candidates):
            transform = limited_transform(folds[-1].invertible(transform), data, 0 * found.error)
            models: list[tuple[BaseModel, ...]] = [(BaseModel(fit, transform),) for fit in found.fits]
            stack = calibrated(data, models, transform, list(map(_untuned, folds)), is_exact=True)
            record = found.history[0] | _record(models[-1][0], stack.mean_error, 1.0)
            return replace(stack, history=[record | {"candidate": f"polynomial: {record['candidate']}"}])
    return None


def _held_out_error(data: TrainingData, witness: CoarseWitness, model: BaseModel, fold: int) -> float:
    test = data.splits[fold][1]
    return float(
        np.sqrt(np.mean(bounded_error(data, test, model.values(data.X[test])) ** 2 + witness.missed(model) ** 2))
    )


def _limited(data: TrainingData, folds: list[Fold], fits: list[BaseModel]) -> CrossValidated[BaseModel]:
    """Each fit with the limits that its own runs allow. Those runs include any coarse ones that it builds on."""
    error = bounded_error(data, data.held_out, data.fold_values([fit.values for fit in fits[:-1]]))
    limited = []
    for fit, fold in zip(fits, folds):
        function, X, Y = fit.function, fold.data.X, fold.data.Y
        if isinstance(function, MultiFidelity):
            X, Y = np.vstack([X, function.coarse.runs]), np.vstack([Y, fit.values(function.coarse.runs)])
        degree = degrees_of(function) if isinstance(function, Expansion) else PROCESS_DEGREE
        limits = limits_of(X, Y, data.inputs, function.scaling, degree, error)
        limited.append(BaseModel(function, limited_transform(fit.transform, fold.data, error), limits=limits))
    return CrossValidated.of(data, limited, [])


def _with_a_polynomial_first(
    models: tuple[BaseModel, ...], validation: CrossValidation[BaseModel]
) -> tuple[BaseModel, ...]:
    """Plots and reports show an emulator's leading polynomial, so it keeps one even if none has any weight."""
    polynomials = [model for model in models if isinstance(model.function, Expansion)]
    if not polynomials:
        return replace(validation.fits([BAYESIAN_POLYNOMIAL], [ALL_RUNS])[BAYESIAN_POLYNOMIAL][0], weight=0.0), *models
    leading = max(polynomials, key=lambda model: model.weight)
    return leading, *(model for model in models if model is not leading)


def _is_matern(model: BaseModel) -> bool:
    """Only a Matérn process lends its kernel to the stack: a squared exponential is too sure between the runs."""
    return isinstance(model.function, GaussianProcess) and not model.function.kernel.is_analytic


def _process_of(model: BaseModel) -> GaussianProcess:
    assert isinstance(model.function, GaussianProcess)
    return model.function


def _untuned(fold: Fold) -> GaussianProcess:
    """A process that is zero everywhere. Its kernel is not tuned, and serves only to tell near from far."""
    evidence = MaternEvidence(fold.runs, PLAIN, np.eye(fold.runs.d))
    kernel = replace(evidence.kernel(evidence.hyperprior()[0]), nugget=0.0)
    inducing = InducingPoints.of(fold.data.X, fold.scaling, fold.data.weight)
    return GaussianProcess.prior(inducing, kernel, np.zeros(fold.data.Y.shape[1]))


def _record(model: BaseModel, error: float, weight: float) -> Record:
    return {"scale": str(model.transform), "cv_error": error, "weight": weight, "selected": weight > 0}
