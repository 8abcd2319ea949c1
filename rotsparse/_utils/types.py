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
        """The approximate number of multiplications needed to evaluate one point."""

    def values(self, X: Array) -> Array:
        """The values at the rows of X, of shape (rows, outputs)."""

    def gradients(self, X: Array) -> Array:
        """The derivatives by the inputs at the rows of X, of shape (rows, outputs, d)."""

    def of_outputs(self, which: Any) -> Self:
        """The same function for some of its outputs."""
