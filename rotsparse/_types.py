"""Names for the types that recur throughout the package."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Split = tuple[Array, Array]  # training rows, held-out rows
Record = dict[str, Any]  # plain values and arrays: what pickles and model files hold
