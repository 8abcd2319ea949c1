"""Oracles and small helpers that several test files use."""

import os
import re
import shutil
from math import factorial
from pathlib import Path

import numpy as np
import pytest
from scipy.special import eval_hermitenorm

SEEDS = range(int(os.environ.get("ROTSPARSE_SEEDS", 2)))  # of the slow tests that must hold on any seed
ROOT = Path(__file__).parents[1]
needs_calculix = pytest.mark.skipif(not shutil.which("ccx"), reason="CalculiX is absent: install calculix-ccx")


def code_blocks(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def hermite_matrix(z, powers):
    """Ψ from SciPy's polynomials, the slow way."""
    columns = [[eval_hermitenorm(int(n), x) / factorial(n) ** 0.5 for n, x in zip(row, z.T)] for row in powers]
    return np.prod(columns, axis=1).T


def random_rotation(rng, d, k=None):
    return np.linalg.qr(rng.standard_normal((d, d)))[0][:, :k]


def central_differences(function, X, step=1e-6):
    steps = np.diag(step * X.std(axis=0))
    return np.stack([(function(X + h) - function(X - h)) / (2 * h.sum()) for h in steps], axis=-1)


def error(model, X, y):
    return np.sqrt(np.mean((model.predict(X) - y) ** 2, axis=0)) / y.std(axis=0)


def winner(model):
    return next(record for record in model.history_ if record["selected"])


def beam_theory(x):
    """The tip deflection of the cantilever in examples/calculix, after Euler and Bernoulli."""
    return 4e9 * (x["tip_load"] + 5 / 16 * x["middle_load"]) / (x["modulus"] * x["width"] * x["depth"] ** 3)
