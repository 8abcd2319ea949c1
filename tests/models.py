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
