"""A first estimate of the gradient matrix G, from ridge regression on all the terms up to degree 2."""

import numpy as np

from ..._utils.linalg import solve_with
from ..._utils.types import Array
from ..standardized import SEARCH_OUTPUTS, StandardizedData


def quadratic_gradient_matrices(runs: StandardizedData) -> list[Array]:
    """Two estimates of G: from the quadratic terms alone, and from the whole fit.

    The first finds the directions of an even function, which has no linear part. The regression is solved in its kernel
    form, so the d²/2 terms are never built.
    """
    runs = runs.at_most(2000)  # the kernel matrix is runs × runs
    z = runs.z
    d = runs.d
    inner = z @ z.T
    size = np.sum(z**2, axis=1)
    # The Hermite terms of degree 0, 1 and 2, with a total prior variance of 1, 1 and a half. The noise's is 0.3.
    kernel = 1 + inner / d + (inner**2 - size - size[:, None] + d) / (2 * d * (d + 1))
    alpha = solve_with(kernel, 0.3 / runs.weight, runs.y[:, :SEARCH_OUTPUTS])
    slope = z.T @ alpha / d
    curvatures = [((z.T * a) @ z - a.sum() * np.eye(d)) / (d * (d + 1)) for a in alpha.T]
    linear = slope @ slope.T
    quadratic = np.sum([H @ H for H in curvatures], axis=0)
    return [quadratic, linear + quadratic]
