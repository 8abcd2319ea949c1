import numpy as np
import pytest

import rotsparse as rs
from rotsparse._auto.local_scale import fit_local_scale

X = np.random.default_rng(0).uniform(-1, 1, (400, 2))
FREEDOM = 8


@pytest.fixture(scope="module")
def process():
    """That of an exact model, whose kernel only tells near from far."""
    return rs.Emulator().fit(X, X.sum(axis=1))._quantity.parts[0].stack.residual


def fitted(process, scale, seed, repeats=1):
    runs = np.tile(np.arange(len(X)), repeats)
    errors = scale(process.inducing.X) * np.random.default_rng(seed).standard_t(FREEDOM, len(X))
    return fit_local_scale(process, runs, errors[runs, None] ** 2, FREEDOM)


@pytest.mark.parametrize("seed", range(3))
def test_it_follows_errors_that_are_larger_on_one_side(process, seed):
    left, right = fitted(process, lambda X: np.exp(X[:, 0] / 2), seed).values(np.array([[-0.8, 0], [0.8, 0]]))[:, 0]
    assert right - left == pytest.approx(1.6, rel=0.6)


@pytest.mark.parametrize("seed", range(3))
def test_even_errors_stay_nearly_even(process, seed):
    assert fitted(process, lambda X: 1, seed).values(X).std() < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_it_follows_the_far_larger_errors_of_a_small_region(process, seed):
    scale = fitted(process, lambda X: np.where(np.hypot(*(X - 0.5).T) < 0.3, 30, 1), seed)
    inside, outside = scale.values(np.array([[0.5, 0.5], [-0.5, -0.5]]))[:, 0]
    assert inside > 4 and abs(outside) < 1.5


def test_repeated_folds_add_no_evidence(process):
    once, twice = (fitted(process, lambda X: np.exp(X[:, 1]), 0, repeats).coef for repeats in (1, 2))
    np.testing.assert_allclose(once, twice)
