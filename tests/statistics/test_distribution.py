import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rotsparse import AutoPCE, Inputs, SurrogateWarning, exceedance_probability, moments, quantiles


def fitted(marginals, function, n=80):
    X = (inputs := Inputs(marginals)).sample(n)
    return AutoPCE(inputs=inputs).fit(X, function(X))


@pytest.fixture(scope="module")
def one_direction():
    """χ² with one degree of freedom, plus 3."""
    return fitted([stats.norm()] * 5, lambda X: 3 + X.sum(axis=1) ** 2 / 5)


@pytest.fixture(scope="module")
def ten_directions():
    return fitted([stats.norm()] * 10, lambda X: np.sum(X**2, axis=1))


def test_moments_are_exact_in_few_directions(one_direction):
    found = moments(one_direction)
    assert found.exact
    assert_allclose([found.mean, found.variance, found.std, found.skewness, found.kurtosis], [4, 2, 2**0.5, 8**0.5, 15])


def test_moments_of_uniform_inputs_are_exact():
    found = moments(fitted([stats.uniform()] * 2, lambda X: X.sum(axis=1)))
    assert found.exact
    assert_allclose([found.mean, found.variance, found.skewness, found.kurtosis], [1, 1 / 6, 0, 2.4], atol=1e-9)


def test_sampled_moments_come_with_their_error(ten_directions):
    found = moments(ten_directions)
    assert (found.mean, found.variance, found.standard_error["mean"]) == pytest.approx((10, 20, 0))
    assert abs(found.skewness - 0.8**0.5) < 4 * found.standard_error["skewness"] < 0.05


def test_quantiles(one_direction, ten_directions):
    levels = [1e-4, 0.5, 0.99]
    assert_allclose(quantiles(one_direction, levels), 3 + stats.chi2(1).ppf(levels))
    found = quantiles(ten_directions, levels[1:])
    assert (np.abs(found.values - stats.chi2(10).ppf(levels[1:])) < 4 * found.standard_error).all()
    assert found.standard_error.max() < 0.1 and np.ndim(quantiles(ten_directions, 0.5).values) == 0
    with pytest.warns(SurrogateWarning, match="does not reach"):
        assert quantiles(ten_directions, 1 - 1e-9).values == pytest.approx(stats.chi2(10).isf(1e-9), rel=0.01)


def test_probabilities_along_one_direction_are_exact(one_direction):
    with pytest.warns(SurrogateWarning, match="No run reaches"):
        found = exceedance_probability(one_direction, [0, 4, 27, 100])
    assert_allclose(found.probability, stats.chi2(1).sf([-3, 1, 24, 97]), rtol=1e-8)
    assert exceedance_probability(one_direction, 4, below=True).probability == pytest.approx(stats.chi2(1).cdf(1))


@pytest.mark.filterwarnings("ignore:No run reaches")
@pytest.mark.parametrize("probability", [0.1, 1e-6])
def test_probabilities_in_many_directions(ten_directions, probability):
    found = exceedance_probability(ten_directions, stats.chi2(10).isf(probability))
    assert abs(found.probability - probability) < min(0.1 * probability, 4 * found.standard_error)


def test_a_rare_corner_and_an_impossible_level_of_bounded_inputs():
    model = fitted([stats.uniform()] * 3, lambda X: X.sum(axis=1), 30)
    with pytest.warns(SurrogateWarning, match="No run reaches"):
        assert_allclose(exceedance_probability(model, [2.98, 3.5]).probability, [0.02**3 / 6, 0], rtol=0.1)


def test_statistics_that_rest_on_extrapolation_get_a_warning(rng):
    X = rng.uniform(-0.1, 0.1, (60, 1))
    with pytest.warns(SurrogateWarning, match="declared distribution"):
        model = AutoPCE(inputs="normal").fit(X, X[:, 0] + 0.01 * rng.standard_normal(60))
    with pytest.warns(SurrogateWarning, match="extrapolation"):
        moments(model)


def test_invalid_questions(one_direction):
    with pytest.raises(ValueError, match="levels"):
        quantiles(one_direction, [5, 95])
    with pytest.raises(ValueError, match="threshold"):
        exceedance_probability(one_direction, np.nan)


@pytest.mark.slow
@pytest.mark.parametrize(
    "marginal",
    [stats.gumbel_r(), stats.expon(), stats.lognorm(0.5), stats.t(5)],
    ids=lambda distribution: distribution.dist.name,
)
def test_far_tails_of_skewed_inputs_do_not_inflate_the_variance(marginal):
    def levels_off(X):
        return np.tanh(X[:, 0] / 2) * (1 + 0.3 * X[:, 1]) + np.hypot(1, X[:, 2])

    expected = levels_off(Inputs([marginal] * 3).sample(2**17, method="sobol")).var()
    assert moments(fitted([marginal] * 3, levels_off, 100)).variance == pytest.approx(expected, rel=0.03)
