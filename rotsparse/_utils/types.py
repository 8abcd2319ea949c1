"""Names for the types that recur throughout the package."""

from typing import Any, Protocol, Self

from numpy.typing import NDArray

Array = NDArray[Any]
Split = tuple[Array, Array]  # training rows, held-out rows
Record = dict[str, Any]  # plain values and arrays: what pickles and model files hold


class Predictor(Protocol):
    """A fitted function of the inputs, such as an expansion, a Gaussian process or a stack of them."""

    @property
    def cost(self) -> float:
        """The multiplications that one point takes, roughly."""

    def values(self, X: Array) -> Array:
        """Of shape (rows, outputs)."""

    def gradients(self, X: Array) -> Array:
        """Of shape (rows, outputs, d)."""

    def of_outputs(self, which: Any) -> Self:
        """The same function for some of its outputs."""
