"""Past its runs a model is never far wrong: it is followed only as far as they support."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.ensemble import ExtraTreesRegressor

import rotsparse as rs
from benchmarks import awkward_tables
from tests.support import central_differences, error

BOTH = pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")

SAMPLES = [
    lambda rng, n: rng.random(n),
    lambda rng, n: rng.standard_normal(n),
    lambda rng, n: rng.standard_t(1.5, n),
    lambda rng, n: rng.lognormal(0, 2, n),
    lambda rng, n: rng.exponential(size=n) * (rng.random(n) > 0.5),
    lambda rng, n: rng.integers(4, size=n),
    lambda rng, n: rng.normal(10 * (rng.random(n) > 0.9), 0.3),
]
EFFECTS = [np.tanh, np.arcsinh, lambda x: np.sqrt(np.abs(x)), lambda x: np.sin(3 * x), lambda x: 1.0 * (x > 0.5)]
LINKS = [lambda s: s, lambda s: np.exp(np.tanh(s / 3) * 6), lambda s: np.maximum(s, 0), lambda s: np.exp(-5 * s**2)]


def kinked(X):
    return np.abs(X[:, 0] - 0.4) + np.tanh(5 * (X[:, 1] - X[:, 2]))


def random_table(seed):
    rng = np.random.default_rng(seed)
    n, d = rng.integers(20, 70), rng.integers(1, 6)
    X = np.column_stack([rng.choice(SAMPLES)(rng, n + 1000) for _ in range(d)]).astype(float)
    effects = np.column_stack([rng.choice(EFFECTS)(x) for x in X.T])
    signal = effects @ rng.standard_normal(d) + effects[:, 0] * effects[:, -1]
    y = rng.choice(LINKS)(signal - np.median(signal) + rng.choice([0, 0.1]) * rng.standard_normal(len(X)))
    return X[:n], y[:n], X[n:], y[n:]


def worse_of_trees_and_mean(X, y, X_test, y_test):
    trees = ExtraTreesRegressor(30, random_state=0).fit(X, y)
    return max(error(trees, X_test, y_test), np.sqrt(np.mean((y_test - y.mean()) ** 2)) / y_test.std())


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("seed", range(12))
def test_a_random_table_is_never_far_wrong(regressor, seed):
    X, y, X_test, y_test = random_table(seed)
    assert error(regressor().fit(X, y), X_test, y_test) <= 1.5 * worse_of_trees_and_mean(X, y, X_test, y_test)


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("name", ["inputs often zero", "Student's inputs", "Cauchy's inputs"])
def test_heavy_tails_neither_explode_nor_leave_only_the_mean(regressor, name):
    case = awkward_tables.draw(name, 0)
    assert error(regressor().fit(case.X, case.y), case.X_test, case.y_test) < 0.7


@BOTH
def test_far_from_the_runs_predictions_level_off_and_intervals_widen(regressor, rng):
    X, directions = rng.random((80, 3)), rng.choice([-1, 1], (30, 3))
    model = regressor().fit(X, y := kinked(X))
    just_outside = rng.uniform(-0.15, 1.15, (1000, 3))
    assert error(model, just_outside, kinked(just_outside)) < 0.5
    widths = []
    for distance in (0.4, 1, 10):
        points = 0.5 + distance * directions
        lower, upper = model.predict_interval(points)
        assert np.mean((lower <= kinked(points)) & (kinked(points) <= upper)) > 0.5
        widths.append(np.median(upper - lower))
    assert (np.diff(widths) > 0).all()
    assert np.abs(model.predict(1e6 * directions) - y.mean()).max() < 20 * np.ptp(y)


@BOTH
def test_an_exact_polynomial_has_no_limits_and_a_noisy_line_goes_on(regressor, rng):
    X, far = rng.random((40, 2)), np.array([[30.0, -50.0]])
    assert_allclose(regressor().fit(X, X[:, 0] ** 3 * X[:, 1]).predict(far), -50 * 30**3, rtol=1e-7)
    line = regressor().fit(X, X @ [1, 2] + 0.003 * rng.standard_normal(40))
    assert_allclose(line.predict([[3, 4]]), 11, rtol=0.1)


@BOTH
def test_gradients_are_those_of_the_limited_model(regressor, rng):
    X, points = rng.random((60, 3)), 0.5 + rng.uniform(-1, 1, (40, 3)) * np.geomspace(1, 50, 40)[:, None]
    model = regressor().fit(X, kinked(X))
    gradients = model.predict_gradient(points)
    assert (gradients == 0).any()
    assert_allclose(gradients, central_differences(model.predict, points), atol=1e-4 * np.abs(gradients).max())


@pytest.mark.slow
@pytest.mark.parametrize("marginal", [stats.norm(), stats.t(2), stats.lognorm(1.5)], ids=["normal", "t", "lognormal"])
def test_a_limited_polynomial_has_the_exact_statistics_of_its_predictions(marginal):
    inputs = rs.Inputs([marginal] * 2)
    X, sample = inputs.sample(70), inputs.sample(2**18, method="sobol")
    model = rs.AutoPCE(inputs=inputs).fit(X, np.tanh(2 * X[:, 0]) + np.arctan(X[:, 1]))
    values, found = model.predict(sample), rs.moments(model)
    assert (np.clip(sample, *model.expansion_.limits.inputs) != sample).any()
    assert_allclose(model.expansion_.predict(sample), values)
    is_output_clipped = np.isin(values, model.expansion_.limits.outputs).any()  # no formula allows for that
    assert is_output_clipped or found.standard_error["variance"] == 0
    assert_allclose([found.mean, found.variance], [values.mean(), values.var()], atol=2e-3 * values.var())
    assert rs.exceedance_probability(model, values.max() + 0.5 * values.std()).probability < 1e-4


@pytest.mark.slow
def test_outputs_that_fall_to_the_smallest_floats_are_fitted(rng):
    X, at = rng.uniform(0.2, 0.3, (240, 2)), np.linspace(0.2, 0.9, 8)
    Y = np.exp(-(((at - X[:, :1]) / (0.08 * X[:, 1:])) ** 2))
    assert 0 < Y[Y > 0].min() < 1e-300
    missed = rs.Emulator(cv=2).fit(X[:40], Y[:40]).predict(X[40:]) - Y[40:]
    assert np.sqrt(np.mean(missed**2)) < 0.3 * np.sqrt(Y.var(axis=0).mean())


def test_intervals_stay_near_the_runs_where_a_model_of_y_dips_under_a_tiny_floor():
    case = awkward_tables.draw("foot of a front", 4)  # here all its processes are those of a logit
    lower, upper = rs.Emulator().fit(case.X, case.y).predict_interval(case.X_test)
    assert np.mean(upper - lower) < np.ptp(case.y) and np.mean((lower <= case.y_test) & (case.y_test <= upper)) > 0.8
