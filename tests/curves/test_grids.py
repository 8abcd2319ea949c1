"""Nothing that a run or a mask resolves is lost on the common grid."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rotsparse as rs
from rotsparse._curves.gaps import without_gaps
from rotsparse._curves.masks import Mask
from rotsparse._curves.outputs import point_names, read_curves
from rotsparse._optimize.goal import Goal
from tests.models import TIMES, pulses, relative_error

X = np.random.default_rng(0).uniform(1, 2, (30, 2))
EVERY = np.ones(len(X), bool)


def decays(X, t=TIMES):
    return X[:, :1] * np.exp(-X[:, 1:] * t)


def spike(t, centre):
    return 4 * t + 3 * np.exp(-(((t - centre) / 0.005) ** 2))


def test_many_coarse_runs_do_not_cut_the_fine_ones():
    grids = [np.linspace(0, 1, 12)] * 25 + [np.linspace(0, 1, 201)] * 5
    outputs = read_curves([rs.Curve(t, spike(t, 0.5)) for t in grids], None)
    assert set(grids[-1]) <= set(outputs.curves[0].at) and outputs.Y[-1].max() == pytest.approx(5)


def test_each_run_keeps_the_peak_at_which_it_refined_its_grid(rng):
    centres = rng.uniform(0.4, 0.8, 30)
    grids = [np.union1d(np.linspace(0, 1, 40), c + np.linspace(-0.015, 0.015, 21)) for c in centres]
    outputs = read_curves([rs.Curve(t, spike(t, c)) for t, c in zip(grids, centres)], None)
    assert_allclose(outputs.Y.max(axis=1), 4 * centres + 3, rtol=0.015)


def test_detail_that_no_common_grid_can_hold_is_warned_of(rng):
    curves = [rs.Curve(np.r_[0, np.sort(rng.random(300)), 1], rng.random(302)) for _ in range(5)]
    with pytest.warns(rs.SurrogateWarning, match="more detail than 2,000 common points"):
        read_curves(curves, None)


def test_a_jump_is_predicted_where_its_event_moves(tmp_path):
    def run(start, height):
        before, after = np.r_[np.arange(0, start, 0.05), start], np.r_[np.arange(start, 1, 0.05), 1]
        return rs.Curve(np.r_[before, after], np.r_[0 * before, height * (2 - after)])

    rs.save(rs.AutoPCE(cv=2).fit(X, [run(0.3 * a, b) for a, b in X]), tmp_path / "model.json")
    model, new = rs.load(tmp_path / "model.json"), np.array([[1.23, 1.4], [1.77, 1.6]])
    since = model.coordinates_ - 0.3 * new[:, :1]
    expected = (since > 0) * new[:, 1:] * (2 - model.coordinates_)
    assert_allclose(model.predict(new)[abs(since) > 0.002], expected[abs(since) > 0.002], atol=0.02)


@pytest.mark.parametrize("width", [1, 15])
def test_gaps_are_filled_in_and_named(width, rng):
    Y = decays(X)
    for row, start in zip(Y, rng.integers(0, len(TIMES) - width, len(Y)).clip(1)):
        row[start : start + width] = np.nan
    with pytest.warns(rs.SurrogateWarning, match="lacks .* of its values, in row 0, 1"):
        assert relative_error(without_gaps(Y, TIMES, EVERY, "y"), decays(X)) < 0.005


def test_gaps_that_the_other_values_do_not_explain_stay(rng):
    Y = np.where(rng.random((30, 61)) < 0.1, np.nan, rng.random((30, 61)))
    assert_array_equal(without_gaps(Y, TIMES, EVERY, "y"), Y)


def test_a_dropped_sample_of_a_moving_pulse_is_interpolated(rng):
    Y = np.where(rng.random((30, 61)) < 0.02, np.nan, pulses(X - 1))
    with pytest.warns(rs.SurrogateWarning, match="filled in"):
        assert relative_error(without_gaps(Y, TIMES, EVERY, "y"), pulses(X - 1)) < 0.05
    assert len(rs.Curve(TIMES, np.where(TIMES == 0.5, np.nan, TIMES)).at) == 60


def test_runs_with_windows_of_their_own_are_modelled_over_the_advised_coordinates():
    windows = [np.linspace(start, start + 0.7, 12) for start in np.resize([0, 0.3, 0.1, 0.2], len(X))]
    curves = [rs.Curve(t, decays(x[None], t)[0]) for x, t in zip(X, windows)]
    with pytest.warns(rs.SurrogateWarning, match="Pass coordinates"):
        read_curves(curves, None)
    with pytest.warns(rs.SurrogateWarning, match="filled in"):
        model = rs.AutoPCE(coordinates=TIMES, cv=2).fit(X, curves)
    assert relative_error(model.predict(X), decays(X)) < 0.05


@pytest.mark.parametrize("y", [1j * decays(X), {"v": decays(X), "z": 1j * X[:, 0]}, pd.DataFrame(1j * decays(X))])
def test_complex_values_are_refused(y):
    with pytest.raises(ValueError, match="not complex"):
        rs.AutoPCE(coordinates=TIMES).fit(X, y)


def test_points_that_lie_close_are_named_by_their_coordinates():
    assert point_names("v", np.array([0, 0.3, 0.30000001])) == ["v_0", "v_0.3", "v_0.30000001"]


def test_a_notch_between_the_points_counts():
    inputs, t = rs.Inputs([stats.uniform(1, 1)] * 2), np.linspace(0, 1, 5)
    model = rs.AutoPCE(inputs=inputs, coordinates=t, cv=2).fit(runs := inputs.sample(20), runs[:, :1] * t)
    notch = rs.Curve([0.55, 0.55, 0.6, 0.6, 1], [9, 0.75, 0.75, 9, 9])
    assert rs.failure_probability(model, {"y": (None, notch)}).probability == pytest.approx(0.75, abs=0.01)
    goal = Goal("minimum", None, "cost", {"y": (None, notch)})
    assert goal.stand_in("y", rs.Curve(t, 1.2 * t)) < 0 < goal.stand_in("y", rs.Curve(t, 1.3 * t))


def test_a_mesh_is_matched_by_its_coordinates(rng):
    mesh, values, order = rng.random((20, 2)), rng.random(20), rng.permutation(20)
    mask = Mask.of("y", (None, rs.Curve(mesh[order[:5]].round(6), values[order[:5]])), mesh)
    assert_array_equal([mask.points, mask.high], [np.sort(order[:5]), values[np.sort(order[:5])]])
    assert_array_equal(read_curves([rs.Curve(mesh[order], values[order])], mesh).Y, [values])
    with pytest.raises(ValueError, match="has points that 'y' lacks"):
        Mask.of("y", (None, rs.Curve(mesh + 0.01, values)), mesh)


@pytest.mark.parametrize("index", [["v_1", "v_0.5"], [1, 0.5]])
def test_a_series_is_matched_by_its_index(index):
    mask = Mask.of("v", (None, pd.Series([7, 8], index)), np.array([0, 0.5, 1]), ["v_0", "v_0.5", "v_1"])
    assert_array_equal([mask.points, mask.high], [[1, 2], [8, 7]])
