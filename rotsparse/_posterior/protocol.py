"""What every posterior offers. Its methods take variables, which have indicators in place of a categorical input."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from .._model.quantity import Quantity
from .._utils.messages import warn
from .._utils.types import Array


class Draws(Protocol):
    def __call__(self, X: Array, xi: Array | None = None, /) -> Array:
        """Responses of shape (rows, outputs, n). With normal scores of shape (rows, noises, n), they are noisy runs."""


class Predictive(ABC):
    """The distribution of a new run at each of some points, noise included."""

    center: Array  # the prediction, of shape (rows, outputs)

    @abstractmethod
    def quantiles(self, levels: Array) -> Array:
        """The quantiles at these levels, of shape (levels, rows, outputs)."""

    @abstractmethod
    def sample(self, n: int) -> Array:
        """New runs of shape (rows, outputs, n), drawn jointly over the outputs.

        Every point and every call uses the same random numbers.
        """

    @abstractmethod
    def std(self) -> Array:
        """The root mean square distance of a new run from the prediction, of shape (rows, outputs)."""


class Posterior(ABC):
    """The uncertainty of a fitted model, from which every error bar comes."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity

    @abstractmethod
    def draws(self, n: int, rng: np.random.Generator) -> Draws:
        """A function that evaluates n draws of the response, which are joint over the points and the outputs."""

    @abstractmethod
    def marginal(self, X: Array) -> Predictive:
        """The distribution of a new run at each point on its own, in closed form where there is one."""

    @abstractmethod
    def runs(self, X: Array, xi: Array) -> Array:
        """y = Q(x, ξ): the prediction, with the noise that has the independent normal scores `xi` (rows, noises)."""

    @abstractmethod
    def cost(self, n_draws: int) -> float:
        """The cost of evaluating that many draws at one point, in the units of `Expansion.cost`."""

    @property
    @abstractmethod
    def n_noises(self) -> int:
        """The number of independent noise variables: one for each output that was fitted."""

    @property
    @abstractmethod
    def has_noise(self) -> bool:
        """Whether the model knows of noise that is large enough to change a statistic."""

    @property
    def n_ranked(self) -> float:
        """The number of held-out runs, if the quantiles come from their ranks.

        They tell no tail rarer than 1 / (n + 1).
        """
        return np.inf

    @property
    def surprise(self) -> float:
        """For a tail, the factor on the error where the prediction is as extreme as at any run.

        It is the least with which an emulator's intervals hold on limit states with several branches, from 100 runs.
        """
        return 4.0

    def levels(self, confidence: float) -> Array:
        """The quantile levels of an interval's two ends.

        If the runs that were left out as wrong are true, an interval misses their share of new runs too. The confidence
        is raised to make up for that, by at most half the way to one.
        """
        left_out = len(self.quantity.outliers.values) / (self.quantity.n_runs or 1)
        confidence = min(confidence * (1 + left_out), (1 + confidence) / 2)
        return np.array([1 - confidence, 1 + confidence]) / 2

    def can_tell(self, levels: Array) -> bool:
        return bool(2 * levels[0] >= 1 / (self.n_ranked + 1) - 1e-9)

    def interval(self, X: Array, confidence: float) -> Array:
        """The prediction interval of a new run at each point, of shape (2, rows, outputs)."""
        levels = self.levels(confidence)
        if not self.can_tell(levels):
            n = self.n_ranked
            warn(
                f"{n} held-out runs support a confidence of {n / (n + 1):.3g} at most, so the intervals at "
                f"{np.ptp(levels):g} are infinite. Lower the confidence, or add runs."
            )
            return np.multiply.outer([-np.inf, np.inf], np.ones((len(X), len(self.quantity.output_names))))
        return self.marginal(X).quantiles(levels)
