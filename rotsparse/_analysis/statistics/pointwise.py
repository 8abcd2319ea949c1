"""A statistic at every point of a curve or a field, from one plain sample that is decoded a block at a time."""

from collections.abc import Callable, Iterator

import numpy as np

from ..._estimators.quantity import Quantity
from ..._inputs.distribution import generator, normal_design
from ..._utils.linalg import batches
from ..._utils.types import Array
from .intervals import DRAWS, half_width
from .response import BUDGET, REPLICATES

Statistic = Callable[[Array, Array], Array]  # from values (rows, points) and those points' indices to (figures, points)

FEW_POINTS = 8  # so few get the methods for single numbers, which reach into rare tails
FEWEST, MOST = 256, 4096  # points of the distribution, in each replicate
ALL_VALUES, BLOCK_VALUES = 20_000_000, 10_000_000  # that are decoded for a statistic, in a second or two; and at a time
DRAWN = 1024  # points of the distribution, at which the draws are compared


def is_field(quantity: Quantity) -> bool:
    return quantity.is_encoded and len(quantity.output_names) > FEW_POINTS


class Pointwise:
    def __init__(self, field: Quantity, random_state: object) -> None:
        self.field = field
        self._rng = generator(random_state)
        affordable = min(4 * BUDGET / field.cost, ALL_VALUES / len(field.output_names)) / REPLICATES
        n = 2 ** int(np.log2(np.clip(affordable, FEWEST, MOST)))
        scores = [normal_design(n, len(field.inputs.marginals), "sobol", self._rng) for _ in range(REPLICATES)]
        self._X = field.indicators(field.inputs.at_scores(np.vstack(scores)))

    def __len__(self) -> int:
        return len(self._X)

    def estimate(self, statistic: Statistic) -> Array:
        """Of shape (value or sampling error, figures, points)."""
        found = []
        for points, block in self._blocks(len(self)):
            values = block.values_of_variables(self._X)
            replicates = [statistic(each, points) for each in np.split(values, REPLICATES)]
            found.append([statistic(values, points), np.std(replicates, axis=0, ddof=1) / np.sqrt(REPLICATES)])
        return np.concatenate(found, axis=2)

    def margin(self, statistic: Statistic, error: Array, confidence: float) -> Array:
        """Half the width of an interval: for the model's error, the sampling's, and an estimated distribution's."""
        X = self._X[:DRAWN]
        found = []
        n_runs = min(self.field.n_runs or DRAWN, DRAWN)
        chosen = self._rng.integers(len(X), size=(DRAWS * self.field.inputs.estimated, n_runs))
        for points, block in self._blocks(DRAWN * DRAWS):
            values = block.values_of_variables(X)
            draws = np.moveaxis(block.draws(DRAWS, generator(None))(X), 2, 0)
            own = statistic(values, points)
            gaps = [statistic(each, points) - own for each in (*draws, *values[chosen])]
            found.append(np.sqrt(np.sum(np.square(gaps), axis=0) / DRAWS))
        return half_width(np.hypot(np.hstack(found), error), DRAWS, confidence)

    def _blocks(self, depth: int) -> Iterator[tuple[Array, Quantity]]:
        every = np.arange(len(self.field.output_names))
        for block in batches(len(every), BLOCK_VALUES // depth):
            yield every[block], self.field.subset(every[block])
