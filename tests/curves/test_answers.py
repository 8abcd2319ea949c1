"""Statistics, limits and calibration along a curve."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rotsparse as rs
from tests import models
from tests.models import TIMES, pulses

STD = np.hypot(TIMES, TIMES**2)  # of the linear curve
SAMPLE = np.random.default_rng(0).uniform(size=(20_000, 2))


@pytest.fixture
def linear():
    return models.linear_curve()[0].select_output("v")


@pytest.fixture
def pulse():
    return models.moving_pulse()[0]


@pytest.mark.slow
def test_a_linear_curve_has_its_closed_forms(linear):
    moments, indices = rs.moments(linear), rs.sobol_indices(linear)
    assert_allclose([moments.mean, moments.std], [1 + 0 * STD, STD], atol=1e-8)
    assert_allclose(indices.total[1:, 0], 1 / (1 + TIMES[1:] ** 2), atol=1e-8)
    assert_allclose(indices.aggregate_total, [5 / 8, 3 / 8], atol=1e-3)
    assert_allclose(rs.quantiles(linear, 0.9).values, 1 + stats.norm.ppf(0.9) * STD, atol=0.01)
    assert_allclose(rs.exceedance_probability(linear, 1.5).probability[1:], stats.norm.sf(0.5 / STD[1:]), atol=0.005)
    assert_allclose(rs.shapley_effects(linear).values[1:], indices.total[1:], atol=0.02)


@pytest.mark.slow
def test_a_registered_curve_has_the_statistics_of_its_simulator(pulse):
    moments, Y = rs.moments(pulse, confidence=0.9), pulses(SAMPLE)
    assert_allclose([moments.mean, moments.std], [Y.mean(axis=0), Y.std(axis=0)], atol=0.03)
    assert_allclose(rs.quantiles(pulse, 0.95).values, np.quantile(Y, 0.95, axis=0), atol=0.1)
    assert rs.sobol_indices(pulse).aggregate_total[0] > 0.95


def test_a_result_prints_a_summary_and_pickles():
    model = models.linear_curve()[0]
    moments = rs.moments(model)
    assert len(repr(moments).splitlines()) < 16 and "v_1 " in repr(moments) and "gap" in repr(moments)
    assert len(moments.to_frame()) == 62 and b"rotsparse._" not in pickle.dumps(moments)
    assert repr(pickle.loads(pickle.dumps(moments))) == repr(moments)
    assert "for the whole of v" in repr(rs.sobol_indices(model.select_output("v")))


def test_a_peak_and_its_time_are_derived(pulse):
    def taken(Y):
        return {what: np.array([rs.Curve(TIMES, y).take(what) for y in Y]) for what in ("max", "time of max")}

    new = models.moving_pulse()[1]
    assert_allclose(pulse.derive(taken).predict(new)[:, 1], 0.25 + 0.5 * new[:, 0], atol=0.005)
    assert rs.moments(pulse.derive(lambda Y: Y.max(axis=1))).mean == pytest.approx(1.5, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("high", [1 + 2 * TIMES, rs.Curve([0.1, 1], [1.2, 3])], ids=["array", "curve"])
def test_a_mask_fails_where_any_point_passes_it(high):
    """a + t b passes 2 at one end of the mask or at the other."""
    model, first = models.linear_curve()[0], 0.1 if isinstance(high, rs.Curve) else TIMES[1]
    ends = stats.multivariate_normal(cov=[[1 + first**2, 1 + first], [1 + first, 2]], seed=0)
    found = rs.failure_probability(model, {"v": (None, high)})
    assert found.probability == pytest.approx(1 - ends.cdf([2, 2]), rel=0.05)


def test_a_mask_constrains_an_optimum():
    model = models.linear_curve()[0]
    mask = rs.Curve([0.25, 1], [1, 1]), rs.Curve([0.25, 1], [1.2, 1.8])
    best = rs.optimum(model, output="gap", maximize=True, constraints={"v": mask})
    assert_allclose(best.x, [16 / 15, -16 / 15], atol=0.005)  # a + b / 4 = 0.8 and a + b = 0


def test_a_measured_curve_has_the_posterior_of_linear_regression(linear, rng):
    t = TIMES[rng.choice(61, 12, replace=False)]
    t.sort()
    A = np.c_[t, t**2]
    measured = 1 + A @ [0.5, -0.3] + 0.05 * rng.standard_normal(12)
    covariance = np.linalg.inv(np.eye(2) + A.T @ A / 0.05**2)
    found = rs.calibrate(linear, rs.Curve(t, measured), 0.05)
    assert_allclose(found.mean, covariance @ A.T @ (measured - 1) / 0.05**2, atol=0.02)
    assert_allclose(found.std, np.sqrt(covariance.diagonal()), rtol=0.1)


def test_a_discrepancy_along_the_curve_widens_the_posterior_to_hold_the_truth(linear):
    t = np.linspace(0.013, 0.97, 25)
    measured = rs.Curve(t, 1 + 0.5 * t - 0.3 * t**2 + 0.08 * np.sin(7 * t))
    found = rs.calibrate(linear, measured, 0.005, discrepancy=True)
    assert (np.abs(found.mean - [0.5, -0.3]) < 2.5 * found.std).all()


def test_an_unknown_offset_is_found(linear):
    t = np.linspace(0.2, 0.9, 15)
    measured = rs.Curve(t, 1 + (t - 0.06) + 0.5 * (t - 0.06) ** 2)
    found = rs.calibrate(linear, measured, 0.002, offset=stats.uniform(-0.1, 0.2))
    assert found.names[-1] == "offset"
    assert_allclose(found.mean, [1, 0.5, 0.06], atol=0.02)


def test_a_measurement_beyond_the_model_is_refused(linear):
    with pytest.raises(ValueError, match="from 0 to 1"):
        rs.calibrate(linear, rs.Curve([0.5, 500, 1000], [1, 1, 1]), 0.1)


@pytest.mark.slow
def test_the_plots_show_what_the_statistics_say(linear):
    median = rs.plots.bands(linear).lines[0].get_ydata()
    assert_allclose(median, 1, atol=0.01)
    assert_allclose(rs.plots.sensitivities_along(linear).lines[0].get_ydata()[1:], 1 / (1 + TIMES[1:] ** 2), atol=1e-6)
    for plot in (rs.plots.bands, rs.plots.sensitivities_along):
        ax = plot(models.plate()[0])
        ax.figure.canvas.draw()
        assert ax.has_data()
    plt.close("all")
