"""The map between a field's values and their normal scores, which an export repeats exactly."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.special import ndtr

from .._utils.types import Array
from .marginal import KNOTS, SCORES, Marginal

NOT_NORMAL = 0.04  # samples get a marginal of their own shape beyond this Kolmogorov distance from a normal one
# If some values are zero, a lognormal starts this share of the next value below zero, for a finite score.
BELOW_ZERO = 1e-9


@dataclass(frozen=True)
class NormalScores:
    marginal: Marginal

    def __call__(self, values: Array) -> Array:
        *shapes, loc, scale = self.marginal.parameters
        match self.marginal.family:
            case "norm":
                return (values - loc) / scale
            case "lognorm":
                return np.log((values - loc) / scale) / shapes[0]
        return np.interp(values, *self.table[::-1])

    def inverse(self, scores: Array) -> Array:
        return self.marginal.at_score(scores) if self.is_closed else np.interp(scores, *self.table)

    def slope(self, scores: Array) -> Array:
        """The derivative of the values by the scores."""
        return (self.inverse(scores + 1e-5) - self.inverse(scores - 1e-5)) / 2e-5

    @property
    def is_closed(self) -> bool:
        """Whether the map has a closed form, and needs no table."""
        return self.marginal.family in ("norm", "lognorm")

    @cached_property
    def table(self) -> Array:
        """Rows of scores and of values, both rising."""
        values, first = np.unique(self.marginal.at_score(SCORES), return_index=True)
        return np.array([SCORES[first], values])


def likeliest_marginal(values: Array) -> Marginal:
    """The marginal for a field's samples, in rows: normal, lognormal, or else through their pooled quantiles."""
    low = values.min()
    varying = values[:, np.ptp(values, axis=0) > 0]
    options = [(np.log(varying.std(axis=0) + 1e-300).mean(), "norm", varying)]
    if low >= 0 and varying.min() > 0:
        logs = np.log(varying)
        options.append((np.log(logs.std(axis=0) + 1e-300).mean() + logs.mean(), "lognorm", logs))
    _, family, scores = min(options, key=lambda option: option[0])
    standard = ((scores - scores.mean(axis=0)) / (scores.std(axis=0) + 1e-300)).ravel()[:: 1 + scores.size // 200_000]
    if stats.kstest(standard, "norm").statistic > max(NOT_NORMAL, 0.5 / len(values) ** 0.5):
        knots = np.array([-2.5, -1.6, -0.8, 0, 0.8, 1.6, 2.5])
        quantiles = np.quantile(values, ndtr(knots))
        high = values.max()
        ends = low - (quantiles[0] - low), high + (high - quantiles[-1])
        return Marginal(KNOTS, (-8, *knots, 8, ends[0] if low <= 0 else max(ends[0], low / 2), *quantiles, ends[1]))
    if family == "norm":
        return Marginal("norm", (scores.mean(), scores.std()))
    return Marginal("lognorm", (scores.std(), 0 if low else -BELOW_ZERO * varying.min(), np.exp(scores.mean())))
