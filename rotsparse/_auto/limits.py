"""How far past its runs a model is followed. Beyond that it is held constant.

A model with a held-out error e has an allowance of 1/√e − 1 widths of the runs' range. The higher its degree p, the
faster its error grows outside the runs. So an input may pass the runs by that allowance over p², which is Markov's
bound on a polynomial's slope at the end of its range; and by twice that where its distribution has no end, as the
polynomials of such a distribution grow more slowly. An output may pass them by the allowance over p.
"""

from dataclasses import replace

import numpy as np

from .._data.limits import Limits, allowance, widened_range
from .._data.training import TrainingData, weighted_rms
from .._data.transform import ENDLESS, OutputTransform
from .._inputs.distribution import JointDistribution
from .._inputs.marginal import open_ends
from .._inputs.transform import LOG, InputTransform
from .._pce.expansion import Expansion
from .._utils.types import Array

FURTHEST = 30.0  # widths, beyond which not even a line is followed
DECADES = 100.0  # runs whose distances from zero differ by this factor are taken never to cross it
GRID = 0.025  # standard deviations, or quarters of a range: under a hundredth of the runs' range


def limits_of(
    X: Array, Y: Array, inputs: JointDistribution, scaling: InputTransform, degree: Array | int, error: Array
) -> Limits:
    """For a model of this degree in each input, whose outputs have these held-out errors.

    The widths are those of the model's own `scaling`, so an input that it takes in logs stays positive.
    """
    scaling = replace(scaling, whitening=None)
    gap = 1 / len(X)  # between two runs, within which a bounded input usually ends
    is_open = np.array([open_ends(marginal) for marginal in inputs.marginals]).T
    margins = np.clip((1 + is_open) * allowance(error.max()) / np.maximum(degree, 1) ** 2, gap, FURTHEST)
    ends = _in_users_units(scaling, _rounded_outwards(widened_range(scaling(X), margins)))
    mean = Y.mean(axis=0)
    unit = np.ptp(Y, axis=0) / 4 + 1e-300
    outputs = widened_range((Y - mean) / unit, gap + allowance(error) / max(np.max(degree), 1))
    return Limits(ends, mean + unit * _rounded_outwards(outputs))


def degrees_of(expansion: Expansion) -> Array:
    """For each input, the highest total degree of a term that it enters: other inputs may lie outside the runs too."""
    of_variables = np.max((expansion.powers > 0) * expansion.powers.sum(axis=1)[:, None], axis=0)
    return np.where(np.abs(expansion.rotation) > 1e-9, of_variables, 0).max(axis=1)


def bounded_error(data: TrainingData, rows: Array, predicted: Array) -> Array:
    """Each output's error at these held-out rows, with the predictions kept to the range of all the runs.

    The limits follow from this error, so it must not depend on them.
    """
    residual = data.Y[rows] - np.clip(predicted, *widened_range(data.Y))
    return weighted_rms(residual, data.weight[rows]) / data.spread


def continued(transform: OutputTransform, data: TrainingData, error: Array) -> OutputTransform:
    """The transform, followed beyond the runs as far as a fit with this error deserves, and then along its tangent.

    An exponential turns a small overshoot into an explosion, and a floor that was only fitted may be passed.
    """
    reach = float(np.clip(1 + allowance(error.max()), 1.5, 1e12))
    slopes = transform.slope(data.Y)
    is_declared = np.isin(transform.origin, data.bounds).all()
    is_firm = is_declared or (not transform.origin.any() and (slopes.max(axis=0) > DECADES * slopes.min(axis=0)).all())
    return replace(transform.with_knots(data.Y, reach, 1e12 if is_firm else reach), is_firm=bool(is_firm))


def _rounded_outwards(ends: Array) -> Array:
    """A model that is shared without its runs must not tell where the outermost ones lie."""
    return np.array([np.floor(ends[0] / GRID), np.ceil(ends[1] / GRID)]) * GRID


def _in_users_units(scaling: InputTransform, ends: Array) -> Array:
    """An input that the runs did not vary has no limits. One that is taken in logs stays above its origin."""
    lowest = np.where(scaling.warp == LOG, np.nextafter(scaling.origin + 1e-100 * scaling.width, np.inf), -1e100)
    with np.errstate(over="ignore"):
        return np.where(scaling.gain != 0, np.clip(scaling.inverse(ends), lowest, 1e100), [[-ENDLESS], [ENDLESS]])
