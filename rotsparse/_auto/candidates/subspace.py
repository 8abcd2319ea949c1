"""A polynomial in the few directions that measured gradients span."""

import numpy as np

from ..._pce.basis.adapted import adapted_basis, costs
from ..._pce.rotation.frames import principal_axes
from ..._pce.standardized import Fit, StandardizedData
from ..cross_validation import Recipe
from .sparse import SEARCH_ROWS, select


def gradient_subspace(runs: StandardizedData) -> Fit | None:
    """A sparse fit in the span of the measured gradients, or None if there are none or they have full rank."""
    if runs.gradients is None:
        return None
    eigenvalues, axes = principal_axes(runs.observed_gradient_matrix())
    k = int(np.sum(eigenvalues > 1e-6 * eigenvalues[0]))
    if not 0 < k < min(runs.d, len(runs.with_gradient)):
        return None
    cost = costs(eigenvalues[:k], 1e-2)
    frame = axes[:, :k]
    powers = select(runs.at_most(SEARCH_ROWS), adapted_basis(cost, 600), cost, frame)[0]
    return runs.least_squares(powers, frame)


GRADIENT_SUBSPACE = Recipe("gradient subspace", gradient_subspace)
