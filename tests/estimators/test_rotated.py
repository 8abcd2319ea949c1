import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import ARDRegression, Lasso, LassoCV, OrthogonalMatchingPursuit
from sklearn.model_selection import GridSearchCV, ShuffleSplit

from benchmarks.paper import examples as paper
from benchmarks.paper import quadrature
from rotsparse import BPDN, OMP, BayesianTerms, EpsilonSearchCV, HermiteFeatures, Reweighted, RotatedSparsePCE, datasets
from tests.support import error, random_rotation

L1, ONE_SPLIT = BPDN(solver="homotopy"), ShuffleSplit(1, test_size=0.2, random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def median_error(problem, seeds=3, **settings):
    model = RotatedSparsePCE(degree=problem.degree, **settings)
    fits = (model.fit(*problem.sample(random_state=seed)).expansion_ for seed in range(seeds))
    return np.median([paper.error(fit, problem) for fit in fits])


@pytest.mark.filterwarnings("ignore:The model explains little")
@pytest.mark.parametrize(
    "solver", [OrthogonalMatchingPursuit(), BPDN(), Reweighted(), LassoCV(cv=3, tol=1e-3)], ids=repr
)
def test_six_rotations_solve_the_first_example(solver):
    before, after = (median_error(datasets.ridge(), estimator=solver, n_rotations=n, cv=ONE_SPLIT) for n in (0, 6))
    assert before > 0.4 and after < 0.05


@pytest.mark.filterwarnings("ignore:The model explains little")
@pytest.mark.parametrize(("name", "bound"), [("ridge", 0.03), ("elliptic", 0.0095), ("kdv", 0.008)])
def test_three_rotations_meet_the_bounds(name, bound):
    before, after = (median_error(getattr(datasets, name)(), estimator=L1, n_rotations=n) for n in (0, 3))
    assert after < min(before, bound)


@pytest.mark.parametrize(
    "solver", [ARDRegression(), BayesianTerms(), GridSearchCV(Lasso(), {"alpha": [0.1, 0.003]})], ids=repr
)
def test_estimators_without_a_tolerance_are_fitted_as_given(solver):
    (X, y), test = (datasets.ridge(8).sample(n, random_state=n) for n in (130, 2000))
    model = RotatedSparsePCE(solver).fit(X, 1e-9 * y)
    unrotated = RotatedSparsePCE(solver, n_rotations=0).fit(X, y)
    assert error(model, test[0], 1e-9 * test[1]) < error(unrotated, *test) / 2
    assert model.history_[0]["epsilon"] is None and not hasattr(solver, "n_features_in_")


def test_no_rotation_is_plain_sparse_chaos():
    X, y = datasets.elliptic(6).sample(60, random_state=0)
    model = RotatedSparsePCE(L1, n_rotations=0, epsilon=0.05, inputs="normal").fit(X, y)
    Psi = HermiteFeatures(3).fit_transform(X)
    assert_allclose(model.predict(X), BPDN(0.05, solver="homotopy").fit(Psi, y).predict(Psi))
    assert_allclose(model.rotation_, np.eye(6))


def test_the_first_epsilon_is_that_of_the_search():
    (X, y) = datasets.elliptic(6).sample(60, random_state=0)
    splits = [(np.arange(45), np.arange(45, 60))]
    search = EpsilonSearchCV(L1, cv=splits).fit(HermiteFeatures(3).fit_transform(X), y)
    assert RotatedSparsePCE(L1, cv=splits, inputs="normal").fit(X, y).history_[0]["epsilon"] == search.epsilon_


def test_both_stopping_rules():
    X, y = datasets.ridge(5).sample(100, random_state=0)
    early, full = (RotatedSparsePCE(n_rotations=7, theta=theta).fit(X, y).history_ for theta in (0.5, 0))
    assert [record["rotation"] for record in full] == list(range(8))
    assert len(early) < 8 and early[-1]["movement"] < 0.5 < early[-2]["movement"]


def test_the_direction_and_the_spectrum_are_found(rng):
    X, w = rng.standard_normal((150, 8)), random_rotation(rng, 8)[0]
    model = RotatedSparsePCE(OMP(), refine=True, n_rotations=2).fit(X, X @ w + (X @ w) ** 2)
    assert abs(model.rotation_[:, 0] @ w) == pytest.approx(1, abs=1e-9)
    assert_allclose(model.eigenvalues_, [5, 0, 0, 0, 0, 0, 0, 0], atol=1e-4)


def test_refinement_goes_where_the_loop_stalls():
    plain, refined = (median_error(datasets.ridge(), n_rotations=2, refine=refine) for refine in (False, True))
    assert refined < 1e-5 < 1e-3 < plain


def test_the_benchmark_sees_the_fits_of_the_regressor():
    X, y = datasets.ridge(6).sample(60, random_state=0)
    model = RotatedSparsePCE(L1, n_rotations=2, theta=0, cv=ONE_SPLIT, inputs="normal").fit(X, y)
    assert quadrature.exact_error(paper.expansions(X, y, 3, paper.L1, 2)[-1], model.expansion_) < 1e-9


@pytest.mark.parametrize(
    "setting",
    [{"degree": 0}, {"q": 0}, {"n_rotations": -1}, {"theta": -1}, {"epsilon": "x"}, {"cv": 1}, {"estimator": "omp"}]
    + [{"inputs": "x"}, {"n_jobs": 0}, {"refine": 1}, {"epsilon": 0.1, "estimator": Lasso()}, {"degree": 60}],
    ids=str,
)
def test_invalid_parameters_are_named(setting):
    with pytest.raises(ValueError, match=rf"\b{next(iter(setting))}(,? (must|unless)|=)|degree 60"):
        RotatedSparsePCE(**setting).fit(*datasets.ridge().sample(20, random_state=0))
