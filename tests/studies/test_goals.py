"""Suggestions with a goal, and optima."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from scipy.spatial.distance import pdist

import rotsparse as rs
from rotsparse._acquisition.batch import Acquisition, choose_batch
from rotsparse._acquisition.improvement import log_expected_excess
from rotsparse._acquisition.request import Request
from rotsparse._acquisition.suggest import acquisition_for
from rotsparse._estimators.unwrap import quantity_of
from rotsparse._optimize.goal import Goal

INPUTS = rs.Inputs({"a": stats.uniform(-2, 4), "b": stats.uniform(-2, 4), "kind": rs.Categorical(["p", "q", "r"])})


def outputs(X):
    a, b, kind = np.asarray(X).T
    cost = (a - 1) ** 2 + (b + 0.5) ** 2 + 0.05 * np.abs(a) + np.select([kind == "p", kind == "r"], [2, 3])
    return pd.DataFrame({"cost": cost, "load": a - b}, dtype=float)


@pytest.fixture(scope="module")
def model():
    return rs.Emulator(inputs=INPUTS, cv=3).fit(X := INPUTS.sample(45), outputs(X))


@pytest.mark.parametrize("z", [3, 0, -0.99, -1.01, -8])
def test_the_expected_excess_matches_its_integral(z):
    expected = quad(lambda x: (z + x) * stats.norm.pdf(x), -z, np.inf, epsabs=0)[0]
    assert log_expected_excess(np.array([z]))[0] == pytest.approx(np.log(expected), rel=1e-7)


def test_a_batch_for_a_minimum_starts_at_it_and_does_not_repeat_itself(model):
    X = rs.suggest_runs(model, 4, goal="minimum", output="cost")
    assert X[0, 2] == "q" and np.abs(X[0, :2] - [0.975, -0.5]).max() < 0.15
    assert pdist(X[:, :2].astype(float)).min() > 1e-4
    assert outputs(rs.suggest_runs(model, 1, goal="maximum"))["cost"][0] > 17


def test_suggestions_keep_to_constraints_and_to_candidates(model):
    found = outputs(rs.suggest_runs(model, 1, goal="minimum", constraints={"load": (None, 0)})).iloc[0]
    assert found["load"] < 1e-6 and found["cost"] < 1.3
    candidates = INPUTS.sample(40, random_state=3)
    picks = rs.suggest_runs(model, 2, candidates, goal="minimum")
    assert outputs(picks)["cost"][0] == outputs(candidates)["cost"].min() and tuple(picks[0]) != tuple(picks[1])


def test_runs_for_a_threshold_start_on_it_and_differ(model):
    X = rs.suggest_runs(model, 6, goal="threshold", threshold=10)
    assert abs(outputs(X)["cost"][0] - 10) < 0.5 and pdist(X[:, :2].astype(float)).min() > 0.01


def test_the_optimum_with_and_without_a_constraint(model):
    free, tied = rs.optimum(model), rs.optimum(model, constraints={"load": (None, 0)})
    assert free.x[2] == tied.x[2] == "q" and free.names == INPUTS.names
    assert_allclose([*free.x[:2], *tied.x[:2]], [0.975, -0.5, 0.2375, 0.2375], atol=0.05)
    assert free.value == pytest.approx(model.predict([free.x])[0, 0]) and 0 < free.std < 0.1
    assert model.predict([tied.x])[0, 1] <= 0
    with pytest.raises(ValueError, match="No inputs keep to the constraints"):
        rs.optimum(model, constraints={"load": (5, None)})


@pytest.mark.parametrize(("correlation", "best", "value"), [(0, 2, 0.25), (0.5, 2, 0.1875)])
def test_the_rest_are_averaged_over_their_law_given_the_choice(correlation, best, value):
    inputs = rs.Inputs({"noise": stats.norm(2, 0.5), "set": stats.norm(2, 1)}, [[1, correlation], [correlation, 1]])
    X = inputs.sample(30)
    found = rs.optimum(rs.AutoPCE(inputs=inputs).fit(X, (X[:, 1] - X[:, 0]) ** 2), over=["set"])
    assert_allclose([*found.x, found.value], [best, value], atol=0.01)


def test_an_optimum_that_runs_off_an_unbounded_law_is_said_to():
    X = rs.Inputs([stats.norm()] * 2).sample(20)
    with pytest.warns(rs.SurrogateWarning, match="cuts the distribution of x0"):
        found = rs.optimum(rs.RotatedSparsePCE(inputs="normal").fit(X, X[:, 0] - X[:, 1] ** 2), maximize=True)
    assert found.x[0] == pytest.approx(stats.norm.isf(1e-3)) and found.std < 1e-3


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"goal": "best"}, "goal must be one of"),
        ({"goal": "threshold"}, "go together"),
        ({"threshold": 1}, "go together"),
        ({"goal": "minimum", "output": "mass"}, "output must be"),
        ({"constraints": {"load": 3}}, "constraints must be pairs"),
    ],
)
def test_a_wrong_goal_is_refused(model, settings, cause):
    with pytest.raises(ValueError, match=cause):
        rs.suggest_runs(model, 1, **settings)


def test_goals_need_an_emulator():
    with pytest.raises(ValueError, match="fit an Emulator"):
        rs.suggest_runs(rs.AutoPCE().fit(*rs.datasets.ridge(2).sample(20, random_state=0)), 1, goal="minimum")


class Nearness(Acquisition):
    """Its points end with a column of their own, which counts for nothing."""

    def __init__(self, pool):
        self.pool = pool
        self.seen = []

    def score(self, X):
        return -np.abs(X[:, 0])

    def condition(self, x):
        self.seen.append(x)

    def candidates(self):
        return self.pool


def test_the_loop_takes_the_best_new_points_that_keep_to_the_rules(model):
    pool = np.column_stack([np.arange(8) / 4, np.tile([1.9, -1], 4), np.zeros(8), np.arange(8)])
    goal = Goal("accuracy", input_constraints=["a <= b"])
    acquisition = Nearness(pool)
    batch = choose_batch(Request(quantity_of(model), goal, 2, None, pool[:1], np.random.default_rng(0)), acquisition)
    assert_allclose(batch, pool[[2, 4]])
    assert_allclose(acquisition.seen, pool[[0, 2]])


def test_conditioning_does_not_depend_on_the_pool_that_was_scored(model):
    request = Request(quantity_of(model), Goal("threshold", 10), 1, None, np.zeros((0, 3)), np.random.default_rng(0))
    acquisition = acquisition_for(request)
    pool = acquisition.candidates()
    before = acquisition.score(pool)
    j = np.argmax(np.where(np.isfinite(before), before, -np.inf))
    acquisition.condition(pool[j])
    assert acquisition.score(pool)[j] < before[j] - 1
    assert_allclose(acquisition.score(pool), acquisition.score(pool.copy()), atol=0.05)
