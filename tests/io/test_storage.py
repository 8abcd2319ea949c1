import json
import os
import pickle
import pickletools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import KFold

import rotsparse as rs
from rotsparse._io import storage
from rotsparse._utils import versioning
from tests.support import code_blocks

FIXTURES = Path(__file__).parents[1] / "fixtures"
DISTRIBUTIONS = {
    "mixed": rs.Inputs({"a": stats.lognorm(0.5), "b": stats.t(2), "c": 2 * stats.make_distribution(stats.gamma)(a=3)}),
    "correlated": stats.multivariate_normal([1, 2, 3], [[1, 0.5, 0], [0.5, 1, 0], [0, 0, 4]]),
}


@pytest.fixture(scope="module", params=["mixed", "correlated"])
def study(request):
    inputs = DISTRIBUTIONS[request.param]
    if request.param == "mixed":
        X = pd.DataFrame(inputs.sample(50), columns=inputs.names)
        y = pd.DataFrame({"u": np.log(X["a"]) + X["c"] / 9, "v": np.arcsinh(X["b"]) + np.sqrt(X["c"])})
        return rs.AutoPCE(inputs=inputs, cv=KFold(3)).fit(X, y), X, y
    X = inputs.rvs(50, random_state=0)
    y = np.sin(X.sum(axis=1) / 3)
    solver = rs.Reweighted(rs.BPDN(solver="homotopy"), n_iter=2)
    return rs.RotatedSparsePCE(solver, degree=4, n_rotations=2, inputs=inputs, cv=2).fit(X, y), X, y


@pytest.fixture
def saved(study, tmp_path):
    rs.save(study[0], tmp_path / "model.json")
    return tmp_path / "model.json"


@pytest.mark.slow
def test_a_stored_model_answers_the_same_bit_for_bit(study, saved):
    model, X, _ = study
    loaded, unpickled = rs.load(saved), pickle.loads(pickle.dumps(model))
    for each in (loaded, unpickled):
        assert type(each) is type(model) and each.history_ == model.history_
        for ask in ("predict", "predict_gradient", "predict_interval"):
            assert_array_equal(getattr(each, ask)(X), getattr(model, ask)(X))
        assert_array_equal(rs.moments(each).kurtosis, rs.moments(model).kurtosis)
    assert_array_equal(rs.suggest_runs(loaded, 2), rs.suggest_runs(model, 2))
    rs.save(unpickled, again := saved.with_name("again.json"))
    assert again.read_bytes() == saved.read_bytes()


def test_a_loaded_model_keeps_its_settings_and_can_be_fitted_again(study, saved):
    (model, X, y), loaded = study, rs.load(saved)
    assert repr(getattr(loaded, "estimator", None)) == repr(getattr(model, "estimator", None))
    assert_allclose(clone(loaded).set_params(cv=model.cv).fit(X, y).predict(X), model.predict(X), atol=1e-8)


def test_the_documented_evaluator_reproduces_predict(study, saved):
    exec(code_blocks("docs/files.md")[0], scope := {})
    model, X, _ = study
    assert_allclose(scope["predict"](saved, np.asarray(X)), model.predict(X).reshape(len(X), -1), atol=1e-10)


def changed(text, change, signed=False):
    content = json.loads(text)
    change(content)
    if signed:
        content["sha256"] = storage._digest({k: v for k, v in content.items() if k not in ("kind", "format", "sha256")})
    return json.dumps(content)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "", "cut short"),
        (lambda text: "[" * 100_000, "cut short"),
        (lambda text: '{"a": 1}', "not a rotsparse model"),
        (lambda text: changed(text, lambda c: c.update(format=99)), "format 99.*Upgrade"),
        (lambda text: changed(text, lambda c: c["model"]["parts"][0]["expansion"]["coef"][0].reverse()), "edited"),
        (lambda text: changed(text, lambda c: c["model"]["inputs"]["marginals"].pop(), signed=True), "edited"),
        (
            lambda text: changed(
                text, lambda c: c["model"]["inputs"]["marginals"][0].update(family="test"), signed=True
            ),
            "edited",
        ),
        (lambda text: changed(text, lambda c: c["settings"].update(cv={"solver": "eval"}), signed=True), "edited"),
        (lambda text: "[" + "[]," * 3_000_001, "too large"),
    ],
    ids=range(10),
)
def test_a_spoiled_file_is_refused(saved, spoil, cause):
    saved.write_text(spoil(saved.read_text()))
    with pytest.raises(ValueError, match=f"model.json.*{cause}"):
        rs.load(saved)


def test_an_oversized_file_is_refused_unread(saved):
    os.truncate(saved, 10**10)
    with pytest.raises(ValueError, match="too large.*limit"):
        rs.load(saved)


def test_reformatting_is_no_edit(study, saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()), indent=2, sort_keys=True), newline="\r\n")
    assert_array_equal(rs.load(saved).predict(study[1]), study[0].predict(study[1]))


def test_a_failed_write_leaves_the_old_file(study, saved, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    saved.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match="No space.*model.json"):
        rs.save(study[0], saved)
    assert saved.read_text() == "old" and list(saved.parent.iterdir()) == [saved]


def test_pickles_are_stamped_small_and_name_no_private_module(study, monkeypatch):
    stored = pickle.dumps(study[0])
    assert len(stored) < 60_000
    assert not [word for _, word, _ in pickletools.genops(stored) if str(word).startswith("rotsparse._")]
    monkeypatch.setattr(versioning, "FORMAT", 0)
    with pytest.raises(ValueError, match=r"format \d.*Upgrade"):
        pickle.loads(stored)


@pytest.mark.parametrize("route", ["json", "pickle"])
def test_format_1_still_opens(route):
    pickled = pickle.loads((FIXTURES / "format1.pickle").read_bytes())
    model = rs.load(FIXTURES / "format1.json") if route == "json" else pickled["auto"]
    X, expected = pd.DataFrame(pickled["X"], columns=["a", "b"]), pickled["answers"]
    assert_allclose(model.predict(X), expected["auto"], rtol=1e-12)
    assert_allclose(model.predict_interval(X), expected["interval"], rtol=1e-12)
    assert_allclose(rs.sobol_indices(model).total, expected["total"], atol=1e-9)
    for name, other in pickled["others"].items():
        ask = other.transform if name == "features" else other.predict
        assert_allclose(ask(pickled["X"]), expected[name], rtol=1e-12)


@pytest.fixture(scope="module")
def emulator():
    X = pd.DataFrame(DISTRIBUTIONS["mixed"].sample(40), columns=DISTRIBUTIONS["mixed"].names)
    y = pd.DataFrame({"u": X["a"] ** 3 * (1 + np.abs(X["c"] - 5)), "v": np.tanh(X["b"] + X["a"])})
    return rs.Emulator(bounds=[(0, None), (-1, 1)], cv=2).fit(X, y), X


def test_a_stored_emulator_answers_the_same_bit_for_bit(emulator, tmp_path):
    model, X = emulator
    rs.save(model, tmp_path / "model.json")
    assert b"rotsparse._" not in (stored := pickle.dumps(model))
    for loaded in (rs.load(tmp_path / "model.json"), pickle.loads(stored)):
        assert loaded.bounds == model.bounds and loaded.history_ == model.history_
        for ask in ("predict", "predict_gradient", "predict_interval", "sample_y"):
            assert_array_equal(getattr(loaded, ask)(1.01 * X), getattr(model, ask)(1.01 * X))


def test_an_emulator_whose_parts_do_not_fit_together_is_refused(emulator, tmp_path):
    rs.save(emulator[0], path := tmp_path / "model.json")
    spoiled = changed(path.read_text(), lambda c: c["model"]["parts"][0]["emulation"]["residual"]["coef"].pop(), True)
    path.write_text(spoiled)
    with pytest.raises(ValueError, match="damaged.*shape"):
        rs.load(path)


@pytest.mark.parametrize("route", ["json", "pickle"])
def test_format_2_still_opens(route):
    pickled = pickle.loads((FIXTURES / "format2.pickle").read_bytes())
    model = rs.load(FIXTURES / "format2.json") if route == "json" else pickled["emulator"]
    X = pd.DataFrame(pickled["X"], columns=["a", "n", "kind"])
    assert_allclose(model.predict(X), pickled["answers"][0], rtol=1e-6)
    assert_allclose(
        [model.predict(X, return_std=True)[1], *model.predict_interval(X)], pickled["answers"][1:], rtol=0.1
    )
