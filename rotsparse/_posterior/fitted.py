"""What the posteriors of fitted models share: a Gaussian copula with the correlation of their held-out errors."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from .._inputs.distribution import generator, normal_design
from .._utils.types import Array
from .protocol import Posterior, Predictive

MOST_VALUES = 2_500_000  # at a time


class FittedPosterior(Posterior):
    @property
    def n_noises(self) -> int:
        return len(self.quantity.output_names)

    def correlated(self, independent: Array) -> Array:
        """Correlate independent normal scores, of which the last axis has one for each output."""
        root = self._correlation_root
        return independent if root is None else independent[..., : len(root)] @ root

    @cached_property
    def _correlation_root(self) -> Array | None:
        """R, such that RᵀR is the correlation of the held-out errors' normal scores."""
        held_out = self.quantity.held_out
        if held_out is None or self.n_noises == 1:
            return None
        ranks = stats.rankdata(held_out.residual, axis=0, method="ordinal")
        root = np.linalg.qr(ndtri(ranks / (len(ranks) + 1))).R
        return root / np.linalg.norm(root, axis=0) * np.where(root[0, 0] < 0, -1, 1)


class FittedPredictive(Predictive):
    """A predictive distribution that consists of a quantile function for each output, and the copula."""

    def __init__(self, posterior: FittedPosterior, X: Array) -> None:
        self._posterior = posterior
        self._X = X

    @abstractmethod
    def at_levels(self, levels: Array) -> Array:
        """The quantiles at levels of shape (n, outputs), as an array of shape (n, rows, outputs)."""

    @cached_property
    def center(self) -> Array:  # type: ignore[override]
        return self._posterior.quantity.values_of_variables(self._X)

    def quantiles(self, levels: Array) -> Array:
        return self.at_levels(np.outer(levels, np.ones(self._posterior.n_noises)))

    def sample(self, n: int) -> Array:
        scores = normal_design(n, self._posterior.n_noises, "lhs", generator(None))
        ranks = self._posterior.correlated(scores).argsort(axis=0).argsort(axis=0)
        return np.moveaxis(self.at_levels((ranks + 0.5) / n), 0, 2)  # each output has every level once

    def std(self) -> Array:
        nodes = np.linspace(-3.5, 3.5, 15)
        squares = (self.quantiles(ndtr(nodes)) - self.center) ** 2
        return np.sqrt(np.average(squares, axis=0, weights=stats.norm.pdf(nodes)))
