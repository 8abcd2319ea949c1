"""Many smooth columns are compressed inside the fit, and stay the user's own columns outside it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rotsparse as rs
from rotsparse._cli.app import run
from tests.support import error

MODES = np.cos(np.pi * np.outer(range(3), np.linspace(0, 1, 40))) * [[1], [0.5], [0.3]]
NAMES = ["load", *(f"cell{i}" for i in range(40))]


def runs(n, rng):
    """A load that follows the first term of a lognormal field."""
    a = rng.standard_normal((n, 4))
    X = np.c_[5 + 0.95 * a[:, 0] + 0.31 * a[:, 3], np.exp(a[:, :3] @ MODES)]
    return pd.DataFrame(X, columns=NAMES), np.log(X[:, 1:]).mean(axis=1) - X[:, 0]


@pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
def test_the_columns_keep_their_names_and_their_dependence(regressor, rng, tmp_path):
    (X, y), (new, truth) = runs(100, rng), runs(50, rng)
    rs.save(regressor(cv=2).fit(X, y), tmp_path / "model.json")
    model = pickle.loads(pickle.dumps(rs.load(tmp_path / "model.json")))
    assert model.inputs_.names == tuple(NAMES) and error(model, new, truth) < 1e-6
    assert rs.moments(model).std == pytest.approx(y.std(), rel=0.1)
    with pytest.raises(ValueError, match="logarithm of column 3"):
        model.predict(new.assign(cell2=-1.0))


def test_the_commands_and_an_export_take_the_columns_by_name(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = runs(60, rng)
    X.iloc[:, ::-1].to_csv("new.csv", index=False)
    rs.save(rs.AutoPCE(cv=2).fit(X, y), "model.json")
    assert run(["predict", "model.json", "new.csv", "-o", "out.csv"]) == 0
    assert_allclose(pd.read_csv("out.csv")["y"], y, atol=1e-6)
    runtime = pytest.importorskip("onnxruntime")
    assert run(["export", "model.json", "-o", "model.onnx"]) == 0
    session = runtime.InferenceSession("model.onnx")
    assert_allclose(session.run(None, {session.get_inputs()[0].name: X.to_numpy()})[0].ravel(), y, atol=1e-6)


@pytest.mark.parametrize("roughness", [1e-2, 1e-4])
def test_detail_that_the_output_depends_on_is_kept(roughness, rng):
    X = 10 + rng.standard_normal((300, 3)) @ MODES + roughness * rng.standard_normal((300, 40))
    y = X[:, 19] - 2 * X[:, 20] + X[:, 21]
    assert error(rs.AutoPCE(cv=2).fit(X[:150], y[:150]), X[150:], y[150:]) < 1e-3
