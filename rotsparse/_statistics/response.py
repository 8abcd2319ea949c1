"""A function of the inputs under their distribution, as the sampling methods see it."""

from collections.abc import Callable, Iterator

import numpy as np

from .._inputs.distribution import JointDistribution, generator, normal_design
from .._model.quantity import Quantity
from .._utils.linalg import batches
from .._utils.types import Array

REPLICATES = 8  # independent scramblings, whose scatter gives the sampling error
BUDGET = 6e8  # the multiplications that one question may spend on sampling: a few seconds
PILOT = 512  # points from which the outputs' components are found; a large field gets as few as a quarter of them
MOST_VALUES = 4_000_000  # the most values that are held at a time
FEW_OUTPUTS = 8  # more outputs than this are replaced by their principal components


class Response:
    """`outputs = offset + unit * (at_eta(standardize(X) @ rotation) @ mix)`.

    Many outputs come down to a few columns of `at_eta`, so that a field costs little more than one output.
    """

    inputs: JointDistribution
    rotation: Array
    reached: Array  # the standardised inputs that matter
    offset: Array
    unit: Array
    mix: Array
    effort = 1.0  # the share of the budget that is worth spending

    @property
    def dimension(self) -> int:
        """How many independent standard normal variables `at_latent` takes."""
        return len(self.inputs.marginals)

    def standardize(self, X: Array) -> Array:
        raise NotImplementedError

    def at_eta(self, eta: Array) -> Array:
        raise NotImplementedError

    def cost(self, whole_points: bool) -> float:
        """The multiplications for one point: from all d inputs if `whole_points`, and otherwise from η."""
        raise NotImplementedError

    def at_scores(self, scores: Array) -> Array:
        """The columns of `at_eta` at the inputs' own normal scores, which are correlated if the inputs are."""
        return self.at_eta(self.standardize(self.inputs.at_own_scores(scores)) @ self.rotation)

    def at_latent(self, normal: Array) -> Array:
        """The columns of `at_eta` at independent standard normal points of shape (rows, dimension)."""
        return self.at_scores(self.inputs.correlated(normal))

    def dot(self, A: Array, B: Array) -> Array:
        """For each output, the sum over the rows of A · B, where both have the columns of `at_eta`."""
        products = A.swapaxes(-1, -2) @ B
        blocks = batches(self.mix.shape[1], 1 + MOST_VALUES * len(self.mix) // (products.size or 1))
        return np.concatenate([np.sum((products @ self.mix[:, b]) * self.mix[:, b], axis=-2) for b in blocks], axis=-1)

    def affordable(self, passes: float, most: int, whole_points: bool = True) -> int:
        """The number of points that the budget allows each replicate, if each is evaluated `passes` times."""
        return min(
            most, 2 ** max(6, int(np.log2(self.effort * BUDGET / (REPLICATES * passes * self.cost(whole_points)))))
        )

    def samples(self, n: int, rng: np.random.Generator) -> Iterator[Array]:
        """For each replicate, `(outputs − offset) / unit` at n scrambled Sobol' points."""
        for _ in range(REPLICATES):
            yield self.at_latent(normal_design(n, self.dimension, "sobol", rng)) @ self.mix


class SampledResponse(Response):
    """The response of any function from points to values of shape (rows, outputs), which is only evaluated."""

    def __init__(
        self, function: Callable[[Array], Array], inputs: JointDistribution, cost: float, effort: float = 1.0
    ) -> None:
        self.inputs = inputs
        self._function = function
        self._cost = cost
        self.effort = effort
        self.rotation = np.eye(self.dimension)
        self.reached = np.arange(self.dimension)
        points = inputs.at_scores(normal_design(PILOT, self.dimension, "sobol", generator(None)))
        self._at_once = 1 + MOST_VALUES // function(points[:1]).size
        pilot = function(points[: max(PILOT // 4, self._at_once)])
        self.offset = self._center = np.median(pilot, axis=0)
        # Flat as the pilot may find it, the function can still rise in a corner.
        self.unit = np.abs(pilot - self.offset).max(axis=0)
        self.unit[self.unit == 0] = 1
        self.mix = np.eye(min(len(self.unit), FEW_OUTPUTS))
        if len(self.unit) > FEW_OUTPUTS:
            _, sizes, axes = np.linalg.svd((pilot - self.offset) / self.unit, full_matrices=False)
            self.mix = axes[: max(1, int(np.sum(sizes > 1e-6 * sizes[0])))]
        self._to_columns = (self.mix / self.unit).T

    def standardize(self, X: Array) -> Array:
        return X

    def at_eta(self, eta: Array) -> Array:
        chunks = batches(len(eta), self._at_once)
        return np.vstack([(self._function(eta[rows]) - self._center) @ self._to_columns for rows in chunks])

    def cost(self, whole_points: bool) -> float:
        return self._cost + 3 * self.dimension + self._to_columns.size / 20


def is_field(quantity: Quantity) -> bool:
    """Whether its outputs are so many points of a curve or a mesh that one sample must serve them all."""
    return quantity.is_encoded and len(quantity.output_names) > FEW_OUTPUTS


def mean_and_error(replicates: Array | list) -> tuple[Array, Array]:
    """The mean of the replicates along the first axis, and its standard error."""
    return np.mean(replicates, axis=0), np.std(replicates, axis=0, ddof=1) / np.sqrt(len(replicates))


def share(part: Array, whole: Array) -> Array:
    """`part / whole`, and zero for a constant output."""
    return part / np.where(whole > 0, whole, np.inf)
