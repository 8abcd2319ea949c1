"""The distribution of a run, against closed forms."""

import json
import pickle
import re
import runpy
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.special import ndtr, ndtri
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from typer.testing import CliRunner

import rotsparse as rs
from rotsparse._auto.emulator import fit_emulator
from rotsparse._auto.mixture import Intervals
from rotsparse._cli.app import app
from rotsparse._data.support import Support
from rotsparse._data.training import TrainingData
from rotsparse._data.transform import POWER, OutputTransform
from rotsparse._io.export.band import quantile
from rotsparse._io.export.graph import Node
from rotsparse._io.export.prediction import prediction
from rotsparse._io.export.program import program_of, run
from rotsparse._surrogate.distribution import Hump, LocalMixture

INPUTS = rs.Inputs([stats.uniform()] * 2)
X, NEW = INPUTS.sample(300, random_state=0), INPUTS.sample(200, random_state=1)
LEVELS = np.array([0.1, 0.3, 0.5, 0.7, 0.9])
NO_BOUNDS = np.array([-1e300, 1e300])
LAWS = {
    "lognormal": lambda X: stats.lognorm(0.3 + 0.5 * X[:, 1], scale=np.exp(2 * X[:, 0])),
    "count": lambda X: stats.poisson(6 * X[:, 0] ** 2),
    "coin": lambda X: stats.bernoulli(0.1 + 0.8 * X[:, 0]),
    "wavy": lambda X: stats.expon(np.sin(14 * X[:, 0]) * np.cos(5 * X[:, 1]), 0.05 + 0.3 * X[:, 1]),
}


def normal_mixture(locations, scales, weights, bounds=(-1e6, 1e6), step=0.0, transform=None):
    one = np.ones((1, 1))
    humps = tuple(Hump(m * one, s * one, 0 * one, one, w * one) for m, s, w in zip(locations, scales, weights))
    transform = transform or OutputTransform.linear(1)
    return LocalMixture(humps, OutputTransform(**vars(transform) | {"bounds": np.c_[list(bounds)]}), step)


def test_quantiles_invert_the_distribution_function_far_into_both_tails():
    parts = [-3, 0, 4], [0.05, 1, 0.5], [0.2, 0.5, 0.3]
    scores = np.linspace(-12, 12, 2001)
    y = normal_mixture(*parts).quantile(scores)[0]
    below, above = (sum(w * ndtr(side * (y - m) / s) for m, s, w in zip(*parts)) for side in (1, -1))
    assert_allclose(np.where(scores < 0, ndtri(below), -ndtri(above)), scores, atol=1e-4)
    extreme = normal_mixture(*parts).quantile(np.array([-np.inf, -1e9, *scores, 1e9, np.inf]))[0]
    assert np.isfinite(extreme).all() and (np.diff(extreme) >= 0).all()


def test_moments_of_a_mixture_a_lognormal_an_atom_and_a_lattice():
    assert_allclose(np.ravel(normal_mixture([0, 4], [1, 2], [0.75, 0.25]).moments()), [1, 4.75**0.5], rtol=1e-5)
    log = OutputTransform.of(POWER, np.zeros(1), np.ones(1)).with_knots(np.c_[[1e-9, 1e9]], 1, 1)
    lognormal = normal_mixture([1], [0.6], [1], (0, 1e9), transform=log)
    assert_allclose(
        np.square(np.ravel(lognormal.moments())) ** [0.5, 1], stats.lognorm(0.6, 0, np.e).stats(), rtol=1e-4
    )
    assert normal_mixture([0], [1], [1], (0, 1e6)).moments()[0] == pytest.approx(stats.norm.pdf(0))
    chance = ndtr(-1)
    coin = normal_mixture([0], [0.5], [1], (0, 1), step=1)
    assert_allclose(np.ravel(coin.moments()), [chance, np.sqrt(chance * (1 - chance))])
    assert coin.quantile(np.array([0.99, 1.01])).tolist() == [[0, 1]]


def test_the_likelihoods_slopes_are_its_differences(rng):
    ends = np.sort(rng.normal(size=(2, 20)), axis=0)
    ends[0, :3], ends[1, -3:] = -1e9, 1e9
    runs = Intervals(np.ones((20, 1)), ends, rng.uniform(0.5, 2, 20), np.full(20, 1e-3))
    coef = 0.3 * rng.normal(size=(5, 2, 1))
    for step, slopes in zip(1e-6 * np.eye(10), runs.log_likelihood(coef)[1].reshape(10, -1)):
        lower, upper = (runs.log_likelihood(coef + side * step.reshape(coef.shape))[0] for side in (-1, 1))
        assert_allclose(slopes, (upper - lower) / 2e-6, atol=1e-6)


def test_the_support_of_counts_coins_atoms_and_plain_numbers(rng):
    assert Support.of(np.repeat([2.5, 7.0], [97, 3]), NO_BOUNDS) == Support(2.5, 7, 4.5)
    counts = Support.of(rng.poisson(30, 200) / 4, NO_BOUNDS)
    assert counts.step == 0.25 and 0 <= counts.low < 3 and counts.high > 1e3
    rain = Support.of(np.maximum(rng.normal(size=100), 0), np.array([-1e300, 50]))
    assert (rain.low, rain.high, rain.step) == (0, pytest.approx(50), 0)
    assert Support.of(rng.normal(size=100), NO_BOUNDS).low < -1e3


def test_a_recorded_normal_distribution_function_keeps_its_digits():
    x = np.linspace(-35, 9, 500)[:, None]
    assert_allclose(run(program_of(ndtr(Node("input", 1))), x), ndtr(x), rtol=1e-11)


@pytest.fixture(scope="module", params=LAWS)
def fitted(request):
    law = LAWS[request.param]
    return rs.Emulator(inputs=INPUTS, cv=3).fit(X, law(X).rvs(random_state=2)), law


@pytest.fixture(scope="module")
def two_humps():
    """It is near 0 with a chance of 1 − x₀, and else near 5."""
    rng = np.random.default_rng(3)
    y = 5 * (rng.random(300) < X[:, 0]) + 0.2 * rng.standard_normal(300)
    return rs.Emulator(inputs=INPUTS, cv=3).fit(X, y), y


@pytest.mark.slow
def test_the_mean_the_noise_and_the_quantiles_are_the_laws(fitted):
    model, law = fitted
    truth = law(NEW)
    noise = np.sqrt(truth.var().mean())
    errors = model.predict(NEW) - truth.mean()
    assert abs(errors.mean()) < 4 * noise / 300**0.5 and np.sqrt(np.mean(errors**2)) < 0.8 * noise
    assert noise / 2 < model.noise_ < 2 * noise  # the mean square of a long tail is itself that uncertain
    found = model.predict_quantiles(NEW, LEVELS).T
    assert (truth.cdf(found).mean(axis=1) > LEVELS - 0.1).all()
    assert (truth.cdf(found - 1e-9).mean(axis=1) < LEVELS + 0.1).all()


def test_new_runs_have_the_predicted_mean_spread_and_kind_of_value(fitted):
    model, law = fitted
    runs = model.sample_y(NEW[:10], 4000, noise=True)
    mean, std = model.predict(NEW[:10], return_std=True)
    assert np.abs((runs.mean(axis=1) - mean) / std).max() < 0.12
    assert np.median(runs.std(axis=1) / std) == pytest.approx(1, abs=0.1)
    if isinstance(law(NEW).dist, stats.rv_discrete):
        assert (law(NEW[:10]).pmf(runs.T) > 0).all()


def test_gradients_are_the_means_differences(fitted):
    model = fitted[0]
    for step, slopes in zip(1e-6 * np.eye(2), model.predict_gradient(NEW[:20]).T):
        assert_allclose(slopes, (model.predict(NEW[:20] + step) - model.predict(NEW[:20] - step)) / 2e-6, atol=1e-4)


def test_files_and_exports_give_the_same_answers(fitted, tmp_path):
    model = fitted[0]
    expected = model.predict_quantiles(NEW, [0.05, 0.9])
    rs.save(model, tmp_path / "model.json")
    for other in (rs.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_allclose(other.predict_quantiles(NEW, [0.05, 0.9]), expected, atol=1e-9)
    assert_allclose(run(prediction(model._quantity), NEW)[:, 0], model.predict(NEW), atol=1e-9)
    assert_allclose(np.hstack([run(quantile(model._quantity, p), NEW) for p in (0.05, 0.9)]), expected, atol=1e-7)


@pytest.mark.slow
def test_two_humps_leave_the_gap_between_them_empty(two_humps):
    model = two_humps[0]
    runs = model.sample_y([[0.2, 0.5], [0.8, 0.5]], 2000, noise=True)
    assert_allclose(np.mean(runs > 2.5, axis=1), [0.2, 0.8], atol=0.13)
    assert np.mean(np.abs(runs - 2.5) < 1) < 0.02
    assert rs.exceedance_probability(model, 2.5).probability == pytest.approx(0.5, abs=0.1)


def test_an_exported_quantile_of_two_humps_runs_in_onnx(two_humps, tmp_path):
    onnxruntime = pytest.importorskip("onnxruntime")
    rs.export(two_humps[0], tmp_path / "q.onnx", quantile=0.7)
    found = onnxruntime.InferenceSession(tmp_path / "q.onnx").run(None, {"X": NEW})[0]
    assert_allclose(found, two_humps[0].predict_quantiles(NEW, 0.7), atol=1e-7)


def test_only_one_level_of_an_emulator_is_exported(two_humps, tmp_path):
    for level, message in ((1, "between 0 and 1"), ([0.1, 0.9], "one number")):
        with pytest.raises(ValueError, match=message):
            rs.export(two_humps[0], tmp_path / "q.c", quantile=level)
    with pytest.raises(ValueError, match="Only an Emulator"):
        rs.export(rs.AutoPCE().fit(X[:20], X[:20, 0]), tmp_path / "q.c", quantile=0.5)


def test_the_commands_give_quantiles(two_humps, tmp_path):
    model, file = two_humps[0], str(tmp_path / "model.json")
    rs.save(model, file)
    (tmp_path / "new.csv").write_text(",".join(model.inputs_._joint.labels) + "\n0.5,0.25\n")

    def ask(*words):
        return CliRunner().invoke(app, [*words, "--json"])

    table = json.loads(ask("predict", file, str(tmp_path / "new.csv"), "--quantiles", "0.05,0.95").stdout)
    assert_allclose([table["y_q0.05"], table["y_q0.95"]], model.predict_quantiles([[0.5, 0.25]], [0.05, 0.95]).T)
    assert ask("predict", file, str(tmp_path / "new.csv"), "--quantiles", "5,95").exit_code
    assert json.loads(ask("export", file, "-o", str(tmp_path / "q.c"), "--quantile", "0.9").stdout)["quantile"] == 0.9


@pytest.mark.slow
def test_a_scaler_before_it_changes_no_statistic(two_humps):
    pipeline = make_pipeline(StandardScaler(), rs.Emulator(cv=3)).fit(10 * X + 3, two_humps[1])
    assert rs.moments(pipeline).mean == pytest.approx(pipeline.predict(10 * X + 3).mean(), abs=0.05)


def test_the_plot_shows_all_the_probability_where_the_runs_fall(fitted):
    plt = pytest.importorskip("matplotlib.pyplot")
    ax = rs.plots.distribution_at(fitted[0], [0.5, 0.5])
    stems = [segment[1] for each in ax.collections for segment in each.get_segments()]
    bars = [pair for each in ax.patches for pair in zip(each.get_data().edges[1:], each.get_data().values)]
    places, heights = np.transpose(stems + bars)
    mean, std = fitted[0].predict([[0.5, 0.5]], return_std=True)
    assert heights.sum() == pytest.approx(1, abs=0.01) and abs(places @ heights - mean) < 0.2 * std
    plt.close(ax.figure)


@pytest.mark.slow
def test_a_learned_mean_is_not_condemned_but_pure_noise_is(rng):
    with warnings.catch_warnings(action="error"):
        model = rs.Emulator(inputs=INPUTS, cv=3).fit(X, 1.6 * X[:, 0] + rng.standard_normal(300))
    words = model._repr_html_()
    assert model.cv_error_ > 0.8 and "The runs are noisy" in words and "would not lessen the scatter" in words
    with pytest.warns(rs.SurrogateWarning, match="explains little"):
        rs.Emulator(inputs=INPUTS, cv=3).fit(X[:100], rng.standard_normal(100))


def test_outputs_that_share_a_fit_have_unbiased_means(rng):
    """Fitted in logs, they would be about 40% too low."""
    y = np.exp(2 * X[:, 0] + rng.standard_normal(300))
    Y = np.column_stack([y, y * (1 + X[:, 1])])
    splits = list(KFold(3).split(X))
    data = TrainingData(
        X, Y, np.ones(300), None, INPUTS._joint, splits, np.c_[NO_BOUNDS, NO_BOUNDS], 0, True,
        *[np.arange(300)] * 2, source=np.arange(2), is_indicator=np.zeros(2, bool),
    )  # fmt: skip
    means = fit_emulator(data, None, lambda _: None).model.values(NEW).mean(axis=0)
    assert (np.abs(means - Y.mean(axis=0)) < 2 * Y.std(axis=0) / 300**0.5).all()


def test_a_deterministic_output_gets_no_distribution():
    model = rs.Emulator(inputs=INPUTS, cv=3).fit(X[:60], np.abs(X[:60, 0] - X[:60, 1]))
    assert_allclose(model.predict(X[:60]), np.abs(X[:60, 0] - X[:60, 1]), atol=0.01)
    assert model._quantity.parts[0].stack.distribution is None


def test_the_gallery_example_finds_the_chance_of_each_branch(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["stochastic.py"])
    runpy.run_path(Path(__file__).parents[2] / "examples/stochastic.py")
    found, truth = map(float, re.findall(r"(?:chance of|give) (0\.\d+)", capsys.readouterr().out))
    assert found == pytest.approx(truth, abs=0.15)


def test_a_function_of_a_well_learned_mean_is_not_condemned():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (400, 1))
    model = rs.Emulator(inputs=[stats.uniform()], cv=3).fit(x, 2 * x[:, 0] + rng.standard_normal(400))
    assert model.cv_error_ > 0.8  # at which a deterministic output is warned of, and a warning here is an error
    assert rs.moments(model.derive(lambda Y: 3 * Y[:, 0])).mean == pytest.approx(3 * rs.moments(model).mean, rel=1e-3)


@pytest.mark.filterwarnings("ignore:The model explains little")
def test_results_that_all_but_underflow_count_as_zero(rng):
    X = rng.random((80, 2))
    y = np.exp(0.5 * rng.standard_normal(80)) * np.where(rng.random(80) < 0.25, 1e-250, 1)
    model = rs.Emulator(cv=3).fit(X, y)
    assert model.predict(X).mean() == pytest.approx(y.mean(), rel=0.2)
    lower, upper = model.predict_interval(X)
    assert np.median(lower) < 0.3 and 1 < np.median(upper) < 5
