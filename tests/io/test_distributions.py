"""A file of distributions takes what engineers write."""

import numpy as np
import pytest
from scipy import stats

from rotsparse._io.distributions import read_distributions


@pytest.fixture
def marginal(tmp_path):
    def read(family, parameters):
        text = f'[x]\ndistribution = "{family}"\n' + parameters.replace(", ", "\n")
        (tmp_path / "inputs.toml").write_text(text, "utf-8")
        return read_distributions(tmp_path / "inputs.toml").of(["x"]).marginals[0]

    return read


@pytest.mark.parametrize("spread", ["std = 30", "cov = 0.15", "cv = 0.15"])
@pytest.mark.parametrize("family", ["gaussian", "Normal", "lognormal", "weibull", "gumbel", "gamma", "uniform"])
def test_a_mean_and_a_spread_give_a_distribution_that_has_them(marginal, family, spread):
    x = marginal(family, f"mean = 200, {spread}").ppf((np.arange(100_000) + 0.5) / 100_000)
    assert (x.mean(), x.std()) == pytest.approx((200, 30), rel=1e-3)


@pytest.mark.parametrize(
    ("family", "parameters", "same"),
    [
        ("weibull", "shape = 2, scale = 5", stats.weibull_min(2, scale=5)),
        ("gumbel", "location = 3, scale = 2", stats.gumbel_r(3, 2)),
        ("gamma", "shape = 3, scale = 2", stats.gamma(3, scale=2)),
        ("gamma", "a = 3, loc = 1, scale = 2", stats.gamma(3, 1, 2)),
        ("truncated normal", "mean = 1, std = 2, low = 0, high = 4", stats.truncnorm(-0.5, 1.5, 1, 2)),
        ("normal", "mean = 1, std = 2, low = 1", stats.halfnorm(1, 2)),
    ],
)
def test_textbook_parameters_mean_what_they_do_in_textbooks(marginal, family, parameters, same):
    assert marginal(family, parameters).ppf([0.01, 0.5, 0.99]) == pytest.approx(same.ppf([0.01, 0.5, 0.99]))


def test_a_constant_has_one_value(marginal):
    assert marginal("constant", "value = 3.5").ppf([0.01, 0.99]).tolist() == [3.5, 3.5]


@pytest.mark.parametrize(
    ("family", "parameters", "cause"),
    [
        ("wiebull", "shape = 2, scale = 5", "Did you mean 'weibull'"),
        ("normal", "maen = 2, std = 5", "Did you mean 'mean'"),
        ("normal", "mean = 0, cov = 0.1", "a mean that is not 0"),
        ("normal", "mean = 1, std = 1, cov = 0.1", "in place of std"),
        ("nor\u200bmal", "mean = 0, std = 1", "(?i)zero width space"),
        ("normal", "mean =\u00a00, std = 1", "(?i)no-break space"),
        ("weibull", "mean = 2, std = -1", "weibull"),
        ("normal", ".".join("a" * 20_000) + " = 1", "dots"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named(marginal, family, parameters, cause):
    with pytest.raises(ValueError, match=cause):
        marginal(family, parameters)
