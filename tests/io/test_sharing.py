import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rotsparse as rs
from tests import models


@pytest.fixture(scope="module")
def runs():
    rng = np.random.default_rng(0)
    columns = {"humps": rng.choice([1, 6], 90) + rng.random(90), "even": rng.uniform(1e6, 1e6 + 1, 90)}
    columns |= {"steps": rng.choice(rng.random(4), 90), "fixed": np.pi, "kind": rng.choice(["a", "b"], 90)}
    X = pd.DataFrame(columns)
    y = X["humps"] * X["steps"] + X["even"] + (X["kind"] == "a")
    model = rs.AutoPCE(cv=2).fit(X, y)
    assert [marginal.family for marginal in model.inputs_.marginals] == [
        "table",
        "uniform",
        "discrete",
        "table",
        "categorical",
    ]
    return model, X, y


@pytest.fixture
def path(runs, tmp_path):
    rs.save(runs[0], tmp_path / "model.json", runs=False)
    return tmp_path / "model.json"


def numbers_in(path):
    numbers = []
    json.loads(path.read_text(), parse_float=lambda text: numbers.append(float(text)))
    return numbers


def test_the_file_holds_no_value_of_a_run(runs, path):
    model, X, y = runs
    values, record = np.append(X.select_dtypes(float), y), json.loads(path.read_text())["model"]
    centres = record["parts"][0]["expansion"]["scaling"]["origin"]  # a median may be a run's own
    assert set(numbers_in(path)) & set(values) <= set(centres) and len(numbers_in(path)) < len(X) * 2
    assert record["coverage"]["spots"] == record["parts"][0]["folds"] == [] and record["held_out"] is None
    rs.save(model, path)
    assert set(numbers_in(path)) >= set(y)


def test_it_predicts_the_same_through_further_files(runs, path):
    model, X, _ = runs
    shared = pickle.loads(pickle.dumps(rs.load(path)))
    assert_array_equal(shared.predict(X), model.predict(X))
    assert_array_equal(shared.predict_gradient(X), model.predict_gradient(X))
    assert shared.cv_error_ == model.cv_error_
    rs.export(shared, path.with_suffix(".c"))
    for keep in (True, False):
        rs.save(shared, again := path.with_name("again.json"), runs=keep)
        assert json.loads(again.read_text())["model"] == json.loads(path.read_text())["model"]


def test_the_rounded_range_holds_the_runs_and_still_warns(runs, path):
    (model, X, _), shared = runs, rs.load(path)
    box, exact = shared._surrogate.coverage, model._surrogate.coverage
    assert (box.low <= exact.low).all() and (exact.high <= box.high).all()
    assert (box.high - box.low <= 1.1 * (exact.high - exact.low))[[0, 1, 2, 4]].all()
    with pytest.warns(rs.SurrogateWarning, match="far outside"):
        shared.predict(X.assign(humps=20.0))


def test_statistics_under_an_outline_of_the_law_are_close_and_say_so(runs, path):
    with pytest.warns(rs.SurrogateWarning, match="distribution of 'humps', 'steps', 'fixed' is only an outline"):
        assert_allclose(rs.sobol_indices(rs.load(path)).total, rs.sobol_indices(runs[0]).total, atol=0.05)


def test_under_a_declared_law_statistics_are_the_same(tmp_path):
    model = models.polynomial()[0].select_output("wear")
    rs.save(model, tmp_path / "model.json", runs=False)
    shared = rs.load(tmp_path / "model.json")
    assert_array_equal(rs.quantiles(shared, [0.1, 0.9]), rs.quantiles(model, [0.1, 0.9]))
    assert np.isfinite(rs.optimum(shared, over=["width"]).value)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda model, X: rs.suggest_runs(model, 2), "saved with runs=False"),
        (lambda model, X: rs.plots.response(model), "saved with runs=False"),
        (lambda model, X: rs.exceedance_probability(model, 1e6, confidence=0.9), "saved with runs=False"),
        (lambda model, X: model.predict_interval(X), "saved with runs=False"),
        (lambda model, X: rs.sobol_indices(model, confidence=0.9), "saved with runs=False"),
        (lambda model, X: rs.moments(model, confidence=0.9), "saved with runs=False"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*only an outline")
def test_what_needs_the_runs_is_refused(runs, path, ask, cause):
    with pytest.raises(ValueError, match=cause):
        ask(rs.load(path), runs[1])


def test_an_emulator_is_refused_and_the_old_file_stays(path):
    before = path.read_bytes()
    with pytest.raises(ValueError, match="Emulator cannot be saved without its runs.*AutoPCE"):
        rs.save(models.emulator()[0], path, runs=False)
    with pytest.raises(ValueError, match="runs must be True or False"):
        rs.save(rs.load(path), path, runs="no")
    assert path.read_bytes() == before


def test_a_curve_beside_a_number_is_shared_without_its_runs(runs, tmp_path):
    _, X, y = runs
    t = np.linspace(0, 1, 12)
    outputs = {"y": y, "v": np.outer(X["humps"], t) + np.outer(X["steps"], t**2)}
    model = rs.AutoPCE(coordinates=t, cv=2).fit(X, outputs)
    rs.save(model, tmp_path / "model.json", runs=False)
    assert_array_equal(rs.load(tmp_path / "model.json").predict(X), model.predict(X))
    secrets = np.r_[X["humps"], X["even"], y, outputs["v"][:, 1:].ravel()]
    assert np.isin(secrets, numbers_in(tmp_path / "model.json")).sum() <= 2  # a centre may be a median
