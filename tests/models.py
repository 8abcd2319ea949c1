"""Small fitted models that between them use every kind of input, output and function. Each comes with new points."""

import warnings
from functools import cache

import numpy as np
import pandas as pd
from scipy import stats

import rotsparse as rs

HOSTILE = '*/ </script><img src=x onerror="alert(1)"> {{7*7}} é ??/\n\\'
METALS = ("brass", "steel", HOSTILE)
INPUTS = rs.Inputs(
    {
        "load": stats.lognorm(0.5),
        HOSTILE: stats.t(2),
        "metal": rs.Categorical(METALS),
        "dry": rs.Categorical([False, True]),
        "width": stats.uniform(1, 2),
    }
)


def mixed_runs(n, seed):
    X = pd.DataFrame(INPUTS.sample(n, random_state=seed), columns=INPUTS.names).infer_objects()
    wear = X["load"] * (1 + np.abs(X["width"] - 2)) * np.where(X["metal"] == "steel", 1, 1.5) + 0.2 * X["dry"]
    return X, pd.DataFrame({"wear": wear, HOSTILE: np.clip(np.arcsinh(X[HOSTILE]) + X["width"] - 2, -1, 1)})


def coded(model, X):
    """With the index of each level in its place."""
    table = pd.DataFrame(X).copy()
    for name, marginal in zip(table, model.inputs_.marginals):
        if isinstance(marginal, rs.Categorical):
            table[name] = [marginal.levels.index(level) for level in table[name]]
    return table.to_numpy(float, copy=True)


@cache
def polynomial():
    X, y = mixed_runs(50, 0)
    with warnings.catch_warnings(action="ignore"):  # of the constant output
        return rs.AutoPCE(inputs=INPUTS, cv=2).fit(X, y.assign(fixed=3.0)), mixed_runs(40, 1)[0]


@cache
def emulator():
    model = rs.Emulator(inputs=INPUTS, bounds=[(0, None), (-1, 1)], cv=2)
    return model.fit(*mixed_runs(50, 0)), mixed_runs(40, 1)[0]


@cache
def rotated():
    inputs = stats.multivariate_normal([1, 2, 3], [[1, 0.9, 0], [0.9, 1, 0], [0, 0, 4]])
    X = inputs.rvs(100, random_state=0)
    return rs.RotatedSparsePCE(degree=4, inputs=inputs, cv=2).fit(X[:60], np.sin(X[:60].sum(axis=1) / 3)), X[60:]


@cache
def two_fidelities():
    X, is_fine = np.random.default_rng(0).uniform(1, 2, (80, 2)), np.arange(50) < 10
    coarse = 1 + np.abs(X[:50, 0] - 1.4) * X[:50, 1] + np.sin(5 * X[:50, 1]) ** 2
    model = rs.Emulator(cv=2).fit(X[:50], np.where(is_fine, coarse * (2 + X[:50, 0]), coarse), fidelity=is_fine * 1)
    assert any(record.get("helps") and record["weight"] for record in model.history_)
    return model, X[50:]


ALL = [polynomial, emulator, rotated, two_fidelities]

TIMES = np.linspace(0, 1, 61)
PLATE = np.stack(np.meshgrid(np.linspace(0, 1, 7), np.linspace(0, 2, 6)), axis=-1).reshape(-1, 2)
FIELD = rs.RandomField(np.linspace(0, 1, 25), 0.4, kernel="matern", marginal=stats.lognorm(0.4))
MEDIUM = rs.Inputs({"k": FIELD, "load": stats.uniform(1, 1)})


def pulses(X, t=TIMES):
    """The first input moves a pulse by many times its width, and the second sets its height."""
    return (1 + X[:, [1]]) * np.exp(-(((t - 0.25 - 0.5 * X[:, [0]]) / 0.05) ** 2))


def heads(X):
    """Along a rod of the medium, whose far end is loaded."""
    return X[:, -1:] * np.cumsum(1 / X[:, :-1], axis=1) / 25


def relative_error(found, expected):
    return np.sqrt(np.mean((found - expected) ** 2) / np.var(expected, axis=0).mean())


@cache
def linear_curve():
    """t a + t² b + 1 for standard normal inputs, beside the number a − b."""
    X = np.random.default_rng(0).standard_normal((50, 2))
    y = {"v": X[:30] @ [TIMES, TIMES**2] + 1, "gap": X[:30, 0] - X[:30, 1]}
    return rs.AutoPCE(inputs="normal", coordinates=TIMES, cv=2).fit(X[:30], y), X[30:] / 2


@cache
def moving_pulse():
    inputs = rs.Inputs([stats.uniform()] * 2)
    X = inputs.sample(30)
    return rs.Emulator(inputs=inputs, coordinates=TIMES, cv=3).fit(X, pulses(X)), inputs.sample(40, random_state=1)


@cache
def plate():
    X = np.random.default_rng(0).uniform(1, 2, (50, 2))
    return rs.Emulator(coordinates=PLATE, cv=2).fit(X[:30], np.exp(X[:30] @ PLATE.T)), X[30:]


@cache
def through_a_medium():
    X = MEDIUM.sample(50)
    return rs.Emulator(inputs=MEDIUM, cv=2).fit(X, heads(X)[:, -1]), MEDIUM.sample(40, random_state=1)


@cache
def field_to_field():
    X = MEDIUM.sample(50)
    model = rs.AutoPCE(inputs=MEDIUM, coordinates=FIELD.points, cv=2)
    return model.fit(X, heads(X)), MEDIUM.sample(40, random_state=1)


WITH_FIELDS = [linear_curve, moving_pulse, plate, through_a_medium, field_to_field]
