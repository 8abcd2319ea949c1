"""The race, on models whose errors are given."""

import numpy as np
import pytest

from rotsparse._auto.cross_validation import CrossValidation, Recipe
from rotsparse._data.folds import training_data

X = np.random.default_rng(0).standard_normal((100, 2))
DATA = training_data(X, X[:, :1], np.ones(100), None, None, inputs={}, cv=5, random_state=0)[0]


def race(table, data=DATA, **settings):
    """Each recipe is given its fold's number, and its model is its own error."""
    validation = CrossValidation(data, range(len(data.trainings)), lambda model, _: model, None, lambda _: None)
    finalists = validation.finalists(table, **settings)
    return [each.name for each in finalists], {
        each.name: record["folds"] for each, record in validation.records.items()
    }


def steady(name, error, **settings):
    return Recipe(name, lambda *_: error, **settings)


def test_only_what_is_clearly_behind_is_dropped_and_never_the_first_row():
    finalists, folds = race([steady("first", 50), steady("close", 1.05), steady("best", 1), steady("poor", 3)])
    assert finalists == ["best", "close", "first"] and folds == {"first": 5, "close": 5, "best": 5, "poor": 1}


def test_with_enough_runs_held_out_the_leader_goes_on_alone():
    assert race([steady("first", 50), steady("close", 1.05), steady("best", 1)], enough=40)[1]["close"] == 2


def test_one_or_two_held_out_runs_drop_nothing():
    few = training_data(X[:5], X[:5, :1], np.ones(5), None, None, inputs={}, cv=5, random_state=0)[0]
    assert race([steady("first", 1), steady("poor", 1e6)], few)[1]["poor"] == 3


def test_a_row_that_fails_in_a_fold_is_out_with_those_that_need_it():
    fickle = Recipe("fickle", lambda fold: None if fold == 3 else 1.0)
    assert race([steady("first", 1), fickle, steady("follower", 1, needs=(fickle,))])[0] == ["first"]


def test_a_dropped_row_is_still_fitted_for_those_that_need_it_and_only_once():
    calls = []
    poor = Recipe("poor", lambda fold: calls.append(fold) or 9.0)
    follower = Recipe("follower", lambda fold, earlier: earlier / 9, needs=(poor,))
    finalists, folds = race([steady("first", 2), poor, follower])
    assert finalists == ["follower", "first"] and folds["poor"] == 1 and sorted(calls) == list(range(5))


@pytest.mark.parametrize("row", [3, 50, 77])
def test_the_fold_that_holds_the_variance_runs_first(row):
    data = training_data(
        X, X[:, :1] + 100 * np.eye(100)[row, :, None], np.ones(100), None, None, inputs={}, cv=5, random_state=0
    )[0]
    calls = []
    race([Recipe("only", lambda fold: calls.append(fold) or 1.0)], data)
    assert row in data.rows[data.splits[calls[0]][1]]


@pytest.mark.parametrize("later", [None, 30.0], ids=["fails", "blows up"])
def test_a_leader_that_does_not_last_leaves_the_race_to_the_next_best(later):
    results = iter([0.01] + [later] * 4)
    assert race([steady("mean", 1), steady("line", 0.2), Recipe("fickle", lambda _: next(results))])[0][0] == "line"
