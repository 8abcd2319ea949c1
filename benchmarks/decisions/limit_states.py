"""Published reliability problems. Those named RP are from TNO's black-box reliability challenge."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import stats

from .problems import four_branch

N = stats.norm


@dataclass(frozen=True)
class Problem:
    kind: str
    margin: Callable  # of the inputs one by one, and negative in a failure
    marginals: list
    n_runs: int
    exact: Callable | None = None  # the probability, where there are too many inputs to sample well


def lognormal(mean, std):
    return stats.lognorm(np.sqrt(np.log1p((std / mean) ** 2)), scale=mean / np.hypot(1, std / mean))


def shaft(strength, diameter, force, length, torque):
    return strength - 32 / (np.pi * diameter**3) * np.hypot(force * length / 4, torque)


def two_kinks(a, b):
    return np.minimum(np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b))


def system(a, b):
    return np.minimum(np.maximum(3 - a**2 + b**3, 2 - a - 8 * b), (a + 3) ** 2 + (b + 3) ** 2 - 4)


FRAME = [lognormal(120, 12)] * 4 + [lognormal(50, 10), lognormal(40, 8)]
SHAFT = [stats.uniform(70, 10), N(39, 0.1), stats.gumbel_r(1342.48, 272.89), N(400, 0.1), N(250_000, 35_000)]
PROBLEMS = {
    "RP8": Problem("lognormal inputs", lambda *x: np.dot([1, 2, 2, 1, -5, -5], x), FRAME, 50),
    "RP14": Problem("a Gumbel load", shaft, SHAFT, 60),
    "RP25": Problem("a corner", lambda a, b: np.maximum(a**2 - 8 * b + 16, b - 16 * a + 32), [N()] * 2, 60),
    "RP28": Problem("two regions", lambda a, b: a * b - 146.14, [N(78064, 11710), N(0.0104, 0.00156)], 50),
    "RP31": Problem("a narrow region", lambda a, b: 2 - b + 256 * a**4, [N()] * 2, 50),
    "RP33": Problem("a kink", lambda a, b, c: np.minimum(27**0.5 - a - b - c, 3 - c), [N()] * 3, 80),
    "RP35": Problem(
        "three regions",
        lambda a, b: np.minimum(2 - b + np.exp(-0.1 * a**2) + (0.2 * a) ** 4, 4.5 - a * b),
        [N()] * 2,
        80,
    ),
    "RP53": Problem("waves", lambda a, b: np.sin(2.5 * a) + 2 - (a**2 + 4) * (b - 1) / 20, [N(1.5), N(2.5)], 60),
    "RP54": Problem(
        "exponential inputs", lambda *x: sum(x) - 8.951, [stats.expon()] * 20, 80, lambda: stats.gamma(20).cdf(8.951)
    ),
    "RP57": Problem("kinks", system, [N()] * 2, 80),
    "RP63": Problem(
        "slight curvature",
        lambda a, *x: 0.1 * np.sum(np.square(x), axis=0) - 4.5 - a,
        [N()] * 100,
        300,
        lambda: stats.chi2(99).expect(lambda s: N.sf(0.1 * s - 4.5), lb=0, ub=200),
    ),
    "RP77": Problem("a jump", lambda a, b, c: np.where(c <= 5, a - b - c, c - b), [N(10, 0.5), N(), N(4)], 80),
    "RP89": Problem("three regions", lambda a, b: np.minimum(8 - a**2 - b, 6 - a / 5 - b), [N()] * 2, 60),
    "RP110": Problem("a hidden region", two_kinks, [N()] * 2, 80),
    "RP111": Problem("four regions", lambda a, b: 12.5 - np.abs(a * b), [N()] * 2, 80),
    "four-branch": Problem("four regions", four_branch, [N()] * 2, 80),
}


@cache
def truth(name):
    """By four million Sobol' points, spread twice as wide as the distribution and weighted back."""
    problem = PROBLEMS[name]
    if problem.exact:
        return float(problem.exact())
    u = 2 * N.ppf(stats.qmc.Sobol(len(problem.marginals), seed=0).random(2**22)).T.clip(-4, 4)
    fails = problem.margin(*(marginal.ppf(N.cdf(each)) for marginal, each in zip(problem.marginals, u))) < 0
    return float(np.mean(fails * np.prod(2 * np.exp(-3 / 8 * u**2), axis=0)))
