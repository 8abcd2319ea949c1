"""Test functions from the literature on uncertainty quantification, with their input distributions."""

import numpy as np
from scipy import stats


def box(*bounds):
    return [stats.uniform(low, high - low) for low, high in bounds]


def lognormal(median, spread):
    return stats.lognorm(spread, scale=median)


def ishigami(X):
    a, b, c = X.T
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def borehole(X):
    rw, r, Tu, Hu, Tl, Hl, L, Kw = X.T
    radii = np.log(r / rw)
    return 2 * np.pi * Tu * (Hu - Hl) / (radii * (1 + 2 * L * Tu / (radii * rw**2 * Kw) + Tu / Tl))


def piston(X):
    mass, area, volume, spring, pressure, ambient, gas = X.T
    force = pressure * area + 19.62 * mass - spring * volume / area
    charge = pressure * volume * ambient / gas
    stroke = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * charge) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * charge / stroke**2))


def circuit(X):
    b1, b2, f, c1, c2, beta = X.T
    base, gain = 12 * b2 / (b1 + b2), beta * (c2 + 9)
    return ((base + 0.74) * gain + 11.35 * f + 0.74 * f * gain / c1) / (gain + f)


def wing(X):
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = X.T
    cos = np.cos(np.radians(sweep))
    shape = (aspect / cos**2) ** 0.6 * taper**0.04 * (100 * thickness / cos) ** -0.3
    return 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49 + area * paint


def friedman(X):
    return 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4]


def sobol_g(X):
    a = np.array([0, 1, 4.5, 9, 99, 99])
    return np.prod((np.abs(4 * X - 2) + a) / (1 + a), axis=1)


def robot_arm(X):
    return np.abs(np.sum(X[:, 4:] * np.exp(1j * np.cumsum(X[:, :4], axis=1)), axis=1))


def beam(X):
    force, length, modulus, width, height = X.T
    return force * length**3 / (4 * modulus * width * height**3)


def oscillator(X):
    mass, k1, k2, reach, force, time = X.T
    frequency = np.sqrt((k1 + k2) / mass)
    return 3 * reach - np.abs(2 * force / (mass * frequency**2) * np.sin(frequency * time / 2))


# fmt: off
DISTRIBUTIONS = {
    ishigami: box(*[(-np.pi, np.pi)] * 3),
    borehole: box((0.05, 0.15), (100, 5e4), (63070, 115600), (990, 1110), (63.1, 116), (700, 820),
                  (1120, 1680), (9855, 12045)),
    piston: box((30, 60), (0.005, 0.02), (0.002, 0.01), (1e3, 5e3), (9e4, 1.1e5), (290, 296), (340, 360)),
    circuit: box((50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300)),
    wing: box((150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6),
              (1700, 2500), (0.025, 0.08)),
    friedman: box(*[(0, 1)] * 10),
    sobol_g: box(*[(0, 1)] * 6),
    robot_arm: box(*[(0, 2 * np.pi)] * 4, *[(0, 1)] * 4),
    beam: [lognormal(1e4, 0.2), stats.norm(5, 0.05), lognormal(3e10, 0.15), lognormal(0.15, 0.05),
           lognormal(0.3, 0.05)],
    oscillator: [lognormal(1, 0.1), lognormal(1, 0.2), lognormal(0.1, 0.2), lognormal(0.5, 0.1),
                 lognormal(1, 0.4), lognormal(1, 0.3)],
}
# fmt: on
