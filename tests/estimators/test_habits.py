"""Names before positions, and what users of scikit-learn take for granted."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn import config_context
from sklearn.compose import TransformedTargetRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, RepeatedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import rotsparse as rs

X = rs.Inputs([stats.norm()] * 3).sample(50)
Y = X @ [1, 2, 3]
ROUGH = Y + np.abs(X[:, 0] - X[:, 1])  # no fit is exact, so every step of each procedure runs
FRAME = pd.DataFrame(X, columns=list("abc"))
EVERY = pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator, rs.RotatedSparsePCE])


def test_numbered_columns_are_matched_to_their_laws():
    frame = pd.DataFrame(X[:, :2] * [1, 2], columns=[20, 10])
    model = rs.AutoPCE(inputs={10: stats.norm(0, 2), 20: stats.norm()}).fit(frame, frame.sum(axis=1))
    assert_allclose(rs.sobol_indices(model).total, [0.2, 0.8])
    with pytest.raises(ValueError, match="same order"):
        model.predict(frame[[10, 20]])


def test_any_data_frame_is_read_by_name():
    foreign = pytest.importorskip("pyarrow").table
    model = rs.AutoPCE().fit(foreign(FRAME), Y)
    assert_allclose(model.predict(foreign(FRAME)), Y)
    with pytest.raises(ValueError, match="same order"):
        model.predict(foreign(FRAME[list("cab")]))


def test_correlations_thresholds_and_gradients_go_by_name():
    matrix = pd.DataFrame([[1, 0, 0.7], [0, 1, 0], [0.7, 0, 1]], index=list("bca"), columns=list("bca"))
    assert rs.Inputs(dict.fromkeys("abc", stats.norm()), matrix).correlation[0, 1] == 0.7
    model = rs.AutoPCE(inputs="normal").fit(FRAME, FRAME[["a", "b"]].set_axis(["u", "v"], axis=1))
    found = rs.exceedance_probability(model, pd.Series({"v": 1.0, "u": 2.0}))
    assert_allclose(found.probability, stats.norm.sf([2, 1]))
    slopes = pd.DataFrame({"c": 3.0, "a": 1.0, "b": 2.0}, index=range(50), dtype="Float64").mask(FRAME > 99)
    slopes.loc[0] = pd.NA
    assert rs.AutoPCE().fit(FRAME, Y, gradients=slopes).cv_error_ < 1e-9  # in another order they would be refused


def test_laws_that_a_pipeline_matched_by_position_are_refused():
    model = make_pipeline(StandardScaler(), rs.AutoPCE(inputs=dict.fromkeys("cba", stats.norm()))).fit(FRAME, Y)
    with pytest.raises(ValueError, match="hides the columns' names"):
        rs.sobol_indices(model)


def test_an_input_that_spans_decades_is_found_behind_a_scaler():
    runs = rs.Inputs([stats.loguniform(1e-3, 1e3), stats.uniform()]).sample(150)
    y = np.log10(runs[:, 0]) + runs[:, 1]
    assert rs.moments(make_pipeline(MinMaxScaler(), rs.AutoPCE()).fit(runs, y)).std == pytest.approx(y.std(), rel=0.05)


@EVERY
@pytest.mark.parametrize("cv", [3, GroupKFold(3)])
def test_groups_are_held_out_whole(regressor, cv, monkeypatch):
    groups, fit_outputs, seen = np.array(list("pqrst")).repeat(10), regressor._fit_outputs, []
    monkeypatch.setattr(regressor, "_fit_outputs", lambda *given: seen.append(given[1]) or fit_outputs(*given))
    regressor(cv=cv).fit(X, ROUGH, groups=groups)
    labels = groups[seen[0].rows]
    assert [set(labels[train]) & set(labels[test]) for train, test in seen[0].splits] == [set()] * 3


@EVERY
def test_folds_may_come_from_a_generator(regressor):
    model, listed = (regressor(cv=cv).fit(X, ROUGH) for cv in (KFold(3).split(X), list(KFold(3).split(X))))
    assert_allclose(pickle.loads(pickle.dumps(model)).predict(X + 0.1), listed.predict(X + 0.1))


@pytest.mark.slow
def test_repeating_the_folds_does_not_widen_an_interval(rng):
    y, models = Y + rng.standard_normal(50), (rs.AutoPCE(cv=RepeatedKFold(n_repeats=n, random_state=0)) for n in (1, 4))
    once, often = (np.ptp(rs.moments(model.fit(X, y), confidence=0.9).mean_interval) for model in models)
    assert 0.6 < often / once < 1.4


@EVERY
def test_masked_values_are_missing(regressor):
    with pytest.raises(ValueError, match="y contains NaN.*: 4"):
        regressor().fit(X, np.ma.array(Y, mask=np.arange(50) == 4))
    with pytest.raises(ValueError, match="NaN"):
        regressor().fit(X, Y).predict(np.ma.masked_greater(X, 1))


@pytest.mark.slow
@EVERY
def test_statistics_see_through_a_transformed_target(regressor):
    model = TransformedTargetRegressor(regressor(inputs="normal"), func=np.log, inverse_func=np.exp)
    model.fit(X, np.exp(Y / 10))
    assert rs.moments(model).mean == pytest.approx(np.exp(0.07), rel=1e-3)
    assert rs.quantiles(model, 0.9).values == pytest.approx(stats.lognorm(0.14**0.5).ppf(0.9), rel=1e-3)
    assert rs.suggest_runs(model, 1).shape == (1, 3)


class Pursuit(rs.OMP):
    pass


class Rotated(rs.RotatedSparsePCE):
    pass


@pytest.mark.slow
def test_subclasses_are_saved_as_what_they_extend(tmp_path):
    rs.save(Rotated(rs.EpsilonSearchCV(Pursuit()), degree=1).fit(X, Y), tmp_path / "model.json")
    assert_allclose(rs.load(tmp_path / "model.json").predict(X), Y)


@pytest.mark.parametrize(
    ("model", "name"),
    [(rs.RotatedSparsePCE(degree=1), "estimator__epsilon"), (rs.Reweighted(), "estimator__epsilon")],
    ids=["rotated", "reweighted"],
)
def test_a_search_reaches_the_default_solver(model, name):
    search = GridSearchCV(model, {name: [0.3, 1e-6]}, cv=2).fit(X, Y)
    assert search.best_params_ == {name: 1e-6} and model.estimator is None


@pytest.mark.parametrize(
    "law", [stats.Normal(mu=5, sigma=2), 2 * stats.Normal(mu=2.5, sigma=1)], ids=["plain", "scaled"]
)
def test_a_grid_may_hold_scipys_newer_normal_distribution(law):
    search = GridSearchCV(rs.RotatedSparsePCE(degree=1), {"inputs": [[law] * 3]}, cv=2).fit(5 + 2 * X, 5 + 2 * X[:, 0])
    assert rs.moments(search).mean == pytest.approx(5)


def test_an_active_subspace_routes_metadata_to_its_surrogate():
    weights = 1.0 * (np.arange(50) < 25)
    with config_context(enable_metadata_routing=True):
        quantity = rs.RotatedSparsePCE(degree=1).set_fit_request(sample_weight=True)
        steps = rs.ActiveSubspace(quantity, 1), LinearRegression().set_fit_request(sample_weight=False)
        pipeline = make_pipeline(*steps).fit(X, np.where(weights, X[:, 0], 5 * X[:, 1]), sample_weight=weights)
    assert_allclose(np.abs(pipeline[0].components_), [[1, 0, 0]], atol=1e-3)


@pytest.mark.parametrize(
    "inputs",
    [[stats.norm(), stats.t(30), stats.Normal()], stats.multivariate_normal(np.zeros(3)), rs.Inputs([stats.t(30)] * 3)],
    ids=["list", "multivariate", "Inputs"],
)
def test_a_pickle_holds_no_object_of_scipys(inputs):
    model = rs.AutoPCE(inputs=inputs).fit(X, Y)
    stored = pickle.dumps(model)
    assert b"scipy.stats._" not in stored and b"scipy.interpolate" not in stored
    assert_allclose(rs.moments(pickle.loads(stored).fit(X, Y)).std, rs.moments(model).std)
