import json
import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from dataclasses import replace
from functools import cache, partial

import numpy as np
import onnx
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import rotsparse as rs
from benchmarks.speed.exports import FLAGS, compiled, in_onnxruntime
from rotsparse._data.transform import OutputTransform
from rotsparse._inputs.transform import InputTransform
from rotsparse._model.part import Part
from tests import models
from tests.support import ROOT, code_blocks

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="gcc is not on the PATH")


@pytest.fixture(scope="module")
def export_once(tmp_path_factory):
    return cache(lambda route, model: route(model, tmp_path_factory.mktemp("export")))


@pytest.fixture(params=[pytest.param(compiled, marks=needs_gcc), in_onnxruntime], ids=["c", "onnx"])
def exported(request, export_once):
    return partial(export_once, request.param)


def with_function(model, function):
    changed = copy(model)
    changed._surrogate = replace(model._surrogate, parts=(Part(np.arange(1), function),), held_out=None)
    return changed


def assert_matches(predict, model, X):
    expected = model.predict(X)
    found = predict(models.coded(model, X))
    assert found.shape == expected.shape
    assert (np.abs(found - expected) <= 1e-8 * model._surrogate.spread).all()


@pytest.mark.slow
@pytest.mark.parametrize("fitted", models.ALL + models.WITH_FIELDS)
def test_an_export_matches_predict(exported, fitted):
    model, X = fitted()
    assert_matches(exported(model), model, X)


@pytest.mark.slow
@pytest.mark.parametrize("regressor", [rs.RotatedSparsePCE(degree=2), rs.AutoPCE(cv=2), rs.Emulator(cv=2)], ids=repr)
@needs_gcc
def test_exports_match_on_real_runs(data, regressor, tmp_path):
    runs = pd.read_csv(data / "naca0012.csv")
    X, model = runs.iloc[:, 1:19], regressor.fit(runs.iloc[:100, 1:19], runs["Drag"][:100])
    for route in (compiled, in_onnxruntime):
        assert_matches(route(model, tmp_path), model, X)


@pytest.mark.parametrize(
    ("kind", "power", "sign"),
    [("power", 0, 1), ("power", -0.5, 1), ("power", 1e-9, -1), ("logit", 0, 1), ("asinh", 0, 1)],
)
def test_every_scale_matches_beyond_its_knees_and_at_its_bounds(exported, kind, power, sign):
    model, X = models.emulator()
    one = model.select_output("wear")
    stack = one._surrogate.parts[0].stack
    transform = OutputTransform(kind, power, [0.1], [2.0 * sign], [[0.2], [0.7]], [[-4], [4]])
    line = rs.Expansion([[0, 9.0]], [[0], [1]], np.eye(stack.shape[0])[:, :1], stack.scaling)
    bases = (replace(stack.models[0], function=line, transform=transform, weight=1.0),)
    changed = with_function(one, replace(stack, models=bases, transform=transform))
    assert {-4, 4} & set(changed.predict(X))
    assert_matches(exported(changed), changed, X)


@pytest.mark.parametrize(("origin", "width"), [(0, 1 + 5e-8), (1e-50, 1e-50), (4e8, 1e3)])
def test_no_number_is_rounded_to_float32(exported, origin, width, rng):
    X = origin + width * rng.standard_normal((20, 1))
    scaling = InputTransform(["linear"], [origin], [width], [0], [1 - 2e-8])
    model = rs.RotatedSparsePCE(degree=1, inputs=[stats.norm(origin, width)]).fit(X, X[:, 0] / width)
    model = with_function(model, rs.Expansion([[0.1, 0.7, 0.3]], [[0], [1], [3]], None, scaling))
    assert_allclose(exported(model)(X), model.predict(X), rtol=1e-13)


@pytest.mark.parametrize("fitted", [models.polynomial, models.emulator])
def test_what_predict_refuses_gives_nan(exported, fitted):
    model, X = fitted()
    rows = models.coded(model, X[:8])
    for row, (column, value) in enumerate([(0, np.nan), (1, np.inf), (2, 3), (2, -1), (2, 0.5), (3, 2), (3, np.nan)]):
        rows[row, column] = value
    found = exported(model)(rows)
    assert np.isnan(found[:7]).all() and np.isfinite(found[7]).all()


@pytest.mark.filterwarnings("ignore:.*far outside")
def test_without_a_logarithm_a_polynomial_gives_nan_and_an_emulator_what_predict_does(exported):
    polynomial, X = models.polynomial()
    X = X[:2].assign(load=[0.0, -1.0])
    with pytest.raises(ValueError, match="logarithm"):
        polynomial.predict(X)
    assert np.isnan(exported(polynomial)(models.coded(polynomial, X))).all()
    emulator = models.emulator()[0]
    assert_allclose(exported(emulator)(models.coded(emulator, X)), emulator.predict(X), rtol=1e-7)


def test_a_model_that_loses_digits_is_written_with_a_warning(tmp_path):
    one = models.emulator()[0].select_output("wear")
    stack = one._surrogate.parts[0].stack
    residual = stack.residual
    thrice = replace(
        residual.inducing, X=residual.inducing.X.repeat(3, axis=0), weight=residual.inducing.weight.repeat(3)
    )
    huge = np.resize([3e10, 4e10, -7e10], (len(thrice.X), 1))
    cancelling = replace(stack, residual=replace(residual, inducing=thrice, coef=huge))
    with pytest.warns(rs.SurrogateWarning, match="may differ from predict.*'wear'"):
        rs.export(with_function(one, cancelling), tmp_path / "model.c")
    assert "model_predict" in (tmp_path / "model.c").read_text()


def test_the_graph_is_standard_and_names_its_columns(tmp_path):
    rs.export(models.emulator()[0], tmp_path / "model.ONNX")
    graph = onnx.load(tmp_path / "model.ONNX", format="protobuf")
    onnx.checker.check_model(graph, full_check=True)
    assert {node.domain for node in graph.graph.node} == {""} and [each.name for each in graph.graph.input] == ["X"]
    legend = {entry.key: json.loads(entry.value) for entry in graph.metadata_props}
    assert legend["inputs"][0] == "load" and legend["levels"] == {"metal": list(models.METALS), "dry": [False, True]}


@needs_gcc
def test_the_c_file_needs_only_libm_has_no_state_and_keeps_names_in_comments(tmp_path):
    rs.export(models.polynomial()[0], source := tmp_path / "2nd größe.c")
    subprocess.run(["gcc", *FLAGS, "-fno-stack-protector", "-c", source, "-o", tmp_path / "model.o"], check=True)
    listing = subprocess.run(["nm", tmp_path / "model.o"], capture_output=True, text=True, check=True).stdout
    symbols = {line.split()[-1]: line.split()[-2] for line in listing.splitlines() if line.split()[-2] != "r"}
    assert symbols.pop("model_2nd_gr__e_predict") == "T" and set(symbols) <= {"exp", "log", "sqrt", "memset", "memcpy"}
    comment, code = source.read_text("ascii").split("*/")
    assert "alert" in comment and "alert" not in code and code.count("#include") == 1


@needs_gcc
def test_a_large_map_takes_little_stack(tmp_path, rng):
    points, X = rng.random((10_000, 2)), rng.random((12, 2))
    model = rs.AutoPCE(cv=2, coordinates=points).fit(X, X @ points.T)
    assert_matches(compiled(model, tmp_path), model, X)
    subprocess.run(["gcc", "-c", "-fstack-usage", "model.c"], cwd=tmp_path, check=True)
    assert int((tmp_path / "model.su").read_text().split("\t")[1]) < 1000


@needs_gcc
def test_threads_share_the_c_function(export_once):
    model, X = models.emulator()
    predict, rows = export_once(compiled, model), np.tile(models.coded(model, X), (20, 1))
    with ThreadPoolExecutor(4) as pool:
        assert_array_equal(list(pool.map(predict, [rows, rows[::-1]] * 2)), [predict(rows), predict(rows)[::-1]] * 2)


def test_a_search_exports_its_best(tmp_path):
    X = models.rotated()[1]
    search = GridSearchCV(rs.RotatedSparsePCE(n_rotations=0), {"degree": [1, 2]}, cv=2).fit(X, X[:, 0] ** 2 + X[:, 1])
    rs.export(search, path := tmp_path / "model.onnx")
    of_search = path.read_bytes()
    rs.export(search.best_estimator_, path)
    assert path.read_bytes() == of_search


def test_what_cannot_be_exported_is_refused_and_nothing_is_lost(tmp_path, monkeypatch):
    model, path = models.rotated()[0], tmp_path / "model.onnx"
    path.write_text("old")
    with pytest.raises(ValueError, match=r"\.onnx, \.c or \.fmu, got 'model.json'"):
        rs.export(model, tmp_path / "model.json")
    with pytest.raises(NotFittedError):
        rs.export(rs.AutoPCE(), path)
    with pytest.raises(ValueError, match="FunctionTransformer cannot be undone"):
        rs.export(make_pipeline(FunctionTransformer(np.tanh), model), path)
    monkeypatch.setattr("rotsparse._utils.messages.find_spec", lambda _: None)
    with pytest.raises(ImportError, match=r"rotsparse\[onnx\]"):
        rs.export(model, path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("language", "source"), [("c", "main.c"), ("fortran", "main.f90")])
def test_the_documented_programs_print_the_prediction(language, source, tmp_path):
    program = re.search(rf"```{language}\n(.*?)```", (ROOT / "docs/deploy.md").read_text("utf-8"), re.DOTALL)[1]
    command = program.splitlines()[0].strip("/*! ").split()
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not on the PATH")
    rs.export(model := models.rotated()[0], tmp_path / "drag.c")
    (tmp_path / source).write_text(program)
    subprocess.run(command, cwd=tmp_path, check=True)
    assert_allclose(float(subprocess.check_output(tmp_path / "a.out")), model.predict([[1, 2, 3]]), rtol=1e-12)


def test_the_documented_python_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rs.export(model := models.rotated()[0], "drag.onnx")
    exec("\n".join(code_blocks("docs/deploy.md")), scope := {"rotsparse": rs, "model": model})
    assert_allclose(scope["y"], rs.load("shared.json").predict([[1, 2, 3]]), rtol=1e-12)
