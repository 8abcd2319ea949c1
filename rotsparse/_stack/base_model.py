"""One of the models that a stack averages."""

from dataclasses import dataclass, replace
from typing import Any

from .._chaos.expansion import Expansion
from .._data.transform import OutputTransform
from .._gp.process import GaussianProcess
from .._utils.types import Array
from .multifidelity import MultiFidelity


@dataclass(frozen=True, eq=False)
class BaseModel:
    """Its function is fitted to the transformed outputs, and it answers in the user's units."""

    function: Expansion | GaussianProcess | MultiFidelity
    transform: OutputTransform
    weight: float = 1.0

    @property
    def _cost(self) -> float:
        return self.function._cost + 10 * len(self.transform.origin)

    def _values(self, X: Array) -> Array:
        return self.transform.inverse(self.function._values(X))

    def _gradients(self, X: Array) -> Array:
        return self.function._gradients(X) * self.transform.inverse_slope(self.function._values(X))[:, :, None]

    def _outputs(self, which: Any) -> "BaseModel":
        return replace(self, function=self.function._outputs(which), transform=self.transform.of_outputs(which))
