"""The problems on which surrogates are compared. `draw(name, seed)` gives runs to fit and runs to test on."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import stats

from rotsparse import datasets

from . import functions

N_TEST = 5000
PAPER = ("ridge", "compressible", "elliptic", "kdv", "highdim")
# name: runs
ANALYTIC = {"ishigami": 150, "borehole": 100, "piston": 100, "circuit": 60, "wing": 80, "friedman": 120}
ANALYTIC |= {"sobol_g": 200, "robot_arm": 300, "beam": 60, "oscillator": 100}
# name: file, inputs, output's column
MEASURED = {
    "naca-lift": ("naca0012.csv", 18, 19),
    "naca-drag": ("naca0012.csv", 18, 20),
    "onera-lift": ("onera_m6.csv", 50, 51),
    "onera-drag": ("onera_m6.csv", 50, 52),
    "hiv": ("hiv", 27, 45),
    "hiv-early": ("hiv", 27, 30),
}
# name: file in simulators/, output's column, runs
SIMULATORS = {
    name: (name, "y", runs)
    for name, runs in {
        "ventricular-cell": 250, "passive-heart": 100, "cantilever": 80, "fuel-rod": 130, "rod-ejection": 80,
        "mit-reactor": 80, "flyer": 120, "copper": 120, "composite": 150,
    }.items()
}  # fmt: skip
MORE_SIMULATORS = {
    name: (name, "y", runs)
    for name, runs in {
        "truss": 100, "atrial-cell": 200, "climate": 300, "boiling-core": 200, "lattice": 80, "rat-heart": 200,
        "inventory": 200, "epoxy": 300, "power-amplifier": 150, "lymph": 120, "amplifier": 150, "chain": 150,
    }.items()
}  # fmt: skip
# name: its name in UQTestFuns, runs, and inputs where their number is free
ROUGH = {
    "cliff": ("McLainS5", 80, None),
    "four-branch": ("FourBranch", 100, None),
    "genz-corner": ("GenzCornerPeak", 150, 6),
    "genz-jump": ("GenzDiscontinuous", 200, 4),
    "genz-peak": ("GenzProductPeak", 200, 4),
    "sulfur": ("Sulfur", 100, None),
}
# First run after the emulator's defaults were settled.
UNSEEN_SIMULATORS = {"cosmology": ("cosmology", "y", 100), "mit-reactor-12": ("mit-reactor", "y12", 60)}
UNSEEN_ROUGH = {
    "franke-cliff": ("Franke2", 60, None),
    "mclain-ridge": ("McLainS3", 80, None),
    "ackley": ("Ackley", 150, 3),
    "sobol-g-star": ("SobolGStar", 150, 4),
    "bratley": ("BratleyC", 120, 4),
    "dette-exp": ("DetteExp", 80, None),
    "undamped": ("UndampedOscillator", 80, None),
    "shaft": ("RSSpeedReducerShaft", 60, None),
}
# What is left of a design after its failed runs, and frames that people drew.
UNPLANNED = {"land": ("land", "y", 250), "bicycle": ("bicycle", "y", 300)}
TABLES = SIMULATORS | MORE_SIMULATORS | UNSEEN_SIMULATORS | UNPLANNED
PUBLISHED = ROUGH | UNSEEN_ROUGH


def _directions(X, k):
    return (X @ np.linalg.qr(np.random.default_rng(k).standard_normal((X.shape[1], k)))[0]).T


def _ridges(X, k, link):
    return link(*_directions(X, k))


def _sparse(X):
    return X[:, 3] + X[:, 7] * X[:, 11] + 0.5 * X[:, 20] ** 3 + np.sin(X[:, 31]) * X[:, 3]


# name: function of standard normal inputs, inputs, runs, noise over the function's standard deviation
GAUSSIAN = {
    "noisy-ridge": (datasets.ridge(20), 20, 200, 0.1),
    "noisy-tanh": (lambda X: _ridges(X, 2, lambda a, b: np.tanh(a) + 0.3 * a * b), 15, 250, 0.05),
    "noisy-linear": (lambda X: _ridges(X, 1, lambda a: a + 0.1 * a**2), 30, 150, 0.5),
    "even-cosine": (lambda X: _ridges(X, 1, np.cos), 15, 200, 0),
    "even-product": (lambda X: _ridges(X, 3, lambda a, b, c: a * b + 0.5 * c**2), 20, 250, 0.02),
    "even-radial": (lambda X: np.sqrt(1 + np.sum(X**2, axis=1)), 10, 200, 0),
    "sparse-axes": (_sparse, 40, 200, 0.01),
    "rough-field": (datasets.elliptic(40, length=0.05, sigma=1.0), 40, 300, 0),
    "wild-field": (datasets.elliptic(10, length=0.3, sigma=1.5), 10, 200, 0),
    "bump": (lambda X: np.exp(-np.sum((X - 0.5) ** 2 / [2, 4, 8, 16, 32], axis=1)), 5, 150, 0),
    "wavy": (lambda X: _ridges(X, 2, lambda a, b: a + 0.4 * np.sin(1.5 * b)), 20, 120, 0),
    "overflow": (lambda X: np.maximum(X[:, 0] + X[:, 1] ** 2 + 0.5 * np.sin(X[:, 2]) - 0.3, 0), 3, 80, 0),
    "uneven": (
        lambda X: np.sin(X[:, 1]) + X[:, 2] + 0.1 * np.exp(X[:, 0].clip(-2, 2)) * np.cos(1e4 * X[:, 3]),
        4,
        200,
        0,
    ),
    "kink": (lambda X: _ridges(X, 2, lambda a, b: np.abs(a) + np.maximum(b, 0)), 8, 200, 0),
    "contact": (lambda X: X[:, 0] + 0.5 * X[:, 1] + 6 * np.maximum(X[:, 2] + X[:, 3] - 2, 0), 5, 150, 0),
    "floor": (lambda X: np.maximum(_directions(X, 1)[0], 0.3) + 1e-6 * np.sin(1e3 * X[:, 0]), 8, 100, 0),
    "step": (lambda X: X[:, 0] + 5 * (X[:, 1] > 1.2), 2, 150, 0),
}
REFERENCE = (*PAPER, "ishigami", "borehole", *list(MEASURED)[:5])


@dataclass
class Case:
    X: np.ndarray
    y: np.ndarray
    X_test: np.ndarray
    y_test: np.ndarray  # without noise
    distributions: list
    noise: float = 0.0  # its standard deviation

    def error(self, predicted):
        """The RMS error over the standard deviation of the output."""
        return float(np.sqrt(np.mean((predicted - self.y_test) ** 2)) / self.y_test.std())

    def scores(self, model, confidence=0.9):
        """The error; and for new runs with their noise, the coverage and the interval score of Gneiting and Raftery."""
        y = self.y_test + self.noise * np.random.default_rng(0).standard_normal(len(self.y_test))
        lower, upper = model.predict_interval(self.X_test, confidence)
        outside = np.maximum(lower - y, 0) + np.maximum(y - upper, 0)
        score = np.mean(upper - lower + 2 / (1 - confidence) * outside) / self.y_test.std()
        return {
            "error": self.error(model.predict(self.X_test)),
            "score": float(score),
            "coverage": float(np.mean(outside == 0)),
        }

    def relative_l2(self, predicted):
        """The paper's measure."""
        return float(np.linalg.norm(predicted - self.y_test) / np.linalg.norm(self.y_test))


@cache
def read_table(data, name):
    """A file of public runs. "hiv" joins its inputs and outputs."""
    if name == "hiv":
        return np.hstack([read_table(data, "hiv_inputs.csv"), read_table(data, "hiv_outputs.csv")[:, 1:]])
    return np.loadtxt(Path(data) / name, delimiter=",", skiprows=1)


@cache
def read_simulator(data, file, output):
    """Inputs, and then the output. Text becomes codes, since no rival takes it; of two fidelities, the coarse runs."""
    import pandas as pd

    table = pd.read_csv(Path(data) / "simulators" / f"{file}.csv")
    if "fidelity" in table:
        table = table[table.pop("fidelity") == 0]
    columns = [table[name] for name in (*table.columns[: table.columns.get_loc("y")], output)]
    return np.column_stack([c if c.dtype.kind in "if" else pd.factorize(c, sort=True)[0] for c in columns])


def _published(name, d, u):
    """The function at these quantiles of its inputs' distributions. `u(d)` gives them."""
    import uqtestfuns

    function = getattr(uqtestfuns, name)(**({"input_dimension": d} if d else {}))
    quantiles = u(function.input_dimension).T
    X = np.column_stack([distribution.icdf(q) for distribution, q in zip(function.prob_input.marginals, quantiles)])
    return X, function(X)


def _box_around(X):
    margin = 1e-6 * np.ptp(X, axis=0)
    return functions.box(*zip(X.min(axis=0) - margin, X.max(axis=0) + margin))


def available(names, data):
    """The cases that can be run with or without the folder of public runs."""
    return [name for name in names if data or name not in MEASURED | TABLES]


def draw(name, seed, data=None, n=None):
    rng, noise = np.random.default_rng(seed), 0
    if name in MEASURED:
        file, d, column = MEASURED[name]
        table, n = rng.permutation(read_table(data, file)), n or 200
        X, y = table[:, 1 : 1 + d], table[:, column]
        distributions = _box_around(X)
    elif name in TABLES:
        file, output, runs = TABLES[name]
        table, n = rng.permutation(read_simulator(data, file, output)), n or runs
        X, y, distributions = table[: n + N_TEST, :-1], table[: n + N_TEST, -1], _box_around(table[:, :-1])
    elif name in PUBLISHED:
        function, runs, d = PUBLISHED[name]
        n = n or runs
        X, y = _published(function, d, lambda d: rng.random((n + 3000, d)))
        distributions = _box_around(X)
    elif name in ANALYTIC:
        function, n = getattr(functions, name), n or ANALYTIC[name]
        distributions = functions.DISTRIBUTIONS[function]
        X = np.column_stack(
            [marginal.ppf(u) for marginal, u in zip(distributions, rng.random((n + N_TEST, len(distributions))).T)]
        )
        y = function(X)
    else:
        function = getattr(datasets, name)() if name in PAPER else None
        function, d, runs, noise = GAUSSIAN.get(name) or (function, function.n_inputs, function.n_runs, 0)
        n, distributions = n or runs, [stats.norm()] * d
        X = rng.standard_normal((n + N_TEST, d))
        y = (datasets.compressible(random_state=rng) if name == "compressible" else function)(X)
    noise *= y.std()
    return Case(X[:n], y[:n] + noise * rng.standard_normal(n), X[n:], y[n:], distributions, noise)
