"""A distribution that is made from samples keeps their joint distribution."""

import pickle
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs


def on_a_plane(n, d, rng):
    X = rng.standard_normal((n, d))
    return X - X.mean(axis=1, keepdims=True) + 0.1 / d * rng.standard_normal((n, 1)), lambda X: X.sum(axis=1)


def on_a_sphere(n, d, rng):
    X = rng.standard_normal((n, d))
    radii = 1 + 1e-3 * rng.standard_normal((n, 1))
    return radii * X / np.linalg.norm(X, axis=1, keepdims=True), lambda X: np.sum(X**2, axis=1)


def on_a_simplex(n, d, rng):
    return rng.dirichlet(np.ones(d), n) * rng.uniform(0.99, 1, (n, 1)), lambda X: X.sum(axis=1)


def in_humps(n, d, rng):
    centres = rng.choice([-2, 0, 3], (n, 1), p=[0.6, 0.35, 0.05])
    return centres + 0.1 * rng.standard_normal((n, d)), lambda X: np.abs(X[:, 0] - X[:, -1]) + (X[:, 1] > 2)


@pytest.mark.parametrize(
    ("shape", "d"), [*product([on_a_plane, on_a_sphere, on_a_simplex, in_humps], [2, 12]), (on_a_sphere, 100)]
)
def test_thin_curved_bounded_and_humped_samples_are_kept(shape, d, rng):
    X, function = shape(1000, d, rng)
    found = function(pickle.loads(pickle.dumps(rs.Inputs.from_samples(X))).sample(4000))
    assert found.std() == pytest.approx(function(X).std(), rel=0.15)
    assert stats.ks_2samp(found, function(X)).statistic < 0.08


@pytest.mark.parametrize("rho", [0, 0.7])
def test_many_samples_of_a_gaussian_copula_keep_their_tails(rho, rng):
    correlation = rho + (1 - rho) * np.eye(3)
    truth = rs.Inputs([stats.t(8), stats.gumbel_r(), stats.uniform()], correlation)
    found = rs.Inputs.from_samples(truth.sample(3000, method="random", random_state=rng))
    assert found.resolution == 0
    assert (found.correlation is None) == (rho == 0)


@pytest.fixture(scope="module")
def on_a_ring():
    """Two inputs on a thin ring, and a third that is independent of them."""
    rng = np.random.default_rng(0)
    samples = np.c_[on_a_sphere(2000, 2, rng)[0], rng.uniform(-1, 1, 2000)]
    inputs = rs.Inputs([stats.uniform(-1.1, 2.2)] * 3)
    X = inputs.sample(40)
    model = rs.AutoPCE(inputs=inputs).fit(X, X[:, 0] ** 2 + (X[:, 2] - 0.3) ** 2 / 2)
    return model.with_inputs(rs.Inputs.from_samples(samples)), samples


def test_a_stored_model_answers_as_the_samples_do(on_a_ring, tmp_path):
    model, samples = on_a_ring
    rs.save(model, tmp_path / "m.json")
    model = rs.load(tmp_path / "m.json")
    y = model.predict(samples)
    assert model.inputs_.resolution == pytest.approx(1 / len(samples))
    assert rs.moments(model).std == pytest.approx(y.std(), rel=0.01)
    assert rs.exceedance_probability(model, np.quantile(y, 0.98)).probability == pytest.approx(0.02, rel=0.1)


def test_shapley_effects_of_samples(on_a_ring):
    """On the ring either input tells the square of the first, whose variance is 1/8."""
    third = (4 / 45 + 0.36 / 3) / 4
    expected = np.array([1 / 16, 1 / 16, third]) / (1 / 8 + third)
    assert_allclose(rs.shapley_effects(on_a_ring[0]).values, expected, atol=0.03)


def test_samples_are_parted_only_where_they_are_independent(on_a_ring):
    inputs = on_a_ring[0].inputs_
    assert np.abs(np.hypot(*rs.Inputs._of(inputs._joint.apart([2])).sample(100)[:, :2].T) - 1).max() < 0.01
    with pytest.raises(ValueError, match="'x0' depends on inputs that are not chosen"):
        inputs._joint.apart([0])
