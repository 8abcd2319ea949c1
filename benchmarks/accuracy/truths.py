"""The true statistics of the test functions. A cached function reaches other processes only from an imported module."""

from functools import cache

import numpy as np

import rotsparse as rs

from .. import functions

LEVELS = np.array([0.02, 0.5, 0.9, 0.99])


@cache
def truth(name):
    """From the function itself, by pick and freeze on Sobol' points."""
    function = getattr(functions, name)
    A, B = np.hsplit(rs.Inputs(functions.DISTRIBUTIONS[function] * 2).sample(2**17, method="sobol"), 2)
    at_A, at_B = function(A), function(B)
    changes = np.array([function(np.where(own, B, A)) - at_A for own in np.eye(A.shape[1], dtype=bool)])
    first, total = np.mean((at_B - at_B.mean()) * changes, axis=1), np.mean(changes**2, axis=1) / 2
    found = {"mean": at_A.mean(), "variance": at_A.var(), "first": first / at_A.var(), "total": total / at_A.var()}
    return found | {"quantiles": np.quantile(np.append(at_A, at_B), LEVELS)}
