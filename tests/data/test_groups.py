"""Rows that are no separate runs are held out together, so that the held-out error is that of a new run."""

import itertools

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs
from rotsparse._data.folds import training_data
from tests.support import error

pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")


def groups_of(X, inputs=None):
    """In the order of the rows."""
    y, weight = X.sum(axis=1, keepdims=True), np.ones(len(X))
    data = training_data(X, y, weight, None, None, inputs=inputs or {}, cv=5, random_state=None)[0]
    for train, test in data.splits:
        assert not set(data.group[train]) & set(data.group[test])
    return data.group[np.argsort(data.rows)]


def same_partition(a, b):
    return len(set(a)) == len(set(b)) == len(set(zip(a, b)))


def rough(X):
    return np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + 0.3 * np.sin(40 * X[:, 0] * X[:, 1] + 30 * X[:, 2])


@pytest.mark.parametrize("jitter", [1e-12, 1e-6, 1e-3])
def test_near_copies_are_one_group(jitter, rng):
    X = rng.random((30, 6)).repeat(3, axis=0) + jitter * rng.standard_normal((90, 6))
    assert same_partition(groups_of(X * np.geomspace(1e-6, 1e6, 6)), np.arange(90) // 3)


@pytest.mark.parametrize("d", [1, 2, 5])
@pytest.mark.parametrize("times", [np.linspace(0, 1, 4), np.geomspace(1e-3, 1, 30)], ids=["even", "geometric"])
def test_the_rows_of_one_run_at_many_times_are_one_group(d, times, rng):
    run = rng.permutation(np.arange(12).repeat(len(times)))
    X = np.column_stack([times[np.argsort(np.argsort(run)) % len(times)], rng.random((12, d))[run]])
    assert same_partition(groups_of(X), run)


def test_the_last_steps_of_an_optimiser_are_one_group(rng):
    X = np.vstack([rng.random((20, 4)), 0.4 + rng.normal(size=(80, 4)) * np.geomspace(0.1, 1e-4, 80)[:, None]])
    groups = groups_of(X, rs.Inputs([stats.uniform()] * 4)._joint)
    assert len(set(groups[50:])) == 1 and len(set(groups[:20])) > 15


def test_sound_designs_have_no_groups(rng):
    t = rng.random(100)
    designs = [np.array(list(itertools.product(np.linspace(0, 1, 6), repeat=d))) for d in (2, 3)]
    designs += [
        np.column_stack([t, t**2, np.sin(5 * t)]),
        np.column_stack([rng.random((90, 2)), rng.integers(6, size=90)]),
    ]
    for d, n, marginal in itertools.product((1, 2, 5, 30), (20, 200), (stats.uniform(), stats.norm(), stats.t(2))):
        designs.append(marginal.rvs((n, d), random_state=rng))
    assert [len(set(groups_of(X))) for X in designs] == [len(X) for X in designs]


@pytest.mark.slow
@pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
@pytest.mark.parametrize("seed", range(2))
def test_the_error_of_near_copies_holds_for_a_new_run(regressor, seed):
    rng = np.random.default_rng(seed)
    X, new = rng.random((40, 3)).repeat(3, axis=0) + 1e-6 * rng.normal(size=(120, 3)), rng.random((1000, 3))
    model = regressor().fit(X, rough(X))
    lower, upper = model.predict_interval(new)
    assert error(model, new, rough(new)) < 2 * model.cv_error_
    assert np.mean((lower <= rough(new)) & (rough(new) <= upper)) > 0.7
