"""The posterior of the inputs, given measurements of the outputs."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._inputs.discrete import Discrete
from .._inputs.distribution import generator, normal_design
from .._statistics.result import about
from .._utils.messages import check_flag
from .._utils.parallel import one_thread
from .._utils.types import Array
from .curves import on_measured_grids
from .diagnostics import issue_warnings
from .discrepancy import check_identifiable, condition_places, with_discrepancy
from .errors import POINTS, ModelError
from .forward import Forward
from .likelihood import Likelihood
from .measurements import Measurements, read_measurements
from .result import CalibrationResult, result_of
from .sample import Sample
from .sampler import Sampler

BUDGET = 150_000  # moves of one stage, times the cost of a point: 20 to 100 moves, or about a second
REVISIONS = 3  # of an estimated noise's shape, each with a new posterior
LEAST_NOISE = 1e-3  # of the spread, that an estimate is likely to find
POOLED = 2  # experiments that the outputs' common level of noise counts for, against an output's own


def calibrate(
    model: Any,
    observed: Any,
    noise: Any,
    *,
    conditions: Any = None,
    discrepancy: bool = False,
    offset: Any = None,
    random_state: Any = None,
) -> CalibrationResult:
    """The inputs that explain measurements of the outputs. The prior is the model's distribution.

    The likelihood counts the noise, and the model's own error at each point, with its correlation between outputs and
    experiments. So runs near the posterior sharpen it.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    observed : array-like of shape (outputs,) or (experiments, outputs), Curve, or dict
        NaN marks a missing measurement. A data frame or a dict may name just the outputs that were measured. A curve
        may be measured on a grid of its own, as a `Curve` or a list with one for each experiment.
    noise : float, array-like of shape (outputs,) or (outputs, outputs), dict, or "auto"
        The measurements' standard deviation, one for each output in `observed`, or their covariance. "auto" estimates
        it, which needs more measurements than the inputs can explain.
    conditions : dict or data frame, optional
        The inputs that were set, by name or index, each with one value or a value for each experiment.
    discrepancy : bool, default=False
        Whether a Gaussian process over the conditions, and along any curve, takes up what the simulator lacks. The
        posterior is then wider, since the data cannot fully tell that from other values of the inputs.
    offset : scipy.stats distribution, optional
        The prior of an unknown time by which the measured curves lag. It is found as a last input, named "offset".
    random_state : int, RandomState or Generator, optional
        Seeds the sampler. None is a fixed seed.

    Returns
    -------
    CalibrationResult
        Samples of the posterior, their summaries, and the sampler's diagnostics.

    See Also
    --------
    rotsparse.plots.posterior : Draws the result.
    Emulator.with_inputs : Takes the result, and gives the model under the posterior.

    References
    ----------
    M. C. Kennedy and A. O'Hagan, "Bayesian calibration of computer models", J. R. Stat. Soc. B 63, 2001.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, np.c_[X[:, 0] + X[:, 1], X[:, 0] - X[:, 1]])
    >>> calibrate(model, [1.5, 0.5], noise=0.01).mean.round(2)
    array([1. , 0.5])
    """
    quantity = quantity_of(model).validated
    rng = generator(random_state)
    quantity, observed, noise = on_measured_grids(quantity, observed, noise, offset)
    measurements = read_measurements(quantity, observed, noise, conditions)
    check_flag("discrepancy", discrepancy)
    if discrepancy:
        check_identifiable(quantity, measurements)
    facts = about(quantity, exact=False)
    spread = quantity.spread[measurements.outputs]
    with one_thread():
        forward = Forward(quantity, measurements)
        guess = np.where(spread > 0, spread, np.nanmax(np.abs(measurements.values), axis=0) + 1e-150)
        first = replace(measurements, noise=None) if discrepancy else measurements
        error = _local_error(forward, first, guess, rng)
        sample = _sampled(Likelihood(forward, error, first, guess), rng)
        if discrepancy:
            measurements, covariance = with_discrepancy(sample, measurements, guess)
            sample = _sampled(Likelihood(forward, error, measurements, guess, covariance), rng)
        for _ in range(REVISIONS if measurements.noise is None else 0):
            better = _shape_of_noise(sample, guess)
            if np.ptp(np.log(better / sample.likelihood.scale)) < np.log(1.5):
                break
            sample = _sampled(Likelihood(forward, error, measurements, better), rng)
        result = result_of(sample, quantity, measurements, facts)
        issue_warnings(sample, result, quantity, condition_places(sample, measurements))
    return result


def _local_error(forward: Forward, measurements: Measurements, guess: Array, rng: np.random.Generator) -> ModelError:
    """The model's error in the region of the posterior, which a first rough sample locates."""
    d = len(forward.free)
    given = measurements.noise
    noise = LEAST_NOISE * guess if given is None else np.sqrt(given if given.ndim == 1 else given.diagonal())
    error = ModelError(forward, normal_design(POINTS, d, "lhs", rng), noise)
    if not error.matters:
        return error
    draft = _sampled(Likelihood(forward, error, measurements, guess), rng, is_draft=True)
    error = ModelError(forward, draft.typical[:, :d], draft.noise)
    error.adapt_to(draft.typical[:, :d], draft.noise)
    error.filled = Likelihood(forward, error, measurements, guess).filled_share(draft.typical)
    return error


def _sampled(likelihood: Likelihood, rng: np.random.Generator, is_draft: bool = False) -> Sample:
    forward = likelihood.forward
    steps = [i for i, distribution in enumerate(forward.prior.marginals) if isinstance(distribution, Discrete)]
    towards = forward.prior.correlated(np.eye(len(forward.free), likelihood.size).T)[:, steps]
    # A discrete input has no slope to show that it matters.
    hidden = 1e12 * towards @ towards.T
    moves = int(np.clip(BUDGET / forward.cost, 20, 100))
    sampler = Sampler(likelihood, hidden, moves, rng)
    return Sample(likelihood, sampler.draft() if is_draft else sampler.run(), sampler.power)


def _shape_of_noise(sample: Sample, spread: Array) -> Array:
    """Each output's noise up to a common factor, scaled to the size of `spread`.

    The noise is at first taken as equal for all outputs or as proportional to their spreads, whichever fits better. The
    more experiments there are, the more it follows each output's own scatter.
    """
    seen = sample.likelihood.seen
    counts = seen.sum(axis=0)
    own = np.sum(seen * np.mean((sample.values - sample.likelihood.observed) ** 2, axis=0), axis=0) / counts + 1e-300
    shapes = [each * np.average(own / each, weights=counts) for each in (spread**2, np.ones(len(spread)))]
    pooled = min(shapes, key=lambda variance: counts @ np.log(variance))
    ratio = (np.log(pooled / spread**2) + (counts - 1) / (counts - 1 + POOLED) * np.log(own / pooled)) / 2
    return spread * np.exp(ratio - ratio.mean())
