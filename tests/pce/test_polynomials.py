import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import eval_legendre, roots_legendre

from rotsparse._pce.basis.polynomials import Polynomials, convert
from rotsparse._pce.basis.powers import cheapest_powers, truncated_powers
from rotsparse._pce.basis.products import Basis
from tests.support import central_differences

NODES, WEIGHTS = roots_legendre(40)
LEGENDRE = Polynomials.orthonormal_on([(NODES, WEIGHTS / 2)] * 2, 12)


def test_a_uniform_law_gives_legendre_polynomials(rng):
    z, n = rng.uniform(-1, 1, (9, 2)), np.arange(13)
    expected = eval_legendre(n, z[:, :1]) * np.sqrt(2 * n + 1)
    assert_allclose(Basis(np.column_stack([n, 0 * n]), LEGENDRE)(z), expected, atol=1e-12)


def test_conversion_to_hermite_keeps_the_polynomial(rng):
    z, powers = rng.uniform(-1, 1, (30, 2)), truncated_powers(2, 6)
    coef = rng.standard_normal((len(powers), 2))
    converted, spread = convert(coef, powers, LEGENDRE, Polynomials.hermite(2))
    assert_allclose(Basis(spread)(z) @ converted, Basis(powers, LEGENDRE)(z) @ coef, atol=1e-9)


def test_derivatives_match_finite_differences(rng):
    z, basis = rng.uniform(-1, 1, (8, 2)), Basis(truncated_powers(2, 5), LEGENDRE)
    assert_allclose(basis.derivatives(z), central_differences(basis, z).swapaxes(1, 2), atol=1e-6)


@given(st.lists(st.floats(0.5, 5), min_size=1, max_size=4), st.integers(1, 60))
def test_cheapest_terms_are_those_of_the_full_basis(cost, count):
    expected = np.sort(truncated_powers(len(cost), 6) @ cost)[:count]
    assert_allclose(cheapest_powers(np.array(cost), count, 6) @ cost, expected)
