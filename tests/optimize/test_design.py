"""Other input distributions, and design under uncertainty."""

import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone

import rotsparse as rs
from benchmarks.decisions.designs import DESIGNS
from rotsparse._cli.app import run

NORMAL = rs.Inputs(dict.fromkeys("abc", stats.norm()))
X = NORMAL.sample(200)
LIMIT = {"constraints": {"y1": (None, 0)}, "over": ["size"]}


@pytest.fixture(
    scope="module",
    params=[rs.AutoPCE(inputs=NORMAL), rs.RotatedSparsePCE(inputs=NORMAL, epsilon=1e-10)],
    ids=["auto", "rotated"],
)
def square(request):
    return request.param.fit(X, (X[:, 0] + X[:, 1]) ** 2 + X[:, 2])


@pytest.fixture(scope="module")
def part():
    """Its cost is its size, and it fails where the load is larger than that."""
    inputs = rs.Inputs({"size": stats.uniform(0, 5), "load": stats.norm()})
    runs = inputs.sample(40) * [1, 1.6]
    return rs.Emulator(inputs=inputs).fit(runs, np.column_stack([runs[:, 0], runs[:, 1] - runs[:, 0]]))


def test_moments_and_indices_under_other_inputs_have_their_closed_forms(square):
    other = square.with_inputs({"a": stats.norm(0.5, 0.4), 1: 0.3, "c": stats.uniform(-1, 1.5)})
    of_a, of_c = 4 * 0.8**2 * 0.16 + 2 * 0.16**2, 1.5**2 / 12
    assert_allclose(
        [rs.moments(other).mean, rs.moments(other).variance], [0.8**2 + 0.16 - 0.25, of_a + of_c], rtol=1e-6
    )
    assert_allclose(rs.sobol_indices(other).total, np.array([of_a, 0, of_c]) / (of_a + of_c), atol=1e-6)
    assert_array_equal(other.predict(X), square.predict(X))
    assert rs.moments(square).mean == pytest.approx(2)


def test_a_fit_to_correlated_inputs_answers_under_others():
    joint = rs.Inputs(dict.fromkeys("ab", stats.norm()), [[1, 0.8], [0.8, 1]])
    model = rs.AutoPCE(inputs=joint).fit(runs := joint.sample(200), runs.sum(axis=1) ** 2)
    assert rs.moments(model.with_inputs({"a": stats.norm(0, 0.5)})).mean == pytest.approx(1.25 + 0.8, rel=1e-3)
    assert rs.moments(model.with_inputs({"a": 1})).mean == pytest.approx(2, rel=1e-3)
    assert rs.moments(model.with_inputs(rs.Inputs(dict.fromkeys("ba", stats.norm())))).mean == pytest.approx(
        2, rel=1e-3
    )


@pytest.mark.slow
def test_every_statistic_plot_and_file_works_on_the_result(part, tmp_path):
    other = part.with_inputs({"size": 1})
    rs.save(other, tmp_path / "model.json")
    for model in (other, rs.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(other))):
        assert_allclose(rs.exceedance_probability(model.select_output(1), 0).probability, stats.norm.sf(1), rtol=0.01)
    assert_allclose(rs.shapley_effects(other.select_output(1)).values, [0, 1], atol=1e-6)
    assert (rs.suggest_runs(other, 2)[:, 0] == 1).all() and rs.plots.distribution(other, output=1).has_data()
    assert run(["report", str(tmp_path / "model.json"), "--set", "size=2", "-q"]) == 0
    plt.close("all")


def test_inputs_that_reach_past_the_runs_are_reported_by_every_statistic(square):
    with pytest.warns(rs.SurrogateWarning, match=r"'a', norm.*has 3\d% of its probability outside the runs"):
        wide = square.with_inputs({"a": stats.norm(0, 3)})
    with pytest.warns(rs.SurrogateWarning, match="outside the runs"):
        rs.quantiles(wide, 0.5)
    assert rs.moments(wide.with_inputs({"a": 0})).mean == pytest.approx(1)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"d": 1}, "'d' is no input"), ({"a": np.nan}, "finite"), ({"a": 1, 0: 2}, "twice"), ([1, 2, 3], "takes a dict")]
    + [({"a": rs.Categorical(["p", "q"])}, "is a number")],
)
def test_wrong_changes_are_named(square, changes, cause):
    with pytest.raises(ValueError, match=cause):
        square.with_inputs(changes)


def test_scipys_newer_distributions_survive_a_clone_and_a_pickle():
    model = rs.AutoPCE(inputs=[stats.Normal(mu=0, sigma=0.7), stats.Normal(), stats.Normal()])
    runs = X * [0.7, 1, 1]
    for copy in (clone(model), pickle.loads(pickle.dumps(model))):
        assert rs.moments(copy.fit(runs, runs[:, 0] ** 2)).mean == pytest.approx(0.49)


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({"reliability": 0.99865}, 3),
        ({"reliability": 0.9}, 1.2816),
        ({"reliability": 0.99, "scatter": {"size": stats.norm(0, 0.75)}}, 2.908),
    ],
)
def test_the_least_reliable_size_has_its_closed_form(part, settings, size):
    best = rs.optimum(part, **LIMIT, **settings)
    assert size < best.x[0] < size + 0.04 and best.value == pytest.approx(best.x[0], abs=1e-3)
    assert best.failure_probability["y1"] == pytest.approx(1 - settings["reliability"], rel=0.1)


def test_without_reliability_it_says_how_often_the_design_fails(part):
    assert "y1 fails with probability 0.5" in repr(rs.optimum(part, **LIMIT))


@pytest.mark.filterwarnings("ignore:At this design .* rests on extrapolation")
def test_where_no_design_is_reliable_enough_the_nearest_is_given(part):
    with pytest.warns(
        rs.SurrogateWarning, match="No design is reliable enough.*y1 fails with probability 2.[89]\\d*e-07"
    ):
        assert rs.optimum(part, **LIMIT, reliability=1 - 1e-9).x[0] == pytest.approx(5)


def test_a_noisy_model_errs_on_the_safe_side(rng):
    inputs = rs.Inputs({"size": stats.uniform(0, 5), "load": stats.norm()})
    runs = inputs.sample(60)
    model = rs.AutoPCE(inputs=inputs).fit(runs, runs @ [[1, -1], [0, 1]] + [0, 0.2] * rng.standard_normal((60, 2)))
    assert rs.optimum(model, **LIMIT, reliability=0.9).failure_probability["y1"] < 0.08


def test_a_chosen_input_may_be_discrete():
    inputs = rs.Inputs({"ribs": stats.randint(1, 6), "skin": stats.uniform(0, 2), "load": stats.norm()})
    ribs, skin, load = (runs := inputs.sample(60) * [1, 1, 1.3]).T
    model = rs.AutoPCE(inputs=inputs).fit(runs, np.column_stack([ribs + skin**2, load - ribs - skin]))
    best = rs.optimum(model, over=["ribs", "skin"], constraints={1: (None, 0)}, reliability=stats.norm.cdf(2.6))
    assert best.x == pytest.approx([2, 0.6], abs=0.03)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({"reliability": 0.001}, "you may mean 0.999"), ({"reliability": 0.9, "constraints": None}, "needs constraints")]
    + [
        ({"reliability": 0.9, "over": None}, "something uncertain"),
        ({"scatter": {"load": stats.norm()}}, "'load' is none"),
    ],
)
def test_wrong_designs_are_named(part, settings, cause):
    with pytest.raises(ValueError, match=cause):
        rs.optimum(part, **LIMIT | settings)


@pytest.mark.slow
def test_a_study_settles_a_published_design():
    design = DESIGNS["three limits"]
    study = rs.run_study(design.simulator, design.inputs, design.n_runs, goal="minimum", batch=5, **design.arguments)
    cost, risk = design.judged(rs.optimum(study.model, **design.arguments).x, 2**19)
    assert cost < 1.01 and risk < 1.3


def test_the_commands_design_too(part, tmp_path, capsys):
    rs.save(part, path := str(tmp_path / "model.json"))
    design = ["--target", "y0", "--constraint", "y1=:0", "--over", "size", "--reliability", "0.9", "--json", "-q"]
    assert run(["optimum", path, *design, "--plot", str(tmp_path / "cost.png")]) == 0
    assert json.loads(capsys.readouterr().out)["x"]["size"] == pytest.approx(1.3, abs=0.03)
    assert (tmp_path / "cost.png").stat().st_size > 5000
    assert run(["suggest", path, "-n", "2", *design]) == 0
    suggested = json.loads(capsys.readouterr().out)
    assert np.abs(np.subtract(suggested["size"], suggested["load"])).max() < 2
    (tmp_path / "other.toml").write_text('[load]\ndistribution = "normal"\nmean = 0.5\nstd = 0.5\n')
    changes = ["--inputs", str(tmp_path / "other.toml"), "--set", "size=1"]
    assert run(["stats", path, *changes, "--above", "y1=0", "--limit", "y1=-1:0", "--json", "-q"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["targets"]["y0"]["above"] == []
    assert found["targets"]["y1"]["above"][0]["probability"] == pytest.approx(stats.norm.sf(1), rel=0.01)
    assert found["failure"]["probability"] == pytest.approx(2 * stats.norm.sf(1), rel=0.01)


@pytest.mark.filterwarnings("ignore:The optimum lies where the search cuts")
def test_the_search_keeps_to_likely_inputs(rng):
    inputs = rs.Inputs([stats.Logistic(), stats.uniform()])
    best = rs.optimum(rs.AutoPCE(inputs=inputs).fit(runs := inputs.sample(30), runs.sum(axis=1)), maximize=True)
    assert best.x[0] == pytest.approx(stats.logistic.isf(1e-3), rel=1e-3)
    runs = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 100)
    assert rs.optimum(rs.AutoPCE().fit(runs, runs[:, 1]), maximize=True).x[1] <= runs[:, 1].max() + 1e-6


@pytest.fixture(scope="module")
def hoist():
    """Its stress is load + gust / 2, and each run adds noise of std 0.5."""
    inputs = rs.Inputs({"load": stats.uniform(0, 10), "gust": stats.norm()})
    X = inputs.sample(40).repeat(4, axis=0)
    noise = np.random.default_rng(0).permutation(stats.norm.ppf((np.arange(160) + 0.5) / 160))
    return rs.AutoPCE(inputs=inputs).fit(X, X @ [1, 0.5] + 0.5 * noise)


def test_the_highest_safe_load_is_that_of_real_runs(hoist):
    asked = {"output": "load", "maximize": True, "constraints": {0: (None, 8)}, "over": ["load"], "reliability": 0.95}
    real, mean = (rs.optimum(hoist, **asked, noise=noise) for noise in (True, False))
    risks = stats.norm.sf(8, [real.value, mean.value], np.sqrt([0.5, 0.25]))
    assert ((risks > 0.01) & (risks < 0.05)).all()  # it also keeps clear by the model's own error
    assert (real.output, real.value, real.std) == ("load", pytest.approx(real.x[0]), 0)
    assert "counting the noise" in repr(real) and "leaving out" in repr(mean)
    with pytest.raises(ValueError, match="among those that over names"):
        rs.optimum(hoist, output="gust", over=["load"])


def test_noise_alone_is_enough_for_a_reliability_and_a_quantile(hoist):
    calm = hoist.with_inputs({"gust": 0.0})
    best = rs.optimum(calm, output="load", maximize=True, constraints={0: (None, 8)}, reliability=0.95)
    assert 0.01 < stats.norm.sf(8, best.value, 0.5) < 0.05
    front = rs.pareto_front(calm, {"load": "maximum", 0: ("minimum", 0.95)}, n_points=3)
    assert_allclose(front.y[:, 1] - calm.predict(front.x), 0.5 * stats.norm.ppf(0.95), atol=0.2)
    assert_allclose(front.interval[0][:, 0], front.x[:, 0])


def test_the_command_takes_an_input_as_its_target(hoist, tmp_path, capsys):
    rs.save(hoist.with_inputs({"gust": 0.0}), path := tmp_path / "model.json")
    run(["optimum", str(path), "-t", "load", "--maximize", "--constraint", "y=:8", "--json"])
    assert json.loads(capsys.readouterr().out)["x"]["load"] == pytest.approx(8, abs=0.15)
