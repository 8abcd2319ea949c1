"""A study closes in on its optimum, however wide the ranges are and whatever lies far from it."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist

import rotsparse as rs
from rotsparse._acquisition.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
SQUARE = [stats.uniform()] * 2


def bowl(x):
    return np.cosh(3 * x[0] - 1) + np.cosh(3 * x[1] - 2) - 2


@pytest.mark.slow
def test_sizes_that_span_decades_are_settled():
    def bars(radii):
        return {"mass": np.sum(radii**2), "stress": np.max(np.array([4, 9, 25]) / radii**2)}

    limit = {"stress": (None, 1)}
    result = rs.run_study(bars, [stats.uniform(0.5, 99.5)] * 3, 40, goal="minimum", output="mass", constraints=limit)
    assert result.history[-1]["best"] < 1.2 * 38  # three kinks meet at that optimum


@pytest.mark.slow
def test_wild_runs_do_not_lead_a_study_astray():
    result = rs.run_study(lambda x: bowl(x) + 60 * (1e4 * x[0] % 1 < 0.1), SQUARE, 30, goal="minimum", batch=2)
    assert result.y.max() > 50 and result.history[-1]["best"] == result.y.min() < 1e-3


def test_a_batch_holds_no_near_copies():
    X = rs.Inputs(SQUARE).sample(30)
    batch = rs.suggest_runs(rs.Emulator(inputs=SQUARE, cv=3).fit(X, bowl(X.T)), 8, goal="minimum")
    assert pdist(batch).min() > 1e-3


def test_a_tail_that_thins_out_is_cut_at_both_ends():
    part = stats.lognorm(0.05)
    X = rs.Inputs([part]).sample(20)
    assert rs.optimum(rs.AutoPCE(inputs=[part]).fit(X, X[:, 0])).x[0] == pytest.approx(part.ppf(0.001))


def test_a_study_finds_the_highest_load_that_is_safe():
    def stress(x):
        return x["load"] * (1 + (x["shape"] - 0.3) ** 2)

    aim = {"output": "load", "constraints": {0: (None, 4)}}
    result = rs.run_study(stress, {"load": stats.uniform(1, 9), "shape": SQUARE[0]}, 18, goal="maximum", batch=4, **aim)
    (best,) = result.front
    assert result.history[-1]["best"] == result.X[best, 0] == pytest.approx(4, rel=0.03) and result.y[best] <= 4
    assert result.y.shape == result.model.predict(result.X).shape == (18,)
    assert rs.optimum(result.model, maximize=True, **aim).value == pytest.approx(4, rel=0.01)


def test_a_limit_far_below_most_runs_is_judged_by_a_model_that_resolves_it():
    inputs = rs.Inputs([stats.loguniform(0.01, 0.3)] * 5)
    X = inputs.sample(20)
    Y = np.column_stack([np.sum(X**2, axis=1), np.sum((0.1 / X) ** 4, axis=1)])
    study = rs.Study(inputs, goal="minimum", constraints={1: (None, 5)}, runs=(X, Y))
    account = study.planner.account()
    quantity = study.planner.learner.learn(account)
    request = Request(quantity, study.planner.goal, 1, None, X[:0], np.random.default_rng(0), account.worked)
    new = inputs.sample(200, random_state=1)
    is_far_over = np.sum((0.1 / new) ** 4, axis=1) > 500
    assert np.median(np.exp(request.feasibility(new[is_far_over]))) < 0.05
