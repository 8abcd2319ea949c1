"""Pictures of a fitted model. They need matplotlib, which comes with the extra `plot`.

Each function takes a fitted regressor or a search around one, draws on `ax` or on a new figure, and returns
the axes. For a model of several outputs, `output` is an index or a name.
"""

from ._answers import distribution, predicted_vs_actual, sensitivities
from ._calibration import measurements, posterior
from ._curves import bands, sensitivities_along, sensitivity_map
from ._decisions import cost_of_reliability, failure_boundary, front, progress
from ._rotations import decay_by_rotation, error_by_rotation
from ._runs import distribution_at
from ._structure import coefficient_decay, eigenvalues, input_weights, response

__all__ = [
    "bands",
    "coefficient_decay",
    "cost_of_reliability",
    "decay_by_rotation",
    "distribution",
    "distribution_at",
    "eigenvalues",
    "error_by_rotation",
    "failure_boundary",
    "front",
    "input_weights",
    "measurements",
    "posterior",
    "predicted_vs_actual",
    "progress",
    "response",
    "sensitivities",
    "sensitivities_along",
    "sensitivity_map",
]
