"""The checks of the design, of the runs and of an estimated distribution: when they speak, and when they keep quiet."""

import itertools

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import KFold

from benchmarks.decisions.problems import margin
from rotsparse import AutoPCE, Emulator, Inputs, RotatedSparsePCE, SurrogateWarning, moments
from rotsparse._data.dependence import faults_of_distribution
from rotsparse._data.design import faults_of_design
from rotsparse._data.folds import training_data
from rotsparse._data.outliers import wrong_runs

CUBE = Inputs([stats.uniform(-1, 2)] * 3)
U = np.random.default_rng(0).uniform(-1, 1, (400, 3))
pytestmark = pytest.mark.filterwarnings("ignore:The model explains little", "ignore:The runs do not match")


def wavy(X):
    return 10 + np.cos(4 * X[:, 0]) + X[:, 1] * X[:, 2]


def data_of(X, Y):
    return training_data(X, Y, np.ones(len(X)), None, None, inputs={}, cv=5, random_state=None)[0]


def suspects(X, Y):
    data = data_of(X, Y)
    return sorted(data.rows[wrong_runs(data.X, data.Y, data.weight)])


def grid(n):
    return np.array(list(itertools.product(np.linspace(-1, 1, n), repeat=3)))


@pytest.mark.parametrize(
    ("model", "X", "cause"),
    [
        (Emulator, grid(3), "'x0' 3 values"),
        (RotatedSparsePCE, grid(5)[::2], "'x0' 5 values"),
        (AutoPCE, np.concatenate([np.diag(step) for step in U[:10]]), "one input at a time"),
        (AutoPCE, 0.9 * CUBE.sample(8, random_state=3).repeat(5, axis=0) + 0.01 * U[8:48], "times as far"),
    ],
    ids=["three levels", "five levels", "sweeps", "clusters"],
)
def test_a_design_that_cannot_tell_its_error_says_which_runs_to_add(model, X, cause):
    with pytest.warns(SurrogateWarning, match=f"design.*{cause}.*Add runs"):
        fitted = model(inputs=CUBE, cv=KFold(2, shuffle=True, random_state=0)).fit(X, wavy(X))
    with pytest.warns(SurrogateWarning, match="design"):
        moments(fitted)


def test_a_grid_that_resolves_the_response_and_grouped_clusters_are_sound():
    assert AutoPCE(inputs=CUBE).fit(grid(6), grid(6).prod(axis=1)).cv_error_ < 1e-9
    X = 0.9 * U[:25].repeat(3, axis=0) + 0.01 * U[25:100]
    assert AutoPCE(inputs=CUBE).fit(X, X.sum(axis=1), groups=np.arange(75) // 3).cv_error_ < 1e-9


@pytest.mark.parametrize(("rows", "values"), [([5, 41], -9999), ([33], 0), ([2, 7, 9], [1e20, -50, 30])])
def test_runs_that_the_others_contradict_are_named_and_left_out(rows, values):
    y = wavy(U[:80])
    y[rows] = values
    with pytest.warns(SurrogateWarning, match=rf"in row {', '.join(map(str, rows))} \(counting"):
        assert AutoPCE(cv=2).fit(U[:80], y).outliers_.tolist() == rows


@pytest.mark.parametrize(
    "X",
    [
        np.random.default_rng(0).dirichlet([2, 3, 4, 5], 100),
        U[U[:, 0] < U[:, 1]],
        np.column_stack([U[:100, :2].round(1), U[:100, 0].round(1) ** 2]),
    ],
    ids=["shares", "order", "derived"],
)
def test_tied_inputs_make_the_statistics_warn(X):
    with pytest.warns(SurrogateWarning) as caught:
        moments(AutoPCE().fit(X, X[:, 0] + X[:, 1]))
    assert any("depend on each other" in str(each.message) for each in caught)


def test_sound_designs_raise_no_alarm_until_they_are_spoilt():
    outputs = [
        lambda X: np.sin(2 * X[:, 0]) + X[:, -1] ** 2,
        lambda X: np.exp(4 * X.mean(axis=1)),
        lambda X: np.maximum(X.sum(axis=1) - 0.5, 0),
    ]

    def simulator(X):
        return np.column_stack([output(X) for output in outputs])

    grid = itertools.product((1, 2, 5, 20), (25, 200), (stats.uniform(-1, 2), stats.norm()), ("lhs", "random"))
    for seed, (d, n, marginal, method) in enumerate(grid):
        X = Inputs([marginal] * d).sample(n, method=method, random_state=seed)
        Y = simulator(X)
        data = data_of(X, Y)
        assert not suspects(X, Y)
        assert not [*faults_of_design(data, simulator, np.zeros(3)), *faults_of_distribution(data)]
        coarse = np.c_[np.resize([-0.5, 0, 0.5], n), X[:, 1:]]
        if d > 1:  # with one input, those would be only three distinct runs
            assert "3 values" in next(faults_of_design(data_of(coarse, simulator(coarse)), simulator, np.zeros(3)))
        Y[[3, 7, 11], 0] = -9999
        assert suspects(X, Y) == [3, 7, 11]


def test_a_statistic_says_that_it_leaves_the_noise_out(rng):
    X = U[:30].repeat(4, axis=0)
    found = moments(AutoPCE(inputs=CUBE).fit(X, 3 * X[:, 0] + 0.5 * rng.standard_normal(120)))
    assert found.noise == pytest.approx(0.5, rel=0.2) and "noise in the runs, with a std of 0." in repr(found)


@pytest.mark.parametrize("seed", range(4))
def test_runs_far_out_in_a_normal_tail_are_no_outliers(seed):
    X = np.random.default_rng(seed).standard_normal((240, 3))
    y = np.tanh(X[:, :1] + X[:, 1:2]) + 0.3 * X[:, 2:] ** 2
    assert not suspects(X, y)
    y[7] += 8 * y.std()
    assert suspects(X, y) == [7]


def test_a_peak_that_the_fit_predicts_is_no_outlier():
    function, inputs = margin("quartic in 30")
    X = inputs.sample(100, random_state=8)
    assert AutoPCE(inputs=inputs).fit(X, function(X)).cv_error_ < 1e-9  # a warning is an error here


def test_more_inputs_than_the_check_takes_runs_are_not_tied(rng, monkeypatch):
    monkeypatch.setattr("rotsparse._data.dependence.MOST_RUNS", 30)
    X = rng.standard_normal((120, 40))
    assert not [*faults_of_distribution(data_of(X, X[:, :1]))]
