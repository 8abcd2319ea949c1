"""Prior weights for the terms (Peng, Hampton and Doostan, J. Comput. Phys. 267, 2014), from the eigenvalues λ of G.

    weight of ψ_α = exp(Σ_i α_i · cost_i)        cost_i = PER_DEGREE + SLOPE · log(λ_max / λ_i)

The basis is the terms of least weight, so it adapts as in Jakeman, Eldred and Sargsyan (J. Comput. Phys. 289, 2015).
"""

import numpy as np

from ..._utils.types import Array
from ..basis.powers import POWER, cheapest_powers, linear_powers, union
from ..standardized import StandardizedData
from .quadratic import quadratic_gradient_matrices

PER_DEGREE = 0.8  # a coefficient is expected to halve with each degree. 0.5 and 1.1 both cost 3% on real runs.
SLOPE = 0.2  # coefficients fall as √λ, but λ is estimated from the same runs: 0.3 already locks in the first errors
WEAKEST = 1e-4  # the floor of λ / λ_max, so that a direction that one solve has missed can return in the next
# The size of the basis. A sparse solve recovers little from more terms than this for each row.
TERMS_PER_ROW = 5
FEWEST_TERMS = 1500  # a basis of this size costs little, however few the rows


def weighted_terms(eigenvalues: Array, degree: int, q: float, n_rows: int) -> tuple[Array, Array]:
    """The multi-indices, with the constant first, and their weights, scaled to one for the leading linear term.

    Every variable's linear and square terms are included, since products of strong variables would displace them.
    """
    d = len(eigenvalues)
    cost = PER_DEGREE - SLOPE * np.log(np.maximum(eigenvalues / eigenvalues.max(), WEAKEST))
    cheapest = cheapest_powers(cost, max(FEWEST_TERMS, TERMS_PER_ROW * n_rows), degree, q)
    powers = union(linear_powers(d), min(degree, 2) * np.eye(d, dtype=POWER), cheapest)
    return powers, np.exp(powers @ cost - PER_DEGREE)


def first_importance(runs: StandardizedData) -> Array:
    """A substitute for λ before any solve: the diagonal of G from a ridge regression, shrunk towards its mean."""
    importance = (quadratic_gradient_matrices(runs)[1] + runs.observed_gradient_matrix()).diagonal()
    return importance + (importance.mean() or 1.0)
