"""Probabilities and quantiles of a model: exact along one direction, and otherwise from one weighted sample."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._inputs.distribution import generator
from .._model.quantity import Quantity
from .._posterior.kinds import with_noise
from .._statistics.intervals import blocks
from .._statistics.polynomial import PolynomialResponse
from .._statistics.response import REPLICATES, is_field
from .._statistics.responses import polynomial_response
from .._utils.types import Array
from .exact_tails import along_one_direction, exact_exceedance, exact_quantile
from .subsets import Function
from .tail_intervals import field_intervals, probability_intervals, quantile_intervals
from .tail_sample import PILOT, WANTED, NormalSpace, Tails, tail_sample


def answered(quantity: Quantity, tails: Tails, confidence: float | None, noise: bool, seed: Any) -> Array:
    """The answers, their sampling errors, whether they are exact, and any interval's ends, along the first axis."""
    found = []
    for outputs in (part.outputs for part in quantity.parts):
        each = [
            _answered(piece, tails.of_outputs(outputs[own]), confidence, seed)
            for own, piece in _pieces(quantity, outputs, noise)
        ]
        found.append(np.hstack(each))
    return quantity.gather(found, axis=1)


def tail_probability(
    functions: Sequence[Function], d: int, level: float, cost: float, rng: np.random.Generator, wanted: float = WANTED
) -> Array:
    """The probability that any function of d standard normal variables is above the level, and its standard error."""
    outputs = NormalSpace.one(lambda u: np.max([function(u) for function in functions], axis=0), d, cost)
    tails = Tails(np.ones((1, 1)), np.array([[level]]))
    return tail_sample(outputs, tails, rng, wanted, functions).estimate(tails).ravel()


def _pieces(quantity: Quantity, outputs: Array, noise: bool) -> Iterator[tuple[Array, Quantity]]:
    """The model of these outputs, in blocks that are small enough for one sample to hold."""
    part = quantity if len(quantity.parts) == 1 else quantity.subset(outputs)
    return ((own, with_noise(block, noise)) for own, block in blocks(part, PILOT * REPLICATES // 2))


def _answered(piece: Quantity, tails: Tails, confidence: float | None, seed: Any) -> Array:
    response = (
        None if is_field(piece) or len(piece.parts) > 1 else polynomial_response(piece.parts[0].function, piece, True)
    )
    exact = [_exactly(response, j, tails) for j in range(len(tails.signs))]
    found = np.zeros((3, *tails.signs.shape))
    if any(each is None for each in exact):
        sample = tail_sample(_of_polynomial(response) if response else _of_any(piece), tails, generator(seed))
        found[:2] = sample.estimate(tails)
    for j, each in enumerate(exact):
        if each is not None:
            found[:, j] = [each, 0 * each, 0 * each + 1]
    if confidence is None:
        return found
    if is_field(piece):
        return np.vstack([found, field_intervals(piece, sample.pooled, tails, found[:2], confidence)])
    intervals = quantile_intervals if tails.levels is None else probability_intervals
    ends = [intervals(piece.only(j), tails.of_outputs([j]), found[:2, [j]], confidence) for j in range(len(exact))]
    return np.vstack([found, np.hstack(ends)])


def _exactly(response: PolynomialResponse | None, j: int, tails: Tails) -> Array | None:
    polynomial = along_one_direction(response, j) if response else None
    if response is None or polynomial is None:
        return None
    offset, unit, signs = response.offset[j], response.unit[j], tails.signs[j]
    if tails.levels is not None:
        levels = signs * (tails.levels[j] - offset) / (unit or 1)
        return np.array([exact_exceedance(float(sign) * polynomial, level) for sign, level in zip(signs, levels)])
    each = zip(signs, np.asarray(tails.probabilities)[j])
    return offset + unit * np.array([sign * exact_quantile(float(sign) * polynomial, tail) for sign, tail in each])


def _of_polynomial(response: PolynomialResponse) -> NormalSpace:
    """The polynomial as a function of its own few directions, if the inputs are normal."""

    def of(which: Any) -> Function:
        return lambda u: (
            response.offset[which] + response.unit[which] * (response.at_latent(u) @ response.mix[:, which])
        )

    return NormalSpace(of(slice(None)), of, response.dimension, response.cost(True) + response.mix.size / 20)


def _of_any(quantity: Quantity) -> NormalSpace:
    inputs = quantity.inputs

    def column(j: int) -> Function:
        one = quantity.only(int(j))
        return lambda u: one.values(inputs.at_scores(u))[:, 0]

    return NormalSpace(lambda u: quantity.values(inputs.at_scores(u)), column, len(inputs.marginals), quantity.cost)
