"""The copula of a sample itself, for dependence that no smooth estimate holds.

It has the interface of a `Mixture`. Its first independent variable picks a row, and the others have no effect. So it
has no conditional distributions, and no event in it is rarer than one row.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import ndtr, ndtri

from .._utils.records import freeze_fields, frozen
from .._utils.types import Array

LEAF = 8  # the rows in a leaf of the k-d tree; a sample of usual size is too coarse for their order to matter


@dataclass(frozen=True, eq=False)
class Empirical:
    columns: Array  # the inputs that it joins
    scores: Array  # (rows, columns): the inputs' own normal scores. The rows are equally likely.

    def __post_init__(self) -> None:
        object.__setattr__(self, "columns", frozen(self.columns, np.intp))
        freeze_fields(self, scores=(len(self.scores), len(self.columns)))

    @cached_property
    def resolution(self) -> float:
        """The probability of a typical row, with its repeats."""
        shares = np.unique(self.scores, axis=0, return_counts=True)[1] / len(self.scores)
        return float(shares @ shares)

    def among(self, order: Sequence[int]) -> "Empirical":
        """The copula of those of its inputs that `order` lists, renumbered by their positions in `order`."""
        if (key := tuple(order)) not in self._among:
            places = [place for place, i in enumerate(order) if i in self.columns]
            own = [self.columns.tolist().index(order[place]) for place in places]
            self._among[key] = Empirical(np.array(places), self.scores[:, own])
        return self._among[key]

    def links(self, which: Array) -> Array:
        """For each marked column, the multiple correlation of its score, or its magnitude, with the unmarked ones."""
        z = self.scores - self.scores.mean(axis=0)
        both = np.stack([z, np.abs(z) - np.abs(z).mean(axis=0)], axis=1)
        own, others = (both[:, :, each].reshape(len(z), -1) for each in (which, ~which))
        left = (own - others @ np.linalg.lstsq(others, own)[0]).var(axis=0) / own.var(axis=0)
        by_chance = min(others.shape[1] * self.resolution, 0.5)
        return np.sqrt(np.maximum(1 - left / (1 - by_chance), 0)).reshape(2, -1).max(axis=0)

    def out_of_gaps(self, scores: Array, deviations: float) -> Array:
        """The scores unchanged, since the rows of a sample never lie in a gap of its distribution."""
        return scores

    def correlated(self, independent: Array) -> Array:
        """The inputs' own normal scores. Both arrays have a column for each of its inputs."""
        n = len(self.scores)
        return self.scores[np.minimum((n * ndtr(independent[:, 0])).astype(int), n - 1)]

    def independent(self, scores: Array) -> Array:
        """The inverse of `correlated`, at the nearest row."""
        row = self._tree.query(scores)[1]
        return np.column_stack([ndtri((row + 0.5) / len(self.scores)), scores[:, 1:]])

    @cached_property
    def _among(self) -> dict[tuple[int, ...], "Empirical"]:
        """The cache of `among`, since a search asks for the same order thousands of times."""
        return {}

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.scores)


def in_kd_tree_order(scores: Array) -> Array:
    """The rows as the leaves of a k-d tree, so that evenly spaced rows are spread evenly over the distribution."""
    if len(scores) <= LEAF:
        return scores
    ranked = scores[np.argsort(scores[:, scores.var(axis=0).argmax()], kind="stable")]
    return np.vstack([in_kd_tree_order(half) for half in np.array_split(ranked, 2)])
