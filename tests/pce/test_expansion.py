import tracemalloc
from math import comb

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rotsparse import Expansion, RotatedSparsePCE, SurrogateWarning
from rotsparse._pce.basis.powers import truncated_powers
from rotsparse._pce.rotation.frames import principal_axes
from tests.support import central_differences, hermite_matrix, random_rotation


def random_expansion(seed, d, k, degree):
    rng, powers = np.random.default_rng(seed), truncated_powers(k, degree)
    return Expansion(rng.standard_normal(len(powers)), powers, random_rotation(rng, d, k)), rng.standard_normal((9, d))


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(0, 2), st.integers(0, 5))
def test_prediction_gradient_and_back_transform_agree_with_the_formula(seed, k, unused, degree):
    f, X = random_expansion(seed, k + unused, k, degree)
    expected, back = hermite_matrix(X @ f.rotation, f.powers) @ f.coef, f.unrotated()
    assert_allclose(f.predict(X), expected, atol=1e-10)
    assert_allclose(hermite_matrix(X, back.powers) @ back.coef, expected, atol=1e-9)
    assert_allclose(f.gradient(X), central_differences(f.predict, X), atol=1e-5)


def test_gradient_matrix_matches_the_stiffness_matrices_of_the_paper():
    f, _ = random_expansion(0, 3, 3, 3)
    a, one = f.powers.astype(int), np.eye(3, dtype=int)

    def stiffness(i, j):
        return np.sqrt(np.outer(a[:, i], a[:, j])) * ((a - one[i])[:, None] == a - one[j]).all(axis=2)

    G = np.array([[f.coef @ stiffness(i, j) @ f.coef for j in range(3)] for i in range(3)])
    assert_allclose(f.gradient_matrix(), f.rotation @ G @ f.rotation.T, atol=1e-12)


def test_equal_eigenvalues_leave_the_axes_alone(rng):
    noise = 1e-4 * rng.standard_normal((5, 5))
    assert_allclose(principal_axes(np.diag([3.0, 1, 1, 1, 1]) + noise + noise.T)[1], np.eye(5), atol=1e-3)


def test_memory_does_not_grow_with_the_rows(rng):
    f, X = random_expansion(0, 6, 6, 4)[0], rng.standard_normal((200_000, 6))
    tracemalloc.start()
    values = f.predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - values.nbytes < 10e6  # the whole matrix would take 336 MB


def test_memory_does_not_grow_for_a_regressor_that_warns_of_a_far_row(rng):
    X = rng.standard_normal((400_000, 12))
    model, X[-1, 3] = RotatedSparsePCE(degree=2).fit(X[:200], X[:200, 0]), 50
    tracemalloc.start()
    with pytest.warns(SurrogateWarning, match="reaches 50"):
        values = model.predict(X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - values.nbytes < X.nbytes / 4


def test_a_back_transform_too_large_to_store_is_refused():
    with pytest.raises(ValueError, match=f"{comb(108, 8):,} terms"):
        random_expansion(0, 100, 1, 8)[0].unrotated()


def test_it_is_immutable():
    f, _ = random_expansion(0, 2, 2, 2)
    with pytest.raises(AttributeError):
        f.coef = 0
    with pytest.raises(ValueError, match="read-only"):
        f.coef[0] = 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1, 2], [[0]]), "coef"),
        (([1], [[-1]]), "powers"),
        (([1, 1], [[1], [1]]), "twice"),
        (([1], [[1]], [[2.0]]), "orthonormal"),
    ],
)
def test_invalid_parts_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Expansion(*arguments)
