"""A stochastic simulator as a deterministic one, y = Q(x, ξ), whose further inputs ξ stand for its seed."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._inputs.distribution import build_inputs, generator, normal_design
from .._inputs.estimation.estimate import STANDARD_NORMAL
from .._model.coverage import Coverage
from .._model.part import Part
from .._model.quantity import Quantity
from .._utils.types import Array
from .protocol import Draws, Posterior, Predictive

NOISE = "noise"


@dataclass(frozen=True, eq=False)
class NoisyRuns:
    """The predictor Q(x, ξ), whose last variables are ξ."""

    posterior: Posterior
    kept: Array

    @property
    def source(self) -> Quantity:
        return self.posterior.quantity

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.posterior.quantity.indicators.source) + self.posterior.n_noises, len(self.kept)

    @property
    def cost(self) -> float:
        return self.posterior.quantity.cost + 100 * self.posterior.n_noises

    @property
    def is_encoded(self) -> bool:
        return self.posterior.quantity.is_encoded

    def split(self, X: Array) -> list[Array]:
        return np.split(X, [-self.posterior.n_noises], axis=1)

    def values(self, X: Array) -> Array:
        return self.posterior.runs(*self.split(X))[:, self.kept]

    def of_outputs(self, which: Any) -> "NoisyRuns":
        return replace(self, kept=np.atleast_1d(self.kept[which]))


class NoisyPosterior(Posterior):
    """In each draw the noise's size, skewness and kurtosis also vary, each by its standard error.

    They act through the Cornish-Fisher expansion of ξ.
    """

    n_noises = 0
    has_noise = False

    @property
    def _runs(self) -> NoisyRuns:
        return self.quantity.parts[0].function

    @property
    def surprise(self) -> float:
        return self._runs.posterior.surprise

    def draws(self, n: int, rng: np.random.Generator) -> Draws:
        draws = self._runs.posterior.draws(n, rng)
        errors = rng.standard_normal((3, self._runs.posterior.n_noises, n)) / np.sqrt(self.quantity.n_runs or np.inf)
        size, skewness, kurtosis = errors * np.sqrt([1 / 2, 1 / 6, 1 / 24])[:, None, None]

        def at(X: Array, _: Array | None = None, /) -> Array:
            points, xi = self._runs.split(X)
            xi = xi[:, :, None]
            return draws(points, xi + size * xi + skewness * (xi**2 - 1) + kurtosis * (xi**3 - 3 * xi))[
                :, self._runs.kept
            ]

        return at

    def marginal(self, X: Array) -> Predictive:
        raise NotImplementedError("The distribution of a new run is that of the model without the inputs ξ.")

    def runs(self, X: Array, xi: Array) -> Array:
        return self._runs.values(X)

    def cost(self, n_draws: int) -> float:
        return self._runs.posterior.cost(n_draws) + 20 * n_draws * self._runs.posterior.n_noises


def noisy_quantity(posterior: Posterior) -> Quantity:
    """The model with the further inputs ξ. The runs' own values of ξ are unknown, so a sample stands in for them."""
    source = posterior.quantity
    inputs = source.inputs
    k = posterior.n_noises
    names = [f"{NOISE} {j}" for j in range(k)]
    while set(names) & set(inputs.labels):
        names = [f"{name}′" for name in names]
    correlation = None if inputs.correlation is None else block_diag(inputs.correlation, np.eye(k))
    marginals = [*inputs.marginals, *[STANDARD_NORMAL] * k]
    xi = normal_design(len(source.runs), k, "lhs", generator(None))
    outputs = np.arange(len(source.output_names))
    return replace(
        source,
        inputs=build_inputs(
            marginals, correlation, [*inputs.labels, *names], estimated=inputs.estimated, mixtures=inputs.mixtures
        ),
        parts=(Part(outputs, NoisyRuns(posterior, outputs)),),
        coverage=Coverage.of(np.hstack([source.runs, xi])),
        held_out=source.validation,
        failed=np.pad(source.failed, ((0, 0), (0, k))),
    )
