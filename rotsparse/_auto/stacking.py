"""From weighted base models to a stack: the process on what they leave, and the error model from the held-out runs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import gmean

from .._data.training import TrainingData, weighted_rms
from .._data.transform import LOGIT, POWER, OutputTransform
from .._gp.process import GaussianProcess
from .._pce.expansion import Expansion
from .._surrogate.base_model import BaseModel
from .._surrogate.error_model import ErrorModel
from .._surrogate.posterior import StackPosterior
from .._surrogate.stack import Stack
from .._utils.types import Array
from .cross_validated import CrossValidated
from .error_model import HeldOutErrors, fit_error_model
from .local_scale import fit_local_scale

TRUST = 10.0  # the precision of the prior that the residual process counts in full, which holds where no run tells
HALF_BELIEVED = 30  # runs. On ten, two kernels that fit alike may differ a hundredfold in their variance.
# Of the held-out squared error, the share that a fit leaves at its own runs. Most public deterministic simulators
# give under 0.03, and most stochastic ones over 0.15.
NOISY = 0.08
# A process may pass through the noise of few runs. That shows as a large error, at which polynomials keep their weight.
LARGE, SMOOTHING = 0.4, 0.2
SLIGHT = 0.02  # of the transformed runs' spread: the shape and the bias of so small an error matter to no one


@dataclass(frozen=True, eq=False)
class Calibrated(CrossValidated[Stack]):
    errors: HeldOutErrors
    is_noisy: bool


def calibrated(
    data: TrainingData,
    models: list[tuple[BaseModel, ...]],
    transform: OutputTransform,
    kernels: list[GaussianProcess],
    is_exact: bool = False,
) -> Calibrated:
    """The stack of these weighted models, with its residual process and its error model.

    `models` and `kernels` have an entry for each fold, and a last one for all the runs. `kernels` are the processes
    whose kernels the residual processes take.
    """
    transform = _straight_where_passed(transform, data, models)
    stacks = [_stack_of(own, transform, each, data.Y[rows]) for own, each, rows in zip(models, kernels, data.trainings)]
    trend, mean, variance, between = map(np.concatenate, zip(*_held_out_predictions(data, stacks[:-1])))
    actual = data.Y[data.held_out]
    weight = data.weight[data.held_out]

    gain = _gain(transform(actual) - trend, mean - trend, weight) * (not is_exact)
    *folds, whole = (stack.with_residual(stack.residual.times(gain)) for stack in stacks)
    mean = trend + gain * (mean - trend)
    error = transform(actual) - mean

    noise = data.transformed(transform).replicate_noise()
    noisy_share = _noisy_share(data, whole, error)
    is_noisy = not is_exact and _is_noisy(data.transformed(transform), whole, error, noisy_share)
    if is_noisy:
        shift = _unbiasing_shift(transform, mean, actual, weight)
        *folds, whole = (stack.with_residual(replace(stack.residual, offset=shift)) for stack in (*folds, whole))
        mean, error = mean + shift, error - shift

    n_separate = len(np.unique(data.group))
    variance *= _to_scale_of(whole, folds, n_separate).repeat([len(test) for _, test in data.splits])
    nugget = float(noisy_share / (1 - noisy_share) * variance.mean())
    share = float(np.mean([len(train) for train, _ in data.splits])) / len(data.X)
    errors = HeldOutErrors(error, variance, between, nugget, weight, n_separate, share)
    error_model, standardised = fit_error_model(errors, noise)
    local_scale = (
        None if is_exact else fit_local_scale(whole.residual, data.held_out, standardised, error_model.freedom)
    )
    whole = replace(whole, error_model=error_model, local_scale=local_scale)
    residual = actual - transform.inverse(mean)
    return Calibrated(whole, folds, residual, data.error(residual), [], errors, is_noisy)


def _stack_of(models: tuple[BaseModel, ...], transform: OutputTransform, process: GaussianProcess, Y: Array) -> Stack:
    """The stack whose residual process has the kernel of `process`, and fits what the models leave of the runs Y."""
    zero = process.fitted_to(None)
    stack = Stack(models, transform, zero, ErrorModel.none(Y.shape[1]))
    left = transform(Y[: len(zero.coef)]) - stack.trend_at_runs[0]
    return stack.with_residual(zero.fitted_to(left))


def _held_out_predictions(data: TrainingData, folds: list[Stack]) -> Iterator[tuple[Array, ...]]:
    """The trend, and the posterior's mean, variance and variance between the models, a chunk of rows at a time."""
    for fold, (_, test) in zip(folds, data.splits):
        posterior = StackPosterior(fold)
        for X in fold.chunks(data.X[test]):
            prediction = posterior.at(X)
            yield fold.trend(X)[0], prediction.mean, prediction.variance, prediction.between


def _gain(missed: Array, correction: Array, weight: Array) -> Array:
    """For each output, the factor on the residual process that best predicts the held-out runs.

    It is found by least squares, under a normal prior about one.
    """
    size = np.maximum(weighted_rms(missed - correction, weight), 1e-12 * weighted_rms(correction, weight)) + 1e-300
    missed, correction = missed / size, correction / size
    return np.clip((weight @ (missed * correction) + TRUST) / (weight @ correction**2 + TRUST), 0, 1)


def _to_scale_of(whole: Stack, folds: list[Stack], n_separate: int) -> Array:
    """A factor on each fold's variance, which puts it on the scale of the kernel of all the runs.

    Two kernels that fit alike may differ greatly in their variance, so that difference is divided out. Only where the
    kernel of all the runs is surer than the folds' is a part of the difference kept: the more runs, the larger that
    part.
    """
    *own, last = (stack.residual.typical_variance for stack in (*folds, whole))
    ratios = last / np.array(own)
    return ratios / min(gmean(ratios), 1) ** (n_separate / (n_separate + HALF_BELIEVED))


def _noisy_share(data: TrainingData, stack: Stack, error: Array) -> float:
    """The noise's share of the held-out squared error.

    For a linear smoother, a run's residual times its held-out error has the noise's variance as its mean (Wahba, 1983).
    """
    is_inducing = data.held_out < len(stack.residual.coef)
    rows = data.held_out[is_inducing]
    residual = stack.transform(data.Y[rows]) - stack.latent(stack.defined(data.X[rows]))
    size = weighted_rms(error[is_inducing], data.weight[rows]) + 1e-300
    products = np.average(residual / size * error[is_inducing] / size, axis=0, weights=data.weight[rows])
    return float(np.clip(products.mean(), 1e-12, 0.99))


def _is_noisy(data: TrainingData, stack: Stack, error: Array, noisy_share: float) -> bool:
    """Whether a good part of the error may be noise. The data and the errors are transformed."""
    size = weighted_rms(error, data.weight[data.held_out])
    if (size <= SLIGHT * data.spread).all():
        return False
    if (measured := data.replicate_noise()) is not None:
        return bool((measured > np.sqrt(NOISY) * size).any())
    smoothing = sum(model.weight for model in stack.models if isinstance(model.function, Expansion))
    return noisy_share > NOISY or bool(smoothing > SMOOTHING and (size > LARGE * data.spread).any())


def _unbiasing_shift(transform: OutputTransform, mean: Array, actual: Array, weight: Array) -> Array:
    """The shift in t that leaves no mean error in the user's units, since a fit under a transform finds the median.

    It is shrunk by its own standard error, so that a bias which chance explains changes nothing.
    """
    residual = actual - transform.inverse(mean)
    bias = np.average(residual, axis=0, weights=weight)
    chance = weighted_rms(residual, weight) / np.sqrt(len(residual))
    target = (
        np.average(actual, axis=0, weights=weight) - bias * (chance / np.maximum(np.abs(bias), chance + 1e-300)) ** 2
    )
    reach = np.abs(transform(actual) - mean).max(axis=0)
    low, high = -reach, reach
    for _ in range(30):
        middle = (low + high) / 2
        is_short = np.average(transform.inverse(mean + middle), axis=0, weights=weight) < target
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    return np.where(np.abs(bias) > chance, middle, 0.0)


def _straight_where_passed(
    transform: OutputTransform, data: TrainingData, models: list[tuple[BaseModel, ...]]
) -> OutputTransform:
    """The transform, made linear near its floor or ceiling if any base model passes beyond that.

    A model of y itself that dips a little under a floor would be off by a vast amount in the logarithm. The linear part
    starts as far inside the floor as the model goes beyond it.
    """
    if transform.kind not in (POWER, LOGIT):
        return transform
    values = [model.values(data.X[:1000]) for own in models for model in own if model.weight]
    u = (np.vstack(values) - transform.origin) / transform.width
    low, high = transform.knots
    if transform.kind == POWER:
        return replace(transform, knots=np.array([np.clip(-u.min(axis=0), low, high), high]))
    middle = np.clip(0.5, low, high)
    knots = np.clip(-u.min(axis=0), low, middle), np.clip(2 - u.max(axis=0), middle, high)
    return replace(transform, knots=np.array(knots))
