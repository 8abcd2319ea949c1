"""Pareto fronts, and rules on the inputs."""

import json
import pickle
from dataclasses import replace
from functools import cache

import matplotlib.pyplot as plt
import moocore
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from rotsparse._acquisition.hypervolume import hypervolumes, reference_point
from rotsparse._cli.app import run
from rotsparse._estimators.unwrap import quantity_of
from rotsparse._optimize.front import _after_selection

BOX = {name: stats.uniform() for name in "abc"}
BOTH = {"f": "minimum", "g": "minimum"}
MIXTURE = ["a + b + c == 1", "a <= 2*b"]


def bowls(x):
    """The front is √f + √g = 1, at b = c = 0.4."""
    off = (x["b"] - 0.4) ** 2 + (x["c"] - 0.4) ** 2
    return {"f": x["a"] ** 2 + off, "g": (1 - x["a"]) ** 2 + off, "sum": x["a"] + x["c"]}


@cache
def fitted(regressor=rs.AutoPCE):
    X = pd.DataFrame(rs.Inputs(BOX).sample(40), columns=list(BOX))
    return regressor(inputs=BOX, cv=2).fit(X, pd.DataFrame(bowls(X)))


def keeps_the_mixture(X):
    return np.allclose(X.sum(axis=1), 1, atol=1e-9) and (X[:, 0] <= 2 * X[:, 1] + 1e-9).all() and X.min() >= 0


@pytest.mark.slow
@pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
def test_a_front_has_its_closed_form_from_end_to_end(regressor):
    front = rs.pareto_front(fitted(regressor), BOTH)
    assert_allclose(np.sqrt(np.abs(front.y)).sum(axis=1), 1, atol=0.01)
    assert front.x[0, 0] < 0.02 and front.x[-1, 0] > 0.98 and np.diff(front.x[:, 0]).max() < 0.06
    assert (front.interval[0] <= front.y).all() and (front.y <= front.interval[1]).all()
    assert list(front.to_frame())[:5] == [*"abcfg"] and repr(pickle.loads(pickle.dumps(front))) == repr(front)
    assert len(rs.plots.front(front).figure.axes) == 1
    plt.close("all")


def test_a_front_of_derived_maxima_keeps_its_constraints():
    model = fitted().derive(lambda Y: {"f": -Y[:, 0], "g": Y[:, 1], "gap": np.abs(Y[:, 0] - Y[:, 1])})
    front = rs.pareto_front(model, {"f": "maximum", "g": "minimum"}, constraints={"gap": (0.4, None)}, n_points=20)
    a = front.x[:, 0]
    assert (np.abs(a - 0.5) > 0.199).all() and min(np.sum(a < 0.5), np.sum(a > 0.5)) >= 7


def test_an_objective_may_be_a_quantile_over_what_is_uncertain():
    front = rs.pareto_front(fitted(), {"sum": ("minimum", 0.9), "g": "minimum"}, over=["a", "b"], n_points=8)
    a = front.x[:, 0]
    assert_allclose(front.y, np.c_[a + 0.9, (1 - a) ** 2 + 1 / 12 + 0.01], atol=0.01)


@pytest.mark.slow
def test_a_reliable_front_ends_where_its_risk_is_reached():
    limits = {"constraints": {"sum": (None, 1.5)}, "over": ["a", "b"], "reliability": 0.9}
    front = rs.pareto_front(fitted(), BOTH, **limits, n_points=4)
    assert front.x[:, 0].max() == pytest.approx(0.6, abs=0.02) and front.failure_probability["sum"].max() < 0.11


@pytest.mark.slow
def test_a_study_finds_the_front_and_lists_its_runs():
    result = rs.run_study(bowls, BOX, 30, goal=BOTH, batch=5)
    y, volumes = result.y[:, :2], [record["hypervolume"] for record in result.history]
    assert sorted(result.front) == np.flatnonzero(moocore.is_nondominated(y)).tolist() and volumes == sorted(volumes)
    assert moocore.hypervolume(y, ref=[1, 1]) > 0.95 * 5 / 6


def test_each_record_measures_one_volume_and_the_history_has_them_on_one_reference(monkeypatch):
    measured, exact = [], moocore.hypervolume
    monkeypatch.setattr(moocore, "hypervolume", lambda *given, ref: measured.append(ref) or exact(*given, ref=ref))
    monkeypatch.setattr("rotsparse._acquisition.hypervolume.GENERATIONS", 1)
    study = rs.Study(BOX, goal=BOTH)
    while len(study.planner.records) < 3:
        runs = study.ask(10)
        study.tell(runs, list(map(bowls, runs)))
    assert len(measured) == 3
    losses = study.y[:-10, :2]
    expected = [exact(losses[: each["runs"]], ref=reference_point(losses)) for each in study.history]
    assert_allclose([each["hypervolume"] for each in study.history], expected)


def test_the_volume_of_many_objectives_is_near_the_exact_one_in_any_units(rng):
    losses = rng.dirichlet(np.ones(8), 25) * 10.0 ** np.arange(8)
    reference = reference_point(losses)
    exact = [0, *(moocore.hypervolume(losses[:n], ref=reference) for n in (15, 25))]
    assert_allclose(hypervolumes(losses, reference, [0, 15, 25]), exact, rtol=0.03)


@pytest.mark.slow
def test_designs_optima_fronts_and_suggestions_keep_the_rules():
    design = rs.Inputs(BOX).sample(300, input_constraints=MIXTURE)
    assert keeps_the_mixture(design)
    assert_allclose(design.mean(axis=0), [2 / 9, 4 / 9, 1 / 3], atol=0.025)  # the triangle's centroid
    best = rs.optimum(fitted(), output="f", input_constraints=MIXTURE)
    assert_allclose(best.x, np.array([1, 7, 7]) / 15, atol=1e-3)
    assert keeps_the_mixture(rs.pareto_front(fitted(), BOTH, input_constraints=MIXTURE, n_points=10).x)
    for goal in ("accuracy", "minimum", BOTH):
        assert keeps_the_mixture(
            np.array(rs.suggest_runs(fitted(rs.Emulator), 3, goal=goal, input_constraints=MIXTURE))
        )


@pytest.mark.slow
def test_no_run_of_a_study_breaks_a_rule_with_whole_numbers():
    inputs = {"plies": stats.randint(1, 9), "ribs": stats.randint(1, 9), "skin mm": stats.uniform(0, 8)}
    rules = ["plies + ribs == 9", "skin mm <= 0.5*plies"]
    result = rs.run_study(
        lambda x: (x["ribs"] - 3) ** 2 - x["skin mm"], inputs, 20, goal="minimum", input_constraints=rules, batch=2
    )
    plies, ribs, skin = result.X.T
    assert (plies + ribs == 9).all() and (plies % 1 == 0).all() and (skin <= plies / 2 + 1e-9).all()
    assert result.y.min() == pytest.approx(-3, abs=0.02)


@pytest.mark.parametrize(
    "rule", ["a * b <= 1", "a + d <= 1", "a + b", "a + b >= 3", "__import__('os') == 1", "a**2 < 1"]
)
def test_a_bad_rule_is_named(rule):
    with pytest.raises(ValueError) as error:
        rs.Inputs(BOX).sample(5, input_constraints=["c >= 0.1", rule])
    assert repr(rule) in str(error.value)


def test_the_command_prints_and_writes_the_front(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rs.save(fitted(), "m.json")
    line = "front m.json --minimize f --minimize g --input-constraint a<=0.5 -o front.csv --plot front.png --json"
    assert run(line.split()) == 0 and json.loads(capsys.readouterr().out)
    table = pd.read_csv("front.csv")
    assert table["a"].max() == pytest.approx(0.5) and (tmp_path / "front.png").exists()
    assert_allclose(table["f"], table["a"] ** 2, atol=1e-3)


@pytest.mark.parametrize(("d", "rule"), [(8, "0.999 <= {} <= 1.001"), (30, "{} == 1")])
def test_shares_follow_dirichlets_distribution(d, rule):
    inputs = rs.Inputs([stats.uniform()] * d)
    X = inputs.sample(1100, input_constraints=[rule.format(" + ".join(inputs._joint.labels))])
    assert max(stats.kstest(x, stats.beta(1, d - 1).cdf).statistic for x in X.T) < 0.08


def test_inputs_that_make_up_for_others_keep_their_own_distribution():
    X = rs.Inputs([stats.gamma(3)] * 4).sample(1100, input_constraints=["9.99 <= x0 + x1 + x2 + x3 <= 10.01"])
    assert max(stats.kstest(x / 10, stats.beta(3, 9).cdf).statistic for x in X.T) < 0.08


def test_a_rule_is_about_the_numbers_of_levels():
    inputs = rs.Inputs({"bolt": rs.Categorical([12, 6, 10, 8]), "flange": stats.uniform(10, 20)})
    X = inputs.sample(1100, input_constraints=["2*bolt <= flange"])
    assert (2 * X[:, 0] <= X[:, 1]).all()
    assert_allclose(np.unique(X[:, 0], return_counts=True)[1] / 1100, np.array([18, 14, 10, 6]) / 48, atol=0.06)
    model = rs.AutoPCE(inputs=inputs).fit(X := inputs.sample(30), X[:, 1])
    best = rs.optimum(
        model, output="bolt", maximize=True, constraints={0: (None, 21)}, input_constraints=["2*bolt == flange"]
    )
    assert_allclose([best.value, *best.x], [10, 10, 20])


def test_a_model_keeps_to_the_rules_that_it_remembers():
    X = rs.Inputs(BOX).sample(20, input_constraints=["a <= b"])
    model = rs.AutoPCE(inputs=BOX).fit(X, X[:, 1] - X[:, 0])
    model = model._with_quantity(replace(quantity_of(model), input_constraints=("a <= b",)))
    for points in (rs.optimum(model).x[None], rs.suggest_runs(model, 5)):
        assert (points[:, 0] <= points[:, 1] + 1e-9).all()
    assert rs.optimum(model, input_constraints=[]).value == pytest.approx(-1)
    with pytest.warns(rs.SurrogateWarning, match="kept to 'a <= b'"):
        rs.optimum(model, over=["a"])


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_interval_of_the_best_of_many_designs_holds(sign):
    """Their errors are independent, so the one that looks best is flattered by over two standard deviations."""
    rng = np.random.default_rng(0)
    by_member = np.hstack([np.zeros((64, 1)), rng.standard_normal((64, 2000))])
    lower, upper = _after_selection(np.zeros(1), by_member, sign)[:, 0]
    truths = -sign * rng.standard_normal((64, 2000)).max(axis=0)
    assert 0.92 < np.mean((lower < truths) & (truths < upper)) < 0.98
