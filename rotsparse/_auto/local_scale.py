"""Where a stack's held-out errors are larger or smaller than its error model expects.

A stationary kernel expects the same error beside a kink as on a plain, and one noise everywhere. So the error's squared
scale gets a local factor exp(g(x)), where g is a Gaussian process (Goldberg, Williams and Bishop, NIPS 10, 1997). It is
estimated by one step of Fisher scoring from g = 0. For standardised errors z with ν degrees of freedom, that step is
the regression

    ((ν + 1) z² / (ν + z²) − 1) / I = g(x) + noise of variance 2 / I,    where I = ν / (ν + 3)
"""

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import expit

from .._gp.algebra import Covariance
from .._gp.process import GaussianProcess
from .._utils.types import Array

# The prior of g. Half or twice either value changes the interval score on real runs by under half a percent.
VARIANCE = 0.7
LENGTH = 0.7  # in median distances between the runs


def fit_local_scale(process: GaussianProcess, runs: Array, squares: Array, freedom: float) -> GaussianProcess | None:
    """The process g, on the inducing points and features of `process`. It is None if no two runs differ.

    `squares` are the z², of shape (rows, outputs), and `runs` has the index of each row's run.
    """
    information = freedom / (freedom + 3)
    targets = np.mean((freedom + 1) * squares / (freedom + squares) - 1, axis=1) / information
    counts = np.bincount(runs)
    seen = np.flatnonzero(counts[: len(process.coef)])
    targets = np.bincount(runs, targets)[seen, None] / counts[seen, None]
    features = process.at_inducing[seen]
    distances = pdist(features)
    if not distances.any():
        return None

    rate = 1 / (LENGTH * np.median(distances[distances > 0]))
    kernel = replace(process.kernel, linear=0.0, smooth=0.0, rough=VARIANCE, shortness=rate, nugget=2 / information)
    noise = np.full(len(seen), kernel.nugget)
    varying = Covariance.of(kernel(features, features), noise)
    constant = Covariance.of(np.ones((len(seen), len(seen))), noise)
    # Even noise must not come out as uneven by chance, so g counts by the posterior probability that it varies.
    belief = expit((constant.loss(targets) - varying.loss(targets)) / 2)
    coef = np.zeros((len(process.coef), 1))
    coef[seen] = belief * varying.solve(targets)
    return GaussianProcess(process.inducing, kernel, coef, np.zeros(1))
