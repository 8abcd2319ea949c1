"""What every regressor promises, on awkward data."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from rotsparse import AutoPCE, Emulator, RotatedSparsePCE, SurrogateWarning, moments, sobol_indices
from tests.support import central_differences, error


def smooth(X):
    return np.exp(0.5 * X[:, 0] + 0.3 * X[:, 1]) + 0.4 * X[:, 2] * X[:, 0]


X, X_TEST = np.split(np.random.default_rng(0).uniform(-1, 1, (260, 3)), [60])
Y = smooth(X) + 0.01 * np.random.default_rng(1).standard_normal(60)


@pytest.fixture(params=[RotatedSparsePCE(), AutoPCE(cv=3), Emulator(cv=3)], ids=repr, scope="module")
def fitted(request):
    return clone(request.param).fit(X, Y)


@pytest.fixture
def model(fitted):
    return clone(fitted)


@pytest.mark.slow
@pytest.mark.parametrize(("unit", "origin"), [(1e9, 0), (1e-9, 0), (1, 1e6)])
def test_units_and_order_do_not_matter(model, fitted, rng, unit, origin):
    rows, columns = rng.permutation(len(X)), [2, 0, 1]

    def physical(X):
        return (X * [1e8, 1e-9, 1] + [2e8 * 20, 4e-9 * 20, 0])[:, columns]

    model.fit(physical(X)[rows], unit * Y[rows] + origin)
    assert_allclose((model.predict(physical(X_TEST)) - origin) / unit, fitted.predict(X_TEST), atol=5e-5)
    found, expected = sobol_indices(model), sobol_indices(fitted)
    assert_allclose(found.total, expected.total[columns], atol=1e-5 + 5 * expected.total_error.max())


@pytest.mark.slow
def test_the_model_is_the_same_for_any_n_jobs(model, fitted):
    assert_allclose(model.set_params(n_jobs=2).fit(X, Y).predict(X_TEST), fitted.predict(X_TEST), rtol=1e-12)


def test_gradients_are_in_the_users_units(model):
    physical = np.exp(X * [3, 0.1, 1]) * [1e5, 1, 1e-3]
    model.fit(physical, 50 * Y)
    assert_allclose(model.predict_gradient(physical), central_differences(model.predict, physical, 1e-5), rtol=1e-3)


@pytest.mark.parametrize("polynomial", [RotatedSparsePCE(), AutoPCE(cv=3)], ids=repr)
def test_the_expansion_is_the_model(polynomial):
    fitted = clone(polynomial).fit(X, Y)
    assert_array_equal(fitted.expansion_.predict(X_TEST), fitted.predict(X_TEST))
    assert_allclose(fitted.expansion_.unrotated().predict(X_TEST), fitted.predict(X_TEST))


def test_a_constant_column_has_no_effect(model, fitted):
    model.fit(np.insert(X, 1, 0.3, axis=1), Y)
    assert_allclose(model.predict(np.insert(X_TEST, 1, 7, axis=1)), fitted.predict(X_TEST))
    assert sobol_indices(model).total[1] == 0


def test_a_duplicated_column_does_no_harm(model):
    assert error(model.fit(X[:, [0, 1, 2, 0]], Y), X_TEST[:, [0, 1, 2, 0]], smooth(X_TEST)) < 0.08


@pytest.mark.parametrize("y", [np.full(60, 2.5), np.zeros(60), np.sin(Y) ** 2 + np.cos(Y) ** 2])
def test_a_constant_output_gives_a_constant_and_a_warning(model, y):
    with pytest.warns(SurrogateWarning, match="constant"):
        model.fit(X, y)
    with pytest.warns(SurrogateWarning, match="constant"):
        assert not sobol_indices(model).total.any() and moments(model).std == 0
    assert_allclose(model.predict(X_TEST), y[0])


def test_pure_noise_gets_a_warning_from_the_fit_and_from_the_indices(model, rng):
    with pytest.warns(SurrogateWarning, match="explains little"):
        model.fit(X, rng.standard_normal(60))
    with pytest.warns(SurrogateWarning, match="explains little"):
        sobol_indices(model)


def test_one_input(model):
    assert error(model.fit(X[:, :1], X[:, 0] ** 3), X_TEST[:, :1], X_TEST[:, 0] ** 3) < 1e-4


def test_inputs_with_two_or_three_levels(model):
    levels = np.column_stack([X[:, 0], X[:, 1] > 0, np.round(X[:, 2])])
    assert error(model.fit(levels[:45], smooth(levels[:45])), levels[45:], smooth(levels[45:])) < 0.05


@pytest.mark.filterwarnings("ignore:The model explains little")
@pytest.mark.parametrize("n", [3, 4, 6, 10])
def test_very_few_runs_give_a_tame_fit(model, n):
    assert error(model.fit(X[:n], Y[:n]), X_TEST, smooth(X_TEST)) < 3


def test_weights_count_as_repeats_and_zero_as_absence(model, rng):
    weight, spoiled = rng.integers(0, 3, 60), Y.copy()
    spoiled[weight == 0] = 1e6
    expected = clone(model).fit(X.repeat(weight, axis=0), Y.repeat(weight)).predict(X_TEST)
    assert_allclose(model.fit(X, spoiled, sample_weight=weight).predict(X_TEST), expected)


def test_small_weights_discount_noisy_runs(model, rng):
    noisy = Y + (np.arange(60) < 20) * rng.standard_normal(60)
    model.fit(X, noisy, sample_weight=np.where(np.arange(60) < 20, 1e-4, 1))
    assert error(model, X_TEST, smooth(X_TEST)) < 0.1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((X, np.where(np.isin(np.arange(60), [4, 17]), np.nan, Y)), r"y contains NaN.*4, 17"),
        ((np.where(X[9, 1] == X, np.inf, X), Y), r"X contains NaN or infinity.*: 9\."),
        ((X, Y[:-1]), "inconsistent numbers"),
        ((np.zeros((3, 2001)), Y[:3]), "2,001 inputs, past the limit"),
        ((X[:2], Y[:2]), "at least 3 runs"),
        ((0 * X + 1, Y), "at least 3 runs at different inputs"),
        ((X, Y, -np.ones(60)), "sample_weight is negative"),
        ((X, Y, None, X[:, :2]), r"gradients must have shape \(60, 3\)"),
        ((X, Y, None, np.inf + X), "gradients contains infinity"),
    ],
)
def test_bad_data_is_named_and_the_earlier_model_survives(fitted, arguments, cause):
    before = fitted.predict(X_TEST)
    with pytest.raises(ValueError, match=cause):
        fitted.fit(*arguments)
    assert_array_equal(fitted.predict(X_TEST), before)


def test_names_and_progress(model, capsys):
    model.set_params(verbose=1).fit(pd.DataFrame(X, columns=["a", "b", "c"]), pd.Series(Y, name="drag"))
    printed = capsys.readouterr()
    assert not printed.out and "terms" in printed.err
    assert sobol_indices(model).names == ("a", "b", "c") and moments(model).output_names == ("drag",)


def test_a_point_far_outside_is_named(fitted):
    with pytest.warns(SurrogateWarning, match=r"1 of 2 rows lie far outside.*row 1 .*'x2' reaches 30"):
        fitted.predict([[0, 0, 1.1], [0, 0, 30]])
