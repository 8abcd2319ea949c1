import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs
from benchmarks.decisions.problems import failure_probability, margin
from rotsparse import AutoPCE, Emulator, Inputs, RotatedSparsePCE, SurrogateWarning, exceedance_probability, quantiles
from rotsparse._reliability.subsets import sample_tail
from rotsparse._reliability.tails import tail_probability
from tests.support import SEEDS

INPUTS = Inputs([stats.norm()] * 3)
X = INPUTS.sample(60)


def test_a_probability_of_1e_9_in_separate_regions():
    model = Emulator(inputs=INPUTS).fit(X, X[:, 0] * X[:, 1])
    with pytest.warns(SurrogateWarning, match="No run reaches"):  # however exact the model is among the runs
        found = exceedance_probability(model, 18, confidence=0.99)
    x = np.linspace(1, 15, 10_000)
    truth = 2 * np.trapezoid(stats.norm.pdf(x) * stats.norm.sf(18 / x), x)
    assert 1e-9 < truth < 2e-9 and found.probability == pytest.approx(truth, rel=0.06)
    assert found.standard_error < 0.02 * truth and found.interval == pytest.approx((truth / 3, 3 * truth), rel=0.06)


def from_100_runs(name, seed):
    """The estimate and the interval's ends, over the truth. It must warn if, and only if, no run has failed."""
    function, inputs = margin(name)
    runs = inputs.sample(100, random_state=seed)
    model = Emulator(inputs=inputs).fit(runs, function(runs))
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = exceedance_probability(model, 0, below=True, confidence=0.9, random_state=seed)
    remote = [
        each for each in caught if re.match("No run reaches the threshold 0.*goal='threshold'", str(each.message))
    ]
    assert len(remote) == (function(runs).min() > 0) and "upper" in repr(found)
    return np.array([found.probability, *found.interval]) / failure_probability(name)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_where_few_runs_came_near_the_interval_is_wide(seed):
    estimate, low, high = from_100_runs("four-branch", seed)
    assert low <= estimate < 1 < high < 30


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_a_lone_polynomial_is_doubted_where_its_series_was_cut_off(seed):
    estimate, low, high = from_100_runs("smooth in 20", seed)
    assert low < 1 < high < 5 and estimate == pytest.approx(1, rel=0.2)


@pytest.mark.slow
def test_a_wave_makes_no_failure_region_of_its_own_beyond_the_runs():
    estimate, low, high = np.transpose([from_100_runs("wavy in 20", seed) for seed in SEEDS])
    assert ((low < 1) & (high > 1)).all() and np.median(estimate) == pytest.approx(1, rel=0.15)
    assert np.median(high / estimate) == pytest.approx(3, rel=0.1)  # as for any region without runs, and no more


def test_an_exact_model_leaves_students_interval_of_eight_replicates():
    model = Emulator(inputs=INPUTS).fit(X, X[:, 0] * X[:, 1])
    chance, median = exceedance_probability(model, 1, confidence=0.9), quantiles(model, 0.5, confidence=0.9)
    for found in (chance, median):
        assert np.ptp(found.interval) / 2 / found.standard_error == pytest.approx(stats.t(7).ppf(0.95), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("seed", SEEDS)
def test_an_unsure_model_is_doubted_below_its_estimate_too(seed):
    estimate, low, high = from_100_runs("exponential in 100", seed)
    assert low < 1 < high and low < estimate / 2


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:No run reaches", "ignore:The model explains little")
def test_only_a_declared_floor_rules_out_a_threshold_beyond_it(rng, monkeypatch):
    monkeypatch.setattr("rotsparse._reliability.tail_sample.BUDGET", 3e7)
    y = np.exp(1.2 * X[:, 0] + rng.standard_normal(60))
    free, bound = (Emulator(inputs=INPUTS, bounds=bounds, cv=2).fit(X, y) for bounds in (None, (0, None)))
    assert y.max() > 100 * y.min()
    assert exceedance_probability(free, 0, below=True, confidence=0.9).interval[1] > 1e-4
    assert exceedance_probability(bound, 0, below=True, confidence=0.9).interval == (0, 0)


@pytest.mark.slow
@pytest.mark.parametrize("regressor", [AutoPCE, Emulator])
def test_intervals_count_the_error_that_noise_leaves(regressor, rng):
    model = regressor(inputs=INPUTS, cv=3).fit(X, X @ [0.6, 0.8, 0] + 0.2 * rng.standard_normal(60))
    chance, levels = exceedance_probability(model, [1, -1], confidence=0.95), [0.01, 0.5]
    found = quantiles(model, levels, confidence=0.95)
    for (low, high), truth, sampling in (
        (chance.interval, stats.norm.sf([1, -1]), chance.standard_error),
        (found.interval, stats.norm.ppf(levels), found.standard_error),
    ):
        assert ((low < truth) & (truth < high) & (high - low > 6 * sampling) & (high - low < 1.5)).all()


@pytest.mark.filterwarnings("ignore:No run reaches")
def test_a_function_of_the_outputs_keeps_its_own_floor():
    model = Emulator(inputs=INPUTS, cv=2).fit(X, np.sin(2 * X[:, 0]) + X[:, 1] * X[:, 2])
    assert exceedance_probability(model.derive(np.square), 0, below=True).interval == (0, 0)


def test_a_model_with_no_folds_has_no_intervals():
    model = RotatedSparsePCE(degree=1, inputs=INPUTS).fit(X[:7], X[:7, 0])
    assert exceedance_probability(model, 1).interval is None
    with pytest.raises(ValueError, match="Intervals need"):
        exceedance_probability(model, 1, confidence=0.9)


TAILS = {
    "one plane in 100": (lambda u: u.sum(axis=1) / 10, 100, 5.6, stats.norm.sf(5.6)),
    "four regions in 10": (lambda u: np.abs(u[:, :2]).max(axis=1), 10, 5.8, 4 * stats.norm.sf(5.8)),
    "unequal regions": (lambda u: np.maximum(u[:, 0], 3 * u[:, 1] - 10.9), 2, 5, stats.norm.sf([5, 5.3]).sum()),
    "a sphere in 30": (lambda u: np.sum(u**2, axis=1), 30, 85, stats.chi2(30).sf(85)),
    "flat up to a jump": (lambda u: 1.0 * (u[:, 0] > 4.5), 3, 0.5, stats.norm.sf(4.5)),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", TAILS)
def test_the_samplers_own_error_is_two_percent_at_most(name, seed):
    function, d, level, truth = TAILS[name]
    probability, error = tail_probability([function], d, level, 100, np.random.default_rng(seed))
    assert error <= 0.02 * truth and abs(probability - truth) < 3.5 * error


@pytest.mark.parametrize("d", [2, 4])
def test_subset_simulation_keeps_a_region_in_which_the_response_rises_suddenly(d, rng):
    def load(u):
        return np.maximum(u[:, 0], 4.5 - 20 * (u[:, 1] + 3.7))  # 97% of the probability lies where u₁ < −3.7

    found = [sample_tail(load, d, 1000, rng, 4.5).probability(4.5) for _ in range(21)]
    assert 0.4 < np.median(found) / (1 - stats.norm.cdf(4.5) * stats.norm.cdf(3.7)) < 2.5


def test_a_region_without_runs_is_reported_beside_one_that_has_them(rng):
    runs = np.vstack([X.clip(-1.5, None), rng.normal([3.2, 0, 0], 0.3, (8, 3))])
    with warnings.catch_warnings(action="ignore"):  # of runs that were placed on purpose
        model = Emulator(inputs=INPUTS, cv=3).fit(runs, runs[:, 0] ** 2)
        model._surrogate = replace(model._surrogate, cautions=())
    with pytest.warns(SurrogateWarning, match=r"[3-6]\d% of the probability .* no run has come near"):
        exceedance_probability(model, 9)


@pytest.mark.filterwarnings("ignore:.*rests on extrapolation")
@pytest.mark.parametrize("regressor", [AutoPCE, Emulator])
def test_several_limits_together(regressor):
    model = regressor(inputs=INPUTS, cv=3).fit(X, np.column_stack([1e6 * X[:, 0], X[:, 1]]))
    found = rs.failure_probability(model, {0: (None, 3e6), "y1": (-3.2, 3.4)}, confidence=0.99)
    truth = 1 - stats.norm.cdf(3) * (stats.norm.cdf(3.4) - stats.norm.cdf(-3.2))
    assert found.probability == pytest.approx(truth, rel=0.05) and found.interval[0] < truth < found.interval[1]
    assert "any limit" in repr(found)
    with pytest.raises(ValueError, match="at least one end"):
        rs.failure_probability(model, {0: (None, None)})
