"""OMP, reweighting, the search for epsilon, and the Bayesian fit."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import ARDRegression, Lasso, OrthogonalMatchingPursuit, orthogonal_mp
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit
from sklearn.neighbors import KNeighborsRegressor

from rotsparse import BPDN, OMP, BayesianTerms, EpsilonSearchCV, HermiteFeatures, Reweighted, datasets

ONE_SPLIT = ShuffleSplit(1, test_size=0.2, random_state=0)
L1 = BPDN(solver="homotopy")


@pytest.fixture(scope="module")
def elliptic():
    X, y = datasets.elliptic(8).sample(80, random_state=0)
    return HermiteFeatures(3, include_bias=False).fit_transform(X), y


@pytest.mark.parametrize("width", [100, 3000])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_omp_matches_scikit_learn_on_unit_columns(rng, width, unit):
    A, y = rng.standard_normal((90, width)) * rng.uniform(0.01, 100, width), rng.standard_normal(90)
    norms = np.linalg.norm(A, axis=0)
    expected = orthogonal_mp(A / norms, y, tol=0.05**2 * (y @ y)) / norms
    assert_allclose(OMP(0.05, fit_intercept=False).fit(A, unit * y).coef_ / unit, expected, atol=1e-9)


def test_omp_at_zero_tolerance_takes_no_more_terms_than_rows(elliptic):
    fitted = OMP(0).fit(*elliptic)
    assert np.count_nonzero(fitted.coef_) < 80 and fitted.residual_ < 1e-10


def test_omp_takes_one_column():
    assert_allclose(OMP().fit([[1], [2], [4]], [3, 5, 9]).coef_, [2.0], strict=True)


def test_reweighting_recovers_what_l1_alone_cannot():
    errors = []
    for rng in map(np.random.default_rng, range(10)):
        A, coef = rng.standard_normal((50, 128)), rng.standard_normal(128) * (np.arange(128) < 17)
        solvers = (BPDN(1e-6, solver="homotopy"), Reweighted(BPDN(1e-6, solver="homotopy"), n_iter=4, delta=0.1))
        errors.append([np.abs(solver.fit(A, A @ coef).coef_ - coef).max() for solver in solvers])
    plain, reweighted = np.sum(np.array(errors) < 1e-3, axis=0)
    assert reweighted > plain


@pytest.mark.parametrize(
    "solver",
    [Reweighted(), Reweighted(Lasso(1e-2)), Reweighted(ARDRegression(max_iter=10)), BayesianTerms()],
)
def test_the_unit_and_origin_of_y_do_not_matter(elliptic, solver):
    A, y = elliptic
    assert_allclose(
        solver.fit(A, 1e-9 * (y + 5)).predict(A) * 1e9 - 5, solver.fit(A, y).predict(A), atol=0.01 * y.std()
    )


def test_an_estimator_that_is_not_linear_is_refused(elliptic):
    with pytest.raises(ValueError, match="coef_"):
        Reweighted(KNeighborsRegressor()).fit(*elliptic)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("solver", "cv"),
    [
        *product([L1, OMP(), BPDN(solver="homotopy", fit_intercept=False)], [KFold(3), ONE_SPLIT]),
        (BPDN(), ONE_SPLIT),  # in the grid search, spgl1 takes far longer than the others
    ],
)
def test_one_path_selects_what_grid_search_selects(elliptic, solver, cv):
    epsilons = [0.5, 0.2, 0.05, 0.02, 0.005]
    ours = EpsilonSearchCV(solver, epsilons=epsilons, cv=cv).fit(*elliptic)
    grid = GridSearchCV(solver, {"epsilon": epsilons}, cv=cv, scoring="neg_mean_squared_error").fit(*elliptic)
    assert ours.epsilon_ == grid.best_params_["epsilon"]
    assert_allclose(ours.cv_results_["mean_test_score"], grid.cv_results_["mean_test_score"], rtol=1e-6)
    assert_allclose(ours.coef_, grid.best_estimator_.coef_, atol=1e-12)


@pytest.mark.parametrize("solver", [L1, OrthogonalMatchingPursuit(), Reweighted(n_iter=2)])
def test_the_search_finds_the_noise_level(rng, solver):
    A = rng.standard_normal((150, 200))
    y = A[:, :4].sum(axis=1) + 0.2 * rng.standard_normal(150)
    search = EpsilonSearchCV(solver, epsilons=[0.9, 0.6, 0.11, 0.01], cv=GroupKFold(3))
    assert search.fit(A, y, groups=np.arange(150) // 5).epsilon_ == 0.11


@pytest.mark.parametrize(
    "search", [EpsilonSearchCV(Lasso()), EpsilonSearchCV(L1, epsilons=[]), EpsilonSearchCV(L1, cv=[])]
)
def test_a_search_that_cannot_work_says_why(elliptic, search):
    with pytest.raises(ValueError, match="epsilon|splits"):
        search.fit(*elliptic)


def test_knowing_the_powers_helps_the_bayesian_fit():
    (X, y), (X_test, y_test) = (datasets.elliptic(8).sample(n, random_state=n) for n in (80, 1000))
    features = HermiteFeatures(3, include_bias=False).fit(X)
    blind, told = (BayesianTerms(powers).fit(features.transform(X), y) for powers in (None, features.powers_))
    assert (
        1 - told.score(features.transform(X_test), y_test) < (1 - blind.score(features.transform(X_test), y_test)) / 10
    )
