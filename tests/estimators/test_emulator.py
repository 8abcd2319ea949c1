"""The emulator's accuracy: its scale, its bounds, and responses that no polynomial suits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks import functions
from rotsparse import AutoPCE, Emulator, Inputs, SurrogateWarning, datasets, moments, quantiles, sobol_indices
from rotsparse._gp import evidence, process
from tests.support import central_differences, error

X, X_TEST = np.split(np.random.default_rng(0).uniform(-1, 1, (1070, 3)), [70])


def test_where_the_expansion_is_exact_so_is_the_emulator():
    problem = datasets.ridge()
    model = Emulator().fit(*problem.sample(50, random_state=0))
    assert error(model, *problem.sample(500, random_state=1)) < 1e-10
    assert sobol_indices(model).exact and model.noise_ < 1e-10


@pytest.mark.filterwarnings("ignore:.* far outside the runs")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("marginals", "function"),
    [
        (functions.DISTRIBUTIONS[functions.beam], functions.beam),
        ([stats.uniform(1, 2)] * 4, lambda X: -3 * np.prod(X ** [0.7, -1.3, 2.2, 0.1], axis=1)),
        ([stats.norm()] * 3, lambda X: np.exp(X[:, 0] * X[:, 1] - X[:, 2] ** 2)),
        ([stats.lognorm(0.5)] * 3, lambda X: X[:, 0] * X[:, 1] + X[:, 2]),
    ],
    ids=["beam", "negative product", "exponential", "lognormal inputs"],
)
def test_products_of_powers_and_polynomials_in_logs_or_not_are_exact(marginals, function, seed):
    inputs = Inputs(marginals)
    runs, new = inputs.sample(50, random_state=seed), inputs.sample(500, random_state=9)
    model = Emulator(inputs=inputs).fit(runs, function(runs))
    assert model.history_[0]["status"] == "exact" and error(model, new, function(new)) < 1e-10


@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize("seed", range(2))
def test_a_signed_output_with_heavy_tails_is_fitted_under_asinh(seed):
    runs, new = np.split(np.random.default_rng(seed).standard_normal((600, 30)), [100])
    y, truth = (np.sinh(x @ np.cos(np.arange(30)) / 3) for x in (runs, new))
    model = Emulator().fit(runs, y)
    assert model.history_[0]["scale"].startswith("asinh") and error(model, new, truth) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(
    "link",
    [lambda s: np.exp(3 * s), lambda s: -np.exp(2 * s), lambda s: 7 + np.exp(2 * s), lambda s: (4 + s) ** -5],
    ids=["logs", "negative", "shifted", "power"],
)
def test_it_finds_the_scale_on_which_the_response_is_simple(link):
    def simulator(X):
        return link(X[:, 0] * X[:, 1] + np.sin(X[:, 2]) + 0.5 * X[:, 0] ** 2)

    emulator, polynomial = (error(m.fit(X, simulator(X)), X_TEST, simulator(X_TEST)) for m in (Emulator(), AutoPCE()))
    assert emulator < min(0.01, polynomial / 5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_sixty_runs_give_the_low_tail_of_a_rate_that_spans_decades(seed):
    inputs = Inputs(
        [stats.uniform(500, 600), stats.norm(1.2e5, 8e3), stats.lognorm(0.5, scale=1e9), stats.uniform(1, 2)]
    )

    def rate(X):
        temperature, energy, factor, pressure = X.T
        return factor * np.exp(-energy / 8.314 / temperature) * pressure / (1 + pressure)

    runs, many = inputs.sample(60, random_state=seed), inputs.sample(2**17, method="sobol")
    model = Emulator(inputs=inputs).fit(runs, rate(runs))
    assert quantiles(model, 0.01).values == pytest.approx(np.quantile(rate(many), 0.01), rel=0.1)
    assert model.predict_interval(many[:5000], 0.99)[0].min() > 0


def test_nothing_leaves_the_bounds_of_each_output(rng):
    share = np.clip(0.5 + X[:, 0] + 0.05 * rng.standard_normal(70), 0, 1)
    Y = pd.DataFrame({"share": share, "loss": -np.abs(X[:, 1] + X[:, 2])})
    model = Emulator(bounds={"share": (0, 1), "loss": (None, 0)}, cv=3).fit(X, Y)
    for values in (model.predict(X_TEST), *model.predict_interval(X_TEST, 0.999), *model.sample_y(X_TEST, 20).T):
        share, loss = values.reshape(2, -1) if len(values) == 2 else values.T
        assert share.min() >= 0 and share.max() <= 1 and loss.max() <= 0
    assert model.select_output("loss").bounds == (None, 0)


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ((0, None), r"leaves its bounds \(0.0, None\) in row 4 .*-0.25"),
        ((1, 0), "low below high"),
        ((0, np.nan), "low below high"),
        (3, "must be pairs"),
        ([(0, 1), (0, 1)], "2 pairs for 1 outputs"),
        ({"z": (0, 1)}, "names 'z'"),
    ],
)
def test_wrong_bounds_and_runs_outside_them_are_named(bounds, cause):
    with pytest.raises(ValueError, match=cause):
        Emulator(bounds=bounds).fit(X, np.where(np.arange(70) == 4, -0.25, X[:, 0] ** 2))


def test_a_plateau_keeps_its_edge():
    def overflow(X):
        return np.maximum(X[:, 0] + X[:, 1] ** 2 + 0.5 * np.sin(X[:, 2]) - 0.3, 0)

    assert error(Emulator().fit(X, overflow(X)), X_TEST, overflow(X_TEST)) < 0.01


def test_gradients_count_on_any_scale():
    def simulator(X):
        return np.exp(2 * X[:, 0] + np.sin(2 * X[:, 1]) * X[:, 2])

    few, model = X[:25], Emulator(cv=3)
    without = error(model.fit(few, simulator(few)), X_TEST, simulator(X_TEST))
    model.fit(few, simulator(few), gradients=central_differences(simulator, few))
    assert error(model, X_TEST, simulator(X_TEST)) < without / 2


@pytest.mark.slow
def test_a_field_shares_its_fit_and_its_errors():
    def field(X):
        return np.exp(np.outer(np.abs(X[:, 0]) + X[:, 1], np.linspace(0.5, 1.5, 40)) + 0.3 * X[:, 2:])

    model = Emulator(cv=2).fit(X, field(X))
    assert error(model, X_TEST, field(X_TEST)).max() < 0.1
    assert len({tuple(record["outputs"]) for record in model.history_}) < 8
    one, (values, stds) = model.select_output(20), model.predict(X_TEST, return_std=True)
    assert_allclose(one.predict(X_TEST, return_std=True), [values[:, 20], stds[:, 20]], rtol=1e-2)
    assert_allclose(moments(model).mean[20], moments(one).mean, rtol=1e-2)
    assert model.sample_y(X_TEST[:3], 7).shape == (3, 40, 7) and model.noise_.shape == (40,)


def test_runs_past_the_inducing_points_still_count(rng, monkeypatch):
    y = np.abs(X_TEST[:, 0]) + X_TEST[:, 1] + 0.2 * rng.standard_normal(1000)
    monkeypatch.setattr(process, "MOST_INDUCING", 60)
    monkeypatch.setattr(evidence, "SEARCH_RUNS", 100)
    model = Emulator(cv=2).fit(X_TEST, y)
    own = [record["cv_error"] for record in model.history_ if record["candidate"].startswith("Gaussian process")]
    assert min(own) < 1.05 * 0.2 / y.std()  # sixty runs alone leave over 1.1 times the noise


def test_a_constant_output_is_certain():
    with pytest.warns(SurrogateWarning, match="constant"):
        model = Emulator().fit(X, np.full(70, 2.5))
    assert_array_equal(model.predict(X_TEST[:2], return_std=True), [[2.5, 2.5], [0, 0]])
    assert_array_equal(model.sample_y(X_TEST[:2]), [[2.5], [2.5]])


def test_an_input_taken_in_logs_may_be_asked_below_zero(rng):
    runs = np.exp(rng.uniform(-6, 0, (40, 2)))
    model = Emulator(cv=2).fit(runs, np.abs(np.log(runs).sum(axis=1) + 5))
    with pytest.warns(SurrogateWarning, match="far outside"):
        assert np.isfinite(model.predict([[-5.0, 0.1]], return_std=True)).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_few_spikes_among_zeros_leave_it_about_as_good_as_the_mean(seed):
    rng = np.random.default_rng(seed)
    X = rng.random((5200, 4))
    y = np.exp(5 * X.sum(axis=1) - 5) * (X[:, :2] < 0.2).all(axis=1)
    model = Emulator().fit(X[:200], y[:200])
    assert np.std(model.predict(X[200:]) - y[200:]) < 1.15 * y[200:].std()


@pytest.mark.parametrize(
    ("d", "n", "waves"),
    [(1, 60, lambda X: X[:, 0] * np.cos(88 * X[:, 0])), (2, 150, lambda X: np.sin(40 * X[:, 0]) * (1 + X[:, 1]))],
)
def test_waves_that_the_runs_resolve_are_followed(d, n, waves):
    inputs = Inputs([stats.uniform()] * d)
    X, new = inputs.sample(n), inputs.sample(1000, random_state=1)
    assert error(Emulator(inputs=inputs).fit(X, waves(X)), new, waves(new)) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(5))
def test_noise_that_varies_is_found_without_replicates(seed):
    rng, inputs = np.random.default_rng(seed), Inputs([stats.uniform()] * 3)
    X, new = inputs.sample(250), inputs.sample(4000, random_state=1)
    y, truth = (np.sin(4 * x[:, 0]) + (0.02 + 0.4 * x[:, 1] ** 3) * rng.standard_normal(len(x)) for x in (X, new))
    lower, upper = Emulator(inputs=inputs).fit(X, y).predict_interval(new)
    assert np.mean(((lower <= truth) & (truth <= upper))[new[:, 1] > 0.8]) > 0.75
