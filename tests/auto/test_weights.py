"""The weights of base models whose errors are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rotsparse import Inputs
from rotsparse._auto.cross_validated import CrossValidated
from rotsparse._auto.weights import stacking_weights
from rotsparse._data.folds import training_data
from rotsparse._data.transform import OutputTransform
from rotsparse._surrogate.base_model import BaseModel


@pytest.fixture(scope="module")
def runs():
    """The training data of y = x₀."""
    X = np.random.default_rng(0).standard_normal((40, 2))
    return training_data(
        X, X[:, :1], np.ones(40), None, None, inputs=Inputs([stats.norm()] * 2)._joint, cv=5, random_state=0
    )[0]


def model(runs, bias, beyond=0.0):
    """It is off by `bias`; and outside the runs' range its folds are off by `beyond` more."""

    def fit(extra):
        def values(X):
            is_outside = ((runs.X.min(axis=0) > X) | (runs.X.max(axis=0) < X)).any(axis=1, keepdims=True)
            return X[:, :1] + bias + extra * is_outside

        return BaseModel(SimpleNamespace(values=values), OutputTransform.linear(1))

    return CrossValidated.of(runs, [fit(beyond)] * len(runs.splits) + [fit(0.0)], [])


@pytest.mark.parametrize("size", [1e-9, 1e-3, 1.0])
def test_steady_models_are_weighted_by_their_held_out_errors_alone(runs, size):
    weights = stacking_weights(runs, [model(runs, size), model(runs, 2**0.5 * size)])
    assert_allclose(weights, [[8 / 9, 1 / 9]] * 6, rtol=1e-4)


def test_the_best_model_on_the_runs_gets_nothing_if_it_blows_up_beyond_them(runs):
    weights = stacking_weights(runs, [model(runs, 0.01, beyond=10.0), model(runs, 0.03)])
    assert_allclose(weights, [[0, 1]] * 6)
