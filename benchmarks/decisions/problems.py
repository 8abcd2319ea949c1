"""Published problems of reliability and optimisation, some of them hidden among many rotated inputs."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from rotsparse import Inputs

from ..functions import box


def rotation(d, k):
    return np.linalg.qr(np.random.default_rng(d).standard_normal((d, k)))[0]


def four_branch(a, b, k=6):
    """Waarts; Schueremans and Van Gemert."""
    bowl, along = 3 + 0.1 * (a - b) ** 2, (a + b) / 2**0.5
    return np.minimum(bowl - np.abs(along), k / 2**0.5 - np.abs(a - b))


# name: the margin, which is negative in a failure, of two standard normal directions; inputs; runs of a study
MARGINS = {
    "four-branch": (four_branch, 2, 80),
    "four-branch in 20": (four_branch, 20, 200),
    "wavy in 20": (lambda a, b: 4.9 - a + 0.4 * np.sin(1.5 * b) - 0.03 * b**2, 20, 120),
    "parabola in 20": (lambda a, b: 5.2 - b - 0.15 * (a - 0.1) ** 2, 20, 120),  # after Der Kiureghian and Dakessian
    "saturating in 20": (lambda a, b: 3.05 - 4 * np.tanh(a / 5) - 0.1 * np.abs(b), 20, 120),
    "smooth in 20": (lambda a, b: 3.6 - 5 * np.tanh(a / 5) + 0.05 * b**2 - 0.1 * b, 20, 120),
    "parabola": (lambda a, b: 5 - b - 0.5 * (a - 0.1) ** 2, 2, 40),  # Der Kiureghian and Dakessian
    "hyperbola in 10": (lambda a, b: 6 - a * b + 0.5 * np.sin(a), 10, 100),
    "cone in 20": (lambda a, b: 5.6 - np.hypot(1, a + 0.5) - 0.4 * b, 20, 120),
    "convex in 50": (lambda a, b: 2.5 + 0.1 * (a - b) ** 2 - (a + b) / 2**0.5, 50, 200),
    "hat in 20": (lambda a, b: 0.5 * (a - 2) ** 2 - 1.5 * (b - 5) ** 3 - 3, 20, 120),
    "exponential in 100": (lambda a, b: np.exp(0.2 * a + 1.4) - b, 100, 300),
    "two modes in 20": (lambda a, b: np.minimum(8 - a**2 - b, 6 - a / 5 - b), 20, 120),
    "multimodal in 10": (lambda a, b: 2 + np.sin(2.5 * (a + 1.5)) - ((a + 1.5) ** 2 + 4) * (b + 1.5) / 20, 10, 100),
    "rastrigin": (lambda a, b: 10 - a**2 - b**2 + 5 * (np.cos(2 * np.pi * a) + np.cos(2 * np.pi * b)), 2, 400),
    "cubic in 20": (lambda a, b: (10 + 5 * a) ** 3 + (9.9 + 5 * b) ** 3 - 18, 20, 120),  # Kaymaz
    "quartic in 30": (lambda a, b: 2.5 - 0.7071 * (a - b) + 0.375 * (a + b) ** 4, 30, 150),
    "four-branch, k = 7": (lambda a, b: four_branch(a, b, 7), 2, 80),
}


def margin(name):
    function, d, _ = MARGINS[name]
    frame = np.eye(2) if d == 2 else rotation(d, 2)
    return (lambda X: function(*(np.asarray(X) @ frame).T)), Inputs([stats.norm()] * d)


@cache
def failure_probability(name):
    """On a fine grid. Its rows are staggered by the golden ratio, so that their errors at a level edge cancel."""
    x = (np.arange(6000) + 0.5) / 6000 * 18 - 9
    step, function = x[1] - x[0], MARGINS[name][0]
    rows = ((a, x + step * (i * (5**0.5 - 1) / 2 % 1 - 0.5)) for i, a in enumerate(x))
    return float(sum(np.exp(-(a**2 + b[function(a, b) < 0] ** 2) / 2).sum() for a, b in rows) * step**2 / (2 * np.pi))


def branin(x):
    a, b = 15 * x[0] - 5, 15 * x[1]
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def camel(x):
    a, b = 6 * x[0] - 3, 4 * x[1] - 2
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def hartmann(x):
    rates = [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]]
    centres = [
        [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886],
        [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991],
        [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650],
        [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381],
    ]
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-np.sum(rates * (x - centres) ** 2, axis=1))


def rosenbrock(x):
    x = 4 * x - 2
    return np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2)


def ackley(x):
    x = 15 * x - 5
    return 20 + np.e - 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2))) - np.exp(np.mean(np.cos(2 * np.pi * x)))


@dataclass
class Objective:
    function: object  # of a point of the unit cube
    d: int
    n_runs: int
    minimum: float

    @property
    def inputs(self):
        return Inputs(box(*[(0, 1)] * self.d))


OBJECTIVES = {
    "branin": Objective(branin, 2, 40, 0.39788736),
    "camel": Objective(camel, 2, 40, -1.03162845),
    "rosenbrock": Objective(rosenbrock, 4, 60, 0),
    "ackley": Objective(ackley, 5, 60, 0),
    "hartmann": Objective(hartmann, 6, 60, -3.32236801),
    "branin in 20": Objective(lambda x: branin(0.5 + 0.7 * (x - 0.5) @ rotation(20, 2)), 20, 80, 0.39788736),
}
