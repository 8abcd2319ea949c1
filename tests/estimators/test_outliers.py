"""A few runs that those around them contradict are left out and listed. Runs that agree with each other are kept."""

import itertools
import pickle
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from rotsparse._data.outliers import wrong_runs
from rotsparse._data.ties import find_ties
from tests.support import SEEDS, error

BOTH = pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
CUBE = rs.Inputs([stats.uniform()] * 3)
X, NEW = CUBE.sample(80), CUBE.sample(1000, random_state=1)


def smooth(X):
    return np.sin(3 * X[:, 0]) + X[:, 1] ** 2 + X[:, 2] * X[:, 0] + 3


def spoilt(rows, change):
    y = smooth(X)
    y[rows] = change(y[rows])
    return y


FAULTS = {
    "tenfold": ([5], lambda y: 10 * y),
    "slightly off": ([17], lambda y: y + 0.5),
    "zero": ([33], lambda y: 0 * y),
    "several kinds": ([2, 7, 9], lambda y: [1e20, -50, 30]),
    "a scattered error code": (list(range(3, 80, 11)), lambda y: -9999),
}


@BOTH
@pytest.mark.parametrize("fault", FAULTS)
def test_wrong_runs_are_listed_and_do_not_spoil_the_fit(regressor, fault):
    rows, change = FAULTS[fault]
    with pytest.warns(rs.SurrogateWarning, match=rf"in row {', '.join(map(str, rows))} \(counting"):
        model = regressor(inputs=CUBE).fit(X, spoilt(rows, change))
    assert model.outliers_.tolist() == rows
    assert error(model, NEW, smooth(NEW)) < 0.01


@pytest.mark.slow
@BOTH
@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_peak_that_several_runs_lie_on_is_kept(regressor, seed):
    X = rs.Inputs([stats.uniform()] * 2).sample(100, random_state=seed)
    model = regressor().fit(X, X[:, 0] + X[:, 1] ** 2 + 8 / (1 + ((X[:, 0] - 0.62) / 0.02) ** 2))
    assert not len(model.outliers_)


@pytest.mark.slow
@BOTH
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
def test_tails_allow_for_a_run_that_was_left_out_being_true(regressor, tmp_path):
    y = spoilt([5], lambda y: 10 * y)
    rs.save(regressor(inputs=CUBE).fit(X, y), tmp_path / "model.json")
    model = pickle.loads(pickle.dumps(rs.load(tmp_path / "model.json")))
    bound = stats.binomtest(1, 80).proportion_ci(0.9).high
    assert_allclose(rs.exceedance_probability(model, 20, confidence=0.9).interval, [0, bound], rtol=0.2)
    assert_allclose(rs.failure_probability(model, {0: (None, 20)}, confidence=0.9).interval, [0, bound], rtol=0.2)
    assert rs.exceedance_probability(model, -20, below=True, confidence=0.9).interval[1] < 1e-4
    upper = rs.quantiles(model, [0.5, 0.99], confidence=0.9).interval[1]
    assert upper[0] < 5 and upper[1] == pytest.approx(y[5], rel=0.01)


@pytest.mark.filterwarnings("ignore:The output stands far")
def test_a_wrong_coarse_run_does_not_spoil_the_fine_model():
    coarse, fine = spoilt([5], lambda y: -9999), NEW[:8]
    runs = np.vstack([X, fine]), np.append(coarse, 2 * smooth(fine) + fine[:, 1])
    model = rs.Emulator(inputs=CUBE).fit(*runs, fidelity=np.arange(88) >= 80)
    assert model.outliers_.tolist() == [5]
    assert error(model, NEW, 2 * smooth(NEW) + NEW[:, 1]) < 0.01


def left_out(X, y):
    return np.flatnonzero(wrong_runs(X, y.reshape(len(X), -1), np.ones(len(X)))).tolist()


TRUE = {
    "a trip": lambda X: np.where(X[:, 0] > 0.9, 0, 50 + X[:, 1]),
    "a band": lambda X: np.where(np.abs(X[:, 0] - 0.4) < 0.05, -9999, smooth(X)),
    "a corner": lambda X: np.where(X[:, 0] - X[:, 1] > 0.5, 1e30, smooth(X)),
    "a hinge with one run": lambda X: smooth(X) + 1000 * np.maximum(X[:, 0] - 0.995, 0),
    "a heavy tail": lambda X: np.exp(stats.norm.ppf(X).sum(axis=1)),
    "a rare event": lambda X: 1.0 * (np.arange(len(X)) == 0),
}


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", TRUE)
def test_regimes_hinges_and_tails_are_kept(kind, seed):
    X = CUBE.sample(200, random_state=seed)
    assert not left_out(X, TRUE[kind](X))


@pytest.mark.parametrize(("n", "d", "n_outputs"), [(15, 2, 1), (100, 40, 1), (3000, 5, 1), (100, 3, 50)])
def test_a_crash_is_found_in_any_table_and_in_any_units(n, d, n_outputs, rng):
    X = rng.random((n, d))
    Y = np.sin(X @ rng.standard_normal((d, n_outputs)) / d**0.5)
    Y[7, -1] = 1e6
    assert left_out(X, Y) == left_out(1e9 * X[:, ::-1], 1e-200 * (3 - Y)) == [7]


@pytest.mark.slow
@BOTH
def test_a_regime_is_fitted_and_its_value_is_named(regressor):
    with pytest.warns(rs.SurrogateWarning) as caught:
        model = regressor(inputs=CUBE, cv=3).fit(X, TRUE["a trip"](X))
    (said,) = [each.message for each in caught if each.message.topic == "ties"]
    assert "is 0, far" in str(said) and said.rows == tuple(np.flatnonzero(X[:, 0] > 0.9))
    assert not len(model.outliers_)


@pytest.mark.parametrize("y", [smooth(X).round(1), np.maximum(smooth(X), 4), X[:, 0] > 0.7, np.floor(4 * X[:, :2])])
def test_rounding_a_plateau_and_levels_are_no_ties(y):
    assert not find_ties(y.reshape(80, -1).astype(float), np.ones(80, bool))


def test_whatever_a_studys_simulator_returns_is_true():
    calls = itertools.count()
    with warnings.catch_warnings(action="ignore"):
        study = rs.run_study(lambda x: x["a"] + 1e3 * (next(calls) == 5), {"a": stats.uniform()}, 30, batch=30)
        assert not len(study.model.outliers_) and rs.Emulator().fit(study.X, study.y).outliers_.tolist() == [5]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
@pytest.mark.parametrize("kind", ["one number", "a gap", "a curve", "a curve and a number"])
def test_every_interval_allows_for_a_run_that_was_left_out(kind):
    y = np.where(np.arange(80) == 5, 1e3, X.sum(axis=1))
    outputs = {
        "one number": y[:, None],
        "a gap": np.c_[y, np.append(X[1:, 0], np.nan)],
        "a curve": np.outer(y, [1, 2, 3]),
        "a curve and a number": {"v": np.outer(y, [1, 2, 3]), "mass": X[:, 0]},
    }
    regressor = rs.Emulator if kind == "a gap" else rs.AutoPCE
    model = regressor(inputs=CUBE, cv=3, coordinates=range(3) if "curve" in kind else None).fit(X, outputs[kind])
    found = rs.moments(model, confidence=0.9)
    assert model.outliers_.tolist() == [5] and found.mean[0] < 5
    assert found.mean_interval[1][0] > y.mean() and found.std_interval[1][0] > y.std()
    if regressor is rs.Emulator:  # its other intervals are slow, and read the same record
        return
    assert rs.sobol_indices(model, confidence=0.9).total_interval[1][0].min() > 0.9
    assert rs.exceedance_probability(model, 500, confidence=0.9).interval[1][0] > 1 / 80
    assert rs.quantiles(model, 0.98, confidence=0.9).interval[1][0] == pytest.approx(1e3, rel=0.01)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_first_arrivals_of_a_front_are_true_and_a_code_among_them_is_not(seed):
    X = CUBE.sample(100, random_state=seed)
    Y = 1 + np.tanh(40 * (X @ [0.3, 0.2, 0.1])[:, None] - 40 * np.linspace(0, 1.2, 60))
    assert not left_out(X, Y)
    assert left_out(X, np.where(np.arange(100) == 9, -9999, np.maximum(X.sum(axis=1) - 1.8, 0))) == [9]
