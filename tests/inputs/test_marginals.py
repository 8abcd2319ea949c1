import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from rotsparse import AutoPCE, Inputs, RotatedSparsePCE, SurrogateWarning, exceedance_probability, moments


def fit(X, inputs="auto", y=None):
    y = np.asarray(X)[:, 0] if y is None else y
    return RotatedSparsePCE(degree=1, n_rotations=0, epsilon=1e-9, inputs=inputs).fit(X, y)


@pytest.mark.parametrize(
    "distribution",
    [stats.uniform(2, 3), stats.beta(2, 5, scale=4), stats.gumbel_r(10, 2), stats.gamma(3), stats.triang(0.3)]
    + [
        stats.truncnorm(-1, 2),
        stats.Normal(mu=3, sigma=2),
        stats.Uniform(a=1, b=2),
        2 * stats.make_distribution(stats.gamma)(a=3),
    ],
    ids=range(9),
)
def test_any_marginal_gives_its_own_moments(distribution):
    found = moments(fit(Inputs([distribution]).sample(50), [distribution]))
    variance = distribution.variance() if hasattr(distribution, "variance") else distribution.var()
    assert (found.mean, found.variance) == pytest.approx((distribution.mean(), variance), rel=1e-4)
    assert not found.law_estimated


def test_a_narrow_normal_at_degree_six(rng):
    x = rng.normal(10, 0.1, (40, 1))
    assert moments(RotatedSparsePCE(degree=6, inputs=[stats.norm(10, 0.1)]).fit(x, x[:, 0])).std == pytest.approx(
        0.1, rel=1e-4
    )


def test_laws_are_matched_by_name():
    distributions = {"b": stats.uniform(5, 1), "a": stats.norm()}
    frame = pd.DataFrame(Inputs(distributions).sample(30), columns=["b", "a"])[["a", "b"]]
    assert moments(fit(frame, distributions, frame["b"])).mean == pytest.approx(5.5)
    with pytest.raises(ValueError, match="no distribution: 'c'.*no column: 'a'"):
        fit(frame.rename(columns={"a": "c"}), distributions)


def test_correlated_normals_are_exact():
    distribution = stats.multivariate_normal([1, 2], [[4, 1.5], [1.5, 1]])
    found = moments(fit(X := distribution.rvs(50, random_state=0), distribution, X.sum(axis=1)))
    assert found.exact and (found.mean, found.variance) == pytest.approx((3, 8))


def test_a_copula_keeps_its_marginals_and_its_rank_correlation():
    inputs = Inputs([stats.uniform(), stats.expon()], [[1, 0.6], [0.6, 1]])
    X = inputs.sample(4096, method="sobol")
    assert stats.spearmanr(X)[0] == pytest.approx(6 / np.pi * np.arcsin(0.3), abs=0.005)
    assert stats.kstest(X[:, 1], "expon").statistic < 0.01
    assert moments(fit(X[:64], inputs, X[:64].sum(axis=1))).variance == pytest.approx(X.sum(axis=1).var(), rel=0.02)


def test_a_first_design_is_a_latin_hypercube():
    X = Inputs([stats.uniform(0, 10)] * 3).sample(10, random_state=1)
    assert_allclose(np.sort(np.floor(X), axis=0).T, [range(10)] * 3)


def test_auto_recognises_families_and_says_that_it_estimated(rng):
    X = np.column_stack(
        [rng.normal(5, 2, 400), rng.uniform(1, 2, 400), rng.lognormal(0, 1, 400), rng.beta(0.3, 0.3, 400)]
    )
    model = fit(X)
    assert [marginal.family for marginal in model.inputs_.marginals] == ["norm", "uniform", "lognorm", "table"]
    assert model.inputs_.correlation is None
    assert "estimated" in repr(model.inputs_) and "estimated" in repr(moments(model))


def test_auto_takes_standard_normals_as_such(rng):
    assert moments(fit(rng.standard_normal((50, 4)))).variance == pytest.approx(1)


def test_heavy_tails_give_a_finite_fit():
    X = stats.cauchy.rvs(size=(200, 2), random_state=0)
    assert (
        RotatedSparsePCE(inputs=[stats.cauchy()] * 2).fit(X, np.arcsinh(X[:, 0])).score(X, np.arcsinh(X[:, 0])) > 0.99
    )


@pytest.mark.parametrize(
    "distribution", [stats.uniform(1, 1), stats.lognorm(0.1, scale=np.exp(300)), stats.lognorm(0.1, scale=np.inf)]
)
def test_data_outside_the_support_is_an_error_that_names_the_column(rng, distribution):
    frame = pd.DataFrame({"a": rng.standard_normal(50), "load": rng.uniform(290, 310, 50)})
    with pytest.raises(ValueError, match="'load'.*match"):
        fit(frame, [stats.norm(), distribution])


def test_a_poor_match_is_a_warning(rng):
    with pytest.warns(SurrogateWarning, match="do not match the declared distribution.*x0"):
        fit(rng.beta(8, 8, (200, 1)), [stats.uniform()])
    with pytest.warns(SurrogateWarning, match="correlation 0.[78]"):
        fit(rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 200), "normal")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([stats.poisson],), "parameters set"),
        (([stats.norm(0, -1)],), "invalid"),
        (([stats.norm()] * 2, [[1, 2], [2, 1]]), "definite"),
    ],
)
def test_invalid_laws_are_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        Inputs(*arguments)


@pytest.mark.parametrize(
    ("distribution", "mean"),
    [
        (stats.Mixture([stats.Uniform(a=-3, b=-2), stats.Uniform(a=5, b=6)], weights=[0.45, 0.55]), 1.9),
        (stats.rv_histogram(([1, 0, 3], [0, 1, 2, 3]), density=False), 2),
        (stats.truncate(stats.Normal(), lb=0), (2 / np.pi) ** 0.5),
        (stats.exp(stats.Normal(sigma=0.5)), np.exp(0.125)),
    ],
    ids=["mixture", "histogram", "truncated", "derived"],
)
def test_laws_with_gaps_and_derived_laws_keep_their_mean(distribution, mean):
    model = AutoPCE(inputs=[distribution]).fit(X := Inputs([distribution]).sample(40), X[:, 0])
    assert moments(model).mean == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize("distribution", [stats.t(2), stats.pareto(1.5)])
def test_an_infinite_variance_is_not_given_in_silence(distribution):
    model = AutoPCE(inputs=[distribution]).fit(X := Inputs([distribution]).sample(40), X[:, 0])
    with pytest.warns(SurrogateWarning) as caught:
        moments(model)
    assert any("may be infinite" in str(each.message) for each in caught)


def test_a_probability_past_the_tabulated_tail_is_not_given_in_silence():
    model = AutoPCE(inputs=[stats.expon()]).fit(X := Inputs([stats.expon()]).sample(40), X[:, 0])
    with pytest.warns(SurrogateWarning, match="below 1e-14"):
        exceedance_probability(model, 45)


@pytest.mark.parametrize(("n", "d", "half"), [(20, 3, 1), (10, 3, 1), (25, 1, 1), (40, 5, 3**0.5), (30, 6, 2)])
def test_a_box_about_zero_is_not_taken_for_standard_normal(n, d, half):
    X = Inputs([stats.uniform(-half, 2 * half)] * d).sample(n)
    found = Inputs.from_samples(X).sample(4000)
    assert np.mean(found**2) == pytest.approx(half**2 / 3, rel=0.3) and stats.kurtosis(found.ravel()) < -0.3


def test_independent_standard_normal_samples_are_nearly_always_taken_for_that(rng):
    found = [Inputs.from_samples(rng.standard_normal(shape)) for shape in [(12, 3), (25, 8), (20, 30)] * 20]
    is_kept = [each.correlation is None and {m.parameters for m in each.marginals} == {(0, 1)} for each in found]
    assert sum(is_kept) >= 57


@pytest.mark.parametrize(
    ("n", "d", "rho", "signs"),
    [(60, 20, 0.25, [1]), (60, 20, 0.25, [1, -1]), (30, 50, 0.15, [1]), (200, 60, 0.03, [1])],
)
def test_weak_correlations_add_up_in_a_sum(n, d, rho, signs, rng):
    signs = np.resize(signs, d)
    X = 10 + signs * (rho**0.5 * rng.standard_normal((n, 1)) + (1 - rho) ** 0.5 * rng.standard_normal((n, d)))
    assert np.std(Inputs.from_samples(X).sample(4000) @ signs) == pytest.approx(np.std(X @ signs), rel=0.2)
