"""What `predict_interval` computes for one row, as a graph for the report and for an exported quantile.

It repeats the formulas of the posteriors in operations that can be traced, and a test checks that the two agree.
"""

from functools import partial, reduce, singledispatch
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtri

from ..._curves.decoder import Decoder
from ..._data.limits import widened_range
from ..._model.part import Part
from ..._model.quantity import Quantity
from ..._posterior.folds import FoldPosterior
from ..._posterior.kinds import posterior_of
from ..._posterior.maps import MappedPosterior, closed_form
from ..._posterior.processes import ProcessPosterior
from ..._surrogate.posterior import NewRuns, StackPosterior, StochasticRuns
from ..._surrogate.stack import bounded_factor
from ..._utils.types import Array
from .graph import Node
from .prediction import Row, decoded, in_place, inward, mixture, prediction, standardized, values, variables_of
from .program import Program, program_of

CONFIDENCE = 0.9


def band(quantity: Quantity) -> Program | None:
    """The program for the 90% interval, or None if that has no closed form.

    It maps a row of inputs to the lower ends for all the outputs, followed by the upper ends.
    """
    if not quantity.has_intervals:
        return None
    posterior = posterior_of(quantity)
    levels = posterior.levels(CONFIDENCE)
    if not (posterior.can_tell(levels) and _is_closed(posterior)):
        return None
    x = variables_of(quantity, Node("input", len(quantity.inputs.marginals)))
    ends: Row = np.hstack(_ends(posterior, x, levels))
    return program_of(ends)


def quantile(quantity: Quantity, level: float) -> Program:
    """The program that computes `predict_quantiles` at one level."""
    if not quantity.root.has_posterior:
        raise ValueError("Only an Emulator has quantiles to export, and this model is a polynomial.")
    posterior = posterior_of(quantity)
    if not _is_closed(posterior):
        raise ValueError("A quantile of a function of the outputs is found by sampling, and cannot be exported.")
    levels = np.sort([level, 1 - level])
    return prediction(quantity, of=lambda x: _ends(posterior, x, levels)[level > 0.5])


def _is_closed(posterior: Any) -> bool:
    """Whether the posterior's quantiles have a closed form, and need no sampling."""
    if not isinstance(posterior, MappedPosterior):
        return True
    maps = (mapped.after is None or closed_form(mapped) for mapped in posterior.maps)
    return all(maps) and all(map(_is_closed, posterior.sources))


def _ends(posterior: Any, x: Row, levels: Array) -> list[Row]:
    parts = posterior.quantity.parts
    each = [_of_part(posterior, k, x, levels) for k in range(len(parts))]
    return [in_place(list(side), [part.outputs for part in parts]) for side in zip(*each)]


@singledispatch
def _of_part(posterior: Any, k: int, x: Row, levels: Array) -> list[Row]:
    """The lower and the upper end of the interval, at the two `levels`, for the outputs of part k."""
    raise TypeError(f"A {type(posterior).__name__} has no band.")


@_of_part.register
def _of_a_stack(posterior: ProcessPosterior, k: int, x: Row, levels: Array) -> list[Row]:
    own = posterior.quantity.parts[k].posterior
    runs = _new_runs(own, own.stack.defined(x))
    return [runs.at(tau) for tau in stats.t.ppf(levels, own.error_model.freedom)]


def _new_runs(posterior: StackPosterior, x: Row) -> NewRuns:
    stack = posterior.stack
    process = stack.residual
    error_model = stack.error_model
    each = [values(model, x) for model in stack.weighted]
    trend = stack.transform(reduce(np.add, (y * model.weight for y, model in zip(each, stack.weighted))))
    mean = stack.corrected(trend, values(process, x))

    z = standardized(stack.scaling, x)[stack.scaling.gain != 0]
    v: Row = process.kernel.features(z)
    prior = (v * v).sum() * process.kernel.linear + (1 + process.kernel.smooth + process.kernel.rough)
    explained = values(process.whitened_covariances(), x)
    variance = np.maximum(prior - (explained * explained).sum(), prior * 1e-14)
    between = 0.0
    for y, model, at_runs in zip(each, stack.weighted, posterior.departures_at_runs):
        departure = (stack.transform(y) - trend) * np.sqrt(model.weight) - explained @ at_runs
        between = departure * departure + between
    growth = posterior.growth(variance)
    squares = (variance * np.sum(error_model.mix**2, axis=0) + between * error_model.between) * growth * growth
    squares += error_model.noise**2
    if stack.local_scale:
        squares *= bounded_factor(values(stack.local_scale, x))
    if posterior.truncation:
        neglected = values(posterior.truncation.expansion, x) - explained @ posterior.truncation_at_runs
        neglected *= posterior.through_the_polynomial(mean)
        squares += (neglected * neglected).sum()

    unseen = mean * 0
    for weight, box, limits in stack.supports:
        unseen += _distance(z, box, limits) * (weight * stack.drift)
    scale = np.sqrt(squares)
    if not stack.distribution:
        return NewRuns(stack, mean, scale, unseen)
    own = mixture(stack.distribution, x, stack.transform.inverse(mean) if stack.distribution.is_anchored else mean * 0)
    mean, noise_factor = posterior.mean_and_noise_factor(own)
    return StochasticRuns(stack, mean, scale * np.sqrt(noise_factor), unseen, own, scale / error_model.noise)


@_of_part.register
def _of_a_polynomial(posterior: FoldPosterior, k: int, x: Row, levels: Array) -> list[Row]:
    """The CV+ interval: order statistics of each fold's prediction ∓ its runs' absolute held-out residuals."""
    part: Part = posterior.quantity.parts[k]
    held_out = posterior.held_out
    center = values(part.function, x)
    of_folds = [values(fold, x) for fold in part.folds]
    by_fold: Row = np.hstack(of_folds)
    scatter = posterior.scatter_outside(part, of_folds, partial(_distance, x))
    beyond = posterior.allowance(part, partial(_distance, x))
    ends = []
    for sign, level, n_beyond in zip((1, -1), levels, held_out.n_beyond(levels)):
        each: list[Row] = []
        for j, reach in enumerate(np.abs(held_out.residual[:, part.outputs]).T):
            bounds = by_fold[held_out.fold * len(part.outputs) + j] * sign - reach
            each.append(Node("sort", bounds.size, (bounds,))[[n_beyond]])
        ends.append(
            np.minimum(np.hstack(each), center * sign - scatter * abs(ndtri(level))) * sign + beyond * ndtri(level)
        )
    return ends


@_of_part.register
def _of_a_map(posterior: MappedPosterior, k: int, x: Row, levels: Array) -> list[Row]:
    mapped = posterior.maps[k]
    source = posterior.sources[k]
    x = inward(mapped, x)
    ends = _ends(source, x, levels)
    decoder = closed_form(mapped)
    if not decoder:
        return ends
    parts = source.quantity.parts
    scores = in_place([values(part.function, x) for part in parts], [part.outputs for part in parts])
    center = decoded(decoder, scores)
    squares = _squares(decoder, scores, ends, center)
    reaches = [np.sqrt(each + (ndtri(levels[1]) * decoder.left_out) ** 2) for each in squares]
    return [np.clip(center + reach * sign, *decoder.bounds) for sign, reach in zip((-1, 1), reaches)]


def _squares(decoder: Decoder, scores: Row, ends: list[Row], center: Row) -> list[Row]:
    """The squared distances by which a curve may lie below and above its prediction, as in `Decoder.band`."""
    if decoder.warp:
        below = above = center * 0
        for moved in np.eye(scores.size):
            low, high = (decoded(decoder, scores + (end - scores) * moved) - center for end in ends)
            down, up = np.minimum(np.minimum(low, high), 0), np.maximum(np.maximum(low, high), 0)
            below, above = below + down * down, above + up * up
        return [below, above]
    low, high = ((end - scores) * (end - scores) for end in ends)
    rising, falling = np.maximum(decoder.shapes.matrix, 0) ** 2, np.minimum(decoder.shapes.matrix, 0) ** 2
    squares = [low @ rising + high @ falling, high @ rising + low @ falling]
    if not decoder.is_log:
        return squares
    gaps = [decoder.finished(decoder.shapes(scores) + np.sqrt(s) * sign) - center for sign, s in zip((-1, 1), squares)]
    return [gap * gap for gap in gaps]


def _distance(z: Row, box: Array, limits: Array) -> Row:
    """How far z lies outside the region that the runs support, in widths of their box, like `unsupported_distance`."""
    width = box[1] - box[0]
    gaps = (z - np.clip(z, *np.clip(limits, *widened_range(box, 1.0)))) / np.where(width > 0, width, 1e300)
    return np.sqrt((gaps * gaps).sum())
