"""What the emulator says about its own error."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import RepeatedKFold

import rotsparse as rs
from rotsparse import (
    Emulator,
    Inputs,
    SurrogateWarning,
    exceedance_probability,
    moments,
    shapley_effects,
    sobol_indices,
)

INPUTS = Inputs([stats.uniform(-1, 2)] * 2)
HOLE, X_TEST = np.array([[0.3, -0.1]]), INPUTS.sample(2000, random_state=9)
X = (lambda X: X[np.linalg.norm(X - HOLE, axis=1) > 0.45])(INPUTS.sample(80))


def kinked(X):
    return np.abs(X[:, 0] - 0.3 * X[:, 1]) + np.sin(3 * X[:, 1])


def smooth(X):
    return np.exp(X[:, 0]) * np.cos(2 * X[:, 1])


@pytest.fixture(scope="module", params=[kinked, smooth])
def function(request):
    return request.param


@pytest.fixture(scope="module")
def model(function):
    return Emulator(inputs=INPUTS).fit(X, function(X))


def test_without_noise_it_is_sure_at_the_runs_less_so_in_a_hole_and_lost_far_away(model, function):
    values, at_runs = model.predict(X, return_std=True)
    in_hole = model.predict(HOLE, return_std=True)[1][0]
    assert at_runs.max() < in_hole / 5 and np.abs(values - function(X)).max() < in_hole / 5
    with pytest.warns(SurrogateWarning, match="far outside"):
        assert model.predict([[4.0, 4.0]], return_std=True)[1] > 5 * in_hole


def test_draws_agree_with_the_intervals_and_pass_through_the_runs(model, function):
    points = np.vstack([HOLE, X_TEST[:40]])
    draws, (lower, upper) = model.sample_y(points, 2000, random_state=0), model.predict_interval(points, 0.8)
    assert np.mean((lower[:, None] < draws) & (draws < upper[:, None])) == pytest.approx(0.8, abs=0.05)
    assert np.abs(model.sample_y(X, 5) - function(X)[:, None]).max() < (upper - lower)[0] / 5


def test_a_draw_is_one_function(model):
    near = np.vstack([HOLE, HOLE + 1e-3])
    draws = model.sample_y(near, 50, random_state=1)
    assert np.corrcoef(draws)[0, 1] > 0.99
    assert_allclose(model.sample_y(np.vstack([X_TEST, near]), 50, random_state=1)[-2:], draws, atol=1e-7)


@pytest.mark.slow
def test_statistics_match_the_simulators_and_their_intervals_hold_them(model, function):
    A, B = np.hsplit(Inputs(INPUTS.marginals * 2).sample(2**16, method="sobol"), 2)
    y, found, indices = function(A), moments(model, confidence=0.99), sobol_indices(model, confidence=0.99)
    total = np.mean((function(np.column_stack([B[:, 0], A[:, 1]])) - y) ** 2) / 2 / y.var()
    assert_allclose([found.mean, found.std, indices.total[0]], [y.mean(), y.std(), total], atol=0.02)
    assert found.mean_interval[0] - 1e-5 < y.mean() < found.mean_interval[1] + 1e-5
    assert indices.total_interval[0][0] < total < indices.total_interval[1][0] < total + 0.1
    assert shapley_effects(model).values[0] == pytest.approx((indices.first[0] + total) / 2, abs=0.02)
    assert exceedance_probability(model, np.quantile(y, 0.9)).probability == pytest.approx(0.1, abs=0.01)


def test_noise_is_measured_in_the_users_units_and_is_in_the_intervals(rng):
    runs, new = np.split(rng.uniform(-1, 1, (2120, 4)), [120])
    y, y_new = (50 * (kinked(x) + 0.1 * rng.standard_normal(len(x))) for x in (runs, new))
    model = Emulator().fit(runs, y)
    lower, upper = model.predict_interval(new)
    assert model.noise_ == pytest.approx(5, rel=0.3)
    assert 0.85 < np.mean((lower < y_new) & (y_new < upper)) < 0.96
    # Means, since under an output transform the noise in the user's units varies with the prediction.
    assert model.sample_y(runs, 200).std(axis=1).mean() < model.noise_ < model.predict(runs, return_std=True)[1].mean()


@pytest.mark.parametrize("noise", [0, 0.05])
def test_replicates_tell_noise_from_what_the_model_misses(rng, noise):
    runs = rng.uniform(-1, 1, (40, 4)).repeat(3, axis=0)
    y = 3 * runs[:, 0] + 0.5 * np.sin(40 * runs.sum(axis=1)) + noise * rng.standard_normal(120)
    model = Emulator(cv=3).fit(runs, y)
    assert model.noise_ == pytest.approx(noise, rel=0.25)
    assert np.median(model.predict(rng.uniform(-1, 1, (50, 4)), return_std=True)[1]) > 0.25


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [1, 10])
def test_intervals_follow_noise_that_varies(replicates, rng, tmp_path):
    def run(x):
        return np.sin(6 * x) + 0.02 * 20**x * rng.standard_normal(len(x))

    x = np.linspace(0.01, 0.99, 200 // replicates).repeat(replicates)
    covered = []
    for _ in range(4):  # a fifth of the range has too few runs to settle the coverage of a single fit
        rs.save(Emulator(inputs=[stats.uniform()]).fit(x[:, None], run(x)), tmp_path / "model.json")
        model = rs.load(tmp_path / "model.json")
        for low in (0, 0.8):
            new = rng.uniform(low, low + 0.2, 3000)
            (lower, upper), y = model.predict_interval(new[:, None]), run(new)
            covered.append(np.mean((lower < y) & (y < upper)))
        assert model.noise_ == pytest.approx(np.sqrt(np.mean((0.02 * 20**x) ** 2)), rel=0.2)
    assert all(0.83 < each < 0.99 for each in np.reshape(covered, (-1, 2)).mean(axis=0))


@pytest.mark.filterwarnings("ignore:The model explains little")
def test_replicates_that_tie_by_chance_are_no_copies(rng):
    model = Emulator(cv=2).fit(rng.random((20, 2)).repeat(10, axis=0), rng.integers(2, size=200).astype(float))
    assert model.noise_ == pytest.approx(0.5, rel=0.1)


def test_repeated_folds_support_no_higher_confidence(rng):
    model = rs.AutoPCE(cv=RepeatedKFold(n_repeats=5, random_state=0)).fit(
        X[:20], X[:20, 0] + 0.1 * rng.standard_normal(20)
    )
    with pytest.warns(SurrogateWarning, match="20 held-out runs support"):
        assert np.isinf(model.predict_interval(X[:1], 0.99)).all()


@pytest.mark.filterwarnings("ignore:The model explains little")
def test_five_fine_runs_get_a_warning():
    is_fine = np.arange(30) < 5
    with pytest.warns(SurrogateWarning, match="Only 5 runs have the highest fidelity"):
        Emulator(cv=2).fit(X[:30], smooth(X[:30]) + is_fine * X[:30, 0] ** 2, fidelity=is_fine * 1)
