"""Whether a stack's runs are noisy, and if so, the stack with the distribution of a run.

The distribution then gives the mean too. The residual process keeps its values, which the anchor needs, but its
variance is set anew: on noisy runs its kernel often takes the noise for fine detail.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from .._data.support import Support
from .._data.training import TrainingData, weighted_rms
from .._surrogate.error_model import ErrorModel
from .._surrogate.stack import Stack
from .._utils.types import Array
from .cross_validated import CrossValidated
from .distribution import MOST_FOLDS, HeldOutFit, HeldOutRuns, first_evidence, fit_distribution, jackknife
from .limits import limits_of
from .stacking import Calibrated

FEWEST_RUNS = 50  # on fewer, a response that is merely rough looks like noise, and no shape can be told
FEWEST_VALUES = 25  # distinct ones, off a lattice: a few spikes beside an atom tell neither a tail nor its mean
FAR_BEHIND = 0.4  # in log-likelihood for each run: more than the evidence charges for a smooth mean's terms
UNSURE = 1.5  # times the noise's variance: about a mean that errs more, the runs show its error and not their shape
OPTIMISM = 0.1  # of the stack's held-out log-likelihood, for each run: those runs chose its weights and its error model
MOST_LOSS = 0.2  # of the held-out squared error, so a tenth of the RMS error: more is too high a price for a shape
RESOLUTION = 1e-4  # of the held-out error: the width of the interval that stands for a continuous result
RUNS_PER_FREEDOM = 4  # of Student's distribution for an error: a size, a skew and a tail were estimated with the mean


def with_distribution(data: TrainingData, fit: CrossValidated[Stack]) -> CrossValidated[Stack]:
    """The fit with the distribution of a run, if its runs are noisy and that describes them better than its error
    model.
    """
    rows, first = np.unique(data.held_out, return_index=True)  # repeated folds add no runs
    is_single = data.Y.shape[1] == 1 and not data.has_one_unit
    is_enough = len(rows) >= FEWEST_RUNS and np.ptp(data.Y[rows]) > 0
    if not (isinstance(fit, Calibrated) and fit.is_noisy and is_single and is_enough):
        return fit
    runs = _noisy_runs(data, fit, first)
    if not runs.support.step and runs.n_values < FEWEST_VALUES:
        return fit
    measured = data.replicate_noise()
    is_settled = measured is not None and measured > fit.error * data.spread / np.sqrt(2)  # that the error is noise
    plain = None if is_settled else _plain_log_likelihood(runs, fit, first)
    transform = fit.model.transform
    may_be_smooth = plain is None or first_evidence(runs, transform) > plain.mean() - FAR_BEHIND
    free = fit_distribution(runs, transform, is_anchored=False) if may_be_smooth else None
    of_stack = float(runs.ignorance.mean())
    anchored = fit_distribution(runs, transform, is_anchored=True) if of_stack < UNSURE else None
    chosen = _chosen(runs, plain, free, anchored)
    if chosen is None:
        return fit
    ignorance = chosen.ignorance + of_stack * (chosen is anchored)
    stack = _with_ignorance(replace(fit.model, distribution=chosen.distribution, local_scale=None), ignorance)
    residual = (runs.y - chosen.mean)[np.searchsorted(rows, data.held_out), None]
    return CrossValidated(stack, fit.folds, residual, data.error(residual), fit.history)


def _noisy_runs(data: TrainingData, fit: Calibrated, which: Array) -> HeldOutRuns:
    """The held-out runs at the indices `which`, with the stack's prediction of each and the variance of its error.

    The error model tells where that variance is largest, and the jackknife tells its average size.
    """
    stack = fit.model
    rows = data.held_out[which]
    X, y = data.X[rows], data.Y[rows, 0]
    fold = np.repeat(np.arange(len(data.splits)), [len(test) for _, test in data.splits])[which]
    size = fit.error * data.spread
    support = Support.of(data.Y[:, 0], data.bounds[:, 0])
    typical = jackknife(stack.values(X), [each.values(X) for each in fit.folds], size)
    expected = stack.error_model.of_response(fit.errors.variance, fit.errors.between)[which, 0] + 1e-300
    return HeldOutRuns(
        X=X,
        y=y,
        weight=data.weight[rows],
        prediction=y - fit.residual[which, 0],
        ignorance=typical * expected / expected.mean(),
        fold=(fold if fold.any() else np.unique(data.group[rows], return_inverse=True)[1]) % MOST_FOLDS,
        support=support,
        n_values=len(np.unique(y)),
        resolution=max(support.step, RESOLUTION * size[0], 1e-12 * np.abs(y).max()),
        span=np.ptp(y),
        scaling=stack.scaling,
        box=limits_of(data.X, data.Y, data.inputs, stack.scaling, 1, fit.error).inputs,
    )


def _chosen(runs: HeldOutRuns, plain: Array | None, *fits: HeldOutFit | None) -> HeldOutFit | None:
    """The better of the free and the anchored fit, or None if neither has a better likelihood than `plain`.

    The free fit is preferred: if a smooth mean predicts as well as the stack does, the rest is noise.
    """
    free, anchored = (fit if fit and fit.ignorance < UNSURE and _keeps_the_mean(runs, fit) else None for fit in fits)
    if plain is not None:
        free = free if free and free.log_likelihood.mean() > plain.mean() - OPTIMISM else None
        anchored = anchored if anchored and anchored.log_likelihood.mean() > plain.mean() else None
    if free and anchored:
        gains = anchored.log_likelihood - free.log_likelihood
        return anchored if gains.mean() > stats.sem(gains) else free
    return free or anchored


def _keeps_the_mean(runs: HeldOutRuns, fit: HeldOutFit) -> bool:
    """Whether the distribution's mean predicts the held-out runs about as well as the stack does."""
    own, of_stack = (runs.weight * ((runs.y - mean) / runs.span) ** 2 for mean in (fit.mean, runs.prediction))
    return bool(np.mean(own - of_stack) <= max(MOST_LOSS * of_stack.mean(), 1.5 * stats.sem(own - of_stack)))


def _plain_log_likelihood(runs: HeldOutRuns, fit: Calibrated, which: Array) -> Array:
    """Each held-out run's log-likelihood under the stack's own error model."""
    model, errors, transform = fit.model.error_model, fit.errors, fit.model.transform
    squares = model.of_response(errors.variance, errors.between)[which, 0] + model.noise**2 / runs.weight
    ends = (runs.transformed_ends(transform) - transform(runs.prediction[:, None])[:, 0]) / np.sqrt(squares)
    lower, upper = stats.t.cdf(ends, model.freedom)
    return runs.bounded(upper - lower)


def _with_ignorance(stack: Stack, ignorance: float) -> Stack:
    """The stack with the nugget at which its process's variance is, on average, `ignorance` times the noise's."""
    process = stack.residual
    for _ in range(4):  # the variance grows much more slowly than the nugget, so this soon settles
        process = replace(process, kernel=replace(process.kernel, nugget=process.variances_left_out.mean() / ignorance))
    X = stack.runs
    freedom = len(X) / RUNS_PER_FREEDOM
    mean, std = stack.mixture(X).moments()
    noise = weighted_rms(std * stack.transform.slope(mean), np.ones(len(X))) * np.sqrt((freedom - 2) / freedom)
    mix = noise[None] * np.sqrt(ignorance / process.variances_left_out.mean())
    return replace(stack, residual=process, error_model=ErrorModel(mix, 0.0, noise, freedom))
