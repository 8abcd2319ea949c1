"""The weights of base models whose errors are known."""

from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rotsparse import Emulator, Expansion
from rotsparse._data.transform import OutputTransform
from rotsparse._auto.cross_validated import CrossValidated
from rotsparse._stack import fitting
from rotsparse._surrogate.base_model import BaseModel
from rotsparse._stack.weights import stacking_weights


@pytest.fixture(scope="module")
def runs():
    """The training data of y = x₀."""
    X, seen = np.random.default_rng(0).standard_normal((40, 2)), []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fitting, "stacking_weights", lambda *given: seen.append(given[0]) or stacking_weights(*given))
        Emulator(inputs="normal").fit(X, X[:, 0])
    return seen[0]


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


@pytest.mark.parametrize(("bias", "expected"), [(1e-3, [8 / 9, 1 / 9]), (0.1, [1 / 2, 1 / 2])])
def test_a_polynomial_of_y_is_preferred_to_its_equal_only_where_it_fits_closely(runs, bias, expected):
    polynomial = BaseModel(Expansion(np.array([[bias, 1.0]]), np.array([[0, 0], [1, 0]])), OutputTransform.linear(1))
    models = [CrossValidated.of(runs, [polynomial] * 6, []), model(runs, bias)]
    assert_allclose(stacking_weights(runs, models), [expected] * 6, rtol=1e-4)


def test_the_best_model_on_the_runs_gets_nothing_if_it_blows_up_beyond_them(runs):
    weights = stacking_weights(runs, [model(runs, 0.01, beyond=10.0), model(runs, 0.03)])
    assert_allclose(weights, [[0, 1]] * 6)
