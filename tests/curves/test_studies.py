"""Curves from a solver, in a study and its log, and in tables."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rotsparse as rs
from rotsparse._cli.app import run
from tests.models import relative_error
from tests.support import ROOT

INPUTS = {"a": stats.uniform(1, 1), "b": stats.uniform(1, 1)}
X = rs.Inputs(INPUTS).sample(20)
T = np.linspace(0, 1, 9)


def simulator(x):
    t = np.linspace(0, 1, 2000 + int(100 * x["a"]))
    return {"v": rs.Curve(t, x["a"] + x["b"] * t), "mass": x["a"] * x["b"]}


@pytest.mark.slow
def test_a_study_logs_its_curves_compactly_and_goes_on(tmp_path):
    first = rs.run_study(simulator, INPUTS, 12, log=tmp_path / "log")
    assert (tmp_path / "log").stat().st_size < 12 * 2200 * 22
    result = rs.run_study(simulator, INPUTS, 14, log=tmp_path / "log")
    assert_array_equal(result.y["v"][3].values, first.y["v"][3].values)
    curve = result.model.select_output("v")
    assert len(result.X) == 14 and repr(result)
    assert_allclose(curve.predict(X), X[:, :1] + X[:, 1:] * curve.coordinates_, atol=1e-5)


def test_a_study_keeps_a_curve_under_its_mask():
    mask = {"v": (None, rs.Curve([0, 1], [1.5, 3.0]))}
    result = rs.run_study(simulator, INPUTS, 16, goal="maximum", output="mass", constraints=mask, batch=2)
    assert_allclose(result.X[result.front[0]], [1.5, 1.5], atol=0.05)


def test_a_program_reads_a_curve_and_takes_from_it(tmp_path):
    script = "print('time, u, v'); [print(t / 4, 0, {a} * t * (4 - t), sep=', ') for t in range(5)]"
    outputs = {"v": {"at": "time", "column": 3}, "peak": {"of": "v", "take": "max"}}
    found = rs.Program([sys.executable, "-c", script], outputs, folder=tmp_path)({"a": 2.0})
    assert_array_equal(found["v"].values, [0, 6, 8, 6, 0])
    assert found["peak"] == 8


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="ngspice is not on the PATH")
def test_a_study_file_takes_a_circuit_to_its_waveform_and_its_peak(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "ngspice", tmp_path / "circuit")
    assert run(["run", str(folder / "study.toml"), "--quiet", "-o", str(folder / "study.json")]) == 0
    model = rs.load(folder / "study.json")
    new, t = model.inputs_.sample(200, random_state=1), model.coordinates_
    R, L, C = new.T[:, :, None]
    decay, omega = R / (2 * L), np.sqrt(1 / (L * C) - (R / (2 * L)) ** 2)
    v = 1 - np.exp(-decay * t) * (np.cos(omega * t) + decay / omega * np.sin(omega * t))
    found = model.predict(new)
    assert relative_error(found[:, :-1], v) < 0.03
    assert relative_error(found[:, -1:], 1 + np.exp(-np.pi * decay / omega)) < 0.03


def long_table():
    rows = [(f"run{i}", a, b, t, a + b * t, a * b) for i, (a, b) in enumerate(X) for t in T]
    return pd.DataFrame(rows, columns=["run", "a", "b", "t", "v", "mass"])


def wide_table():
    return pd.DataFrame({"a": X[:, 0], "b": X[:, 1], **{f"v_{t}": X @ [1, t] for t in T}, "mass": X.prod(axis=1)})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "options"),
    [
        (long_table(), "--along t -t v"),
        (long_table().sample(frac=1, random_state=0), "--along t -t v"),
        (long_table().sort_values("t", kind="stable").drop(columns="run"), "--along t -t v"),
        (wide_table(), "-t v_*"),
    ],
    ids=["long", "shuffled", "by time", "wide"],
)
def test_a_table_of_curves_goes_through_the_commands(table, options, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table.to_csv("runs.csv", index=False)
    assert run(f"fit runs.csv {options} -t mass --polynomial -o m.json".split()) == 0
    model = rs.load("m.json")
    assert_allclose(model.coordinates_, T)
    assert_allclose(model.predict(pd.DataFrame(X, columns=["a", "b"])), wide_table().iloc[:, 2:], atol=1e-8)
    pd.DataFrame({"t": [0.1, 0.5, 0.9], "v": [1.36, 2.0, 2.64]}).to_csv("test.csv", index=False)
    capsys.readouterr()
    assert run(["calibrate", "m.json", "test.csv", "--along", "t", "--noise", "0.01", "--json"]) == 0
    assert "1.2" in json.dumps(json.loads(capsys.readouterr().out))
    assert run(["stats", "m.json"]) == 0 and len(capsys.readouterr().out.splitlines()) < 60


@pytest.mark.parametrize("sizes", [[1e-6, 1e-3, 1, 1e4], [1, 1, 1, 1e-5]])
def test_names_alone_make_no_curve(sizes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    a, b = X.T
    Y = np.column_stack([a + b**3, a + b, a * b, a + a * b**2]) * sizes
    table = pd.DataFrame(np.c_[X, Y], columns=["a", "b", "pm_0.1", "pm_1", "pm_2.5", "pm_10"])
    table.to_csv("runs.csv", index=False)
    assert run(["fit", "runs.csv", "-t", "pm_*", "--polynomial", "-o", "m.json"]) == 0
    model = rs.load("m.json")
    assert not hasattr(model, "coordinates_")
    assert_allclose(model.predict(table[["a", "b"]]), Y, rtol=1e-6)
