"""One of the models that a stack averages."""

from dataclasses import dataclass, replace
from typing import Any

from .._data.limits import Limits
from .._data.transform import OutputTransform
from .._gp.process import GaussianProcess
from .._gp.spatial import RidgeSum
from .._pce.expansion import Expansion
from .._utils.types import Array
from .multifidelity import MultiFidelity


@dataclass(frozen=True, eq=False)
class BaseModel:
    """A function that was fitted to the transformed outputs. `values` and `gradients` are in the user's units."""

    function: Expansion | GaussianProcess | RidgeSum | MultiFidelity
    transform: OutputTransform
    weight: float = 1.0
    limits: Limits | None = None  # an exact model has none

    @property
    def cost(self) -> float:
        return self.function.cost + 10 * len(self.transform.origin)

    def values(self, X: Array) -> Array:
        return self.limits.values(self._unlimited, X) if self.limits else self._unlimited(X)

    def gradients(self, X: Array) -> Array:
        return self.limits.gradients(self._unlimited, self._slopes, X) if self.limits else self._slopes(X)

    def of_outputs(self, which: Any) -> "BaseModel":
        limits = self.limits and self.limits.of_outputs(which)
        return BaseModel(self.function.of_outputs(which), self.transform.of_outputs(which), self.weight, limits)

    def within(self, limits: Limits) -> "BaseModel":
        return replace(self, limits=limits)

    def _unlimited(self, X: Array) -> Array:
        return self.transform.inverse(self.function.values(X))

    def _slopes(self, X: Array) -> Array:
        return self.function.gradients(X) * self.transform.inverse_slope(self.function.values(X))[:, :, None]
