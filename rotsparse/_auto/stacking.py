"""From weighted base models to a stack: the process on what they leave, and the error model from the held-out runs."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.stats import gmean

from .._data.training import TrainingData, weighted_rms
from .._data.transform import LOGIT, POWER, OutputTransform
from .._gp.process import GaussianProcess
from .._surrogate.base_model import BaseModel
from .._surrogate.error_model import ErrorModel
from .._surrogate.noise import NoiseField
from .._surrogate.posterior import StackPosterior
from .._surrogate.stack import Stack
from .._utils.types import Array
from .cross_validated import CrossValidated
from .error_model import HeldOutErrors, fit_error_model
from .noise import fit_noise_field

TRUST = 10.0  # the precision of the prior that the residual process counts in full, which holds where no run tells
HALF_BELIEVED = 30  # runs. On ten, two kernels that fit alike may differ a hundredfold in their variance.
FEWEST_ERRORS = 30  # fewer hardly tell one variance, let alone how it varies


def calibrated(
    data: TrainingData,
    models: list[tuple[BaseModel, ...]],
    transform: OutputTransform,
    kernels: list[GaussianProcess],
    is_exact: bool = False,
) -> CrossValidated[Stack]:
    """The weighted `models`, and the processes that lend their `kernels`, are each fold's and then all the runs'."""
    transform = _straight_where_passed(transform, data, models)
    stacks = [_stack_of(own, transform, each, data.Y[rows]) for own, each, rows in zip(models, kernels, data.trainings)]
    trend, mean, variance, between = map(np.concatenate, zip(*_held_out_predictions(data, stacks[:-1])))
    actual = data.Y[data.held_out]
    weight = data.weight[data.held_out]

    gain = _gain(transform(actual) - trend, mean - trend, weight) * (not is_exact)
    *folds, whole = (stack.with_residual(stack.residual.times(gain)) for stack in stacks)
    mean = trend + gain * (mean - trend)
    error = transform(actual) - mean

    field, factors = _noise_field(whole.scaling(data.X[data.held_out]), mean, error, weight)
    n_separate = len(np.unique(data.group))
    variance *= _to_scale_of(whole, folds, n_separate).repeat([len(test) for _, test in data.splits])
    nugget = _nugget(data, whole, error, variance)
    share = float(np.mean([len(train) for train, _ in data.splits])) / len(data.X)
    errors = HeldOutErrors(error, variance, between, nugget, weight / factors, n_separate, share)
    error_model = replace(fit_error_model(errors, data.transformed(transform).replicate_noise()), field=field)
    residual = actual - transform.inverse(mean)
    return CrossValidated(replace(whole, error_model=error_model), folds, residual, data.error(residual), [])


def _stack_of(models: tuple[BaseModel, ...], transform: OutputTransform, process: GaussianProcess, Y: Array) -> Stack:
    """With a process of this kernel through what the models leave of the runs `Y`."""
    zero = process.through(None)
    stack = Stack(models, transform, zero, ErrorModel.none(Y.shape[1]))
    left = transform(Y[: len(zero.coef)]) - stack.trend_at_runs[0]
    return stack.with_residual(zero.through(left))


def _held_out_predictions(data: TrainingData, folds: list[Stack]) -> Iterator[tuple[Array, ...]]:
    """The trend, and the posterior's mean, variance and variance between the models, a chunk of rows at a time."""
    for fold, (_, test) in zip(folds, data.splits):
        posterior = StackPosterior(fold)
        for X in fold.chunks(data.X[test]):
            prediction = posterior.at(X)
            yield fold.trend(X)[0], prediction.mean, prediction.variance, prediction.between


def _gain(missed: Array, correction: Array, weight: Array) -> Array:
    """For each output, the share of the residual process that helps: least squares, under a prior that it all does."""
    size = np.maximum(weighted_rms(missed - correction, weight), 1e-12 * weighted_rms(correction, weight)) + 1e-300
    missed, correction = missed / size, correction / size
    return np.clip((weight @ (missed * correction) + TRUST) / (weight @ correction**2 + TRUST), 0, 1)


def _to_scale_of(whole: Stack, folds: list[Stack], n_separate: int) -> Array:
    """A factor on each fold's variance, since its kernel may be much surer or less sure than that of all the runs.

    The errors of the folds set the scale. The kernel of all the runs is believed only in being surer than theirs,
    and the more so the more runs it rests on.
    """
    *own, last = (stack.residual.typical_variance for stack in (*folds, whole))
    ratios = last / np.array(own)
    return ratios / min(gmean(ratios), 1) ** (n_separate / (n_separate + HALF_BELIEVED))


def _nugget(data: TrainingData, stack: Stack, error: Array, variance: Array) -> float:
    """The noise, in the units of the process's `variance`.

    For a linear smoother, a run's residual times its held-out error has the noise's variance as its mean (Wahba, 1983).
    """
    is_inducing = data.held_out < len(stack.residual.coef)
    rows = data.held_out[is_inducing]
    residual = stack.transform(data.Y[rows]) - stack.latent(stack.defined(data.X[rows]))
    size = weighted_rms(error[is_inducing], data.weight[rows]) + 1e-300
    products = np.average(residual / size * error[is_inducing] / size, axis=0, weights=data.weight[rows])
    share = np.clip(products.mean(), 1e-12, 0.99)
    return float(share / (1 - share) * variance.mean())


def _noise_field(z: Array, mean: Array, error: Array, weight: Array) -> tuple[NoiseField | None, Array | float]:
    """How the noise's variance varies, if it clearly does; and its factor at each held-out run."""
    if len(error) < FEWEST_ERRORS or not error.any(axis=0).all():
        return None, 1.0
    level = mean * (error.shape[1] == 1)  # a field of several outputs must serve each of them alone
    field = fit_noise_field(z, level, weight * np.mean((error / weighted_rms(error, weight)) ** 2, axis=1))
    return field, field(z, level) if field else 1.0


def _straight_where_passed(
    transform: OutputTransform, data: TrainingData, models: list[tuple[BaseModel, ...]]
) -> OutputTransform:
    """Straight from as far inside its floor or ceiling as any base model passes beyond that.

    A model of y itself that dips a little under a floor would be off by a vast amount in the logarithm.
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
