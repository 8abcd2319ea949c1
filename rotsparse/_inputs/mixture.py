"""The copula of a Gaussian mixture, for inputs that lie in clusters or along a curve.

It maps independent normal scores to the inputs' own by Rosenblatt's transform: each input in turn takes a quantile of
its distribution given those before it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from .._utils.records import freeze_fields, frozen
from .._utils.types import Array
from .marginal import REACH

HALVINGS = 36  # bisections of a quantile's bracket, enough for finite differences of the quantile to be smooth
STEPS = np.linspace(-REACH, REACH, 65)  # standard deviations of each component, at which a marginal is tabulated
APART = 1e-6  # the least distance between two knots of such a table, in normal scores


@dataclass(frozen=True, eq=False)
class Mixture:
    columns: Array  # the inputs that it joins
    weights: Array
    means: Array  # (components, columns)
    covariances: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", frozen(self.columns, np.intp))
        k = len(self.weights)
        m = len(self.columns)
        freeze_fields(self, weights=(k,), means=(k, m), covariances=(k, m, m))

    def among(self, order: Sequence[int]) -> "Mixture":
        """The copula of those of its inputs that `order` lists, renumbered by their positions in `order`."""
        places = [place for place, i in enumerate(order) if i in self.columns]
        own = [self.columns.tolist().index(order[place]) for place in places]
        covariances = self.covariances[:, own][:, :, own]
        return replace(self, columns=np.array(places), means=self.means[:, own], covariances=covariances)

    @cached_property
    def knots(self) -> list[Array]:
        """For each column, a row of normal scores and a row of the mixture's quantiles at them."""
        tables = []
        for means, stds in zip(self.means.T, np.sqrt(self.covariances.diagonal(0, 1, 2)).T):
            x = np.unique(means + np.outer(STEPS, stds))
            scores = _score((x[:, None] - means) / stds, self.weights)
            is_new = np.diff(np.floor(np.clip(scores, -REACH, REACH) / APART), prepend=-np.inf) > 0
            tables.append(np.array([scores, x])[:, is_new])
        return tables

    def out_of_gaps(self, scores: Array, deviations: float) -> Array:
        """The inputs' own scores, each moved to within so many standard deviations of the nearest component."""
        stds = np.sqrt(self.covariances.diagonal(0, 1, 2))
        moved = scores.copy()
        for j, (known, quantiles) in enumerate(self.knots):
            ends = np.interp(self.means[:, j] + np.outer([-deviations, deviations], stds[:, j]), quantiles, known)
            options = np.clip(scores[:, [j]], *ends)
            moved[:, j] = options[np.arange(len(scores)), np.abs(options - scores[:, [j]]).argmin(axis=1)]
        return moved

    def correlated(self, independent: Array) -> Array:
        """The inputs' own normal scores. Both arrays have a column for each of its inputs."""
        turns = _NextConditional(self, len(independent))
        scores = np.empty_like(independent)
        for j, (known, quantiles) in enumerate(self.knots):
            x = turns.quantile(independent[:, j]) if j else np.interp(independent[:, 0], known, quantiles)
            scores[:, j] = np.interp(x, quantiles, known)
            turns.take(x)
        return scores

    def independent(self, scores: Array) -> Array:
        """The inverse of `correlated`."""
        turns = _NextConditional(self, len(scores))
        return np.column_stack([turns.take(np.interp(own, *table)) for own, table in zip(scores.T, self.knots)])


class _NextConditional:
    """For some points, the distribution of the next input given those that have been taken."""

    def __init__(self, mixture: Mixture, n: int) -> None:
        self._roots = np.linalg.cholesky(mixture.covariances)
        self._j = 0
        self._means = np.tile(mixture.means, (n, 1, 1))
        self._logs = np.tile(np.log(mixture.weights), (n, 1))

    def quantile(self, score: Array) -> Array:
        """The next input's quantile at each normal score, by bisection from the nearer tail."""
        sign = np.where(score > 0, -1, 1)
        stds = self._roots[:, self._j, self._j]
        means = sign[:, None] * self._means[:, :, self._j]
        weights = softmax(self._logs, axis=1)
        each = means - np.outer(np.abs(score), stds)
        level = ndtr(-np.abs(score))
        low = each.min(axis=1)
        width = np.ptp(each, axis=1)
        for _ in range(HALVINGS):
            width /= 2
            low += width * (np.sum(weights * ndtr(((low + width)[:, None] - means) / stds), axis=1) < level)
        return sign * low

    def take(self, x: Array) -> Array:
        """Condition on these values of the next input, and return their conditional normal scores."""
        column = self._roots[:, :, self._j]
        gaps = (x[:, None] - self._means[:, :, self._j]) / column[:, self._j]
        scores = _score(gaps, softmax(self._logs, axis=1))
        self._logs -= gaps**2 / 2 + np.log(column[:, self._j])
        self._means += gaps[:, :, None] * column
        self._j += 1
        return np.clip(scores, -REACH, REACH)


def _score(gaps: Array, weights: Array) -> Array:
    """The normal scores under a mixture, for points that lie `gaps` standard deviations from each component."""
    below, above = (np.sum(weights * ndtr(sign * gaps), axis=1) for sign in (1, -1))
    return np.where(below < above, 1, -1) * ndtri(np.clip(np.minimum(below, above), 1e-300, 0.5))
