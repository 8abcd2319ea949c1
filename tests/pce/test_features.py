from itertools import product
from math import comb

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import roots_hermitenorm
from sklearn.preprocessing import PolynomialFeatures

from rotsparse import HermiteFeatures, best_s_term_error, mutual_coherence
from tests.support import hermite_matrix


def test_terms_are_orthonormal_under_quadrature():
    nodes, weights = roots_hermitenorm(6)
    grid = np.array(list(product(nodes, repeat=3)))
    mass = np.prod(list(product(weights, repeat=3)), axis=1)
    Psi = HermiteFeatures(5).fit_transform(grid)
    assert_allclose(Psi.T * mass @ Psi / mass.sum(), np.eye(56), atol=1e-12)


@pytest.mark.parametrize("rows", [7, 20_000])
def test_values_match_scipy(rng, rows):
    z, features = rng.standard_normal((rows, 3)), HermiteFeatures(4)
    assert_allclose(features.fit_transform(z), hermite_matrix(z, features.powers_), atol=1e-11)


@pytest.mark.parametrize("include_bias", [True, False])
def test_columns_come_in_the_order_of_polynomial_features(include_bias):
    ours, theirs = (kind(4, include_bias=include_bias).fit(np.eye(4)) for kind in (HermiteFeatures, PolynomialFeatures))
    assert_array_equal(ours.powers_, theirs.powers_)


@given(st.integers(1, 4), st.integers(0, 5), st.sampled_from([0.4, 0.5, 0.75, 1.0]), st.integers(1, 4))
def test_truncation_matches_its_definition(d, degree, q, order):
    every = product(range(degree + 1), repeat=d)
    expected = {a for a in every if sum(n**q for n in a) <= degree**q + 1e-9 and np.count_nonzero(a) <= order}
    powers = HermiteFeatures(degree, q=q, max_interaction=order).fit(np.eye(d)).powers_
    assert len(powers) == len(expected) and set(map(tuple, powers)) == expected


def test_a_huge_basis_is_refused_with_its_count():
    with pytest.raises(ValueError, match=f"{comb(505, 5):,} terms.*Lower the degree"):
        HermiteFeatures(5).fit(np.zeros((2, 500)))


def test_a_huge_matrix_is_refused():
    with pytest.raises(ValueError, match="GB, past the limit"):
        HermiteFeatures(3).fit_transform(np.zeros((20_000, 50)))


def test_names_follow_a_data_frame():
    frame = HermiteFeatures(2).set_output(transform="pandas").fit_transform(pd.DataFrame({"a": [1.0], "b": [2.0]}))
    assert frame["H1(a) H1(b)"].item() == 2


@pytest.mark.parametrize("setting", [{"degree": -1}, {"degree": 2.5}, {"q": 0}, {"q": 2}, {"max_interaction": 0}])
def test_invalid_parameters_are_named(setting):
    with pytest.raises(ValueError, match=next(iter(setting))):
        HermiteFeatures(**setting).fit(np.eye(2))


def test_mutual_coherence_is_the_largest_cosine(rng):
    Psi = rng.standard_normal((20, 600))
    unit = Psi / np.linalg.norm(Psi, axis=0)
    assert mutual_coherence(Psi) == pytest.approx(np.abs(unit.T @ unit - np.eye(600)).max())


def test_best_s_term_error_leaves_the_smallest():
    assert best_s_term_error([3, -12, 4, 0], 1, norm=2) == 5
    assert best_s_term_error([3, -12], 5) == 0
