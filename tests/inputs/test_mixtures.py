"""Measured inputs that lie in clusters or along a curve."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rotsparse as rs


def batches(n, rng):
    is_first = rng.random((n, 1)) < 0.3
    return np.c_[rng.normal(np.where(is_first, [1, 20], [5, 25]), [0.3, 0.5]), rng.uniform(1, 2, n)]


def parabola(n, rng):
    t = rng.uniform(-1, 1, n)
    return np.c_[t, t**2 + 0.03 * rng.standard_normal(n), rng.uniform(1, 2, n)]


def ring(n, rng):
    angle, radius = rng.uniform(0, 2 * np.pi, n), rng.normal(1, 0.05, n)
    return np.c_[radius * np.cos(angle), radius * np.sin(angle), rng.uniform(1, 2, n)]


def shares(n, rng):
    return rng.dirichlet([2, 3, 4], n)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("table", "function"),
    [
        (batches, lambda X: (X[:, 1] - X[:, 0] - 19) ** 2 + X[:, 2]),
        (parabola, lambda X: 5 * (X[:, 1] - X[:, 0] ** 2) + X[:, 2]),
        (ring, lambda X: X[:, 0] ** 2 + X[:, 1] ** 2 + X[:, 2]),
        (shares, lambda X: X.sum(axis=1) + 0.1 * X[:, 0]),
    ],
    ids=["batches", "parabola", "ring", "shares"],
)
def test_an_estimated_distribution_follows_the_sample(table, function, seed):
    rng = np.random.default_rng(seed)
    inputs, truth = rs.Inputs.from_samples(table(300, rng)), function(table(100_000, rng))
    found = function(pickle.loads(pickle.dumps(inputs)).sample(10_000))
    assert found.std() == pytest.approx(truth.std(), rel=0.2)
    assert abs(np.quantile(found, 0.95) - np.quantile(truth, 0.95)) < 0.5 * truth.std()


@pytest.mark.parametrize("marginal", [stats.norm(), stats.lognorm(1), stats.uniform()], ids=lambda each: each.dist.name)
@pytest.mark.parametrize("rho", [0, 0.6, 0.99])
def test_a_gaussian_copula_is_left_as_it_is(marginal, rho):
    X = rs.Inputs([marginal] * 2, [[1, rho], [rho, 1]]).sample(300, method="random")
    assert "mixture" not in repr(rs.Inputs.from_samples(X))


@pytest.mark.slow
def test_every_answer_follows_the_clusters(rng, tmp_path):
    X, many = batches(200, rng), batches(100_000, rng)
    rs.save(make_pipeline(StandardScaler(), rs.AutoPCE(cv=2)).fit(X, X[:, 1] - X[:, 0]), tmp_path / "m.json")
    model = rs.load(tmp_path / "m.json")
    assert rs.moments(model).std == pytest.approx(np.std(many[:, 1] - many[:, 0]), rel=0.1)
    assert rs.moments(model.with_inputs({2: 1.5})).std == pytest.approx(rs.moments(model).std, rel=0.01)
    # Either input tells the batch. Of a variance of 0.55, the first alone explains 0.3 and the second 0.46.
    assert_allclose(rs.shapley_effects(model).values, [0.39 / 1.1, 0.71 / 1.1, 0], atol=0.08)
    best = rs.optimum(model, over=[0])
    assert best.value == pytest.approx((20 if best.x[0] < 3 else 25) - best.x[0], abs=0.3)
