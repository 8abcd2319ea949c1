import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import solve_banded

from rotsparse import datasets


def test_the_expansion_diagonalises_its_kernel():
    x, field = (np.arange(1000) + 0.5) / 1000, datasets.KarhunenLoeve(0.25, 10)
    kernel = np.exp(-np.abs(x - x[:, None]) / 0.25) / 1000
    assert_allclose(field.modes(x) @ kernel, field.eigenvalues[:, None] * field.modes(x), atol=1e-5)
    assert_allclose(np.mean(field.modes(x) ** 2, axis=1), field.eigenvalues, rtol=1e-4)
    assert field.eigenvalues.sum() == pytest.approx(0.916, abs=5e-4)


def test_the_polynomials_follow_their_formulas():
    X, y = datasets.ridge().sample(random_state=0)
    assert_allclose(y, (s := X.sum(axis=1)) + s**2 / 4 + s**3 / 40, atol=1e-12)
    X, y = datasets.highdim().sample(20, random_state=0)
    assert_allclose(y, X.sum(axis=1) + (X @ np.arange(1, 101) ** -0.5) ** 2 / 4)
    assert 0.9 < np.abs(datasets.compressible().exact.coef * np.arange(1, 456) ** 1.5).max() <= 1


def test_elliptic_matches_finite_differences():
    X, y = datasets.elliptic().sample(1, random_state=0)
    a = 0.1 + np.exp(0.5 * X[0] @ datasets.KarhunenLoeve(0.2, 15).modes((np.arange(2000) + 0.5) / 2000))
    u = solve_banded((1, 1), [-a[:-1], a[:-1] + a[1:], -a[1:]], np.full(1999, 2000.0**-2))
    assert y[0] == pytest.approx(u[699], rel=1e-5)


def test_kdv_matches_the_soliton():
    (X, y), t = datasets.kdv().sample(3, random_state=0), np.linspace(0, 1, 4001)
    W = cumulative_trapezoid(0.1 * X @ datasets.KarhunenLoeve(0.25, 10).modes(t), t, initial=0)
    assert_allclose(y, W[:, -1] - 2 / np.cosh(6 - 4 + 6 * np.trapezoid(W, t)) ** 2, atol=1e-6)
