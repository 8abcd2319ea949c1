"""Random fields as inputs."""

import pickle
import re
import sys

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import brentq

import rotsparse as rs
from rotsparse._cli.app import run
from tests import models
from tests.models import FIELD, MEDIUM, heads, relative_error

CELLS = (np.arange(400) + 0.5) / 400
NORMAL = rs.RandomField(CELLS[::10], 0.3, kernel="gaussian", variance=0.9999)
COVARIANCE = np.exp(-((np.subtract.outer(NORMAL.points, NORMAL.points) / 0.3) ** 2))
WEIGHTS = np.exp(-(((NORMAL.points - 0.75) / 0.1) ** 2)) / 10


def exponential_eigenvalues(length, n):
    """On the unit interval (Ghanem and Spanos, 1991, section 2.3.3)."""

    def equation(w):
        return (length**2 * w**2 - 1) * np.sin(w) - 2 * length * w * np.cos(w)

    roots = np.array([brentq(equation, k * np.pi + 1e-9, (k + 1) * np.pi) for k in range(n)])
    return 2 * length / (1 + (length * roots) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("edges", [np.linspace(0, 1, 401), np.linspace(0, 1, 401) ** 2, np.linspace(0, 1, 20_001)])
def test_the_eigenvalues_have_their_closed_form_on_any_cells(edges):
    field = rs.RandomField((edges[1:] + edges[:-1]) / 2, 0.3, weights=np.diff(edges), variance=0.95)
    assert_allclose(field.eigenvalues[:10], exponential_eigenvalues(0.3, 10), rtol=0.005)
    assert field.eigenvalues[:-1].sum() < 0.95 <= field.eigenvalues.sum() + 1e-3


@pytest.mark.parametrize("marginal", [stats.lognorm(0.5, scale=3), stats.beta(2, 5), stats.gumbel_r(1, 2)])
def test_samples_have_the_declared_marginal_and_correlation(marginal, rng):
    points = rng.uniform(size=(60, 3))
    field = rs.RandomField(points, [0.5, 1, 2], kernel=lambda r: 1 / (1 + r**2), marginal=marginal, variance=0.999)
    values = field.sample(4000)
    squares = np.sum(((points[:, None] - points) / [0.5, 1, 2]) ** 2, axis=2)
    assert stats.kstest(values[:, 7], marginal.cdf).statistic < 0.03
    assert_allclose(np.corrcoef(stats.norm.ppf(marginal.cdf(values)).T), 1 / (1 + squares), atol=0.06)
    assert_allclose(field.inverse_transform(field.transform(values[:5])), values[:5], rtol=1e-5, atol=1e-6)


def test_a_field_is_learned_from_its_samples():
    learned = rs.RandomField.from_samples(FIELD.sample(2000), FIELD.points)
    found, expected = (np.log(each.sample(4000, random_state=1)) for each in (learned, FIELD))
    assert_allclose(np.cov(found.T), np.cov(expected.T), atol=0.02)
    assert_allclose(pickle.loads(pickle.dumps(learned)).sample(2), learned.sample(2))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"length": -1}, "positive number"),
        ({"length": 1e-6, "points": np.arange(30_000)}, "terms"),
        ({"kernel": "spherical"}, "exponential"),
        ({"kernel": lambda r: 1.0 * (r < 1)}, "correlation"),
        ({"marginal": stats.poisson(2)}, "continuous"),
        ({"weights": np.ones(3)}, "size for each"),
    ],
)
def test_a_bad_field_is_refused(settings, cause, monkeypatch):
    monkeypatch.setattr("rotsparse._inputs.karhunen_loeve.LANDMARKS", 300)
    with pytest.raises(ValueError, match=cause):
        rs.RandomField(**{"points": CELLS, "length": 0.3} | settings)


def test_values_of_another_field_are_noticed(rng):
    with pytest.warns(rs.SurrogateWarning, match="rougher than the field's terms"):
        FIELD.transform(FIELD.sample(3)[:, rng.permutation(25)])


@pytest.fixture(scope="module", params=[rs.AutoPCE(cv=2), rs.RotatedSparsePCE(degree=1, cv=2)], ids=repr)
def linear(request):
    """A weighted sum of a normal field, plus a standard normal load."""
    inputs = {"k": NORMAL, "load": stats.norm()}
    X = rs.Inputs(inputs).sample(40)
    return request.param.set_params(inputs=inputs).fit(X, X @ np.append(WEIGHTS, 1))


def test_a_field_is_one_input_with_exact_statistics(linear):
    variance = WEIGHTS @ COVARIANCE @ WEIGHTS
    indices, effects = rs.sobol_indices(linear), rs.shapley_effects(linear)
    assert indices.exact and indices.names == effects.names == ("k", "load")
    assert rs.moments(linear).variance == pytest.approx(1 + variance, rel=1e-3)
    assert_allclose([indices.total, effects.values], [np.array([variance, 1]) / (1 + variance)] * 2, atol=0.01)


def test_the_most_likely_field_at_a_failure_has_its_closed_form(linear):
    found, scale = rs.most_likely_failure(linear, {0: (None, 2)}), 2 / (1 + WEIGHTS @ COVARIANCE @ WEIGHTS)
    assert_allclose(np.append(found["k"], found["load"]), scale * np.append(COVARIANCE @ WEIGHTS, 1), atol=0.01)


def test_the_map_shows_where_a_field_matters(linear):
    x, y = rs.plots.sensitivity_map(linear, "k").lines[0].get_data()
    plt.close("all")
    assert abs(x[y.argmax()] - 0.75) < 0.05 and y[:10].max() < 0.2 * y.max()


@pytest.mark.slow
def test_an_emulator_gains_by_the_geometry_of_a_rough_field():
    field = rs.RandomField(CELLS[::4], 0.1, marginal=stats.lognorm(0.8))
    X, new = field.sample(60), field.sample(300, random_state=1)
    y, expected = (1 / np.mean(1 / each, axis=1) for each in (X, new))
    with_points = rs.Emulator(inputs={"k": field}, cv=3).fit(X, y).predict(new)
    on_terms = rs.Emulator(inputs="normal", cv=3).fit(field.transform(X), y).predict(field.transform(new))
    assert relative_error(with_points, expected) < 0.7 * relative_error(on_terms, expected)


def test_a_field_goes_in_and_a_field_comes_out():
    model, new = models.field_to_field()
    assert relative_error(model.predict(new), heads(new)) < 0.15
    assert rs.sobol_indices(model).total.shape == (25, 2)


def test_a_simulator_gets_a_field_as_one_array(tmp_path):
    def simulator(x):
        return x["load"] * np.mean(1 / x["k"])

    rs.run_study(simulator, MEDIUM, 30, batch=30, log=tmp_path / "log")
    result = rs.run_study(simulator, MEDIUM, 34, batch=4, log=tmp_path / "log")
    assert_allclose(result.y, heads(result.X)[:, -1])
    assert result.X.shape == (34, 26) and result.model.cv_error_ < 0.2


@pytest.mark.slow
def test_a_study_file_writes_a_field_into_a_template(tmp_path):
    (tmp_path / "cells.csv").write_text("x,y\n" + "".join(f"{i % 3},{i // 3}\n" for i in range(9)))
    (tmp_path / "solve.py").write_text("print('sum', sum([{k:,}]))")
    (tmp_path / "study.toml").write_text(f"""
        inputs.k = {{ points = "cells.csv", length = 50, distribution = "normal", mean = 2, std = 1 }}
        program = {{ command = ['{sys.executable}', "solve.py"], templates = ["solve.py"] }}
        outputs.total = {{ pattern = 'sum (\\S+)' }}
        study = {{ runs = 20, jobs = 2 }}
    """)
    assert run(["run", str(tmp_path / "study.toml"), "--quiet", "-o", str(tmp_path / "study.json")]) == 0
    assert rs.moments(rs.load(tmp_path / "study.json")).mean == pytest.approx(18, rel=1e-4)


@pytest.mark.parametrize("ends", [np.arange(25), np.arange(1, 26), FIELD.points.round(4)])
def test_a_frames_columns_go_to_the_points_by_their_names(ends):
    X = MEDIUM.sample(40)
    table = pd.DataFrame(X, columns=[*(f"k_{end}" for end in ends), "load"])
    shuffled = table[["load", *sorted(table.columns[:-1], reverse=True)]]
    with pytest.warns(rs.SurrogateWarning, match="put in the order of its points"):
        model = rs.RotatedSparsePCE(degree=1, n_rotations=0, inputs=MEDIUM).fit(shuffled, np.log(X[:, 3]))
    assert_allclose(model.predict(shuffled), np.log(X[:, 3]), atol=0.05)
    assert_allclose(model.predict(table[["load", *table.columns[:-1]]]), model.predict(shuffled))


def test_the_posterior_of_a_field_can_be_predicted():
    X = (inputs := rs.Inputs({"k": NORMAL})).sample(40)
    model = rs.AutoPCE(inputs=inputs, cv=2).fit(X, X[:, 3])
    assert model.predict(rs.calibrate(model, [0.5], noise=0.05).samples).mean() == pytest.approx(0.5, abs=0.02)


def test_the_variance_that_a_refusal_advises_is_accepted(monkeypatch):
    monkeypatch.setattr("rotsparse._inputs.karhunen_loeve.LANDMARKS", 200)
    monkeypatch.setattr("rotsparse._inputs.karhunen_loeve.MOST_TERMS", 150)
    points = np.stack(np.meshgrid(*[np.linspace(0, 1, 40)] * 2), axis=-1).reshape(-1, 2)
    with pytest.raises(ValueError, match="Lower variance") as refusal:
        rs.RandomField(points, 0.2)
    advised = float(re.search(r"many keep (0\.\d+)", str(refusal.value))[1])
    assert 140 < rs.RandomField(points, 0.2, variance=advised).n_terms <= 150


def test_a_wall_at_zero_leaves_a_field_lognormal(rng):
    x = np.linspace(0, 1, 20)
    field = rs.RandomField.from_samples(x * np.exp(0.5 * rng.standard_normal((2000, 1))), x)
    drawn = field.sample(20_000)
    assert np.abs(drawn[:, 0]).max() < 1e-15
    assert np.quantile(drawn[:, -1], 0.001) == pytest.approx(stats.lognorm(0.5).ppf(0.001), rel=0.2)
