"""From a fitted model to the responses that the statistics work on."""

from typing import Any

import numpy as np

from ..._chaos.expansion import Expansion
from ..._estimators.surrogate import Surrogate
from ..._stack.stack import Stack
from .polynomial import PolynomialResponse
from .response import Response, SampledResponse

# A model's error that the whole budget's sampling error matches. A rougher model gets as little as an eighth of it.
ACCURATE = 3e-4


def responses_of(surrogate: Surrogate) -> list[Response]:
    """One for each part.

    Each keeps its conversion to the distribution's polynomials, so a question builds them once.
    """
    return [response_of(part.function, surrogate) for part in surrogate.parts]


def response_of(function: Any, surrogate: Surrogate) -> Response:
    """The exact formulas need a polynomial in variables whose joint distribution is the inputs' own."""
    if isinstance(function, Stack) and function.is_polynomial:
        function = function.expansion
    if isinstance(function, Expansion) and not surrogate.indicators.changes_columns:
        return PolynomialResponse(function, surrogate.inputs)
    effort = 1 / np.clip(surrogate.error.min() / ACCURATE, 1, 8)
    return SampledResponse(
        lambda X: function._values(surrogate.indicators(X)), surrogate.inputs, function._cost, effort
    )
