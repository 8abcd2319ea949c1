"""The distribution of one output of a stochastic simulator, at each point.

Under a transform, a run is a mixture of a few humps. Each is a sinh-arcsinh distribution (Jones and Pewsey, Biometrika
96, 2009), which is the normal one where its skew and its log-tail are zero:

    t = location + scale · sinh(tail · (asinh(ξ) + skew))        y = transform⁻¹(t), kept to the bounds and the lattice

Whatever passes a bound becomes an atom on it, and rounding to a lattice gives counts, or 0 and 1. All of it is plain
arithmetic on columns, so that an export can record it.
"""

from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, roots_legendre

from .._data.transform import OutputTransform
from .._pce.expansion import Expansion, coef_columns
from .._utils.types import Array

KINDS = LOCATION, LOG_SCALE, SKEW, LOG_TAIL, LOG_WEIGHT = range(5)  # of the parameters of a hump
FURTHEST = 30.0  # normal scores, beyond which a probability would underflow
HALVINGS = 14  # of a quantile's bracket. A secant then leaves an error of about 4⁻¹⁴ of it.
REACH = 6.0  # normal scores, within which the moments are integrated
NODES, WEIGHTS = roots_legendre(24)
STEP = 1e-4  # of a difference quotient; for a location, in units of its scale
MOST_LEVELS = 24  # of a lattice, that the moments count one by one. Further up, rounding adds nothing to a mean.


class Hump(NamedTuple):
    """One component of the mixture."""

    location: Array
    scale: Array
    skew: Array
    tail: Array
    weight: Array

    def at_score(self, score: Array) -> Array:
        return self.location + self.scale * np.sinh(self.tail * (np.arcsinh(score) + self.skew))

    def score(self, t: Array) -> Array:
        angle = np.arcsinh((t - self.location) / self.scale) / self.tail - self.skew
        return np.sinh(np.clip(angle, -np.arcsinh(FURTHEST + 5), np.arcsinh(FURTHEST + 5)))


@dataclass(frozen=True, eq=False)
class RunDistribution:
    """`parameters` is a polynomial of the inputs and of the anchor, which is the stack's prediction, transformed."""

    parameters: Expansion  # its outputs are the `KINDS` of one hump after another
    transform: OutputTransform  # of one output, with finite bounds
    step: float  # of the lattice, which starts at the lower bound; or zero
    is_anchored: bool  # whether the locations are measured from the anchor

    def __post_init__(self) -> None:
        if coef_columns(self.parameters).shape[1] % len(KINDS) or len(self.transform.origin) != 1 or not self.step >= 0:
            raise ValueError(
                f"A distribution needs one output, a step of 0 or more, and {len(KINDS)} parameters a hump."
            )

    @property
    def cost(self) -> float:
        """The cost of evaluating the mean at one point, in the units of `Expansion.cost`."""
        return self.parameters.cost + 60 * coef_columns(self.parameters).shape[1]

    def at(self, X: Array, prediction: Array) -> "LocalMixture":
        """The distribution at the points X, at which the stack's predictions are the column `prediction`."""
        anchor = self.transform(prediction)
        return self.mixture(self.parameters.values(np.hstack([X, anchor])), anchor)

    def mean_gradients(self, X: Array, prediction: Array, of_prediction: Array) -> Array:
        """The mean's gradients, of shape (rows, 1, d). `of_prediction` holds those of the stack's prediction.

        The mean's derivative by each parameter is a central difference.
        """
        anchor = self.transform(prediction)
        of_anchor = self.transform.slope(prediction)[:, :, None] * of_prediction
        variables = np.hstack([X, anchor])
        parameters = self.parameters.values(variables)
        by_x, by_anchor = np.split(self.parameters.gradients(variables), [X.shape[1]], axis=2)
        of_parameters = by_x + by_anchor * of_anchor
        of_parameters[:, LOCATION :: len(KINDS)] += of_anchor * self.is_anchored

        gradients = np.zeros_like(of_prediction)
        for i in np.flatnonzero(of_parameters.any(axis=(0, 2))):
            step = np.zeros_like(parameters)
            step[:, i] = STEP * (np.exp(parameters[:, i + LOG_SCALE]) if i % len(KINDS) == LOCATION else 1)
            lower, upper = (self.mixture(parameters + each, anchor).moments()[0] for each in (-step, step))
            gradients += ((upper - lower) / (2 * step[:, [i]]) * of_parameters[:, i])[:, None]
        return gradients

    def mixture(self, parameters: Array, anchor: Array) -> "LocalMixture":
        columns = [parameters[..., [i]] for i in range(coef_columns(self.parameters).shape[1])]
        location, log_scale, skew, log_tail, log_weight = (columns[kind :: len(KINDS)] for kind in KINDS)
        if self.is_anchored:
            location = [each + anchor for each in location]
        odds = [np.exp(each) for each in log_weight]
        weight = [each / reduce(np.add, odds) for each in odds]
        humps = map(Hump, location, map(np.exp, log_scale), skew, map(np.exp, log_tail), weight)
        return LocalMixture(tuple(humps), self.transform, self.step)


@dataclass(frozen=True, eq=False)
class LocalMixture:
    """The distribution at some points. Its parameters are columns, with a row for each point."""

    humps: tuple[Hump, ...]
    transform: OutputTransform
    step: float

    @classmethod
    def joined(cls, parts: list["LocalMixture"]) -> "LocalMixture":
        """The same distribution at the points of all the parts."""
        columns = np.concatenate([part.humps for part in parts], axis=2)
        return replace(parts[0], humps=tuple(Hump(*each) for each in columns))

    def quantile(self, score: Array) -> Array:
        """The quantile function Q at these normal scores, which must broadcast against a column."""
        return self.nearest(self.transform.inverse(self._transformed_quantile(np.clip(score, -FURTHEST, FURTHEST))))

    def nearest(self, y: Array) -> Array:
        """The nearest values that a run can take."""
        low, high = self.transform.bounds
        return np.clip(low + self.step * np.floor((y - low) / self.step + 0.5) if self.step else y, low, high)

    def moments(self) -> tuple[Array, Array]:
        """The mean and the standard deviation, as columns."""
        low, high = self.transform.bounds[:, 0]
        n_levels = min(MOST_LEVELS, round((high - low) / self.step)) if self.step else 0
        levels = low + self.step * np.arange(n_levels + 1)
        rules = [self._rule(hump, levels[-1], high) for hump in self.humps]
        values, masses = (np.hstack(each) for each in zip(*rules))
        if n_levels:  # the rules have put all of these on the last level, which now gives them up
            edges = self.transform(levels[:-1] + self.step / 2)
            below = reduce(np.add, (hump.weight * ndtr(hump.score(edges)) for hump in self.humps))
            values = np.hstack([values, below * 0 + levels[:-1], below * 0 + levels[1:]])
            masses = np.hstack([masses, below, -below])
        mean = np.clip(_total(masses * values), low, high)
        size = np.abs(self.transform.width[0])  # so that the squares neither overflow nor underflow
        gaps = (values - mean) / size
        return mean, size * np.sqrt(np.maximum(_total(masses * gaps * gaps), 0))

    def _rule(self, hump: Hump, low: float, high: float) -> tuple[Array, Array]:
        """Nodes and weights that integrate over a hump which is clipped to [low, high].

        They are the atom at each end, and the Gauss-Legendre rule between the two.
        """
        ends = np.clip(hump.score(self.transform(np.array([low, high]))), -REACH, REACH)
        first, last = ends[..., [0]], ends[..., [1]]
        scores = first + (last - first) * ((NODES + 1) / 2)
        density = np.exp(scores * scores / -2) * WEIGHTS
        between = density / _total(density) * (ndtr(last) - ndtr(first))
        values = self.transform.inverse(hump.at_score(np.hstack([first, scores, last])))
        return np.clip(values, low, high), np.hstack([ndtr(first), between, ndtr(-last)]) * hump.weight

    def _transformed_quantile(self, score: Array) -> Array:
        """The mixture's quantile, by bisection between the humps' own quantiles.

        The search compares the probability of the nearer tail, which keeps its precision.
        """
        own = [hump.at_score(score) for hump in self.humps]
        if len(own) == 1:
            return own[0]
        side = np.sign(np.sign(score) + 0.5)
        tail = ndtr(-abs(score))

        def excess(t: Array) -> Array:
            """A function that rises with t, and is zero at the quantile."""
            beyond = reduce(np.add, (hump.weight * ndtr(hump.score(t) * -side) for hump in self.humps))
            return (tail - beyond) * side

        low = reduce(np.minimum, own)
        width = reduce(np.maximum, own) - low
        for _ in range(HALVINGS):
            width = width / 2
            low = low + width * np.maximum(-np.sign(excess(low + width)), 0)
        short, over = np.maximum(-excess(low), 0), np.maximum(excess(low + width), 0)
        return low + width * short / (short + over + 1e-300)


def _total(columns: Array) -> Array:
    return columns.sum(axis=-1, keepdims=True)
