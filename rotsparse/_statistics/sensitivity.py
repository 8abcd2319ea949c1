"""The measure of sensitivity that suits a model's input distribution."""

from typing import Any

from .._estimators.unwrap import quantity_of
from .shapley import ShapleyEffects, shapley_effects
from .sobol import SobolIndices, sobol_indices


def sensitivity(model: Any) -> SobolIndices | ShapleyEffects:
    return sobol_indices(model) if quantity_of(model).inputs.correlation is None else shapley_effects(model)
