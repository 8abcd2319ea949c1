"""The posterior against closed forms and quadrature."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import rotsparse as rs
from rotsparse._calibration import sampler
from rotsparse._calibration.convergence import effective_size, r_hat
from rotsparse._calibration.correlation import WHITES, likeliest_white, mistaken_for_inputs, standardised


def linear(A, inputs="normal", regressor=rs.AutoPCE, **settings):
    distribution = rs.Inputs([stats.norm()] * A.shape[1]) if inputs == "normal" else inputs
    X = distribution.sample(2 * A.shape[1] + 20)
    return regressor(inputs=distribution, cv=2, **settings).fit(X, X @ A.T)


def assert_is_normal(result, A, y, noise, prior, centre=0):
    """`noise` and `prior` are covariances."""
    covariance = np.linalg.inv(np.linalg.inv(prior) + A.T @ np.linalg.solve(noise, A))
    mean = centre + covariance @ A.T @ np.linalg.solve(noise, y - A @ (centre + np.zeros(len(prior))))
    std = np.sqrt(covariance.diagonal())
    assert np.abs((result.mean[result.free] - mean) / std).max() < 0.1
    assert result.std[result.free] == pytest.approx(std, rel=0.1)
    assert result.r_hat.max() < 1.01 and result.ess.min() >= 1000


@pytest.mark.slow
@pytest.mark.parametrize(("outputs", "d", "noise"), [(6, 4, 0.3), (20, 10, 1e-3), (2, 40, 0.1)])
def test_a_linear_model_has_the_closed_form(outputs, d, noise):
    rng = np.random.default_rng(0)
    A = rng.standard_normal((outputs, d))
    y = A @ rng.standard_normal(d) + noise * rng.standard_normal(outputs)
    result = rs.calibrate(linear(A, regressor=rs.Emulator), y, noise)
    assert_is_normal(result, A, y, noise**2 * np.eye(outputs), np.eye(d))
    assert result.directions.shape == (d, min(d, outputs))
    _, sizes, axes = np.linalg.svd(A, full_matrices=False)
    assert np.abs(axes @ result.directions) == pytest.approx(np.eye(len(sizes)), abs=1e-3)
    assert result.direction_narrowing == pytest.approx((1 + (sizes / noise) ** 2) ** -0.5, rel=1e-3)


def test_correlated_noise_a_dependent_prior_and_missing_measurements():
    A = np.random.default_rng(1).standard_normal((3, 3))
    prior, noise = np.array([[4, 1.4, 0], [1.4, 1, 0], [0, 0, 1]]), 0.2 * np.eye(3) + 0.5
    inputs = rs.Inputs([stats.norm(1, 2), stats.norm(1), stats.norm(1)], [[1, 0.7, 0], [0.7, 1, 0], [0, 0, 1]])
    y = A @ [2, 1, 0] + np.array([[0.3, np.nan, 0.1], [-0.2, 0.4, 0], [np.nan] * 3])
    seen = ~np.isnan(y).ravel()
    every = np.kron(np.eye(3), noise)[np.ix_(seen, seen)]
    assert_is_normal(
        rs.calibrate(linear(A, inputs), y, noise), np.tile(A, (3, 1))[seen], y.ravel()[seen], every, prior, 1
    )


@pytest.mark.parametrize(("shift", "noise"), [(0, 0.05), (0, 0.002), (0.4, 0.05)])
def test_separate_modes_get_their_shares(shift, noise):
    inputs = rs.Inputs([stats.norm(shift), *[stats.norm()] * 3])
    X = inputs.sample(50)
    model = rs.AutoPCE(inputs=inputs).fit(X, np.c_[X[:, 0] ** 2, X[:, 1] + X[:, 2]])
    share = np.mean(rs.calibrate(model, [1, 0.3], noise).samples[:, 0] > 0)
    assert share == pytest.approx(1 / (1 + np.exp(-2 * shift)), abs=0.04)


def test_a_thin_ring_within_bounds():
    inputs = rs.Inputs([stats.uniform(0, 1), stats.uniform(-1, 2)])
    X = inputs.sample(40)
    x = rs.calibrate(rs.AutoPCE(inputs=inputs).fit(X, np.sum(X**2, axis=1)), 0.64, 0.005).samples
    assert np.sum(x**2, axis=1).std() == pytest.approx(0.005, rel=0.1) and x[:, 0].min() >= 0
    assert stats.kstest(np.arctan2(x[:, 1], x[:, 0]), stats.uniform(-np.pi / 2, np.pi).cdf).statistic < 0.04


@pytest.fixture(scope="module")
def spring():
    distributions = {
        "load": stats.uniform(0, 2),
        "give": stats.norm(1, 0.3),
        "alloy": rs.Categorical(["a", "b"], [0.7, 0.3]),
    }
    X = pd.DataFrame(rs.Inputs(distributions).sample(50), columns=list(distributions)).infer_objects()
    Y = pd.DataFrame({"stretch": X.load * X.give, "mass": 0.1 * (X.alloy == "b") + 0 * X.load})
    return rs.AutoPCE(inputs=distributions).fit(X, Y)


def test_conditions_and_levels_go_by_name(spring):
    loads, observed = np.array([0.5, 1, 1.5]), {"mass": [0.08, np.nan, np.nan], "stretch": [0.62, 1.18, 1.83]}
    result = rs.calibrate(spring, observed, {"stretch": 0.05, "mass": 0.04}, conditions={"load": loads})
    precision = 0.3**-2 + loads @ loads / 0.05**2
    mean = (0.3**-2 + loads @ observed["stretch"] / 0.05**2) / precision
    odds = 3 / 7 * stats.norm.pdf(0.08, 0.1, 0.04) / stats.norm.pdf(0.08, 0, 0.04)
    assert (result.mean[1], result.std[1]) == pytest.approx((mean, precision**-0.5), abs=0.002)
    assert result.shares["alloy"]["b"] == pytest.approx(odds / (1 + odds), abs=0.04)
    assert set(result.samples[:, 0]) == set(loads) and set(result.samples[:, 2]) == {"a", "b"}
    assert list(result.to_frame().index) == list(result.chains) == ["give", "alloy"] and "'b'" in repr(result)
    assert len(rs.plots.posterior(result).patches) == 4
    assert np.isfinite(rs.plots.measurements(result).lines[0].get_ydata()).sum() == 4


@pytest.mark.slow
@pytest.mark.parametrize("noise", [np.full(4, 0.1), np.array([0.01, 0.3, 0.1, 1])])
def test_the_noise_can_be_estimated(noise):
    rng, A = np.random.default_rng(2), np.array([[1, 0], [0, 10], [3, 3], [1, -1.0]])
    result = rs.calibrate(linear(A), A @ [0.5, -1] + noise * rng.standard_normal((60, 4)), "auto")
    assert result.noise == pytest.approx(noise, rel=0.35, abs=0.01)
    assert (np.abs(result.mean - [0.5, -1]) < 3 * result.std).all()


def test_repeating_an_experiment_does_not_average_the_models_error_away():
    inputs = rs.Inputs([stats.norm()])
    X = inputs.sample(60)
    model = rs.AutoPCE(inputs=inputs).fit(X, X[:, 0] + 0.2 * np.sin(300 * X[:, 0]))
    result = rs.calibrate(model, 0.3 + 0.01 * np.random.default_rng(0).standard_normal(30), 0.01)
    assert result.std[0] == pytest.approx(0.2 / 2**0.5, rel=0.3)


def test_a_close_match_does_not_show_the_models_error_to_be_small(rng):
    """Forty sensors each have an error of their own, which no close match to the prediction can disprove."""
    inputs, gains = rs.Inputs([stats.norm()]), np.linspace(1, 2, 40)
    X = inputs.sample(300)
    model = rs.AutoPCE(inputs=inputs, cv=2).fit(X, X * gains + 0.1 * rng.standard_normal((300, 40)))
    result = rs.calibrate(model, model.predict([[0.3]]), 1e-4)
    assert result.std[0] == pytest.approx(0.1 / np.linalg.norm(gains), rel=0.5)


@pytest.mark.slow
def test_real_runs_lie_in_their_intervals(data):
    table = np.loadtxt(data / "simulators/mit-reactor.csv", delimiter=",", skiprows=1)[:105]
    X, Y = table[:, :6], table[:, 6::8]
    model, noise = rs.Emulator(cv=2).fit(X[:100], Y[:100]), 0.02 * Y.std(axis=0)
    results = [rs.calibrate(model, y, noise) for y in Y[100:] + noise * np.random.default_rng(0).normal(size=(5, 3))]
    low, high = np.stack([result.interval for result in results], axis=1)
    assert np.mean((low <= X[100:]) & (X[100:] <= high)) >= 0.75 and np.mean((high - low) / np.ptp(X, axis=0)) < 0.8


def test_it_warns_when_no_input_explains_the_data():
    model = linear(np.array([[1.0], [1.0]]))
    for observed, noise in (([1, -1], 0.01), ([5.5, 5.5], 0.1), ([[40, 40]] * 2, "auto")):
        with pytest.warns(rs.SurrogateWarning) as caught:
            rs.calibrate(model, observed, noise)
        assert any("No input" in str(each.message) for each in caught)


def test_it_warns_when_it_has_not_converged_or_cannot_tell_the_noise(monkeypatch):
    model = linear(np.eye(2))
    with pytest.warns(rs.SurrogateWarning, match="do not tell their noise"):
        rs.calibrate(model, [0, 1], "auto")
    monkeypatch.setattr(sampler, "MOST_STAGES", 2)
    with pytest.warns(rs.SurrogateWarning) as caught:
        rs.calibrate(model, [0, 1], 1e-4)
    assert any("not converged" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("observed", "noise", "conditions", "message"),
    [
        ([1, 2, 3], 1, None, "shape"),
        ({"strech": 1}, 1, None, "'strech', but the outputs"),
        ({"mass": [1, 2], "stretch": [1]}, 1, None, "equal length"),
        ([np.nan, np.nan], 1, None, "has 0"),
        ([np.inf, 1], 1, None, "infinity"),
        (["a", 1], 1, None, "numbers"),
        *(([1, 0], bad, None, "positive") for bad in (0, -1, [1, 0], np.nan, [[1, 2], [2, 1]])),
        ([1, 0], [1, 1, 1], None, "shape"),
        ([1, 0], "automatic", None, "'auto'"),
        ([1, 0], {"mass": 1}, None, "no value for 'stretch'"),
        ([1, 0], 1, {"lode": 1}, "'lode', but the inputs"),
        ([1, 0], 1, {"load": [1, 2]}, "each of 1 experiments"),
        ([1, 0], 1, {"alloy": "c"}, "'c'"),
        ([1, 0], 1, {"load": 1, "give": 1, "alloy": "a"}, "none is left"),
    ],
)
def test_bad_measurements_are_refused(spring, observed, noise, conditions, message):
    with pytest.raises(ValueError, match=message):
        rs.calibrate(spring, observed, noise, conditions=conditions)


def friction(seed):
    """Experiments on a world with a friction that the simulator, load times gain, lacks. The gain is 2."""
    load = np.linspace(0.1, 3.9, 30)
    return 2 * load / (1 + load / 12) + 0.02 * np.random.default_rng(seed).standard_normal(30), {"load": load}


@pytest.fixture(scope="module")
def frictionless():
    inputs = rs.Inputs({"load": stats.uniform(0, 4), "gain": stats.uniform(1, 2)})
    return rs.AutoPCE(inputs=inputs).fit(X := inputs.sample(30), X.prod(axis=1))


@pytest.mark.parametrize("noise", [0.02, "auto"])
def test_a_missing_effect_is_reported_and_a_discrepancy_takes_it_up(frictionless, noise):
    observed, conditions = friction(0)
    with pytest.warns(rs.SurrogateWarning, match="lacks? (some|an) effect"):
        plain = rs.calibrate(frictionless, observed, noise, conditions=conditions)
    found = rs.calibrate(frictionless, observed, noise, conditions=conditions, discrepancy=True)
    assert plain.interval[1, 1] < 1.7 and found.interval[0, 1] < 2 < found.interval[1, 1]
    assert found.noise == pytest.approx(0.02, rel=0.4)


def test_a_right_simulator_loses_little_to_a_discrepancy_and_gets_no_warning(frictionless, rng):
    load = np.linspace(0.1, 3.9, 30)
    for discrepancy in (False, True):
        observed = 2 * load + 0.02 * rng.standard_normal(30)
        found = rs.calibrate(frictionless, observed, "auto", conditions={"load": load}, discrepancy=discrepancy)
        assert abs(found.mean[1] - 2) < 0.02 and found.std[1] < 0.05
    with pytest.raises(ValueError, match="three or more different"):
        rs.calibrate(frictionless, 2.0, 0.1, discrepancy=True)


def test_a_posterior_against_a_bound_is_reported(frictionless):
    with pytest.warns(rs.SurrogateWarning, match="'gain' is pressed against its prior's bound of 3"):
        rs.calibrate(frictionless, 6.25, 0.1, conditions={"load": 2})


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_a_small_mode_keeps_its_share_among_many_unknowns(seed):
    def seen(X):
        return np.column_stack([X[:, 0] ** 2, X[:, 1:] + 0.5 * np.roll(X[:, 1:], 1, axis=1)])

    inputs = rs.Inputs([stats.norm(0.7, 1)] + [stats.norm()] * 11)
    model = rs.AutoPCE(inputs=inputs).fit(X := inputs.sample(60), seen(X))
    found = rs.calibrate(model, seen(np.r_[2, np.linspace(-1, 1, 11)][None])[0], 0.05, random_state=seed)
    assert np.mean(found.samples[:, 0] < 0) == pytest.approx(1 / (1 + np.exp(2.8)), rel=0.3)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_convergence_is_judged_as_arviz_judges_it(frictionless, rng):
    arviz = pytest.importorskip("arviz")
    walks = lfilter([1], [1, -0.8], rng.standard_normal((4, 500)), axis=1)
    for chains in (walks, walks * [[1], [1], [1], [3]], walks + np.linspace(0, 2, 500), np.exp(walks)):
        assert r_hat(chains[:, :, None])[0] == pytest.approx(arviz.rhat(chains), rel=1e-6)
        assert effective_size(chains[:, :, None])[0] == pytest.approx(arviz.ess(chains), rel=0.05)
    results = [rs.calibrate(frictionless, 4.0, 0.3, random_state=seed) for seed in range(8)]
    assert results[0].ess[1] == pytest.approx(arviz.ess(results[0].chains["gain"]), rel=0.05)
    expected = results[0].std[1] / np.sqrt(np.mean([result.ess[1] for result in results]))
    assert 0.4 < np.std([result.mean[1] for result in results], ddof=1) / expected < 1.8


def test_the_diagnostics_see_chains_that_disagree():
    chains = np.random.default_rng(0).standard_normal((16, 200, 2))
    chains[:8, :, 1] += 2
    assert (
        r_hat(chains)[0] < 1.01 < 1.2 < r_hat(chains)[1]
        and effective_size(chains)[1] < 50 < 1500 < effective_size(chains)[0]
    )


def test_a_model_under_its_posterior_answers_as_the_samples_do():
    """The measurement leaves a thin curve for each level. The load was set, and keeps its own distribution."""
    unknown = {"a": stats.uniform(1, 2), "b": stats.uniform(1, 2), "kind": rs.Categorical(["steel", "brass"])}
    inputs = rs.Inputs(unknown | {"load": stats.uniform(0, 2)})
    X = inputs.sample(50)
    a, b, load = X[:, [0, 1, 3]].astype(float).T
    Y = np.c_[a * b + load + (X[:, 2] == "brass"), (load - a / 2) ** 2]
    model = rs.AutoPCE(inputs=inputs, cv=2).fit(X, Y)
    result = rs.calibrate(model, {"y0": 5.0}, 0.01, conditions={"load": 1.0})
    updated = model.with_inputs(result)
    found, values = rs.moments(updated.with_inputs({"load": 1.0})), model.predict(result.samples)
    assert found.mean == pytest.approx(values.mean(axis=0), rel=0.01)
    assert found.std == pytest.approx(values.std(axis=0), rel=0.02)
    assert updated.inputs_.marginals[3] == inputs.marginals[3]
    assert rs.optimum(updated, output=1, over=["load"]).x[0] == pytest.approx(result.mean[0] / 2, abs=0.02)
    with pytest.raises(ValueError, match="This calibration is of the inputs"):
        linear(np.eye(2)).with_inputs(result)


def test_a_normal_posterior_keeps_its_tails():
    model = linear(np.array([[1.0, 1.0, 1.0]]))
    updated = model.with_inputs(rs.calibrate(model, [1.0], 0.1))
    std = (1 / 3 + 100) ** -0.5
    assert rs.quantiles(updated, stats.norm.cdf(4.5)).values == pytest.approx(100 * std**2 + 4.5 * std, abs=0.3 * std)


def test_a_field_under_its_posterior():
    inputs = rs.Inputs({"k": rs.RandomField(np.linspace(0, 1, 8), 0.5)})
    X = inputs.sample(30)
    model = rs.AutoPCE(inputs=inputs, cv=2).fit(X, X.mean(axis=1))
    found = rs.moments(model.with_inputs(rs.calibrate(model, [1.0], 0.01)))
    assert (found.mean, found.std) == pytest.approx((1, 0.01), abs=0.001)


@pytest.mark.slow
def test_a_posterior_of_samples_is_the_prior_of_a_further_calibration():
    inputs = rs.Inputs([stats.uniform(-1, 2)] * 2)
    X = inputs.sample(30)
    model = rs.AutoPCE(inputs=inputs, cv=2).fit(X, np.c_[np.sum(X**2, axis=1), X[:, 0]])
    ring = model.with_inputs(rs.calibrate(model, {"y0": 0.64}, 0.005))
    in_turn, together = rs.calibrate(ring, {"y1": 0.3}, 0.2), rs.calibrate(model, [0.64, 0.3], [0.005, 0.2])
    assert ring.inputs_.resolution and in_turn.directions.shape[1] == 1
    assert in_turn.mean[0] == pytest.approx(together.mean[0], abs=0.04)
    assert in_turn.std == pytest.approx(together.std, rel=0.15)


def test_runs_near_the_posterior_sharpen_it():
    """Without noise, it is as wide as the model's own error there over the slope."""

    def response(X):
        return np.sin(3 * X[:, 0]) + 4 * X[:, 0] + 0.3 * np.abs(X[:, 0] - 0.2) ** 1.5 + 0.05 * np.sin(25 * X[:, 0])

    inputs, truth = rs.Inputs([stats.uniform()]), np.array([[0.45]])
    coarse = np.linspace(0, 1, 12)[:, None]
    stds = []
    for X in (coarse, np.vstack([coarse, np.linspace(0.42, 0.48, 6)[:, None]])):
        model = rs.Emulator(inputs=inputs, cv=3).fit(X, response(X))
        result = rs.calibrate(model, response(truth), 1e-5)
        local = model.predict(truth, return_std=True)[1] / model.predict_gradient(truth)
        assert result.std[0] == pytest.approx(local.item(), rel=0.3)
        assert abs(result.mean[0] - 0.45) < 4 * result.std[0]
        stds.append(result.std[0])
    assert stds[1] < stds[0]


def test_the_shrinkage_and_the_excess_are_those_of_leaving_each_run_out(rng):
    Z = standardised(rng.standard_normal((12, 3)) @ rng.standard_normal((3, 20)) + 0.3 * rng.standard_normal((12, 20)))
    others = [np.delete(Z, i, axis=0) for i in range(12)]

    def density(white):
        covariances = [(1 - white) * 12 / 11 * each.T @ each + white * np.eye(20) for each in others]
        return sum(stats.multivariate_normal(cov=c).logpdf(12**0.5 * z) for c, z in zip(covariances, Z))

    assert likeliest_white(Z) == max(WHITES, key=density)
    slope, errors = rng.standard_normal(20), [30 * each for each in (Z, *others)]
    whole, *left_out = [0.999 * each.T @ each + (1 + 0.9) * np.eye(20) for each in errors]
    gain, *gains = [np.linalg.solve(each + np.outer(slope, slope), slope) for each in (whole, *left_out)]
    excess = np.sum(np.sum(gains * errors[0], axis=1) ** 2) - gain @ (whole - np.eye(20)) @ gain
    assert mistaken_for_inputs(errors[0], 0.001, slope[None]) ** 2 == pytest.approx(excess * slope[None] ** 2)
