"""What the simulator lacks, as a Gaussian process over the conditions.

observed = model(conditions, unknowns) + δ(conditions) + noise. Each output has its own δ. Its size and length are
averaged over their posterior, under the model made linear in the unknowns. The model is that of Kennedy and
O'Hagan (J. R. Stat. Soc. B 63, 2001).
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..._gp.matern import matern_7_2
from ..._utils.types import Array
from .found import Found
from .likelihood import STEP
from .measurements import Measurements

MOST_MEASUREMENTS = 1000  # each step of the sampler multiplies by a matrix of this order
LENGTHS = (0.15, 0.3, 0.6, 1.2, 2.4, 4.8)  # in ranges of the conditions
SIZES = np.geomspace(1e-3, 10, 28)  # standard deviations of δ, in those of the output over the runs
NOISES = np.geomspace(1e-4, 1, 28)  # likewise, of a noise that is to be estimated


def check_identifiable(measurements: Measurements) -> None:
    if len(np.unique(np.nan_to_num(measurements.conditions), axis=0)) < 3:
        raise ValueError(
            "A discrepancy is a function of the conditions, so it needs experiments at three or more different ones. "
            "At a single one it could explain any data, and the posterior would be the prior."
        )
    if measurements.seen.sum() > MOST_MEASUREMENTS:
        raise ValueError(
            f"With a discrepancy the limit is {MOST_MEASUREMENTS:,} measurements, and there are "
            f"{measurements.seen.sum():,}. Average repeated experiments, or thin them."
        )


def with_discrepancy(first: Found, measurements: Measurements, spread: Array) -> tuple[Measurements, list[Array]]:
    """The measurements with their noise known, and for each output the covariance of δ between the experiments.

    `first` is a posterior without a discrepancy, about which the model is made linear.
    """
    forward = first.likelihood.forward
    d = len(forward.free)
    best = first.typical[first.likelihood(first.typical).argmax(), :d]
    values = forward(best + STEP * np.vstack([np.zeros(d), np.eye(d)]))
    slopes = (values[1:] - values[0]) / STEP
    residual = measurements.values - values[0] + np.tensordot(best, slopes, axes=1)
    places = condition_places(first, measurements)
    kernels = [matern_7_2(cdist(places, places) / length, 1.0) for length in LENGTHS]
    noises, covariances = [], []
    for j, (seen, unit) in enumerate(zip(measurements.seen.T, spread)):
        given = measurements.noise
        options = NOISES * unit if given is None else np.sqrt([given[j] if given.ndim == 1 else given[j, j]])
        own = [kernel[np.ix_(seen, seen)] for kernel in kernels]
        logs = [_log_evidence(kernel, slopes[:, seen, j].T, residual[seen, j], SIZES * unit, options) for kernel in own]
        weights = softmax(logs)  # (lengths, sizes, noises)
        covariances.append(np.tensordot(weights.sum(axis=2) @ (SIZES * unit) ** 2, kernels, axes=1))
        noises.append(weights.sum(axis=(0, 1)) @ options**2)
    return replace(measurements, noise=np.array(noises)) if measurements.noise is None else measurements, covariances


def condition_places(found: Found, measurements: Measurements) -> Array:
    """The conditions that vary, each from 0 to 1, with an indicator for each level."""
    places = found.likelihood.forward.surrogate.indicators(np.nan_to_num(measurements.conditions))
    span = np.ptp(places, axis=0)
    return (places - places.min(axis=0))[:, span > 0] / span[span > 0]


def _log_evidence(kernel: Array, slopes: Array, residual: Array, sizes: Array, noises: Array) -> Array:
    """For each size and noise: the density of the residual under `slopes slopesᵀ + size² kernel + noise² I`."""
    eigenvalues, axes = np.linalg.eigh(kernel)
    J, r = axes.T @ slopes, axes.T @ residual
    logs = np.empty((len(sizes), len(noises)))
    for i, size in enumerate(sizes):
        variances = size**2 * np.maximum(eigenvalues, 0) + noises[:, None] ** 2
        weighted = J.T / variances[:, None]
        precision, pull = np.eye(J.shape[1]) + weighted @ J, weighted @ r
        explained = np.sum(pull * np.linalg.solve(precision, pull[:, :, None])[:, :, 0], axis=1)
        logs[i] = explained - np.sum(r**2 / variances + np.log(variances), axis=1) - np.linalg.slogdet(precision)[1]
    return logs / 2
