"""What each release stored opens whole, and predicts what it did then."""

import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rotsparse as rs
from tests.fixtures import make

ARCHIVES = {path.stem: zipfile.Path(path) for path in sorted(Path(make.__file__).parent.glob("*.zip"))}
EXPECTED = {name: json.loads((archive / "expected.json").read_text()) for name, archive in ARCHIVES.items()}
pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")


def opened_in_every_way(release, name, path):
    """The model from its file and from its pickle, and from each distinct file that those two save today."""
    path.write_bytes((ARCHIVES[release] / f"{name}.json").read_bytes())
    written = {path.read_bytes()}
    for model in (rs.load(path), pickle.loads((ARCHIVES[release] / f"{name}.pickle").read_bytes())):
        yield model
        rs.save(model, path)
        if path.read_bytes() not in written:
            written.add(path.read_bytes())
            yield rs.load(path)


@pytest.mark.parametrize(("release", "name"), [(release, name) for release in EXPECTED for name in EXPECTED[release]])
def test_a_model_gives_its_old_answers(release, name, tmp_path):
    expected = EXPECTED[release][name]
    X = pd.DataFrame(expected["X"]) if isinstance(expected["X"], dict) else np.array(expected["X"])
    had_a_noise_field = '"noise_field":{' in (ARCHIVES[release] / f"{name}.json").read_text().replace(" ", "")
    for each in opened_in_every_way(release, name, tmp_path / "model.json"):
        found = make.answers(each, X)
        for question, answer in expected["answers"].items():
            if question in ("interval", "std"):  # they have since grown wider beyond the runs
                old, new = (
                    np.ptp(a, axis=0) if question == "interval" else np.array(a) for a in (answer, found[question])
                )
                # A posterior variance is a difference of terms of the prior's size, so it holds their rounding error.
                rounding = 1e-7 * np.abs(found["predict"]).max()
                assert had_a_noise_field or ((old / 2 - rounding <= new).all() and np.median(new - 2 * old) <= rounding)
            elif question != "draws":
                assert_allclose(found[question], answer, rtol=1e-5, atol=1e-6 * np.abs(answer).max() + 1e-12)
        assert each.history_ == expected["history"]


@pytest.mark.parametrize("release", ARCHIVES)
def test_results_and_parts_of_models_open(release):
    results = pickle.loads((ARCHIVES[release] / "results.pickle").read_bytes())
    for name, printed in json.loads((ARCHIVES[release] / "results.json").read_text()).items():
        if name == "exceedance" and release < "format4":  # these printed more digits
            found, row = results[name], printed.splitlines()[1].split()[1:]
            numbers = found.threshold, found.probability, found.standard_error, *found.interval
            assert [f"{number:.6g}" for number in numbers] == row
        else:
            assert repr(results[name]) == printed.replace("input law", "input distribution")
    scaling, (binomial,) = pickle.loads((ARCHIVES[release] / "scaling.pickle").read_bytes())
    model = pickle.loads((ARCHIVES[release] / "omp.pickle").read_bytes())
    assert_allclose(scaling(np.eye(2)), model.expansion_.standardize(np.eye(2)))
    assert binomial.mean() == pytest.approx(1)


@pytest.mark.slow
@pytest.mark.parametrize("release", ARCHIVES)
def test_a_study_goes_on_from_its_old_log(release, tmp_path):
    (log := tmp_path / "study.log").write_bytes((ARCHIVES[release] / "study.log").read_bytes())
    old = pickle.loads((ARCHIVES[release] / "results.pickle").read_bytes())["study"]
    made = []
    simulator = lambda x: made.append(x) or make.simulator(x)  # noqa: E731
    new = rs.run_study(simulator, make.STUDY_INPUTS, 13, goal="minimum", output="cost", log=log)
    assert len(made) == 1 and new.X[:12].tolist() == old.X.tolist()
    assert_allclose(new.y[:12], old.y)


@pytest.mark.parametrize("route", ["json", "pickle"])
def test_an_old_default_epsilon_is_still_searched(route, tmp_path):
    (tmp_path / "old.json").write_bytes(stored := (ARCHIVES["format2"] / f"omp.{route}").read_bytes())
    model = rs.load(tmp_path / "old.json") if route == "json" else pickle.loads(stored)
    X = model.inputs_.sample(30)
    assert model.fit(X, np.sin(X.sum(axis=1) / 3)).history_[0]["search_error"] is not None


def test_a_derived_model_opens():
    """Its pickle names a class of a private module, which must therefore stay where it is."""
    model = pickle.loads((Path(make.__file__).parent / "format5-derived.pickle").read_bytes())
    assert model.predict([[1.5, 1.5]]) == pytest.approx(12.15201484)
