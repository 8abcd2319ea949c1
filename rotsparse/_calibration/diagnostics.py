"""Reasons not to rely on a posterior."""

import numpy as np
from scipy import stats
from scipy.spatial.distance import cdist

from .._inputs.discrete import Discrete
from .._inputs.marginal import open_ends
from .._model.diagnostics import warn_if_far
from .._model.quantity import Quantity
from .._utils.messages import listed, warn
from .._utils.types import Array
from .._utils.wording import Phrase
from .result import CalibrationResult
from .sample import Sample

RARE = 1e-4  # a misfit that chance gives less often than this is reported
MOST_R_HAT = 1.05
FEWEST_SAMPLES = 200
FEWEST_EXPERIMENTS, MOST_EXPERIMENTS, NEIGHBOURS = 8, 2000, 3  # for a pattern in the residuals
# A posterior that falls off from a bound has its mean one standard deviation from it. One that peaks there has 1.32.
PRESSED = 1.25


def issue_warnings(sample: Sample, result: CalibrationResult, quantity: Quantity, places: Array) -> None:
    """Warn of a misfit, of a posterior at a bound, and of chains that disagree. `places` are the scaled conditions."""
    likelihood = sample.likelihood
    u = sample.typical
    if likelihood.estimates:
        _warn_of_estimated_noise(sample, result, quantity.spread[likelihood.forward.outputs])
    # For a linear model this is the least sum of the misfit and of the distance from the prior, and follows χ².
    misfit = np.mean(likelihood.misfit(likelihood.statistics(u))[0] + np.sum(u**2, axis=1)) - likelihood.size
    limit = stats.chi2.isf(RARE, likelihood.count)
    if misfit > limit:
        gaps = np.nan_to_num(np.abs(result.predicted[1] - result.observed) / result.noise)
        row, j = np.unravel_index(gaps.argmax(), gaps.shape)
        warn(
            f"No input that the prior allows explains the data: over {likelihood.count} measurements, χ² is "
            f"{misfit:.3g} where chance gives at most {limit:.3g}. The worst is {result.output_names[j]!r}, given as "
            f"{result.observed[row, j]:.4g} and fitted as {result.predicted[1, row, j]:.4g}. Do not rely on the "
            "posterior. Check the units, the noise and the inputs' distribution, and whether the simulator lacks "
            "some effect."
        )
    elif not likelihood.has_discrepancy and places.size:
        _warn_of_pattern(sample, result, places)
    _warn_of_bounds(result, quantity)
    if sample.power < 1 or result.r_hat.max() > MOST_R_HAT or result.ess.min() < FEWEST_SAMPLES:
        warn(
            f"The calibration has not converged: R-hat reaches {result.r_hat.max():.3g}, and "
            f"{result.names[result.ess.argmin()]!r} has {result.ess.min():.0f} effective samples. The posterior is "
            "very thin or has many modes. Check that the noise is not too small, narrow the inputs' distribution, or "
            "fix some inputs as conditions."
            + " This prior consists of samples: calibrate on the earlier measurements and these together."
            * bool(likelihood.forward.prior.resolution)
        )
    if not likelihood.error.is_measured and likelihood.sizes.max() > 0.1:
        warn(
            "The model keeps no held-out runs, so its error, which is not small beside the noise, is only roughly "
            "counted. The posterior may be too narrow. Calibrate on an Emulator or an AutoPCE with its runs."
        )
    typical = likelihood.forward.points(u[:, : len(likelihood.forward.free)])
    warn_if_far(quantity, np.median(typical, axis=0))


def _warn_of_estimated_noise(sample: Sample, result: CalibrationResult, spread: Array) -> None:
    likelihood = sample.likelihood
    names = np.array([repr(name) for name in result.output_names])
    if likelihood.count < result.directions.shape[1] + 2:
        warn(
            f"The inputs can explain all of so few measurements ({likelihood.count}), which then do not tell their "
            "noise. The posterior's width rests on a guess of it. Give the noise, or repeat the experiment."
        )
    residual = result.observed - result.predicted[1]
    counts = likelihood.seen.sum(axis=0)
    bias = np.abs(np.nanmean(residual, axis=0))
    scatter = np.where(counts > 2, np.nanstd(residual, axis=0), 0)
    # Along a curve some points hardly vary. A noise that is usual there, and small beside the rest, is no misfit.
    is_usual = (result.noise <= 2 * np.median(result.noise)) & (result.noise < np.median(spread))
    off = ~is_usual & (result.noise > spread) & (spread > 0) & (bias > 2 * spread + scatter)
    if off.any():
        warn(
            f"No input that the prior allows explains the data of {listed(names[off])}, unless their noise is "
            f"{listed(f'{size:.3g}' for size in result.noise[off])}: more than the whole spread of the runs. Check the "
            "units and the inputs' distribution, and whether the simulator lacks some effect."
        )


def _warn_of_pattern(sample: Sample, result: CalibrationResult, places: Array) -> None:
    """Warn if the residuals are alike at similar conditions, by Moran's I. Noise is not, but a missing effect is."""
    own_error = sample.likelihood.error.std[sample.likelihood.forward.setting]
    for j, name in enumerate(result.output_names):
        rows = np.flatnonzero(sample.likelihood.seen[:, j])
        rows = rows[:: 1 + len(rows) // MOST_EXPERIMENTS]
        residual = (result.observed - result.predicted[1])[rows, j]
        if len(rows) < FEWEST_EXPERIMENTS or residual.std() <= 2 * own_error[rows, j].mean():
            continue
        distances = cdist(places[rows], places[rows]) + np.diag(np.full(len(rows), np.inf))
        near = np.argsort(distances, axis=1, kind="stable")[:, :NEIGHBOURS]
        centred = (residual - residual.mean()) / residual.std()
        correlation = float(np.mean(centred[:, None] * centred[near]))
        if correlation * np.sqrt(len(rows) * NEIGHBOURS / 2) > stats.norm.isf(RARE / len(result.output_names)):
            warn(
                f"The misfit of {name!r} follows the conditions, as noise would not: at neighbouring ones its "
                f"correlation is {correlation:.2f}, and its size is {residual.std():.3g}. The simulator seems to lack "
                "an effect, so the posterior is biased and too narrow. Pass ",
                Phrase("discrepancy=True", "--discrepancy"),
                ".",
            )
            return


def _warn_of_bounds(result: CalibrationResult, quantity: Quantity) -> None:
    for i in np.flatnonzero(result.free):
        marginal = quantity.inputs.marginals[i]
        name = result.names[i]
        if isinstance(marginal, Discrete) or not 0 < result.std[i] < 0.3 * marginal.std():
            continue
        for bound, is_open in zip(marginal.support(), open_ends(marginal)):
            if not is_open and abs(result.mean[i] - bound) < PRESSED * result.std[i]:
                warn(
                    f"The posterior of {name!r} is pressed against its prior's bound of {bound:.6g}, with a mean of "
                    f"{result.mean[i]:.6g}. The data ask for a value beyond it, so the posterior is too narrow. Widen "
                    "the distribution and add runs there, or check the measurements."
                )
