"""Tracing NumPy code into a computation graph, whose few kinds of operation exist in any language.

A `Node` stands in for one row of an array. Each NumPy call on it returns a new `Node`, which records that call.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.polynomial import Chebyshev
from scipy.special import erfcx

from ..._utils.types import Array

# Named as in NumPy. An argument of one entry is broadcast, and `equal` gives 0 or 1.
ELEMENTWISE = {"add", "subtract", "multiply", "divide", "maximum", "minimum", "equal"}
ELEMENTWISE |= {"absolute", "sign", "sqrt", "exp", "log", "floor"}
# The identity element of each operation. A step that applies it is left out of the graph.
NEUTRAL = {"add": 0, "subtract": 0, "multiply": 1, "divide": 1, "maximum": -np.inf, "minimum": np.inf}


@dataclass(frozen=True, eq=False)
class Node(NDArrayOperatorsMixin):
    """A row of `size` numbers, which `operation` computes from the rows in `arguments`.

    The operation is one of `ELEMENTWISE`, or one of these:

    - "input": the row that the graph is given.
    - "constant": the numbers in `data`.
    - "take": the argument's entries at the indices in `data`.
    - "gather": the first argument's entries at the indices in the second. An index that is NaN gives the first entry.
    - "matmul": the argument times the matrix in `data`.
    - "concatenate": the arguments, one after another.
    - "sort": the argument in ascending order. Only the report's band needs it, so the exported formats lack it.
    """

    operation: str
    size: int
    arguments: tuple["Node", ...] = ()
    data: Any = None

    def __getitem__(self, which: Any) -> "Node":
        if isinstance(which, Node):
            return Node("gather", which.size, (self, which))
        indices = np.arange(self.size)[which]
        is_whole = np.array_equal(indices, np.arange(self.size))
        return self if is_whole else Node("take", len(indices), (self,), indices)

    def sum(self, axis: int = -1, keepdims: bool = True) -> "Node":
        return _product(self, np.ones((self.size, 1)))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *arguments: Any, out: Any = None) -> Any:
        """Record a ufunc. `out` is ignored, so traced code must use the return value and not rely on a side effect."""
        if method == "__call__" and ufunc.__name__ in ELEMENTWISE:
            return _elementwise(ufunc.__name__, *arguments)
        return self.__array_function__(ufunc, (), arguments, {}) if method == "__call__" else NotImplemented

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return DERIVED[function.__name__](*arguments, **options) if function.__name__ in DERIVED else NotImplemented


def _elementwise(operation: str, *arguments: Any) -> Node:
    nodes = tuple(each if isinstance(each, Node) else _constant(each) for each in arguments)
    first = nodes[0]
    last = nodes[-1]
    size = max(node.size for node in nodes)
    if last.operation == "constant" and first.size == size and np.all(last.data == NEUTRAL.get(operation)):
        return first
    return Node(operation, size, nodes)


def _constant(values: Any) -> Node:
    data = np.atleast_1d(np.asarray(values, float))
    return Node("constant", len(data), data=data)


def _product(row: Node, matrix: Array) -> Node:
    """The row times a matrix. A matrix that only selects entries, such as an identity rotation, becomes indexing."""
    if (np.count_nonzero(matrix, axis=0) == 1).all() and (matrix.sum(axis=0) == 1).all():
        return row[matrix.argmax(axis=0)]
    return Node("matmul", matrix.shape[1], (row,), matrix)


def _joined(rows: Sequence[Node]) -> Node:
    rows = tuple(row for row in rows if row.size)
    return rows[0] if len(rows) == 1 else Node("concatenate", sum(row.size for row in rows), rows)


def _log1p(x: Any) -> Any:
    """log(1 + x), accurate for small x: the second term corrects, to first order, for the rounding of 1 + x."""
    rounded = x + 1
    return np.log(rounded) + (x - (rounded - 1)) / rounded


def _expm1(x: Any) -> Any:
    """exp(x) − 1, accurate for small x: the second term corrects, to first order, for the rounding of exp(x)."""
    rounded = np.exp(x)
    return (rounded - 1) + rounded * (x - np.log(np.maximum(rounded, np.finfo(float).tiny)))


def _ndtr(x: Any) -> Any:
    """The normal distribution function Φ, from Φ(−|x|) = exp(−x²/2) t g(t) with t = 1 / (1 + |x|/4).

    g is smooth on [0, 1], so a short Chebyshev series represents it.
    """
    t = 1 / (1 + abs(x) / 4)
    series = Chebyshev.interpolate(lambda t: erfcx((4 / t - 4) / np.sqrt(2)) / (2 * t), 22, domain=[0, 1]).coef
    u = 4 * t - 2
    last, before = series[-1], 0.0
    for coefficient in series[-2:0:-1]:  # Clenshaw's recurrence
        last, before = u * last + (coefficient - before), last
    tail = np.exp(x * x / -2) * t * (u / 2 * last + (series[0] - before))
    is_upper = np.maximum(np.sign(x), 0)
    return is_upper + (1 - 2 * is_upper) * tail


# The other functions of NumPy and SciPy that a model uses, written in the basic operations. ONNX lacks most of them,
# or onnxruntime has them only in float32.
DERIVED: dict[str, Callable[..., Any]] = {
    "matmul": _product,
    "hstack": _joined,
    "negative": lambda x: x * -1,
    "ones_like": lambda x: 1.0,
    "clip": lambda x, low, high: np.minimum(np.maximum(x, low), high),
    "power": lambda x, power: np.exp(np.log(x) * power),
    "hypot": lambda a, b: np.sqrt(a * a + b * b),
    "log1p": _log1p,
    "sinh": lambda x: (_expm1(x) - _expm1(-x)) / 2,
    "arcsinh": lambda x: np.sign(x) * _log1p(abs(x) + x * x / (1 + np.hypot(1, x))),
    "ndtr": _ndtr,
    "logit": lambda x: np.log(x / (1 - x)),
    "expit": lambda x: 1 / (1 + np.exp(-x)),
    "boxcox": lambda x, power: _expm1(np.log(x) * power) / power if power else np.log(x),
    "inv_boxcox": lambda x, power: np.exp(_log1p(x * power) / power if power else x),
}
