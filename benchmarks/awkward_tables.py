"""Tables that nobody planned. `draw(name, seed)` gives runs to fit, and runs to test on that often lie beyond them."""

import numpy as np
from scipy import stats

from . import cases
from .cases import Case

N_TEST = 2000
SIMULATORS = (*cases.SIMULATORS, "cosmology", *cases.UNPLANNED, "naca-drag", "onera-drag", "hiv")


def _often_zero(rng, shape):
    return rng.lognormal(0, 1.5, shape) * (rng.random(shape) > 0.3)


def _saturating(X):
    return np.tanh(X[:, 0]) + np.arctan(X[:, 1] + X[:, 2]) + 0.3 * np.sin(X[:, 3])


def _diminishing(X):
    return np.log1p(X[:, 0]) + np.sqrt(X[:, 1]) / (1 + X[:, 2])


def _pulse(X):
    return (1 + X[:, 2]) * np.exp(-(((X[:, 0] + 0.3 * X[:, 1] - 0.3) / 0.04) ** 2))


def _front(X):
    return stats.norm.cdf(40 * (X[:, 0] * (1 + X[:, 1]) - 1)) * (1 + X[:, 2])


def _uniform(rng, shape):
    return rng.random(shape)


# name: a sample of the inputs, and the function of four of them
FORMULAS = {
    "inputs often zero": (_often_zero, _diminishing),
    "Student's inputs": (lambda rng, shape: rng.standard_t(2, shape), _saturating),
    "Cauchy's inputs": (lambda rng, shape: rng.standard_cauchy(shape), _saturating),
    "Pareto's inputs": (lambda rng, shape: rng.pareto(1.2, shape), _diminishing),
    "tails of a pulse": (_uniform, _pulse),
    "foot of a front": (_uniform, _front),
}
NAMES = (*(f"{name}, outermost" for name in SIMULATORS), *cases.UNPLANNED, *FORMULAS)


def available(data):
    return NAMES if data else tuple(FORMULAS)


def draw(name, seed, data=None):
    if name in cases.UNPLANNED:
        return cases.draw(name, seed, data)
    if name not in FORMULAS:
        return outermost_held_out(cases.draw(name.removesuffix(", outermost"), seed, data))
    sample, function = FORMULAS[name]
    X, X_test = np.split(sample(np.random.default_rng(seed), (100 + N_TEST, 4)), [100])
    return Case(X, function(X), X_test, function(X_test), [])


def outermost_held_out(case):
    """The test runs are the fifth of the table that lies furthest from its median, in standard deviations."""
    X, y = np.vstack([case.X, case.X_test]), np.append(case.y, case.y_test)
    distance = np.linalg.norm((X - np.median(X, axis=0)) / X.std(axis=0), axis=1)
    is_outer = distance > np.quantile(distance, 0.8)
    inner = np.flatnonzero(~is_outer)[: len(case.X)]
    return Case(X[inner], y[inner], X[is_outer], y[is_outer], [])
