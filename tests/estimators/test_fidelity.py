"""Coarse runs beside fine ones."""

import numpy as np
import pytest
from scipy import stats

import rotsparse as rs
from benchmarks.accuracy.pairs import PAIRS

INPUTS = rs.Inputs([stats.norm()] * 10)
TEST = INPUTS.sample(500, random_state=9)


def response(X, error=0.0):
    a, b = (X @ np.linalg.qr(np.random.default_rng(0).standard_normal((10, 2)))[0]).T
    return (1 + error * a / 2) * (a**2 + a * b - b) + 3 * error


def fitted(*levels, **settings):
    X, y = (np.concatenate(each) for each in zip(*levels))
    fidelity = np.repeat(np.arange(len(levels)), [len(y) for _, y in levels])
    return rs.Emulator(inputs=INPUTS, **{"cv": 3} | settings).fit(X, y, fidelity=fidelity)


def error(model):
    return np.sqrt(np.mean((model.predict(TEST) - response(TEST)) ** 2)) / response(TEST).std()


FINE, COARSE = INPUTS.sample(20, random_state=1), INPUTS.sample(200, random_state=2)


@pytest.fixture(scope="module")
def both():
    return fitted((COARSE, response(COARSE, 0.2)), (FINE, response(FINE)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The model explains little")
def test_coarse_runs_help_and_noise_does_no_harm(both):
    alone = rs.Emulator(inputs=INPUTS, cv=3).fit(FINE, response(FINE))
    noise = fitted((COARSE[:60], np.random.default_rng(0).standard_normal(60)), (FINE, response(FINE)))
    assert error(both) < 0.2 * error(alone) and noise.predict(TEST) == pytest.approx(alone.predict(TEST))
    assert [record["helps"] for model in (both, noise) for record in model.history_ if "helps" in record] == [1, 0]


def test_errors_and_statistics_are_those_of_the_finest_level(both):
    lower, upper = both.predict_interval(TEST)
    assert np.mean((lower <= response(TEST)) & (response(TEST) <= upper)) > 0.75
    assert rs.moments(both).mean == pytest.approx(1, abs=0.1) and error(both) < 3 * both.cv_error_


def test_its_gradient_and_its_file(both, tmp_path):
    steps = [both.predict(TEST[:5] + step) - both.predict(TEST[:5] - step) for step in 1e-4 * np.eye(10)]
    assert both.predict_gradient(TEST[:5]) == pytest.approx(np.transpose(steps) / 2e-4, abs=1e-3)
    rs.save(both, tmp_path / "model.json")
    assert np.array_equal(rs.load(tmp_path / "model.json").predict(TEST, True), both.predict(TEST, True))


def test_a_fold_leaves_out_the_coarse_twins():
    """The levels share a wiggle that no model can learn, so only a twin could predict it."""
    X = np.random.default_rng(0).uniform(size=(60, 2))
    y = np.sin(6 * X[:, 0]) + 0.3 * np.sin(1e4 * X[:, 1])
    model = rs.Emulator(cv=3).fit(np.vstack([X, X[:24]]), np.append(y, 2 * y[:24]), fidelity=np.arange(84) >= 60)
    assert 0.2 < model.cv_error_ < 0.6


@pytest.mark.slow
def test_three_levels_and_several_outputs_with_bounds_on_the_finest():
    def curves(X, error):
        return np.exp(np.sin(4 * X[:, :1]) * np.linspace(0.8, 1, 5) + X[:, 1:]) * (1 + error * X[:, 1:]) - 9 * error

    inputs = rs.Inputs([stats.uniform()] * 2)
    X, fidelity = (
        np.vstack([inputs.sample(n, random_state=n) for n in (50, 16, 8)]),
        np.repeat([1, 10, 100], [50, 16, 8]),
    )
    Y = np.vstack([curves(X[fidelity == level], error) for level, error in ((1, 0.3), (10, 0.1), (100, 0))])
    model, new = rs.Emulator(inputs=inputs, cv=2, bounds=(0, None)).fit(X, Y, fidelity=fidelity), inputs.sample(100)
    assert np.sqrt(np.mean((model.predict(new) - curves(new, 0)) ** 2)) < 0.05 * curves(new, 0).std()
    assert model.select_output(3).predict(new) == pytest.approx(model.predict(new)[:, 3])


@pytest.mark.parametrize(
    ("fidelity", "message"),
    [
        (["low"] * 20, "numbers"),
        ([0, 1], "shape"),
        ([np.nan] + [0] * 19, "NaN"),
        (np.arange(20), "20 different"),
        ([0] * 18 + [1] * 2, "3 runs of fidelity 1"),
    ],
)
def test_bad_levels_are_refused(fidelity, message):
    with pytest.raises(ValueError, match=message):
        rs.Emulator().fit(FINE, response(FINE), fidelity=fidelity)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Only 5 runs", "ignore:The model explains little")  # by folds of four runs
@pytest.mark.parametrize("seed", range(6))
def test_a_gain_and_a_line_are_learned_from_five_fine_runs(seed):
    fine, coarse, distributions, *_ = PAIRS["forrester"]
    C, X, new = (rs.Inputs(distributions).sample(n, random_state=seed) for n in (20, 5, 200))
    model = rs.Emulator(inputs=distributions).fit(np.r_[C, X], np.r_[coarse(C), fine(X)], fidelity=np.arange(25) >= 20)
    assert np.sqrt(np.mean((model.predict(new) - fine(new)) ** 2)) < 0.02 * fine(new).std()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
def test_a_correction_with_more_parameters_than_runs_does_not_flatter_itself():
    fine, coarse, distributions, n_fine, n_coarse = PAIRS["currin"]
    inputs, covered = rs.Inputs(distributions), []
    for seed in range(6):
        X, C, new = (inputs.sample(n, random_state=3 * seed + i) for i, n in enumerate([n_fine, n_coarse, 1000]))
        C = np.vstack([C[n_fine:], X])
        model = rs.Emulator().fit(np.r_[C, X], np.r_[coarse(C), fine(X)], fidelity=np.arange(70) >= n_coarse)
        lower, upper = model.predict_interval(new)
        covered.append(np.mean((lower <= fine(new)) & (fine(new) <= upper)))
    assert min(covered) > 0.75 and np.mean(covered) > 0.85


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize("smooth", [np.square, np.sin], ids=["exact", "smooth"])
def test_a_coarse_level_is_used_where_it_alone_has_runs(smooth, rng):
    """The response bends up beyond the fine runs, which on their own give an all but exact model."""

    def fine(X):
        return X[:, 0] + smooth(X[:, 1]) + 30 * np.maximum(X[:, 0] - 0.75, 0) ** 2

    C, X, new = rng.random((60, 2)), rng.random((18, 2)) * [0.7, 1], rng.uniform(0.05, 0.95, (200, 2))
    y = np.r_[0.6 * fine(C) + 3 * C[:, 0], fine(X)]
    model = rs.Emulator(cv=3).fit(np.r_[C, X], y, fidelity=np.arange(78) >= 60)
    assert np.sqrt(np.mean((model.predict(new) - fine(new)) ** 2)) < 0.1 * fine(new).std()


@pytest.mark.parametrize(("coordinates", "name"), [(None, "'y1'"), (np.arange(2), "'y'")], ids=["numbers", "a curve"])
def test_an_output_without_fine_runs_is_refused_by_name(coordinates, name):
    Y = np.c_[response(COARSE), COARSE[:, 0]]
    Y[:8, 1] = np.nan
    with pytest.raises(ValueError, match=f"{name} has 0 runs of the highest fidelity"):
        rs.Emulator(inputs=INPUTS, coordinates=coordinates).fit(COARSE, Y, fidelity=np.arange(len(Y)) < 8)
