"""A setting is used or refused, and a fitted attribute means what scikit-learn's tools take it to mean."""

import copy
import pickle
import pickletools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import clone
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.linear_model import Lasso, LassoCV
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVR

import rotsparse as rs

X = np.random.default_rng(0).standard_normal((70, 6))
y = np.exp(0.3 * X.sum(axis=1)) + 0.02 * np.random.default_rng(1).standard_normal(70)
pytestmark = pytest.mark.filterwarnings("ignore:epsilon=.* is out of reach")


def quick(solver=None, **settings):
    return rs.RotatedSparsePCE(solver or rs.OMP(), degree=2, n_rotations=1, **settings)


@pytest.mark.parametrize("epsilon", [0.01, 0.4])
@pytest.mark.parametrize("solver", [rs.OMP, rs.BPDN, lambda *epsilon: rs.Reweighted(rs.BPDN(*epsilon))])
def test_the_solvers_own_epsilon_is_used(solver, epsilon):
    own, outer = quick(solver(epsilon)).fit(X, y), quick(solver(), epsilon=epsilon).fit(X, y)
    assert own.epsilon_ == epsilon
    assert_array_equal(own.predict(X), outer.predict(X))


@pytest.mark.filterwarnings("ignore:The model explains little")
def test_each_candidate_of_a_search_is_another_model():
    search = GridSearchCV(quick(), {"estimator__epsilon": [1e-3, 0.3, 0.5, 0.7]}, cv=3).fit(X, y)
    assert len(set(search.cv_results_["mean_test_score"])) == 4
    assert search.best_estimator_.epsilon_ == search.best_params_["estimator__epsilon"]


@pytest.mark.parametrize("route", ["clone", "deepcopy", "pickle", "file"])
@pytest.mark.parametrize("is_set", [False, True])
def test_a_copy_remembers_whether_epsilon_was_set(route, is_set, tmp_path):
    model = quick(rs.OMP(0.01) if is_set else rs.OMP()).fit(X, y)
    rs.save(model, tmp_path / "model.json")
    routes = {"clone": clone, "deepcopy": copy.deepcopy, "pickle": lambda model: pickle.loads(pickle.dumps(model))}
    again = routes.get(route, lambda _: rs.load(tmp_path / "model.json"))(model).fit(X, y)
    assert again.estimator.epsilon == (0.01 if is_set else None)
    assert (again.history_[0]["search_error"] is None) == is_set


def test_the_last_solver_is_kept_for_each_output():
    model = quick().fit(X, np.column_stack([y, X[:, 0]]))
    for j, (solver, epsilon) in enumerate(zip(model.estimator_, model.epsilon_)):
        assert solver.epsilon == epsilon and np.count_nonzero(solver.coef_) == len(model.coef_[j]) - 1
    assert model.select_output(1).estimator_ is model.estimator_[1]
    assert quick(Lasso(0.01)).fit(X, y).epsilon_ is None


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (quick(rs.OMP(0.1), epsilon=0.2), "contradicts the solver's epsilon=0.1"),
        (quick(rs.BayesianTerms(np.ones((27, 6), int))), "powers are not those of the basis"),
        (quick(rs.AutoPCE()), "builds its own polynomial terms"),
        (rs.EpsilonSearchCV(quick()), r"GridSearchCV\(model, {'(estimator__)?epsilon': \[...\]}\)"),
        (rs.EpsilonSearchCV(make_pipeline(rs.HermiteFeatures(), rs.OMP())), r"GridSearchCV\(model, {'omp__epsilon'"),
        (rs.EpsilonSearchCV(Lasso()), r"GridSearchCV\(Lasso\(\), {'alpha'"),
        (rs.EpsilonSearchCV(rs.EpsilonSearchCV(rs.OMP())), r"Write EpsilonSearchCV\(OMP\(\)\)"),
        (rs.EpsilonSearchCV(SVR()), r"GridSearchCV\(SVR\(\), {'epsilon'"),
        (rs.ActiveSubspace(rs.OMP()), r"RotatedSparsePCE\(solver\)"),
    ],
)
def test_what_cannot_be_used_is_refused(model, message):
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)


@pytest.mark.parametrize("model", [rs.EpsilonSearchCV(rs.OMP(0.3)), rs.Reweighted(rs.OMP(0.3))])
def test_a_setting_without_effect_is_reported(model):
    with pytest.warns(UserWarning, match="replaces the solver's epsilon=0.3|no effect on OMP"):
        model.fit(X, y)


def test_reweighting_keeps_the_users_weights():
    A, weights = np.random.default_rng(2).standard_normal((20, 40)), np.geomspace(1, 30, 40)
    weighted = rs.Reweighted(rs.BPDN(0.1, weights=weights), n_iter=2).fit(A, y[:20])
    first = rs.BPDN(0.1, weights=weights).fit(A, y[:20]).coef_
    second = rs.BPDN(0.1, weights=weights / (np.abs(first) / np.abs(first).max() + 0.01)).fit(A, y[:20])
    assert_allclose(weighted.coef_, second.coef_, atol=1e-8)


def test_the_quick_search_of_reweighted_l1_scores_as_a_grid_search_does():
    A, epsilons = rs.HermiteFeatures(2).fit_transform(X), [0.95, 0.5, 0.2]
    search = rs.EpsilonSearchCV(rs.Reweighted(rs.BPDN()), epsilons=epsilons, cv=3).fit(A, y)
    grid = GridSearchCV(search.estimator, {"estimator__epsilon": epsilons}, cv=3, scoring="neg_mean_squared_error")
    assert_allclose(search.cv_results_["mean_test_score"], grid.fit(A, y).cv_results_["mean_test_score"], rtol=1e-6)
    assert search.best_params_ == grid.best_params_


def test_the_solvers_number_of_folds_is_kept_with_gradients():
    gradients = 0.3 * np.outer(np.exp(0.3 * X.sum(axis=1)), np.ones(6))
    model = quick(LassoCV(cv=3)).fit(X, np.exp(0.3 * X.sum(axis=1)), gradients=gradients)
    assert model.estimator_.mse_path_.shape[1] == 3


def test_an_expansion_refuses_columns_in_another_order():
    frame = pd.DataFrame(X * np.arange(1, 7), columns=list("abcdef"))
    model = quick().fit(frame, y)
    for expansion in (model.expansion_, model.expansion_.unrotated(), pickle.loads(pickle.dumps(model.expansion_))):
        assert_allclose(expansion.predict(frame), model.predict(frame))
        for method in (expansion.predict, expansion.gradient, expansion.standardize):
            with pytest.raises(ValueError, match="in that order"):
                method(frame[list("fedcba")])


@pytest.mark.parametrize("selector", [RFE, SelectFromModel])
def test_selectors_do_not_read_coefficients_as_inputs(selector):
    U = np.random.default_rng(0).random((60, 4))
    output = 5 * U[:, 3] + 3 * U[:, 2] + 2 * U[:, 2] ** 2
    with pytest.raises(ValueError, match="importance_getter"):
        selector(quick()).fit(U, output).get_support()
    ranked = selector(quick(), importance_getter=lambda model: rs.sobol_indices(model).total)
    assert ranked.fit(U, output).get_support().tolist() == [False, False, True, True]


def test_pickled_parts_of_a_model_name_no_private_module():
    distributions = rs.Inputs([stats.norm(), stats.binom(4, 0.5), rs.Categorical(["a", "b"])]).marginals
    scaling = quick().fit(X, y).expansion_.scaling
    stored = pickle.dumps((distributions, scaling))
    assert not [word for _, word, _ in pickletools.genops(stored) if str(word).startswith("rotsparse._")]
    assert pickle.loads(stored)[0] == distributions
    assert_array_equal(pickle.loads(stored)[1](X), scaling(X))
