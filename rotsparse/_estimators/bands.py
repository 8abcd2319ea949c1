"""Intervals for a new run, whatever the model. Each function takes variables, and gives (2, rows, outputs)."""

import numpy as np
from scipy.special import ndtri

from .._data.limits import unsupported_distance, widened_range
from .._inputs.distribution import generator
from .._utils.linalg import batches
from .._utils.messages import warn
from .._utils.types import Array
from .mapped import N_NEW_RUNS, Mapped
from .part import Part
from .surrogate import Surrogate

GROWTH = 5.0  # held-out errors, times the outputs' range: what a polynomial's error gains over one width of the box
MOST_VALUES = 2_500_000  # of simulated runs, at a time


def interval(surrogate: Surrogate, X: Array, confidence: float) -> Array:
    """It always holds the prediction itself."""
    if surrogate.has_posterior:
        return surrogate.gather([part.posterior.interval(X, confidence) for part in surrogate.parts], axis=2)
    if surrogate.parts[0].mapped:
        return surrogate.gather([_of_map(part.function, X, confidence) for part in surrogate.parts], axis=2)
    return _cross_conformal(surrogate, X, confidence)


def standard_deviation(surrogate: Surrogate, X: Array) -> Array:
    """Of an emulator's new run, of shape (rows, outputs)."""

    def of_part(part: Part) -> Array:
        if not (mapped := part.mapped):
            return part.posterior.std(X)
        std = standard_deviation(mapped.source, X)
        if not mapped.decoder:
            return std
        scores = mapped.source.values_of_variables(X)
        return np.ptp(mapped.decoder.band(scores, scores + [-std, std], 1.0), axis=0) / 2

    return surrogate.gather(list(map(of_part, surrogate.parts)), axis=1)


def _of_map(mapped: Mapped, X: Array, confidence: float) -> Array:
    if mapped.after is not None and not mapped.decoder:
        return _of_simulated_runs(mapped, X, confidence)
    inner = mapped.inward(X)
    ends = interval(mapped.source, inner, confidence)
    if not mapped.decoder:
        return ends
    if np.isinf(ends).any():
        return _endless(len(X), len(mapped.kept))
    return mapped.decoder.band(mapped.source.values_of_variables(inner), ends, ndtri((1 + confidence) / 2))


def _of_simulated_runs(mapped: Mapped, X: Array, confidence: float) -> Array:
    new_runs, levels = mapped.new_runs(generator(None)), [(1 - confidence) / 2, (1 + confidence) / 2]
    size = 1 + MOST_VALUES // (N_NEW_RUNS * len(mapped.kept))
    lower, upper = np.hstack([np.quantile(new_runs(X[rows]), levels, axis=2) for rows in batches(len(X), size)])
    values = mapped._values(X)
    return np.array([np.minimum(lower, values), np.maximum(upper, values)])


def _cross_conformal(surrogate: Surrogate, X: Array, confidence: float) -> Array:
    surrogate.check_has_runs()
    held_out = surrogate.held_out
    if held_out is None:
        raise ValueError("Intervals need an Emulator or an AutoPCE, and this model has no record of its folds.")
    n = min(len(held_out.fold), surrogate.n_runs or len(held_out.fold))  # repeated folds add no runs
    if confidence > n / (n + 1) + 1e-9 or held_out.rank(confidence) > len(held_out.fold):
        warn(
            f"{n} held-out runs support a confidence of {n / (n + 1):.3g} at most, so the intervals at "
            f"{confidence:g} are infinite. Lower the confidence, or add runs."
        )
        return _endless(len(X), len(surrogate.error))
    bounds = np.stack([surrogate.values_of_variables(X)] * 2)
    for part in surrogate.parts:
        for rows in batches(len(X), 1 + MOST_VALUES // (len(part.folds) * len(part.outputs))):
            by_fold = np.array([fold._values(X[rows]) for fold in part.folds]).T
            for output, values in zip(part.outputs, by_fold):
                lower, upper = held_out.interval(values, output, confidence)
                own = bounds[0, rows, output]
                bounds[:, rows, output] = np.minimum(lower, own), np.maximum(upper, own)
        allowance = np.ptp(held_out.actual[:, part.outputs], axis=0) * _outside(surrogate, X, part)
        bounds[:, :, part.outputs] += [-allowance, allowance]
    return bounds


def _outside(surrogate: Surrogate, X: Array, part: Part) -> Array:
    """How far a polynomial may be off beyond the runs, in widths of its outputs. No held-out run tells of that."""
    if not part.function.limits.are_finite:
        return np.zeros((len(X), len(part.outputs)))
    box = widened_range(surrogate.variables_at_runs)
    growing = np.outer(unsupported_distance(X, box, box), np.minimum(GROWTH * surrogate.error[part.outputs], 1))
    return np.maximum(growing, unsupported_distance(X, box, part.function.limits.inputs)[:, None])


def _endless(n_rows: int, n_outputs: int) -> Array:
    return np.multiply.outer([-np.inf, np.inf], np.ones((n_rows, n_outputs)))
