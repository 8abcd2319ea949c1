"""The emulator's accuracy: its scale, its bounds, and responses that no polynomial suits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from benchmarks import cases
from rotsparse import AutoPCE, Emulator, Inputs, SurrogateWarning, datasets, moments, quantiles, sobol_indices
from rotsparse._gp import evidence, process
from rotsparse._stack import cascade
from tests.support import central_differences, error, random_rotation

X, X_TEST = np.split(np.random.default_rng(0).uniform(-1, 1, (1070, 3)), [70])


def test_where_the_expansion_is_exact_so_is_the_emulator():
    problem = datasets.ridge()
    model = Emulator().fit(*problem.sample(50, random_state=0))
    assert error(model, *problem.sample(500, random_state=1)) < 1e-10
    assert sobol_indices(model).exact and model.noise_ < 1e-10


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


def test_rotation_finds_a_kink_that_no_input_lies_along(rng, monkeypatch):
    runs, direction = rng.standard_normal((1100, 8)), random_rotation(rng, 8)[:, 0]
    y = np.abs(runs @ direction - 0.3) + runs @ direction
    y += np.tanh(3 * runs @ direction)
    rotated = error(Emulator(cv=3).fit(runs[:100], y[:100]), runs[100:], y[100:])
    monkeypatch.setattr(cascade, "ROTATIONS", ())
    assert rotated < 0.6 * error(Emulator(cv=3).fit(runs[:100], y[:100]), runs[100:], y[100:])


def test_gradients_count_on_any_scale():
    def simulator(X):
        return np.exp(2 * X[:, 0] + np.sin(2 * X[:, 1]) * X[:, 2])

    few, model = X[:25], Emulator(cv=3)
    without = error(model.fit(few, simulator(few)), X_TEST, simulator(X_TEST))
    model.fit(few, simulator(few), gradients=central_differences(simulator, few))
    assert error(model, X_TEST, simulator(X_TEST)) < without / 2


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


# Each bound is the best rival's median error.
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize(("name", "bound"), [("cantilever", 0.0289), ("fuel-rod", 0.0354), ("flyer", 0.288)])
def test_on_real_simulators_it_is_ahead_and_its_intervals_hold(data, name, bound):
    """From about 100 runs, one seed's coverage scatters by 0.05 about the mean of all."""
    errors, optimism, covered = [], [], []
    for case in (cases.draw(name, seed, data) for seed in range(10)):
        model = Emulator().fit(case.X, case.y)
        scores = case.scores(model)
        errors.append(scores["error"])
        optimism.append(scores["error"] / model.cv_error_)
        covered.append(scores["coverage"])
    assert max(errors) < bound and max(optimism) < 1.5 and np.mean(optimism) < 1.2
    assert 0.86 < np.mean(covered) < 0.95 and min(covered) > 0.75


@pytest.mark.filterwarnings("ignore:.* far outside the runs")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["rod-ejection", "fuel-rod"])
def test_with_a_heavy_tail_it_keeps_up_with_its_polynomial_and_knows_its_error(data, name, seed):
    case = cases.draw(name, seed, data)
    emulator, polynomial = (model.fit(case.X, case.y) for model in (Emulator(), AutoPCE()))
    bound = min(1.1 * case.error(polynomial.predict(case.X_test)), 1.5 * emulator.cv_error_)
    assert case.error(emulator.predict(case.X_test)) < bound


@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize("seed", range(2))
def test_many_terms_that_imitate_a_faint_remainder_do_not_pass_for_exact(seed):
    case = cases.draw("genz-corner", seed)  # exact but for the last digits of its transform's power
    assert case.scores(Emulator().fit(case.X, case.y))["coverage"] > 0.8


def test_a_polynomial_that_outclasses_the_processes_is_as_good_as_that_of_auto_pce():
    case = cases.draw("friedman", 4)  # after two folds the worse candidate leads
    emulator, polynomial = (case.error(m.fit(case.X, case.y).predict(case.X_test)) for m in (Emulator(), AutoPCE()))
    assert emulator < 1.1 * polynomial


@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
def test_a_refit_for_varying_noise_keeps_the_transform_of_the_leading_model():
    case = cases.draw("sparse-axes", 4)  # sparse in y, but one fold misses a term, which looks like such noise
    assert case.error(Emulator().fit(case.X, case.y).predict(case.X_test)) < 0.02


@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(("model", "bound"), [(AutoPCE(), 1.0), (Emulator(), 1e-3)], ids=repr)
def test_a_corner_peak_does_not_blow_up_just_outside_the_runs(model, bound, seed):
    runs = np.random.default_rng(seed).random((3150, 6))
    y = (1 + 5 * runs.sum(axis=1)) ** -7.0
    assert error(model.fit(runs[:150], y[:150]), runs[150:], y[150:]) < bound


def test_a_scale_that_explains_little_does_not_outvote_a_good_polynomial():
    X = np.random.default_rng(0).random((1120, 4))
    y = np.cos([2, 3, 4, 1] * np.arccos(2 * X - 1)).prod(axis=1)  # Chebyshev polynomials, which no process follows
    model = Emulator().fit(X[:120], y[:120])
    assert len({record["scale"] for record in model.history_}) == 2
    assert error(model, X[120:], y[120:]) < 0.3


@pytest.mark.filterwarnings("ignore:.* far outside the runs")
@pytest.mark.parametrize("seed", range(3))
def test_a_product_of_powers_is_nearly_exact_and_its_intervals_hold(seed):
    case = cases.draw("beam", seed)  # its polynomials have a held-out error of 1e-5, and are far worse on new runs
    scores = case.scores(Emulator().fit(case.X, case.y))
    assert scores["error"] < 5e-5 and scores["coverage"] > 0.85


@pytest.mark.filterwarnings("ignore:.* far outside the runs")
def test_a_response_whose_square_is_a_polynomial_is_exact():
    case = cases.draw("even-radial", 0)
    assert case.error(Emulator().fit(case.X, case.y).predict(case.X_test)) < 1e-12


@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize("seed", range(3))
def test_a_few_spikes_among_zeros_leave_it_about_as_good_as_the_mean(seed):
    rng = np.random.default_rng(seed)
    X = rng.random((5200, 4))
    y = np.exp(5 * X.sum(axis=1) - 5) * (X[:, :2] < 0.2).all(axis=1)
    model = Emulator().fit(X[:200], y[:200])
    assert np.std(model.predict(X[200:]) - y[200:]) < 1.15 * y[200:].std()


@pytest.mark.filterwarnings("ignore:.* far outside the runs")
def test_of_only_two_models_the_one_whose_folds_blow_up_gets_no_weight():
    case = cases.draw("sulfur", 1)  # its polynomial has a held-out error of 3e-4, and one of 0.2 on new runs
    assert case.error(Emulator().fit(case.X, case.y).predict(case.X_test)) < 1e-4


@pytest.mark.parametrize("seed", range(3))
def test_a_hinge_in_a_tail_is_not_followed_wildly_beyond_the_runs(seed):
    case = cases.draw("contact", seed)
    assert case.error(Emulator().fit(case.X, case.y).predict(case.X_test)) < 0.3


@pytest.mark.parametrize(("jitter", "bound"), [(1e-16, 1e-6), (1e-6, 0.1)])
@pytest.mark.parametrize("seed", range(2))
def test_runs_that_crowd_at_a_floor_do_not_lure_it_into_their_logarithm(jitter, bound, seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((1100, 8))
    y = np.maximum(X @ random_rotation(rng, 8)[:, 0], 0.3) + jitter * np.sin(1e3 * X[:, 0])
    assert error(Emulator(cv=3).fit(X[:100], y[:100]), X[100:], y[100:]) < bound


@pytest.mark.parametrize(
    ("d", "n", "waves"),
    [(1, 60, lambda X: X[:, 0] * np.cos(88 * X[:, 0])), (2, 150, lambda X: np.sin(40 * X[:, 0]) * (1 + X[:, 1]))],
)
def test_waves_that_the_runs_resolve_are_followed(d, n, waves):
    inputs = Inputs([stats.uniform()] * d)
    X, new = inputs.sample(n), inputs.sample(1000, random_state=1)
    assert error(Emulator(inputs=inputs).fit(X, waves(X)), new, waves(new)) < 0.01


@pytest.mark.parametrize("seed", range(5))
def test_noise_that_varies_is_found_without_replicates(seed):
    rng, inputs = np.random.default_rng(seed), Inputs([stats.uniform()] * 3)
    X, new = inputs.sample(250), inputs.sample(4000, random_state=1)
    y, truth = (np.sin(4 * x[:, 0]) + (0.02 + 0.4 * x[:, 1] ** 3) * rng.standard_normal(len(x)) for x in (X, new))
    lower, upper = Emulator(inputs=inputs).fit(X, y).predict_interval(new)
    assert np.mean(((lower <= truth) & (truth <= upper))[new[:, 1] > 0.8]) > 0.75
