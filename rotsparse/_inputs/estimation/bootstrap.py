"""Other distributions that the sample behind an estimated one could have come from.

Between the runs, each is a Bayesian bootstrap (Rubin, Ann. Statist. 9, 1981), which assumes no family. Beyond them its
quantile is a parabola in −log of the tail's probability (Breiman, Stone and Kooperberg, J. Stat. Comput. Simul. 37,
1990), which follows a normal, a Gumbel and a lognormal tail alike.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr, ndtri

from ..._utils.types import Array
from ..discrete import Discrete
from ..distribution import JointDistribution
from .estimate import FALSE_ALARM, kolmogorov

TAIL = 0.4  # the share of the runs to which each parabola is fitted: fewer make it erratic, and more miss the tail
KNOTS = 64  # the most knots of a quantile function between the runs
BEYOND = np.linspace(0, 1, 9)[1:] ** 2  # the tail's knots, as shares of the way from the outermost run to FURTHEST
FURTHEST = 9.0  # the normal score at which the tails end


class InputDraws:
    """n plausible distributions of the inputs, given the runs from which theirs was estimated.

    Dependent inputs are resampled in their independent scores, which keeps their dependence.
    """

    def __init__(
        self, inputs: JointDistribution, runs: Array, n_runs: int | None, n: int, rng: np.random.Generator
    ) -> None:
        d = len(inputs.marginals)
        self._inputs = inputs
        self._n = n
        is_tied = np.zeros(d, bool) if inputs.correlation is None else np.count_nonzero(inputs.correlation, axis=0) > 1
        self._in_scores = is_tied | [isinstance(each, Discrete) for each in inputs.marginals]
        even = ndtri((np.arange(len(runs)) + 0.5) / len(runs))
        self._tables = []
        for i, marginal in enumerate(inputs.marginals):
            if self._in_scores[i]:
                values = even
            elif kolmogorov(runs[:, i], marginal)[1] > FALSE_ALARM:
                values = np.sort(runs[:, i])
            else:  # the distribution is not that of these runs
                values = marginal.at_score(even)
            self._tables.append(_quantile_functions(values, n_runs or len(runs), n, rng))

    def at_scores(self, u: Array) -> Iterator[Array]:
        """Yield, for each draw, the points that it gives at the independent normal scores u."""
        inputs = self._inputs
        # An input that is positive stays so, and one that is taken in logs stays above its floor.
        far = inputs.at_own_scores(np.full((1, u.shape[1]), -FURTHEST))[0]
        has_floor = [each.family in ("lognorm", "loguniform") for each in inputs.marginals]
        lowest = np.where(has_floor, far, np.where(far >= 0, far / 2, -np.inf))
        for k in range(self._n):
            drawn = np.transpose([np.interp(u[:, i], z[k], x[k]) for i, (z, x) in enumerate(self._tables)])
            if self._in_scores.any():
                drawn = np.where(self._in_scores, inputs.at_scores(np.where(self._in_scores, drawn, u)), drawn)
            yield np.maximum(drawn, lowest)


def _quantile_functions(values: Array, n_runs: int, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Rising normal scores, and the quantiles at them, each of shape (draws, knots). `values` are sorted."""
    gaps = rng.gamma(max(n_runs / len(values), 1), size=(n, len(values) + 1)).cumsum(axis=1)
    scores = ndtri(gaps[:, :-1] / gaps[:, -1:])
    low_scores, low = _upper_tail(-scores[:, ::-1], -values[::-1])
    high_scores, high = _upper_tail(scores, values)
    kept = np.unique(np.round((1 - np.cos(np.linspace(0, np.pi, KNOTS))) / 2 * (len(values) - 1)).astype(int))
    z = np.hstack([-low_scores[:, ::-1], scores[:, kept], high_scores])
    return z, np.hstack([-low[:, ::-1], np.tile(values[kept], (n, 1)), high])


def _upper_tail(scores: Array, values: Array) -> tuple[Array, Array]:
    """Knots beyond the highest run. The parabola's slope is fitted to the spacings, and is never negative."""
    m = min(max(int(TAIL * len(values)), 4), len(values))
    depth = -log_ndtr(-scores[:, -m:])
    steps = np.diff(depth, axis=1)
    middle = depth[:, 1:] - steps / 2 - depth[:, -1:]
    A = np.stack([steps, steps * middle], axis=2) * np.arange(m - 1, 0, -1)[:, None]  # so the spacings weigh alike
    slope, bend = (np.linalg.pinv(A) @ (np.diff(values[-m:]) * np.arange(m - 1, 0, -1))).T[:, :, None]
    z = scores[:, -1:] + BEYOND * (FURTHEST - scores[:, -1:])
    further = np.diff(-log_ndtr(-z), axis=1, prepend=depth[:, -1:])
    slopes = np.maximum(slope + bend * (further.cumsum(axis=1) - further / 2), 0)
    return z, values[-1] + np.cumsum(slopes * further, axis=1)
