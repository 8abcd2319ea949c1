"""From a fitted model to the responses that the statistics work on."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._inputs.distribution import JointDistribution
from .._model.mapped import Mapped
from .._model.quantity import Quantity
from .._pce.expansion import Expansion
from .._surrogate.stack import Stack
from .._utils.affine import Affine
from .limits import effects_of_limits
from .polynomial import PolynomialResponse
from .response import Response, SampledResponse

# The sampling error that the whole budget achieves. A model with a larger held-out error gets a smaller share of the
# budget, down to an eighth.
ACCURATE = 3e-4
# The exact formulas are still used if the limits change less than this share of the variance, since sampling many
# inputs would err as much.
SLIGHT = 3e-3

R = TypeVar("R", bound=Response)


def responses_of(quantity: Quantity) -> list[Response]:
    """A response for each part. Build them once for a question, since each caches its change of basis."""
    return [
        polynomial_response(part.function, quantity) or _sampled(part.function, quantity) for part in quantity.parts
    ]


def polynomial_response(function: Any, quantity: Quantity, for_tails: bool = False) -> PolynomialResponse | None:
    """The response for the exact formulas, or None unless the function is a polynomial of the inputs themselves.

    With `for_tails`, its limits must have no effect at all.
    """
    if isinstance(function, Stack) and function.is_polynomial:
        function = function.expansion
    if isinstance(function, Mapped) and function.before is None and len(function.source.parts) == 1:
        affine = function.affine
        if function.after is None or affine:
            response = polynomial_response(function.source.parts[0].function, quantity, for_tails)
            return _mapped(response, affine) if response and affine else response
    if isinstance(function, Expansion) and not quantity.indicators.changes_columns:
        return _of_polynomial(function, quantity.inputs, 0.0 if for_tails else SLIGHT)
    return None


def _sampled(function: Any, quantity: Quantity) -> SampledResponse:
    """The response for sampling. If the outputs are an affine map of a source's, only the source is evaluated."""
    if isinstance(function, Mapped) and function.changes_nothing and len(function.source.parts) == 1:
        return _sampled(function.source.parts[0].function, quantity)
    if isinstance(function, Mapped) and function.before is None and (affine := function.affine):
        whole = replace(function, after=None, kept=np.arange(len(function.source.output_names)))
        return _mapped(_sampled(whole, quantity), affine)
    effort = 1 / np.clip(quantity.error_or(0).min() / ACCURATE, 1, 8)
    return SampledResponse(lambda X: function.values(quantity.indicators(X)), quantity.inputs, function.cost, effort)


def _mapped(response: R, affine: Affine) -> R:
    """The response, changed in place to give an affine map of its outputs."""
    mix = (response.mix * response.unit) @ affine.matrix
    response.offset = affine(response.offset)
    response.unit = np.abs(mix).max(axis=0)
    response.mix = mix / np.where(response.unit > 0, response.unit, 1)
    return response


def _of_polynomial(expansion: Expansion, inputs: JointDistribution, tolerance: float) -> PolynomialResponse | None:
    """None if limits that the formulas cannot allow for have an effect above the tolerance.

    A clipped input is an input with another distribution. So only the formulas for normal inputs must ignore its
    limits, and they are used where the others would take too long.
    """
    of_inputs, of_outputs = effects_of_limits(expansion, inputs)
    if of_outputs > tolerance:
        return None
    response = PolynomialResponse(expansion, inputs, are_clipped=of_inputs > 0)
    if of_inputs and of_inputs + of_outputs <= tolerance and response.orthonormal is None:
        return PolynomialResponse(expansion, inputs, are_clipped=False)
    return response
