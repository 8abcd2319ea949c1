import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq, linprog
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import lars_path

from rotsparse import BPDN, HermiteFeatures, datasets
from rotsparse._pce.solvers.projected_gradient import _solver_module

SOLVERS = pytest.mark.parametrize("solver", ["homotopy", "spgl1"])


@pytest.fixture(scope="module")
def hermite():
    X, y = datasets.compressible(8).sample(70, random_state=0)
    return HermiteFeatures(3, include_bias=False).fit_transform(X), y


def lasso_oracle(A, y, epsilon):
    A, y = A - A.mean(axis=0), 1e6 * (y - y.mean())
    path = lars_path(A, y, method="lasso", max_iter=5000)[2].T
    radius = epsilon * np.linalg.norm(y)
    after = next(i for i, c in enumerate(path) if np.linalg.norm(y - A @ c) < radius)
    start, step = path[after - 1], path[after] - path[after - 1]
    return (start + step * brentq(lambda t: np.linalg.norm(y - A @ (start + t * step)) - radius, 0, 1)) / 1e6


@SOLVERS
@pytest.mark.parametrize("epsilon", [1e-1, 1e-2, 1e-3])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_coefficients_are_the_exact_solution_in_any_unit(hermite, solver, epsilon, unit):
    A, y = hermite
    exact, fitted = lasso_oracle(A, y, epsilon), BPDN(epsilon, solver=solver).fit(A, unit * y)
    assert np.linalg.norm(fitted.coef_ / unit - exact) < 1e-6 * np.linalg.norm(exact)
    assert np.std(fitted.predict(A) / unit - y) / y.std() == pytest.approx(epsilon)


@SOLVERS
def test_weights_are_scaled_columns(hermite, rng, solver):
    A, y = hermite
    weights = rng.uniform(0.5, 4, A.shape[1])
    fitted = BPDN(0.1, solver=solver, weights=weights).fit(A, y)
    assert_allclose(fitted.coef_, lasso_oracle(A / weights, y, 0.1) / weights, atol=1e-8)


def test_zero_tolerance_solves_the_linear_program(hermite):
    A, y = hermite
    least = linprog(np.ones(2 * A.shape[1]), A_eq=np.hstack([A, -A]), b_eq=y).fun
    assert np.abs(BPDN(0, solver="homotopy", fit_intercept=False).fit(A, y).coef_).sum() == pytest.approx(least)


def test_spgl1_is_used_when_right_and_overruled_when_wrong(hermite, monkeypatch):
    A, y = hermite
    honest = BPDN(0.2).fit(A, y)
    monkeypatch.setattr(
        _solver_module(), "spg_bpdn", lambda A, *_, **__: (1.0 * (np.arange(A.shape[1]) < 60), None, None, {})
    )
    misled = BPDN(0.2).fit(A, y)
    assert (honest.solver_, misled.solver_) == ("spgl1", "homotopy")
    assert_allclose(misled.coef_, honest.coef_, atol=1e-9)


@SOLVERS
def test_a_tolerance_out_of_reach_warns_and_gives_least_squares(rng, solver):
    A, y = rng.standard_normal((40, 3)), rng.standard_normal(40)
    with pytest.warns(ConvergenceWarning, match=r"out of reach.*0\.\d+.*Raise epsilon"):
        fitted = BPDN(0.01, solver=solver, fit_intercept=False).fit(A, y)
    assert_allclose(fitted.coef_, np.linalg.lstsq(A, y)[0])


@SOLVERS
def test_duplicated_and_constant_columns_change_nothing(hermite, solver):
    A, y = hermite
    wide = np.column_stack([A, A[:, :20], np.full(len(A), 0.1)])
    assert_allclose(*(BPDN(0.05, solver=solver).fit(M, y).predict(M) for M in (A, wide)), atol=1e-8)


@pytest.mark.parametrize("setting", [{"epsilon": -1}, {"solver": "x"}, {"weights": [1, 0]}, {"weights": [1]}])
def test_invalid_parameters_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        BPDN(**setting).fit(np.eye(2), [0, 1])
