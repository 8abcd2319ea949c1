"""The model, the goal and the runs from which a batch is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._model.quantity import Quantity
from .._optimize.failures import chance_of_success
from .._optimize.goal import FRONT, Chance, Goal, Limited, feasibility
from .._optimize.predictive import PredictiveDistribution, predictive_of
from .._optimize.region import Region
from .._utils.types import Array
from .local import LocalProcess

# The exponent on the chance of success. Where runs fail the model stays unsure, and would send runs there for ever.
SUCCESS_POWER = 4.0
HOPELESS = np.log(0.2)  # no run is made where the chance of success is below this
NEVER = -1e18  # the penalty there: an exact model's gains span too many decades for any power of a chance
# A `LocalProcess` must have under this share of the emulator's error. It needs a clear lead, since it leaves out one
# run at a time and the emulator a third of them.
CLEAR_LEAD = 0.5
ACCURATE = 1e-4  # an emulator with a smaller relative error is not compared with another model
NEAREST = 1 / 3  # the share of the runs by which a model is judged near a value: enough for a median of fifteen
RESOLVED = 0.5  # with errors below this share of their distance from a value, a model puts runs on the right side of it
SAMPLE_SIZE = 1024  # the size of the sample of the whole region


@dataclass(frozen=True, eq=False)
class Request:
    """A request for `n` runs. In its points, a categorical level is a code."""

    quantity: Quantity
    goal: Goal
    n: int
    pool: Array | None  # the points to choose from, or None for any
    pending: Array  # the runs under way
    rng: np.random.Generator
    results: tuple[Array, Array] | None = None  # the runs' inputs and outputs, if they are at hand

    @cached_property
    def region(self) -> Region:
        return self.goal.region(self.quantity.inputs, self.quantity.coverage)

    @cached_property
    def space_filling(self) -> Array:
        """A space-filling sample of the region, in the unit cube."""
        return self.region.sample(SAMPLE_SIZE, self.rng)

    @cached_property
    def runs(self) -> tuple[Array, Array]:
        """The runs' inputs and outputs. Without `results`, the model's values stand for the outputs."""
        return self.results or (self.quantity.runs, self.quantity.values(self.quantity.runs))

    @cached_property
    def limited(self) -> Limited:
        """The model and the limits of each constrained output.

        It is empty for a design under uncertainty, whose constraints are about the design and not about single runs.
        """
        limits = {} if self.goal.is_design else self.goal.limits(self.quantity.output_names)
        return [(self.predictive(j, nearest_end(ends)), ends) for j, ends in limits.items()]

    def predictive(self, j: int, focus: float) -> PredictiveDistribution:
        """The model of output j that serves best near the `focus`, which is a limit or the best value so far.

        The emulator is chosen for its squared error over all the runs. Where the output spans decades, the largest
        values decide that, and it may be useless near the focus. A search for an optimum then tries a `LocalProcess`,
        and takes it if it is clearly better on the runs near the focus, or on all of them.
        """
        own = predictive_of(self.quantity, j)
        held_out = self.quantity.held_out
        if not (self.goal.objectives and held_out) or self.quantity.error_or(1)[j] < ACCURATE:
            return own
        # A front spans the whole range of its objectives, so for those only the verdict of all the runs counts.
        is_traded = self.goal.kind == FRONT and j in self.goal.columns(self.quantity.output_names)
        shares = [1.0] if is_traded else [NEAREST, 1.0]
        distances, errors = _near(focus, shares, held_out.actual[:, j], held_out.residual[:, j])
        if (errors <= RESOLVED * distances).all():
            return own
        X, Y = self.runs
        quick = LocalProcess(self.region.inputs, X, Y[:, j], focus)
        return quick if (_near(focus, shares, *quick.left_out())[1] < CLEAR_LEAD * errors).any() else own

    def of_objectives(self) -> list[PredictiveDistribution]:
        """The model of each objective, with its best value so far as the focus."""
        columns = self.goal.columns(self.quantity.output_names)
        Y = self.runs[1]
        signs = [objective.sign for objective in self.goal.objectives]
        return [self.predictive(j, sign * np.max(sign * Y[:, j])) for j, sign in zip(columns, signs)]

    def log_success(self, X: Array) -> Array:
        """The logarithm of a factor on the worth of each run, for the chance that it gives no result."""
        works = self._success(X)
        return SUCCESS_POWER * works + NEVER * (works < HOPELESS)

    def feasibility(self, X: Array) -> Array:
        """The logarithm of the chance that each run keeps to the constraints."""
        return feasibility(self.limited, X)

    def log_chance(self, X: Array) -> Array:
        """The logarithm of the factor on the worth of each run, for both failure and the constraints."""
        return self.log_success(X) + self.feasibility(X)

    @cached_property
    def _success(self) -> Chance:
        return chance_of_success(self.quantity)


def _near(focus: float, shares: list[float], values: Array, errors: Array) -> Array:
    """The median distance from the focus and the median error of each share of the runs that is nearest to it.

    The result has shape (2, shares).
    """
    sizes = np.abs([values - focus, errors])
    return np.transpose([np.median(sizes[:, sizes[0] <= bound], axis=1) for bound in np.nanquantile(sizes[0], shares)])


def nearest_end(limits: tuple[float, float]) -> float:
    """The limit of smaller size, which is the finite one if the other end is open."""
    return min(limits, key=abs)
