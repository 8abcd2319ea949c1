"""All that the choice of some runs rests on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._model.quantity import Quantity
from .._optimize.failures import chance_of_success
from .._optimize.goal import Chance, Goal, Limited, feasibility
from .._optimize.predictive import PredictiveDistribution, predictive_of
from .._optimize.region import Region
from .._utils.types import Array
from .local import LocalProcess

CAUTION = 4.0  # the power of the chance of success. Where runs fail the model stays unsure, and would go back for ever
HOPELESS = np.log(0.2)  # a chance of success at which no run is made
NEVER = -1e18  # an exact model's gains differ by so many decades that no power of a chance would outweigh them
AHEAD = 0.5  # of the emulator's median error. That is from three folds, and the quick one's from leaving out one run.
ACCURATE = 1e-4  # an emulator's error that leaves nothing to gain
NEAREST = 1 / 3  # the share of the runs by which a model is judged near a value: enough for a median of fifteen
RESOLVED = 0.5  # with errors below this share of their distance from a value, a model puts runs on the right side of it
SPREAD = 1024


@dataclass(frozen=True, eq=False)
class Request:
    """Its points have codes for their levels."""

    quantity: Quantity
    goal: Goal
    n: int
    pool: Array | None  # the points to choose from, if not any
    pending: Array  # the runs under way
    rng: np.random.Generator
    results: tuple[Array, Array] | None = None  # of the runs, where they are at hand

    @cached_property
    def region(self) -> Region:
        return self.goal.region(self.quantity.inputs, self.quantity.coverage)

    @cached_property
    def anywhere(self) -> Array:
        """Places from all over the region."""
        return self.region.sample(SPREAD, self.rng)

    @cached_property
    def runs(self) -> tuple[Array, Array]:
        """Their inputs and outputs; the latter as the model has them, if need be."""
        return self.results or (self.quantity.runs, self.quantity.values(self.quantity.runs))

    @cached_property
    def limited(self) -> Limited:
        """Under uncertainty a constraint is about the scenarios, and no reason to avoid a run."""
        limits = {} if self.goal.is_design else self.goal.limits(self.quantity.output_names)
        return [(self.predictive(j, nearest_end(ends)), ends) for j, ends in limits.items()]

    def predictive(self, j: int, focus: float) -> PredictiveDistribution:
        """The model of output j that serves best near the `focus`, which is a limit or the best value so far.

        The emulator is chosen for its squared error over all the runs. Where the output spans decades, the largest
        values decide that, and it may be useless near the focus. A search for an optimum then tries a `LocalProcess`.
        """
        own = predictive_of(self.quantity, j)
        held_out = self.quantity.held_out
        if not (self.goal.objectives and held_out) or self.quantity.error_or(1)[j] < ACCURATE:
            return own
        distance, error = _near(focus, held_out.actual[:, j], held_out.residual[:, j])
        if error <= RESOLVED * distance:
            return own
        X, Y = self.runs
        quick = LocalProcess(self.region.inputs, X, Y[:, j], focus)
        return quick if _near(focus, *quick.left_out())[1] < AHEAD * error else own

    def of_objectives(self) -> list[PredictiveDistribution]:
        columns = self.goal.columns(self.quantity.output_names)
        Y = self.runs[1]
        signs = [objective.sign for objective in self.goal.objectives]
        return [self.predictive(j, sign * np.max(sign * Y[:, j])) for j, sign in zip(columns, signs)]

    def works(self, X: Array) -> Array:
        """The logarithm of a factor on the worth of each run, for the chance that it gives no result."""
        works = self._success(X)
        return CAUTION * works + NEVER * (works < HOPELESS)

    def feasibility(self, X: Array) -> Array:
        """Likewise, for the chance that it breaks a constraint."""
        return feasibility(self.limited, X)

    def chance(self, X: Array) -> Array:
        """Likewise, for both."""
        return self.works(X) + self.feasibility(X)

    @cached_property
    def _success(self) -> Chance:
        return chance_of_success(self.quantity)


def _near(focus: float, values: Array, errors: Array) -> Array:
    """For the runs whose values are nearest to the focus: their median distance from it, and their median error."""
    distances = np.abs(values - focus)
    is_near = distances <= np.nanquantile(distances, NEAREST)
    return np.median([distances[is_near], np.abs(errors[is_near])], axis=1)


def nearest_end(limits: tuple[float, float]) -> float:
    return min(limits, key=abs)
