"""The Gaussian process on what the base models leave. Its transform, noise and size are judged on held-out runs."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from .._chaos.expansion import Expansion
from .._data.training import TrainingData, weighted_rms
from .._data.transform import LINEAR, OutputTransform
from .._gp.process import GaussianProcess
from .._selection.cross_validated import CrossValidated
from .._selection.selection import LONG
from .._utils.types import Array
from .base_model import BaseModel
from .base_models import untuned_processes
from .error_model import ErrorModel, HeldOutErrors, fit_error_model
from .noise import NoiseField, fit_noise_field
from .posterior import Posterior
from .stack import Stack
from .weights import AS_GOOD

NOISY = 0.3  # of a run's leave-one-out variance: a nugget above this is one that the process has found
FAINT = 2e-3  # of the spread: scatter below this is far more often a fit's own truncation than a simulator's noise
# The noise over the median held-out error is 1.5 where there is nothing else, and near 0 for most simulators. Until
# the runs are weighted, a process takes the loudest part of a noise that varies for roughness, which leaves a
# quarter to a half of that.
MOSTLY_NOISE = 1.0
PARTLY_NOISE = 0.3
FEWEST_ERRORS = 30  # fewer hardly tell one variance
TOO_WIDE = 10.0  # times the standard error in y itself. A heavy tail can make it a few times as large, and rightly.
TIE = 2.0  # in −2 log-likelihood. Where the runs cannot tell, noise is the more cautious claim


class _Trend:
    """The weighted models under a transform. Every residual process that is tried shares their values at the runs."""

    def __init__(
        self, models: tuple[BaseModel, ...], transform: OutputTransform, zero: GaussianProcess, stands_alone: bool
    ) -> None:
        leader = max((m for m in models if isinstance(m.function, Expansion)), key=lambda m: m.weight)
        kept = [leader, *(m for m in models if m.weight and m is not leader)]
        self.stack = Stack(tuple(kept), transform, zero, ErrorModel.none(len(transform.origin)))
        self.stands_alone = stands_alone

    def with_residual(self, process: GaussianProcess, Y: Array) -> Stack:
        """With the process through what the models leave of the runs `Y`."""
        t = self.stack.transform(Y[: len(process.coef)])
        left = t - self.stack.trend_at_runs[0]
        is_idle = self.stands_alone or _leaves_only_noise(process, left, t) or (left.var(axis=0) > t.var(axis=0)).any()
        return self.stack.with_residual(process.through(None if is_idle else left))


@dataclass(frozen=True)
class _Option:
    stacks: list[Stack]  # in each fold, and then on all the runs with its error model
    trends: list[_Trend]
    processes: list[GaussianProcess]
    errors: HeldOutErrors
    residual: Array  # in the user's units
    loss: float  # −2 log of the held-out runs' density, in those units
    reach: Array  # each output's mean standard error at the held-out runs, in those units too


def with_error_model(
    data: TrainingData,
    models: list[tuple[BaseModel, ...]],
    kernels: dict[OutputTransform, list[GaussianProcess] | None],
    stands_alone: bool,
) -> CrossValidated[Stack]:
    """The weighted `models`, and each transform's tuned processes, are those of each fold and then of all the runs."""
    untuned = untuned_processes(data)
    options = []
    judge = replace(data, splits=data.splits[:1]) if len(data.splits[0][1]) >= LONG else data

    def trends_under(transform: OutputTransform) -> list[_Trend]:
        return [_Trend(each, transform, process, stands_alone) for each, process in zip(models, untuned)]

    for transform, processes in kernels.items():
        trends = trends_under(transform)
        each = [_option(judge, trends, *variant) for variant in _variants(processes or untuned)]
        kept = [option for option in each if not _has_faint_noise(option, data)]
        options += kept if len(kept) == len(each) else [*kept, _option(judge, trends, untuned, TIE)]
    # The density overlooks a few large errors, which are all that counts where a few runs hold the variance.
    sizes = np.array([judge.error(option.residual).mean() for option in options])
    best = min(compress(options, sizes <= AS_GOOD * sizes.min()), key=lambda option: option.loss)
    # A model of y that dips under a floor of 1e-15 is off by 1e12 in its logarithm, and so are the intervals then.
    if (best.reach > np.ptp(data.Y, axis=0)).any():
        of_y = _option(
            judge, trends_under(replace(OutputTransform.linear(len(best.reach)), bounds=data.bounds)), untuned, 0.0
        )
        best = of_y if (best.reach > TOO_WIDE * of_y.reach).any() else best
    if judge is not data:
        best = _option(data, best.trends, best.processes, 0.0)
    *folds, stack = best.stacks
    measured = data.transformed(stack.transform).replicate_noise()
    if measured is not None:
        stack = replace(stack, error_model=fit_error_model(best.errors, stack.residual.kernel.nugget, measured)[0])
    return CrossValidated(stack, folds, best.residual, data.error(best.residual), [])


def noise_share(data: TrainingData, fit: CrossValidated[Stack]) -> float:
    """The noise over the median held-out error, each for a run of weight one."""
    actual = data.Y[data.held_out]
    transform = fit.model.transform
    errors = (transform(actual) - transform(actual - fit.residual)) * np.sqrt(data.weight[data.held_out, None])
    sizes = np.median(np.abs(errors), axis=0)
    return float(np.median(fit.model.error_model.noise / sizes)) if sizes.all() else 0.0


def varying_noise(data: TrainingData, fit: CrossValidated[Stack]) -> tuple[OutputTransform, NoiseField] | None:
    """How the noise varies, if it makes up a good part of the held-out error: a deterministic model's error varies too.

    The leading model's transform may have been chosen only to even the noise out, so y itself is tried as well.
    """
    stack = fit.model
    once = np.unique(data.held_out, return_index=True)[1]
    rows = data.held_out[once]
    actual = data.Y[rows]
    predicted = data.Y[rows] - fit.residual[once]
    if len(rows) < FEWEST_ERRORS or fit.mean_error < 5 * FAINT or noise_share(data, fit) < PARTLY_NOISE:
        return None
    n_outputs = actual.shape[1]
    options = []
    transforms = [max(stack.models, key=lambda model: model.weight).transform]
    if transforms[0].kind != LINEAR:
        transforms.append(replace(OutputTransform.linear(n_outputs), bounds=data.bounds))
    for transform in transforms:
        errors = (transform(actual) - transform(predicted)) * np.sqrt(data.weight[rows, None])
        units = weighted_rms(errors, np.ones(len(errors)))
        level = transform(predicted) * (n_outputs == 1)  # a field of several outputs must serve each of them alone
        field, loss = fit_noise_field(stack.scaling(data.X[rows]), level, np.mean((errors / units) ** 2, axis=1))
        options.append((loss - 2 * np.log(transform.slope(actual) / units).mean(axis=1).sum(), transform, field))
    _, transform, field = min(options, key=lambda option: option[0])
    return None if field is None else (transform, field)


def _variants(processes: list[GaussianProcess]) -> Iterator[tuple[list[GaussianProcess], float]]:
    """Kernels to try, and their prices.

    One that has found little noise may have taken noise for roughness, or kept a nugget that nothing calls for.
    So it is also tried as mostly noise, and as free of it.
    """

    def with_nugget(share: float) -> list[GaussianProcess]:
        return [replace(p, kernel=replace(p.kernel, nugget=share * p.typical_variance)) for p in processes]

    yield processes, TIE / 2
    if not _is_noisy(processes[-1]):
        yield with_nugget(1e-4), 0.0
        yield with_nugget(5.0), -TIE


def _is_noisy(process: GaussianProcess) -> bool:
    return process.kernel.nugget > NOISY * process.typical_variance


def _has_faint_noise(option: _Option, data: TrainingData) -> bool:
    """Whether the variance that it keeps at the runs is a fair share of its error, and yet too small to be noise."""
    stack = option.stacks[-1]
    floor = stack.error_model.of_response(stack.residual.kernel.scatter(np.ones(1)), np.zeros(1))[0]
    at_runs = np.sqrt(floor + stack.error_model.noise**2)
    is_faint = at_runs < FAINT * data.transformed(stack.transform).spread
    return bool(np.mean(is_faint & (at_runs > 0.2 * np.median(np.abs(option.errors.error), axis=0))) > 0.5)


def _option(data: TrainingData, trends: list[_Trend], processes: list[GaussianProcess], price: float) -> _Option:
    """`data` may have only the first of the folds."""
    *folds, whole = (
        trends[i].with_residual(processes[i], data.Y[data.trainings[i]]) for i in [*range(len(data.splits)), -1]
    )
    transform = whole.transform
    by_fold = []
    for fold, (_, test) in zip(folds, data.splits):
        for prediction in map(Posterior(fold).at, fold.chunks(data.X[test])):
            nugget = np.full(len(prediction.mean), fold.residual.kernel.nugget)
            by_fold.append((prediction.mean, prediction.variance, prediction.between, nugget))
    mean, variance, between, nugget = map(np.concatenate, zip(*by_fold))
    actual = data.Y[data.held_out]
    n_separate = len(np.unique(data.group))
    errors = HeldOutErrors(transform(actual) - mean, variance, between, nugget, data.weight[data.held_out], n_separate)
    # More runs do not lessen the noise, so its size is that of the folds, on which it was judged.
    error_model, loss = fit_error_model(errors, float(np.median(nugget)), None)
    loss += price - 2 * np.log(transform.slope(actual)).mean(axis=1).sum()
    stacks = [*folds, replace(whole, error_model=error_model)]
    scale = np.sqrt(error_model.of_response(variance, between) + error_model.noise**2)
    reach = np.mean(transform.inverse(mean + scale) - transform.inverse(mean - scale), axis=0) / 2
    return _Option(stacks, trends, processes, errors, actual - transform.inverse(mean), loss, reach)


def _leaves_only_noise(process: GaussianProcess, left: Array, t: Array) -> bool:
    """Fitting that again would only harm."""
    return _is_noisy(process) and np.mean(left.var(axis=0) / (t.var(axis=0) + 1e-300)) < 4 * process.kernel.nugget
