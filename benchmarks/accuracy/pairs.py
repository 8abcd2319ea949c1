"""Fine and coarse versions of test functions. All but `branin` and the last three are published pairs."""

import numpy as np
from scipy import stats

from rotsparse import datasets

from ..functions import DISTRIBUTIONS, borehole, box, friedman, wing


def forrester(X):
    return (6 * X[:, 0] - 2) ** 2 * np.sin(12 * X[:, 0] - 4)


def wave(X):
    return np.sin(8 * np.pi * X[:, 0])


def currin(X):
    a, b = X[:, 0], np.maximum(X[:, 1], 1e-12)
    return -np.expm1(-0.5 / b) * np.polyval([2300, 1900, 2092, 60], a) / np.polyval([100, 500, 4, 20], a)


def coarse_currin(X):
    return np.mean([currin(X + [a, b]) for a in (-0.05, 0.05) for b in (-0.05, 0.05)], axis=0)


def park(X):
    a, b, c, d = X.T
    return a / 2 * (np.sqrt(1 + (b + c**2) * d / a**2) - 1) + (a + 3 * d) * np.exp(1 + np.sin(c))


def coarse_park(X):
    a, b, c, _ = X.T
    return (1 + np.sin(a) / 10) * park(X) - 2 * a + b**2 + c**2 + 0.5


def coarse_borehole(X):
    rw, r, Tu, Hu, Tl, Hl, L, Kw = X.T
    radii = np.log(r / rw)
    return 5 * Tu * (Hu - Hl) / (radii * (1.5 + 2 * L * Tu / (radii * rw**2 * Kw) + Tu / Tl))


def coarse_wing(X):
    area, paint = X[:, 0], X[:, -1]
    return (wing(X) - area * paint) * area**0.042 + paint


def branin(X):
    a, b = X.T
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def coarse_branin(X):
    return branin(X) - (X[:, 1] - 5.1 * X[:, 0] ** 2 / (4 * np.pi**2) + 5 * X[:, 0] / np.pi - 6) ** 2 / 2


def _tilted(X, error):
    a, b = (X @ np.linalg.qr(np.random.default_rng(2).standard_normal((10, 2)))[0]).T
    return np.sin((1 - error) * a) + 0.3 * (1 + error) * a * b + 0.5 * b + error * np.cos(b)


field, normal = datasets.elliptic(10), [stats.norm()] * 10
# name: fine, coarse, distributions, fine runs, coarse runs
PAIRS = {
    "forrester": (forrester, lambda X: forrester(X) / 2 + 10 * X[:, 0] - 10, box((0, 1)), 5, 20),
    "nonlinear": (lambda X: (X[:, 0] - 2**0.5) * wave(X) ** 2, wave, box((0, 1)), 15, 50),
    "currin": (currin, coarse_currin, box((0, 1), (0, 1)), 10, 60),
    "branin": (branin, coarse_branin, box((-5, 10), (0, 15)), 12, 60),
    "park": (park, coarse_park, box(*[(0, 1)] * 4), 15, 100),
    "borehole": (borehole, coarse_borehole, DISTRIBUTIONS[borehole], 15, 150),
    "wing": (wing, coarse_wing, DISTRIBUTIONS[wing], 20, 200),
    "friedman": (friedman, lambda X: friedman(0.9 * X) * (1 + 0.2 * X[:, 5]), DISTRIBUTIONS[friedman], 20, 200),
    "tilted": (lambda X: _tilted(X, 0), lambda X: _tilted(X, 0.2), normal, 20, 200),
    "elliptic": (field, datasets.elliptic(10, sigma=0.4), normal, 20, 200),
}
