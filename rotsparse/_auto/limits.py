"""How far past its runs a model is followed. Beyond that it is held constant.

A model with a held-out error e has an allowance of 1/√e − 1 widths of the runs' range. The higher its degree p, the
faster its error grows outside the runs. So an input may pass the runs by that allowance over p², which is Markov's
bound on a polynomial's slope at the end of its range. Where its distribution has no end, it may pass them by twice the
allowance over p^1.5, as such polynomials grow more slowly. An output may pass the runs by the allowance over p.
"""

from dataclasses import replace

import numpy as np

from .._data.limits import Limits, allowance, widened_range
from .._data.training import TrainingData, weighted_rms
from .._data.transform import NO_BOUND, OutputTransform
from .._inputs.distribution import JointDistribution
from .._inputs.marginal import open_ends
from .._inputs.transform import LOG, InputTransform
from .._pce.expansion import Expansion
from .._utils.types import Array

FURTHEST = 30.0  # the largest margin of an input, in widths of the runs' range: not even a line is trusted further
DECADES = 100.0  # an output is taken never to cross zero if its transform's slope varies by this factor over the runs
# Limits are rounded to this step, in an input's standard deviations or in quarters of an output's range. Either is
# under a hundredth of the runs' range.
GRID = 0.025


def limits_of(
    X: Array, Y: Array, inputs: JointDistribution, scaling: InputTransform, degree: Array | int, error: Array
) -> Limits:
    """The limits of a model of the runs X and Y, given its `degree` in each input and each output's held-out `error`.

    The widths are those of the model's own `scaling`, so an input that it takes in logs stays positive.
    """
    scaling = replace(scaling, whitening=None)
    gap = 1 / len(X)  # the mean spacing of the runs: a bounded input usually ends this near to the outermost run
    is_open = np.array([open_ends(marginal) for marginal in inputs.marginals]).T
    growth = np.maximum(degree, 1) ** (2 - is_open / 2)
    margins = np.clip((1 + is_open) * allowance(error.max()) / growth, gap, FURTHEST)
    ends = _in_users_units(scaling, _rounded_outwards(widened_range(scaling(X), margins)))
    mean = Y.mean(axis=0)
    unit = np.ptp(Y, axis=0) / 4 + 1e-300
    outputs = widened_range((Y - mean) / unit, gap + allowance(error) / max(np.max(degree), 1))
    return Limits(ends, mean + unit * _rounded_outwards(outputs))


def degrees_of(expansion: Expansion) -> Array:
    """For each input, the highest total degree of a term that contains it.

    The total degree counts because the term's other inputs may lie outside the runs too.
    """
    of_variables = np.max((expansion.powers > 0) * expansion.powers.sum(axis=1)[:, None], axis=0)
    return np.where(np.abs(expansion.rotation) > 1e-9, of_variables, 0).max(axis=1)


def bounded_error(data: TrainingData, rows: Array, predicted: Array) -> Array:
    """Each output's relative RMS error at these held-out rows, with predictions clipped to the range of all the runs.

    The limits follow from this error, so it must not depend on them.
    """
    residual = data.Y[rows] - np.clip(predicted, *widened_range(data.Y))
    return weighted_rms(residual, data.weight[rows]) / data.spread


def limited_transform(transform: OutputTransform, data: TrainingData, error: Array) -> OutputTransform:
    """A copy of the output transform that turns into its tangent beyond the runs, the sooner the larger the error.

    The tangent keeps an exponential inverse from magnifying a small overshoot. It also lets predictions pass a floor
    that was only fitted. A firm floor is never passed: it is a declared bound, or zero for an output that spans
    decades.
    """
    reach = float(np.clip(1 + allowance(error.max()), 1.5, 1e12))
    slopes = transform.slope(data.Y)
    is_declared = np.isin(transform.origin, data.bounds).all()
    is_firm = is_declared or (not transform.origin.any() and (slopes.max(axis=0) > DECADES * slopes.min(axis=0)).all())
    return replace(transform.with_knots(data.Y, reach, 1e12 if is_firm else reach), is_firm=bool(is_firm))


def _rounded_outwards(ends: Array) -> Array:
    """Round the limits outwards, so that a model that is shared without its runs does not reveal the outermost ones."""
    return np.array([np.floor(ends[0] / GRID), np.ceil(ends[1] / GRID)]) * GRID


def _in_users_units(scaling: InputTransform, ends: Array) -> Array:
    """Convert limits on the standardised inputs to the inputs' own units.

    An input that the runs did not vary has no limits, and an input that is taken in logs stays above its origin.
    """
    lowest = np.where(scaling.warp == LOG, np.nextafter(scaling.origin + 1e-100 * scaling.width, np.inf), -1e100)
    with np.errstate(over="ignore"):
        return np.where(scaling.gain != 0, np.clip(scaling.inverse(ends), lowest, 1e100), [[-NO_BOUND], [NO_BOUND]])
