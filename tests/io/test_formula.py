"""Formulas."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from rotsparse._cli.app import run
from rotsparse._model.part import Part
from tests import models
from tests.support import random_rotation

NAMES = ['a < b & "c" [m/s]', "lambda [K]"]
X = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (40, 2)) * [1e-3, 1] + [0, 300], columns=NAMES)


def evaluated(text, **inputs):
    exec(text, scope := {"clip": np.clip, "log": np.log, "arcsinh": np.arcsinh} | inputs)
    return scope[text.splitlines()[-1].split()[0]]


@pytest.mark.parametrize("function", [lambda a, b: 2 + 1e3 * a * b, lambda a, b: np.exp(500 * a + b - 301)])
def test_a_formula_gives_what_predict_does(function):
    model = rs.AutoPCE(cv=2).fit(X, function(*X.to_numpy().T))
    wide = X + 0.3 * (X - X.mean())
    text = rs.formula(model)
    assert "# lambda_ is 'lambda', in 'K'" in text
    found = evaluated(text, a_b_c=wide[NAMES[0]], lambda_=wide[NAMES[1]])
    assert_allclose(found, model.predict(wide), rtol=1e-9)


def test_a_formula_has_rotations_logarithms_and_levels():
    model, new = models.rotated()
    assert_allclose(
        evaluated(rs.formula(model), x0=new[:, 0], x1=new[:, 1], x2=new[:, 2]), model.predict(new), atol=1e-9
    )
    inputs = rs.Inputs({"p": stats.lognorm(1.5), "metal": rs.Categorical(["tin", "zinc"])})
    runs = pd.DataFrame(inputs.sample(40), columns=inputs.names).infer_objects()
    model = rs.AutoPCE(inputs=inputs, cv=2).fit(runs, np.log(runs["p"]) ** 2 + (runs["metal"] == "tin"))
    assert_allclose(evaluated(rs.formula(model), **runs), model.predict(runs), atol=1e-9)


def test_a_short_polynomial_with_many_rotated_directions_is_refused_for_those(rng):
    X = rng.standard_normal((40, 30))
    model = rs.RotatedSparsePCE(degree=1, n_rotations=0, inputs="normal").fit(X, X[:, 0])
    expansion = rs.Expansion(np.ones((1, 14)), 2 * np.eye(14, dtype=int), random_rotation(rng, 30, 14))
    model = model._with_quantity(replace(model._quantity, parts=(Part(np.arange(1), expansion),)))
    with pytest.raises(ValueError, match="420 coefficients in its rotated directions, past the limit of 400"):
        rs.formula(model)


def test_the_command_prints_a_formula_or_says_why_there_is_none(tmp_path, capsys):
    runs = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (30, 2)), columns=["w", "h"])
    rs.save(rs.Emulator(cv=2).fit(runs, (2 * runs["w"] * runs["h"]).rename("area")), tmp_path / "m.json")
    assert run(["formula", str(tmp_path / "m.json")]) == 0 and capsys.readouterr().out == "area = 2*w*h\n"
    with pytest.raises(ValueError, match="Fit an AutoPCE"):
        rs.formula(models.emulator()[0], "wear")
