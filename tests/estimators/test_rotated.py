import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import ARDRegression, Lasso, LassoCV, LinearRegression, OrthogonalMatchingPursuit
from sklearn.model_selection import GridSearchCV, ShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler

import rotsparse as rs
from benchmarks.paper import examples as paper
from rotsparse import BPDN, OMP, BayesianTerms, EpsilonSearchCV, HermiteFeatures, Reweighted, RotatedSparsePCE, datasets
from tests.support import error, random_rotation

L1, ONE_SPLIT = BPDN(solver="homotopy"), ShuffleSplit(1, test_size=0.2, random_state=0)
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def median_error(problem, seeds=3, **settings):
    """Of the paper's algorithm as printed."""
    model = RotatedSparsePCE(weights=None, degree=problem.degree, **settings)
    fits = (model.fit(*problem.sample(random_state=seed)).expansion_ for seed in range(seeds))
    return np.median([paper.error(fit, problem) for fit in fits])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model explains little")
@pytest.mark.parametrize(
    "solver", [OrthogonalMatchingPursuit(), BPDN(), Reweighted(), LassoCV(cv=3, tol=1e-3)], ids=repr
)
def test_six_rotations_solve_the_first_example(solver):
    before, after = (median_error(datasets.ridge(), estimator=solver, n_rotations=n, cv=ONE_SPLIT) for n in (0, 6))
    assert before > 0.4 and after < 0.05


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model explains little")
@pytest.mark.parametrize(("name", "bound"), [("ridge", 0.03), ("elliptic", 0.0095), ("kdv", 0.008)])
def test_three_rotations_meet_the_bounds(name, bound):
    before, after = (median_error(getattr(datasets, name)(), estimator=L1, n_rotations=n) for n in (0, 3))
    assert after < min(before, bound)


@pytest.mark.slow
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
    model = RotatedSparsePCE(L1, weights=None, n_rotations=0, epsilon=0.05, inputs="normal").fit(X, y)
    Psi = HermiteFeatures(3).fit_transform(X)
    assert_allclose(model.predict(X), BPDN(0.05, solver="homotopy").fit(Psi, y).predict(Psi))
    assert_allclose(model.rotation_, np.eye(6))


def test_the_first_epsilon_is_that_of_the_search():
    (X, y) = datasets.elliptic(6).sample(60, random_state=0)
    splits = [(np.arange(45), np.arange(45, 60))]
    search = EpsilonSearchCV(L1, cv=splits).fit(HermiteFeatures(3).fit_transform(X), y)
    model = RotatedSparsePCE(L1, weights=None, cv=splits, inputs="normal").fit(X, y)
    assert model.history_[0]["epsilon"] == search.epsilon_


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


@pytest.mark.slow
def test_refinement_goes_where_the_loop_stalls():
    plain, refined = (median_error(datasets.ridge(), n_rotations=2, refine=refine) for refine in (False, True))
    assert refined < 1e-5 < 1e-3 < plain


@pytest.mark.parametrize("weights", ["auto", None])
def test_each_stage_is_the_fit_with_that_many_rotations(weights):
    (X, y), new = datasets.ridge(6).sample(60, random_state=0), np.random.default_rng(1).standard_normal((5, 6))
    model = RotatedSparsePCE(weights=weights, n_rotations=3, theta=0, epsilon=0.05)
    staged = list(pickle.loads(pickle.dumps(model.fit(X, y))).staged_predict(new))
    assert_allclose(staged, [model.set_params(n_rotations=n).fit(X, y).predict(new) for n in range(4)])


def test_outputs_whose_loops_end_sooner_keep_their_last_stage(rng, tmp_path):
    X = rng.standard_normal((50, 4))
    with pytest.warns(rs.SurrogateWarning, match="constant"):
        model = RotatedSparsePCE().fit(X, np.c_[X[:, 0], np.ones(50), np.sin(X.sum(axis=1) / 2)])
    staged = np.array(list(model.staged_predict(X)))
    assert len(model.stages_[1]) == 1 < len(model.stages_[2]) == len(staged)
    assert_allclose(staged[-1], model.predict(X))
    assert_allclose(list(model.select_output(2).staged_predict(X)), staged[:, :, 2])
    assert_allclose(list(model.select_output(1).staged_predict(X)), 1)
    rs.save(model, tmp_path / "model.json")
    with pytest.raises(AttributeError, match="stages_ was not stored"):
        next(rs.load(tmp_path / "model.json").staged_predict(X))


@pytest.mark.slow
@pytest.mark.parametrize(
    "solver",
    [None, OMP(), Reweighted(), LassoCV(cv=3, tol=1e-3), OrthogonalMatchingPursuit(n_nonzero_coefs=50)],
    ids=repr,
)
def test_a_nearly_linear_response_to_many_inputs_is_fitted_about_as_well_as_by_a_plane(solver, rng):
    X = rng.uniform(-1, 1, (1200, 40))
    y = X @ rng.uniform(0.5, 1, 40) + 0.3 * rng.standard_normal(1200)
    own, plane = (
        error(m.fit(X[:200], y[:200]), X[200:], y[200:]) for m in (RotatedSparsePCE(solver), LinearRegression())
    )
    assert own < 1.5 * plane


def test_a_basis_that_could_never_be_built_is_not_needed(rng):
    X = rng.standard_normal((400, 500))
    y = X[:, 7] + X[:, 300] * X[:, 499] + 0.5 * X[:, 7] ** 3
    assert error(RotatedSparsePCE(inputs="normal", n_rotations=1).fit(X[:300], y[:300]), X[300:], y[300:]) < 0.5
    with pytest.raises(ValueError, match="past the limit"):
        RotatedSparsePCE(weights=None).fit(X, y)


def test_a_weighted_pursuit_is_the_plain_greedy_one(rng):
    A, y, weights = rng.standard_normal((30, 400)), rng.standard_normal(30), rng.uniform(1, 3, 400)
    picks, residual = [], y
    while np.linalg.norm(residual) > 0.1 * np.linalg.norm(y):
        picks.append(np.argmax(np.abs(residual @ A) / np.linalg.norm(A, axis=0) / weights))
        residual = y - A[:, picks] @ np.linalg.lstsq(A[:, picks], y)[0]
    assert np.flatnonzero(OMP(0.1, weights=weights, fit_intercept=False).fit(A, y).coef_).tolist() == sorted(picks)


def test_a_solvers_own_weights_need_the_full_basis(rng):
    X, solver = rng.standard_normal((30, 2)), BPDN(1e-6, weights=np.arange(1.0, 10))
    assert RotatedSparsePCE(solver, weights=None).fit(X, X[:, 0]).score(X, X[:, 0]) == pytest.approx(1)
    with pytest.raises(ValueError, match="Pass weights=None"):
        RotatedSparsePCE(solver).fit(X, X[:, 0])


@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
def test_it_fits_every_run_that_it_is_given(rng):
    X = rng.standard_normal((40, 2))
    y = X[:, 0] + 1000 * (np.arange(40) == 5)
    model = RotatedSparsePCE(LinearRegression(), degree=1).fit(X, y)
    assert_allclose(model.predict(X), LinearRegression().fit(X, y).predict(X))
    assert not hasattr(model, "outliers_")


@pytest.mark.parametrize("scaler", [StandardScaler(), MinMaxScaler()], ids=repr)
@pytest.mark.parametrize("marginal", [stats.norm(), stats.lognorm(0.3), stats.uniform(2, 3), stats.randint(1, 5)])
def test_a_scaler_in_front_leaves_the_distribution_as_it_is(scaler, marginal):
    X = rs.Inputs([marginal] * 3).sample(80, method="random")
    y = X[:, 0] * X[:, 1] + X[:, 2]
    behind = rs.moments(make_pipeline(scaler, RotatedSparsePCE(degree=2, epsilon=1e-9)).fit(X, y))
    bare = RotatedSparsePCE().fit(X, y).inputs_
    exact = rs.moments(rs.AutoPCE(inputs=bare, cv=2).fit(X, y))
    assert_allclose([behind.mean, behind.std], [exact.mean, exact.std], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    "setting",
    [{"degree": 0}, {"q": 0}, {"n_rotations": -1}, {"theta": -1}, {"epsilon": "x"}, {"cv": 1}, {"estimator": "omp"}]
    + [{"inputs": "x"}, {"n_jobs": 0}, {"refine": 1}, {"epsilon": 0.1, "estimator": Lasso()}]
    + [{"degree": 60, "weights": None}, {"weights": [1, 2]}],
    ids=str,
)
def test_invalid_parameters_are_named(setting):
    with pytest.raises(ValueError, match=rf"\b{next(iter(setting))}(,? (must|unless)|=)|degree 60"):
        RotatedSparsePCE(**setting).fit(*datasets.ridge().sample(20, random_state=0))


def test_a_solver_may_refuse_the_folds_but_a_fault_is_not_hidden(rng, monkeypatch):
    X = rng.standard_normal((30, 2))
    y = X.sum(axis=1)
    fixed_splits = [(np.arange(20), np.arange(20, 30))]
    tied = RotatedSparsePCE(LassoCV(cv=fixed_splits), degree=1).fit(X, y)
    with pytest.raises(ValueError, match="Intervals need"):
        tied.predict_interval(X)

    def faulty(*_):
        raise IndexError("a fault in the loop")

    model = RotatedSparsePCE(degree=1).fit(X, y)
    monkeypatch.setattr(RotatedSparsePCE, "_rotate_and_solve", faulty)
    with pytest.raises(IndexError, match="a fault in the loop"):
        model.predict_interval(X)
