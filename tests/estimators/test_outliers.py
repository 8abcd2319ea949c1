"""A run that no other supports is left out and listed. One that others bear out is kept."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from rotsparse._data.outliers import missed_grossly
from tests.support import error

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
    "an error code in a corner": (np.flatnonzero(X[:, 0] > 0.9).tolist(), lambda y: -9999),
}


@pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
@pytest.mark.parametrize("fault", FAULTS)
def test_wrong_runs_are_listed_and_do_not_spoil_the_fit(regressor, fault):
    rows, change = FAULTS[fault]
    with pytest.warns(rs.SurrogateWarning, match=rf"in row {', '.join(map(str, rows))} \(counting"):
        model = regressor(inputs=CUBE).fit(X, spoilt(rows, change))
    assert model.outliers_.tolist() == rows
    assert error(model, NEW, smooth(NEW)) < 0.01


@BOTH
@pytest.mark.parametrize("seed", range(3))
def test_a_narrow_peak_that_several_runs_lie_on_is_kept(regressor, seed):
    X = rs.Inputs([stats.uniform()] * 2).sample(100, random_state=seed)
    model = regressor().fit(X, X[:, 0] + X[:, 1] ** 2 + 8 / (1 + ((X[:, 0] - 0.62) / 0.02) ** 2))
    assert not len(model.outliers_)


@BOTH
@pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
def test_tails_allow_for_a_run_that_was_left_out_being_true(regressor, tmp_path):
    y = spoilt([5], lambda y: 10 * y)
    rs.save(regressor(inputs=CUBE).fit(X, y), tmp_path / "model.json")
    model = pickle.loads(pickle.dumps(rs.load(tmp_path / "model.json")))
    bound = stats.binomtest(1, 80).proportion_ci(0.9).high
    assert_allclose(rs.exceedance_probability(model, 20, confidence=0.9).interval, [0, bound], atol=1e-4)
    assert_allclose(rs.failure_probability(model, {0: (None, 20)}, confidence=0.9).interval, [0, bound], atol=1e-4)
    assert rs.exceedance_probability(model, -20, below=True, confidence=0.9).interval[1] < 1e-4
    upper = rs.quantiles(model, [0.5, 0.99], confidence=0.9).interval[1]
    assert upper[0] < 5 and upper[1] == y[5]


@pytest.mark.filterwarnings("ignore:The output stands far")
def test_a_wrong_coarse_run_does_not_spoil_the_fine_model():
    coarse, fine = spoilt([5], lambda y: -9999), NEW[:8]
    runs = np.vstack([X, fine]), np.append(coarse, 2 * smooth(fine) + fine[:, 1])
    model = rs.Emulator(inputs=CUBE).fit(*runs, fidelity=np.arange(88) >= 80)
    assert model.outliers_.tolist() == [5]
    assert error(model, NEW, 2 * smooth(NEW) + NEW[:, 1]) < 0.01


def test_a_miss_is_gross_only_beside_the_mean_square_of_the_others_too():
    """Where a third of the errors are large, the median error says little of what a sound run may be missed by."""
    data = SimpleNamespace(X=X, Y=np.linspace(0, 1, 80)[:, None], held_out=np.arange(80))
    steady, patchy = np.full((80, 1), 0.01), np.resize([0.01, 0.01, 0.6], (80, 1))
    steady[0] = patchy[0] = 1.5
    assert np.flatnonzero(missed_grossly(data, steady)).tolist() == [0] and not missed_grossly(data, patchy).any()
