"""Simulators whose output is random at fixed inputs. Each input is uniform on [0, 1]."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit
from scipy.stats import qmc


def _landscape(X):
    return np.sin(9 * X[:, 0]) * np.cos(5 * X[:, 1]) + np.abs(X[:, 2] - 0.4)


def sensor(X, rng):
    """A complicated mean under small, even, normal noise."""
    return _landscape(X) + 0.1 * rng.standard_normal(len(X))


def delay(X, rng):
    """The same mean, under skewed noise that grows along one input."""
    return _landscape(X) + (0.05 + 0.4 * X[:, 1]) * (rng.exponential(size=len(X)) - 1)


def switch(X, rng):
    """A bistable system, which settles on the upper or the lower branch."""
    is_upper = rng.random(len(X)) < expit(5 * (X[:, 0] - 0.5))
    return np.where(is_upper, 2 + X[:, 1], -(X[:, 1] ** 2)) + 0.2 * rng.standard_normal(len(X))


def rainfall(X, rng):
    """Exactly zero on a dry day."""
    return (rng.random(len(X)) < 0.2 + 0.6 * X[:, 0]) * rng.gamma(2, 1 + 3 * X[:, 1])


def fracture(X, rng):
    """Whether a specimen breaks."""
    return 1.0 * (rng.random(len(X)) < expit(6 * X[:, 0] * X[:, 1] + X[:, 2] - 2.5))


def purity(X, rng):
    """A share, which piles up near one."""
    return rng.beta(2 + 10 * X[:, 0], 0.7 + 2 * X[:, 1])


def arrivals(X, rng):
    """Counts that scatter more than Poisson's do."""
    return 1.0 * rng.poisson(rng.gamma(4, np.exp(2 * X[:, 0] + np.sin(6 * X[:, 1])) / 4))


def returns(X, rng):
    """Heavy tails on both sides."""
    return X[:, 0] - X[:, 1] ** 2 + (0.1 + 0.3 * X[:, 2]) * rng.standard_t(3, len(X))


@dataclass(frozen=True)
class Problem:
    simulator: Callable
    d: int
    n_points: int
    replicates: int = 1

    def runs(self, seed):
        X = qmc.LatinHypercube(self.d, seed=seed).random(self.n_points).repeat(self.replicates, axis=0)
        return X, self.simulator(X, np.random.default_rng(seed))


PROBLEMS = {
    "sensor": Problem(sensor, 3, 300),
    "delay": Problem(delay, 3, 400),
    "switch": Problem(switch, 3, 300),
    "rainfall": Problem(rainfall, 3, 400),
    "fracture": Problem(fracture, 4, 400),
    "purity": Problem(purity, 2, 30, replicates=10),
    "arrivals": Problem(arrivals, 3, 300),
    "returns": Problem(returns, 8, 300),
}
