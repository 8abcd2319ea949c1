"""An answer says how far it can be trusted, and what it rests on."""

import json
import pickle
import warnings

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs


def test_a_probability_comes_with_an_interval_that_holds_the_closed_form(rng):
    X = rng.standard_normal((40, 2))
    model = rs.AutoPCE(inputs="normal", cv=3).fit(X, X.sum(axis=1) + 0.05 * np.sin(9 * X[:, 0]))
    for found in (rs.exceedance_probability(model, 2), rs.failure_probability(model, {0: (None, 2)})):
        lower, upper = np.ravel(found.interval)
        assert lower < stats.norm.sf(2**0.5) < upper < 2 * lower


def test_the_interval_of_a_mean_counts_the_error_of_an_estimated_distribution(rng):
    X = rng.normal(3, 0.4, (80, 2))
    row = rs.moments(rs.AutoPCE(cv=3).fit(X, X.sum(axis=1)), confidence=0.9).to_frame().iloc[0]
    lower, upper = stats.ttest_1samp(X.sum(axis=1), 6).confidence_interval(0.9)
    assert row["mean upper"] - row["mean lower"] == pytest.approx(upper - lower, rel=0.3)


def test_a_distribution_is_estimated_from_measurements(rng):
    measured = np.exp(rng.multivariate_normal([0, 1], [[0.25, 0.15], [0.15, 0.25]], 2000))
    logs = np.log(rs.Inputs.from_samples(measured).sample(20_000))
    assert logs.mean(axis=0) == pytest.approx([0, 1], abs=0.05)
    assert np.cov(logs.T) == pytest.approx(np.array([[0.25, 0.15], [0.15, 0.25]]), abs=0.03)


@pytest.mark.parametrize(
    ("law", "first"),
    [(stats.randint(0, 100_000), 0), (stats.geom(1e-4), 1), (stats.poisson(3, loc=0.1), 0.1)],
    ids=["wide", "endless", "shifted"],
)
def test_a_discrete_distribution_gives_only_its_own_values(law, first):
    values = rs.Inputs([law]).sample(2000)[:, 0]
    assert values - first == pytest.approx(np.round(values - first), abs=1e-6)
    assert values.mean() == pytest.approx(law.mean(), rel=0.02)


def test_dropping_a_dependence_reaches_past_the_runs():
    marginals = {"a": stats.norm(), "b": stats.norm()}
    tied = rs.Inputs(marginals, [[1, 0.99], [0.99, 1]])
    X = tied.sample(60)
    model = rs.AutoPCE(inputs=tied, cv=3).fit(X, np.sin(X[:, 0]) + X[:, 1])
    with pytest.warns(UserWarning, match="runs"):
        model.with_inputs(rs.Inputs(marginals))
    with warnings.catch_warnings(action="error"):
        model.with_inputs(tied)


def test_scatter_about_an_optimum_may_reach_past_the_runs():
    inputs = rs.Inputs({"d": stats.uniform(1, 1), "b": stats.uniform()})
    X = inputs.sample(30)
    model = rs.AutoPCE(inputs=inputs, cv=3).fit(X, X[:, 0] + 0.1 * X[:, 1])
    with pytest.warns(UserWarning, match="scatter"):
        rs.optimum(model, over="d", scatter={"d": stats.norm(0, 0.3)})


def test_a_reliability_says_that_it_leaves_out_the_noise(rng):
    X = rng.random((60, 2))
    Y = np.column_stack([X[:, 0], X[:, 1] - 3 * X[:, 0] + rng.normal(0, 0.3, 60)])
    model = rs.AutoPCE(inputs=[stats.uniform()] * 2, cv=3).fit(X, Y)
    assert "noise" in repr(rs.optimum(model, over=[0], constraints={1: (None, 0)}, reliability=0.999))


@pytest.mark.parametrize("below", [False, True])
def test_one_limit_is_a_threshold(rng, below):
    X = rng.standard_normal((40, 2))
    model = rs.AutoPCE(inputs="normal", cv=3).fit(X, X.sum(axis=1) + 0.3 * np.sin(3 * X[:, 0]))
    threshold = rs.exceedance_probability(model, 1, below=below).to_dict()
    limit = rs.failure_probability(model, {0: (1, None) if below else (None, 1)}).to_dict()
    assert (limit["probability"], limit["interval"]) == (threshold["probability"], threshold["interval"])


def test_results_give_their_figures_as_json(rng):
    X = rng.uniform(-1, 1, (30, 2))
    model = rs.AutoPCE(inputs=[stats.uniform(-1, 2)] * 2, cv=3).fit(X, (X[:, 0] - 0.5) ** 2 + X[:, 1] ** 2)
    results = rs.moments(model), rs.sobol_indices(model), rs.quantiles(model, [0.5]), rs.optimum(model)
    moments, indices, median, best = json.loads(json.dumps([result.to_dict() for result in results]))
    assert moments["mean"] == pytest.approx(2 / 3 + 1 / 4) and set(moments["standard_error"]) > {"mean"}
    assert sum(indices["first"]) == pytest.approx(1) and median["levels"] == [0.5]
    assert best["x"] == pytest.approx({"x0": 0.5, "x1": 0}, abs=1e-4) and best["goal"] == "minimum"


def test_a_warning_tells_its_topic_and_rows_without_its_wording(rng):
    X = rng.standard_normal((30, 2))
    model = rs.AutoPCE(cv=3).fit(X, X.sum(axis=1))
    with pytest.warns(rs.SurrogateWarning) as caught:
        model.predict([[0, 0], [50, 0], [1, 1], [0, -50]])
    for warning in (caught[0].message, pickle.loads(pickle.dumps(caught[0].message))):
        assert (type(warning), warning.topic, warning.rows) == (rs.SurrogateWarning, "extrapolation", (1, 3))


def test_a_stored_warning_ends_with_the_distribution_that_caused_it(rng, tmp_path):
    X = rng.uniform(0, 1, (30, 2))
    model = rs.AutoPCE(inputs=[stats.uniform()] * 2, cv=3).fit(X, X.sum(axis=1))
    with pytest.warns(rs.SurrogateWarning, match="The new distribution of 'x0'"):
        rs.save(model.with_inputs({0: stats.uniform(0, 3)}), tmp_path / "model.json")
    wide = rs.load(tmp_path / "model.json")
    with pytest.warns(rs.SurrogateWarning) as caught:
        rs.moments(wide.with_inputs({1: stats.uniform(0, 0.5)}))
    assert {each.message.topic for each in caught} == {"extrapolation"}
    assert rs.moments(wide.with_inputs({0: stats.uniform(0, 0.5)})).mean == pytest.approx(0.75)
