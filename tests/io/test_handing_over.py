"""FMUs and formulas."""

import shutil

import fmpy
import numpy as np
import pandas as pd
import pytest
from fmpy.validation import validate_fmu
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from rotsparse._cli.app import run
from tests import models

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not on the PATH")
NAMES = ['a < b & "c" [m/s]', "lambda [K]"]
X = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (40, 2)) * [1e-3, 1] + [0, 300], columns=NAMES)


@needs_gcc
@pytest.mark.parametrize("kind", ["CoSimulation", "ModelExchange"])
@pytest.mark.parametrize("fitted", [models.emulator, models.moving_pulse, models.through_a_medium])
def test_an_fmu_is_valid_and_gives_what_predict_does(fitted, kind, tmp_path):
    model, new = fitted()
    model = model.select_output(0) if fitted is models.emulator else model  # its other output is named as an input
    rs.export(model, path := str(tmp_path / "my model.fmu"))
    assert validate_fmu(path) == []
    variables, rows = fmpy.read_model_description(path).modelVariables, models.coded(model, new)
    for i in range(2):
        start = {each.name: int(x) if each.type != "Real" else x for each, x in zip(variables, rows[i])}
        last = fmpy.simulate_fmu(path, fmi_type=kind, start_values=start, stop_time=1, output_interval=1)[-1]
        assert_allclose(list(last)[1:], np.ravel(model.predict(new[i : i + 1])), rtol=1e-9, atol=1e-9)


@needs_gcc
def test_an_fmu_has_the_names_units_and_ranges(tmp_path):
    rs.export(rs.AutoPCE(cv=2).fit(X, X.sum(axis=1).rename("<drag> [N]")), path := str(tmp_path / "drag.fmu"))
    variables = fmpy.read_model_description(path).modelVariables
    assert [(each.name, each.unit) for each in variables] == [('a < b & "c"', "m/s"), ("lambda", "K"), ("<drag>", "N")]
    assert_allclose([float(variables[1].min), float(variables[1].max)], X[NAMES[1]].agg(["min", "max"]))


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


def test_the_command_prints_a_formula_or_says_why_there_is_none(tmp_path, capsys):
    runs = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (30, 2)), columns=["w", "h"])
    rs.save(rs.Emulator(cv=2).fit(runs, (2 * runs["w"] * runs["h"]).rename("area")), tmp_path / "m.json")
    assert run(["formula", str(tmp_path / "m.json")]) == 0 and capsys.readouterr().out == "area = 2*w*h\n"
    with pytest.raises(ValueError, match="Fit an AutoPCE"):
        rs.formula(models.emulator()[0], "wear")
