"""The posterior of an emulator: that of each of its stacks."""

import numpy as np

from .._utils.types import Array
from .fitted import FittedPosterior, FittedPredictive
from .protocol import Draws


class ProcessPosterior(FittedPosterior):
    def draws(self, n: int, rng: np.random.Generator) -> Draws:
        parts = self.quantity.parts
        each = [part.posterior.draws(n, rng) for part in parts]

        def at(X: Array, xi: Array | None = None, /) -> Array:
            scores = None if xi is None else self.correlated(xi.swapaxes(1, 2)).swapaxes(1, 2)
            own = [None if scores is None else scores[:, part.outputs] for part in parts]
            return self.quantity.gather([draws(X, noise) for draws, noise in zip(each, own)], axis=1)

        return at

    def marginal(self, X: Array) -> "ProcessPredictive":
        return ProcessPredictive(self, X)

    def runs(self, X: Array, xi: Array) -> Array:
        xi = self.correlated(xi)
        return self.quantity.gather([part.posterior.runs(X, xi[:, part.outputs]) for part in self.quantity.parts], 1)

    def cost(self, n_draws: int) -> float:
        return sum(part.posterior.cost(n_draws) for part in self.quantity.parts)

    @property
    def has_noise(self) -> bool:
        return any(part.posterior.has_noise for part in self.quantity.parts)


class ProcessPredictive(FittedPredictive):
    def __init__(self, posterior: ProcessPosterior, X: Array) -> None:
        super().__init__(posterior, X)
        self._gather = posterior.quantity.gather
        self._parts = [(part.outputs, part.posterior.new_runs(X)) for part in posterior.quantity.parts]

    def at_levels(self, levels: Array) -> Array:
        return self._gather([runs.quantiles(levels[:, outputs]) for outputs, runs in self._parts], axis=2)

    def std(self) -> Array:
        return self._gather([runs.std() for _, runs in self._parts], axis=1)
