"""An interval is the same by every route."""

import pickle
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import TransformedTargetRegressor
from sklearn.preprocessing import StandardScaler

import rotsparse as rs
from rotsparse._estimators.unwrap import quantity_of
from rotsparse._io.export.band import band
from rotsparse._io.export.program import run
from rotsparse._posterior.kinds import posterior_of
from tests import models

pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
REGRESSORS = pytest.mark.parametrize("kind", [rs.RotatedSparsePCE, rs.AutoPCE, rs.Emulator])
INPUTS = rs.Inputs([stats.uniform()] * 3)
X = INPUTS.sample(50, random_state=4)
Y = np.column_stack([np.sin(3 * X[:, 0]) + np.abs(X[:, 1] - 0.4) + X[:, 0] * X[:, 2], np.exp(X.sum(axis=1))])
POINTS = np.vstack([INPUTS.sample(12, random_state=5), [[1.2, 0.5, 0.5], [0.5, -0.6, 0.5], [3, 0.2, 2]]])


@cache
def fitted(kind):
    return kind(inputs=INPUTS).fit(X, Y)


def intervals(model, threshold):
    """Of each kind of answer, for a model of one output. All but the last two are in its units."""
    found = rs.moments(model, confidence=0.9)
    in_units = [found.mean_interval, found.std_interval, rs.quantiles(model, 0.9, confidence=0.9).interval]
    shares = [np.array(rs.sobol_indices(model, confidence=0.9).total_interval)[:, 0]]
    return np.array([*in_units, *shares, rs.exceedance_probability(model, threshold).interval])


@cache
def of_the_first(kind):
    return intervals(fitted(kind).select_output(0), 1.5)


def assert_alike(found, expected, axis=-1):
    """Each end within a quarter of the width, which allows for the draws' own scatter."""
    assert (np.abs(found - expected) <= 0.25 * np.ptp(expected, axis=axis, keepdims=True)).all()


@pytest.mark.slow
@REGRESSORS
@pytest.mark.parametrize("factor", [1, 1e6])
def test_the_identity_or_a_rescaling_changes_no_interval(kind, factor):
    model = fitted(kind)
    derived = model.derive(lambda Y: factor * Y[:, 0])
    ends = np.array(model.predict_interval(POINTS))[:, :, 0]
    assert_allclose(np.array(derived.predict_interval(POINTS)) / factor, ends, atol=0.03 * np.ptp(ends, axis=0).max())
    assert_alike(np.array(derived.predict_interval(POINTS)) / factor, ends, axis=0)
    assert_alike(intervals(derived, 1.5 * factor) / np.c_[[factor] * 3 + [1, 1]], of_the_first(kind))


@REGRESSORS
def test_an_idle_limit_changes_no_interval(kind):
    found = rs.failure_probability(fitted(kind), {0: (-1e3, 1.5), 1: (None, 1e4)})
    assert_alike(np.array(found.interval), of_the_first(kind)[-1])


@pytest.mark.slow
def test_a_gap_in_another_output_changes_no_interval():
    """Only an emulator takes runs with gaps."""
    model = rs.Emulator(inputs=INPUTS).fit(X, np.where((np.arange(50)[:, None] == 7) & [False, True], np.nan, Y))
    assert_alike(intervals(model.derive(lambda Y: Y[:, 0]), 1.5), of_the_first(rs.Emulator))


def test_an_emulators_draws_agree_with_its_closed_form_inside_and_outside_the_runs():
    model = fitted(rs.Emulator)
    draws = model.sample_y(POINTS, 2000, noise=True)
    assert_alike(np.quantile(draws, [0.05, 0.95], axis=2), np.array(model.predict_interval(POINTS)), axis=0)
    assert_allclose(model.predict_quantiles(POINTS, [0.05, 0.95]), np.stack(model.predict_interval(POINTS), axis=2))


@pytest.mark.parametrize("kind", [rs.RotatedSparsePCE, rs.AutoPCE])
def test_a_polynomials_draws_spread_as_its_interval_does(kind):
    """That is as wide at all points among the runs, so they agree at a typical one, and at one far outside."""
    model = fitted(kind)
    posterior = posterior_of(model._quantity)
    draws = posterior.draws(2000, np.random.default_rng(0))(POINTS)
    ratios = np.ptp(np.quantile(draws, [0.05, 0.95], axis=2), axis=0) / np.ptp(model.predict_interval(POINTS), axis=0)
    assert_allclose(np.median(ratios[:12], axis=0), 1, rtol=0.5)
    assert_allclose(ratios[-1], 1, rtol=0.35)  # the interval adds the two allowances, and the draws their squares


def scaled_target():
    model = TransformedTargetRegressor(rs.AutoPCE(inputs=INPUTS, cv=3), transformer=StandardScaler())
    return model.fit(X, Y), POINTS


def lone_polynomial():
    points = np.random.default_rng(0).standard_normal((80, 2))
    return rs.Emulator(inputs="normal", cv=3).fit(points[:60], np.sin(points[:60].sum(axis=1) / 3)), 2 * points[60:]


@pytest.mark.slow
@pytest.mark.parametrize("make", [*models.ALL, *models.WITH_FIELDS, scaled_target, lone_polynomial])
def test_the_reports_band_is_the_prediction_interval(make):
    model, points = make()
    quantity = quantity_of(model)
    coded = quantity.inputs.encoded(np.asarray(points, object if quantity.inputs.categorical else float))
    if not quantity.inputs.categorical:
        coded = np.vstack([coded, 3 * coded[:5]])
    expected = np.hstack(posterior_of(quantity).interval(quantity.indicators(coded), 0.9))
    width = np.tile(np.subtract(*np.split(expected, 2, axis=1)[::-1]), 2)
    # A posterior variance is a difference of terms of the prior's size, so it holds their rounding error.
    assert (np.abs(run(band(quantity), coded) - expected) <= 0.01 * width + 1e-6 * quantity.spread.max()).all()


def test_the_papers_estimator_fits_its_folds_once_and_only_when_asked(monkeypatch, tmp_path):
    calls = []
    solve = rs.RotatedSparsePCE._expansion_of
    monkeypatch.setattr(rs.RotatedSparsePCE, "_expansion_of", lambda *each: calls.append(1) or solve(*each))
    model = rs.RotatedSparsePCE(degree=2, inputs=INPUTS).fit(X, Y[:, 0])
    copy = pickle.loads(pickle.dumps(model))
    rs.moments(model)
    assert not calls
    ends = model.predict_interval(POINTS)
    rs.exceedance_probability(model, 1.5)
    rs.save(model, tmp_path / "model.json")
    assert len(calls) == 5
    for each in (copy, rs.load(tmp_path / "model.json")):
        assert_allclose(each.predict_interval(POINTS), ends)


def test_the_interval_of_a_direction_holds_the_true_one_and_is_wide_for_an_idle_one(rng):
    points, direction = rng.standard_normal((150, 4)), np.array([0.8, 0.6, 0, 0])
    y = np.sin(points @ direction / 2) + 0.02 * rng.standard_normal(150)
    model = rs.RotatedSparsePCE(inputs="normal").fit(points, y)
    lower, upper = model.rotation_interval(0.999)
    assert lower.shape == model.rotation_.shape
    assert (lower[:, 0] < direction).all() and (direction < upper[:, 0]).all() and (upper - lower)[:, 0].max() < 0.3
    assert (upper - lower)[:, -1].max() > 0.5


@pytest.mark.slow
@pytest.mark.parametrize("kind", [rs.AutoPCE, rs.Emulator])
def test_the_analyses_count_noise_as_one_more_input(kind, rng):
    points = rng.standard_normal((40, 2)).repeat(6, axis=0)
    model = kind(inputs="normal", cv=3).fit(points, points @ [0.6, 0.8] + rng.standard_normal(240))
    assert rs.moments(model).variance == pytest.approx(1, abs=0.4)
    assert rs.moments(model, noise=True).variance == pytest.approx(2, abs=0.5)
    indices = rs.sobol_indices(model, noise=True)
    assert indices.names == ("x0", "x1", "noise") and indices.first == pytest.approx([0.18, 0.32, 0.5], abs=0.12)
    for noise, std in ((True, 2**0.5), (False, 1)):
        assert rs.quantiles(model, 0.9, noise=noise).values == pytest.approx(1.28 * std, abs=0.3)
        found = rs.failure_probability(model, {0: (-2, 2)}, noise=noise, confidence=0.999)
        assert found.interval[0] < 2 * stats.norm.sf(2 / std) < found.interval[1] and found.counts_noise == noise
