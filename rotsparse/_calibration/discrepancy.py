"""What the simulator lacks, as a Gaussian process over the conditions and along any curve.

observed = model(conditions, unknowns) + δ(conditions) + noise. Each number and each curve has its own δ. Its size and
length are averaged over their posterior, under the model made linear in the unknowns. The model is that of Kennedy
and O'Hagan (J. R. Stat. Soc. B 63, 2001).
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from .._curves.grids import even_axis
from .._gp.algebra import losses_on_a_grid
from .._gp.matern import matern_7_2
from .._model.quantity import Quantity
from .._utils.types import Array
from .measurements import Measurements
from .sample import Sample

MOST_MEASUREMENTS = 1000  # each step of the sampler multiplies by a matrix of this order
LENGTHS = (0.15, 0.3, 0.6, 1.2, 2.4, 4.8)  # in ranges of the conditions
SHORT_LENGTHS = (0.04, 0.08)  # which the many points of a curve can show too
SIZES = np.geomspace(1e-3, 10, 28)  # standard deviations of δ, in those of the output over the runs
NOISES = np.geomspace(1e-4, 1, 28)  # likewise, of a noise that is to be estimated


def check_identifiable(quantity: Quantity, measurements: Measurements) -> None:
    is_along = any(len(outputs) > 2 for outputs, _ in _targets(quantity, measurements))
    if len(np.unique(np.nan_to_num(measurements.conditions), axis=0)) < 3 and not is_along:
        raise ValueError(
            "A discrepancy is a function of the conditions, so it needs experiments at three or more different ones. "
            "At a single one it could explain any data, and the posterior would be the prior."
        )
    if measurements.seen.sum() > MOST_MEASUREMENTS:
        raise ValueError(
            f"With a discrepancy the limit is {MOST_MEASUREMENTS:,} measurements, and there are "
            f"{measurements.seen.sum():,}. Average repeated experiments, or thin them."
        )


def with_discrepancy(first: Sample, measurements: Measurements, spread: Array) -> tuple[Measurements, Array]:
    """The measurements with their noise known, and the covariance of δ between those that were made.

    `first` is a posterior without a discrepancy, about which the model is made linear.
    """
    forward = first.likelihood.forward
    d = len(forward.free)
    best = first.typical[first.likelihood(first.typical).argmax(), :d]
    values, slopes = forward.linearised(best)
    residual = measurements.values - values + np.tensordot(best, slopes, axes=1)
    places = condition_places(first, measurements)
    rows, columns = np.nonzero(measurements.seen)
    given = measurements.noise
    noise = spread.copy() if given is None else np.sqrt(given if given.ndim == 1 else given.diagonal())
    covariance = np.zeros((len(rows), len(rows)))
    for outputs, along in _targets(forward.quantity, measurements):
        own = np.flatnonzero(np.isin(columns, outputs))
        i = rows[own]
        j = columns[own]
        points = np.hstack([places[i], along[np.searchsorted(outputs, j)]])
        lengths = (*SHORT_LENGTHS, *LENGTHS) if along.size else LENGTHS
        kernels = np.array([matern_7_2(cdist(points, points) / length, 1.0) for length in lengths])
        # In units of each measurement's noise, or of what that is a multiple of.
        unit = noise[j] if given is not None else np.full(len(j), spread[outputs].min())
        sizes = SIZES * spread[outputs].min()
        levels = NOISES if given is None else np.ones(1)
        linear = (slopes[:, i, j] / unit).T, residual[i, j] / unit
        losses = [losses_on_a_grid(kernel / np.outer(unit, unit), *linear, sizes, levels) for kernel in kernels]
        weights = softmax(-np.array(losses) / 2)
        covariance[np.ix_(own, own)] = np.tensordot(weights.sum(axis=2) @ sizes**2, kernels, axes=1)
        noise[j] = unit * np.sqrt(weights.sum(axis=(0, 1)) @ levels**2)
    return replace(measurements, noise=noise**2) if given is None else measurements, covariance


def _targets(quantity: Quantity, measurements: Measurements) -> list[tuple[Array, Array]]:
    """For each number and each curve: its indices among the measured outputs, and their coordinates from 0 to 1."""
    grids = {span.name: span.at for span in quantity.curves}
    found = []
    for name, columns in quantity.targets.items():
        outputs = np.flatnonzero(np.isin(measurements.outputs, columns))
        along = np.zeros((1, 0))
        if name in grids:
            axis = even_axis(grids[name])
            along = np.reshape(grids[name] if axis is None else axis, (len(columns), -1))
        along = along[measurements.outputs[outputs] - columns[0]] / (np.ptp(along, axis=0).max(initial=0) or 1)
        found += [(outputs, along)] if len(outputs) else []
    return found


def condition_places(sample: Sample, measurements: Measurements) -> Array:
    """The conditions that vary, each from 0 to 1, with an indicator for each level."""
    places = sample.likelihood.forward.quantity.indicators(np.nan_to_num(measurements.conditions))
    span = np.ptp(places, axis=0)
    return (places - places.min(axis=0))[:, span > 0] / span[span > 0]
