"""Where a stack's held-out errors are larger or smaller than its error model expects.

A stationary kernel expects the same error beside a kink as on a plain, and one noise everywhere. So the error's squared
scale gets a local factor exp(g(x)), where g is a Gaussian process (Goldberg, Williams and Bishop, NIPS 10, 1997). Its
mode is found by Fisher scoring. For standardised errors z with ν degrees of freedom, a step is the regression

    g + ((ν + 1) z² / (ν + z²) − 1) / I = next g + noise of variance 2 / I,    where I = ν / (ν + 3)

Laplace's approximation to the evidence chooses among a few priors.
"""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.distance import pdist
from scipy.special import expit

from .._gp.algebra import Covariance
from .._gp.matern import Kernel
from .._gp.process import GaussianProcess
from .._utils.types import Array

VARIANCES = 1.0, 8.0  # of g: for errors that vary gently, and for those of a jump
LENGTHS = 0.3, 0.7  # in median distances between the runs
STEPS = 6  # of scoring. One is too few for a jump, since Student's score is bounded.


@dataclass(frozen=True)
class _Errors:
    """The held-out errors of some runs. Under repeated folds a run has several, which together count as one."""

    squares: Array  # z² for g = 0, of shape (rows, outputs)
    run: Array  # the index of each row's run
    freedom: float

    def loss_and_score(self, g: Array) -> tuple[float, Array]:
        """−2 log-likelihood up to a constant, and its negative derivative by each run's g."""
        nu = self.freedom
        squares = self.squares * np.exp(-g[self.run])
        loss = g[self.run] + (nu + 1) * np.log1p(squares / nu)
        score = (nu + 1) * squares / (nu + squares) - 1
        return float(self._by_run(loss).sum()), self._by_run(score)[:, None]

    def _by_run(self, values: Array) -> Array:
        return np.bincount(self.run, values.mean(axis=1)) / np.bincount(self.run)


def fit_local_scale(process: GaussianProcess, runs: Array, squares: Array, freedom: float) -> GaussianProcess | None:
    """The process g, on the inducing points and features of `process`. It is None if no two runs differ.

    `squares` are the z², of shape (rows, outputs), and `runs` has the index of each row's run.
    """
    is_inducing = runs < len(process.coef)
    seen, run = np.unique(runs[is_inducing], return_inverse=True)
    errors = _Errors(squares[is_inducing], run, freedom)
    features = process.at_inducing[seen]
    distances = pdist(features)
    if not distances.any():
        return None

    typical = np.median(distances[distances > 0])
    plain = replace(process.kernel, linear=0.0, smooth=0.0, nugget=2 * (freedom + 3) / freedom)
    kernels = [
        replace(plain, rough=size, shortness=1 / (share * typical)) for size, share in product(VARIANCES, LENGTHS)
    ]
    loss, own, variance, kernel = min(
        ((*_mode(errors, each, features), each) for each in kernels), key=lambda found: found[0]
    )
    # Even noise must not come out as uneven by chance, so g counts by the posterior probability that it varies.
    belief = expit((errors.loss_and_score(np.zeros((len(seen), 1)))[0] - loss) / 2)
    coef = np.zeros((len(process.coef), 1))
    coef[seen] = belief * own
    # The mean of the scale exp(g / 2) lies above its mode by this much.
    return GaussianProcess(process.inducing, kernel, coef, np.array([belief * variance / 4]))


def _mode(errors: _Errors, kernel: Kernel, features: Array) -> tuple[float, Array, float]:
    """−2 log of the evidence, the coefficients of g at its mode, and the mean variance of g at a new run."""
    prior = kernel(features, features)
    covariance = Covariance.of(prior.copy(), np.full(len(prior), kernel.nugget))
    g = np.zeros((len(prior), 1))
    for _ in range(STEPS):
        coef = covariance.solve(g + errors.loss_and_score(g)[1] * kernel.nugget / 2)
        g = prior @ coef
    loss = errors.loss_and_score(g)[0] + np.vdot(coef, g) + covariance.log_det - len(g) * np.log(kernel.nugget)
    return float(loss), coef, float(covariance.variances_left_out().mean() - kernel.nugget)
