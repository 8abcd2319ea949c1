"""Inputs that are not continuous: counts, switches and names."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rotsparse as rs
from tests.support import error

STIFFNESS = {"oak": 2.0, "pine": 1.0, "ash": 5.0}
INPUTS = rs.Inputs(
    {
        "span": stats.uniform(),
        "wood": rs.Categorical(STIFFNESS, [0.5, 0.3, 0.2]),
        "glued": rs.Categorical([False, True]),
    }
)


def table(n, seed):
    return pd.DataFrame(INPUTS.sample(n, random_state=seed), columns=INPUTS.names).infer_objects()


def sag(X):
    return (X["span"] * X["wood"].map(STIFFNESS).astype(float) + 0.5 * X["glued"]).to_numpy(float)


X, X_TEST = table(60, 0), table(200, 1)


@pytest.fixture(scope="module", params=[rs.AutoPCE, rs.Emulator, rs.RotatedSparsePCE])
def model(request):
    settings = {"estimator": rs.OMP(), "n_rotations": 0} if request.param is rs.RotatedSparsePCE else {}
    return request.param(inputs=INPUTS, **settings).fit(X, sag(X))


def test_a_column_is_one_input_in_every_result(model):
    mean, square = 2.3, 7.3  # of the stiffness
    variance = square / 3 - mean**2 / 4 + 0.0625
    first = np.array([mean**2 / 12, (square - mean**2) / 4, 0.0625]) / variance
    assert error(model, X_TEST, sag(X_TEST)) < 1e-6
    assert_allclose([(found := rs.moments(model)).mean, found.variance], [mean / 2 + 0.25, variance], rtol=1e-3)
    assert_allclose(rs.sobol_indices(model).first, first, atol=2e-3)
    assert rs.shapley_effects(model).names == INPUTS.names
    assert_allclose(model.predict_gradient(X[:5]), np.outer(X["wood"][:5].map(STIFFNESS), [1, 0, 0]), atol=1e-5)
    assert len(rs.plots.input_weights(model).get_yticklabels()) == 3 and rs.plots.response(model).has_data()


@pytest.mark.slow
def test_suggestions_have_levels_and_can_be_predicted(model):
    new = pd.DataFrame(rs.suggest_runs(model, 6), columns=INPUTS.names)
    assert set(new["wood"]) <= set(STIFFNESS) and error(model, new, sag(new)) < 1e-6
    assert_array_equal(sorted(rs.suggest_runs(model, 3, X_TEST[:3])[:, 0]), sorted(X_TEST["span"][:3]))


def test_levels_survive_files_and_pickles(model, tmp_path):
    rs.save(model, tmp_path / "model.json")
    for loaded in (rs.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(loaded.predict(X_TEST), model.predict(X_TEST))
        assert loaded.inputs_.marginals == INPUTS.marginals


def test_an_unknown_or_missing_level_is_named(model):
    with pytest.raises(ValueError, match="'wood' has the level 'elm'"):
        model.predict(X.assign(wood="elm"))
    with pytest.raises(ValueError, match="NaN.*rows.*: 3"):
        rs.AutoPCE().fit(X.assign(wood=X["wood"].mask(X.index == 3)), sag(X))


def test_the_names_and_types_of_levels_do_not_matter():
    y = np.sin(sag(X))
    renamed = X.assign(wood=X["wood"].map({"oak": 30, "pine": 10, "ash": 20}).astype("category"))
    model = rs.AutoPCE(cv=2).fit(X, y)
    assert model.inputs_.marginals[1] == rs.Categorical(["ash", "oak", "pine"], [0.2, 0.5, 0.3])
    assert_allclose(rs.AutoPCE(cv=2).fit(renamed, y).predict(renamed), model.predict(X), atol=1e-6)
    assert_allclose(rs.AutoPCE(cv=2).fit(X.to_numpy(), y).predict(X.to_numpy()), model.predict(X))


def test_a_declared_level_with_no_run_is_a_fault_of_the_design():
    some = X[X["wood"] != "ash"]
    with pytest.warns(rs.SurrogateWarning) as caught:
        rs.AutoPCE(inputs=INPUTS).fit(some, sag(some))
    assert any("design has no run" in str(each.message) and "wood='ash'" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ([f"case {i}" for i in range(5000)], "5,000 levels.*labels or notes"),
        ([*map(str, range(4999)), "n/a"], "holds numbers, but text such as 'n/a' in row 4999"),
    ],
)
def test_labels_and_spoiled_numbers_are_no_levels(column, cause):
    with pytest.raises(ValueError, match=cause):
        rs.AutoPCE().fit(pd.DataFrame({"x": np.arange(5000), "note": column}), np.arange(5000))


@pytest.mark.parametrize(
    "distribution",
    [stats.poisson(3), stats.randint(2, 7), stats.bernoulli(0.2), stats.Binomial(n=6, p=0.4)]
    if hasattr(stats, "Binomial")
    else [stats.poisson(3), stats.randint(2, 7), stats.bernoulli(0.2)],
)
def test_a_discrete_law_gives_exact_moments(distribution):
    runs = rs.Inputs([distribution, stats.norm()]).sample(60)
    found = rs.moments(rs.AutoPCE(inputs=[distribution, stats.norm()]).fit(runs, runs[:, 0] ** 2 + runs[:, 1]))
    values = np.arange(60)
    mean = distribution.pmf(values) @ values**2
    assert found.exact
    assert_allclose(
        [found.mean, found.variance], [mean, distribution.pmf(values) @ (values**2 - mean) ** 2 + 1], rtol=1e-8
    )


def test_a_value_that_a_discrete_law_cannot_give_is_named():
    runs = np.array([[0, 1, 2, 2.5, 3]]).T
    with pytest.raises(ValueError, match="'x0' does not match.*holds 2.5"):
        rs.AutoPCE(inputs=[stats.poisson(2)]).fit(runs, runs[:, 0])


@pytest.mark.parametrize("d", [1, 3])
def test_rounded_inputs_keep_their_spread(rng, d):
    runs = (rng.gamma(3, size=(500, d)) * 2).round() / 2
    assert rs.moments(rs.AutoPCE().fit(runs, runs[:, 0])).std == pytest.approx(runs[:, 0].std(), rel=1e-6)


@pytest.mark.parametrize("arguments", [([],), ("ab",), (["a", "a"],), (["a", "b"], [0.5, 0.6]), (["a", "b"], [1])])
def test_a_wrong_categorical_law_is_refused(arguments):
    with pytest.raises(ValueError, match="levels"):
        rs.Categorical(*arguments)
