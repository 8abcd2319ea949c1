"""Models of curves and of fields on a mesh."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rotsparse as rs
from tests import models
from tests.models import TIMES, pulses, relative_error

X = np.random.default_rng(0).uniform(1, 2, (30, 2))
NEW = np.random.default_rng(1).uniform(1.1, 1.9, (40, 2))


def lines(X, t=TIMES):
    return X[..., :1] + X[..., 1:] * t


def on_own_grids(rng, end=1.0):
    grids = [np.r_[0, np.sort(rng.uniform(0, end, 20 + i)), end] for i in range(len(X))]
    return [rs.Curve(t, lines(x, t)) for x, t in zip(X, grids)]


def test_a_pulse_that_moves_is_registered_and_its_bands_hold():
    model, new = models.moving_pulse()
    lower, upper = model.predict_interval(new)
    assert "regist" in model.history_[0]["candidate"] and relative_error(model.predict(new), pulses(new)) < 0.05
    assert np.mean((lower <= pulses(new)) & (pulses(new) <= upper)) > 0.8


def test_a_curve_that_stays_in_place_is_not_registered():
    model, new = models.linear_curve()
    assert model.select_output("v").history_[0]["n_scores"] == 2
    assert_allclose(model.predict(new), np.c_[new @ [TIMES, TIMES**2] + 1, new @ [1, -1]], atol=1e-8)


def test_a_field_on_a_mesh_is_fitted():
    model, new = models.plate()
    assert relative_error(model.predict(new), np.exp(new @ models.PLATE.T)) < 0.02
    assert_allclose(model.coordinates_, models.PLATE)


@pytest.mark.slow
@pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
def test_noise_is_left_out_of_the_scores_and_kept_in_the_bands(regressor, rng):
    model = regressor(coordinates=TIMES, cv=3).fit(X, lines(X) + 0.05 * rng.standard_normal((30, 61)))
    lower, upper = model.predict_interval(NEW)
    noisy = lines(NEW) + 0.05 * rng.standard_normal((40, 61))
    assert model.history_[0]["n_scores"] <= 3 and np.std(model.predict(NEW) - lines(NEW)) < 0.025
    assert 0.85 < np.mean((lower <= noisy) & (noisy <= upper)) < 0.98


def test_runs_may_have_their_own_grids_and_numbers_beside_them(rng):
    model = rs.AutoPCE(cv=2).fit(X, {"v": on_own_grids(rng), "mass": X.prod(axis=1)})
    curve = model.select_output("v")
    assert_allclose(curve.coordinates_[[0, -1]], [0, 1])
    assert_allclose(curve.predict(NEW), lines(NEW, curve.coordinates_), atol=1e-6)
    assert_allclose(model.select_output("mass").predict(NEW), NEW.prod(axis=1))


def test_a_run_that_ends_early_is_named_and_not_extrapolated(rng):
    curves = on_own_grids(rng)
    curves[7] = rs.Curve([0, 0.2, 0.4], [9, 0, 9])
    with pytest.warns(rs.SurrogateWarning, match="ends early in row 7 "):
        model = rs.AutoPCE(cv=2).fit(X, curves)
    assert model.coordinates_[-1] == 1
    assert_allclose(model.predict(NEW), lines(NEW, model.coordinates_), atol=1e-6)


def test_a_crashed_run_does_not_spoil_the_curves():
    Y = np.where(np.arange(30)[:, None] == 4, 1e6, np.sin(lines(X)))
    with pytest.warns(rs.SurrogateWarning, match="row 4"):
        model = rs.Emulator(coordinates=TIMES, cv=3).fit(X, Y)
    assert relative_error(model.predict(NEW), np.sin(lines(NEW))) < 0.01


@pytest.mark.slow
def test_the_units_of_a_curve_and_of_its_grid_do_not_matter():
    model, new = models.moving_pulse()
    inputs = rs.Inputs([stats.uniform()] * 2)
    runs = inputs.sample(30)
    other = rs.Emulator(inputs=inputs, coordinates=1e-9 * TIMES + 1e-6, cv=3).fit(runs, 300 - 1e-3 * pulses(runs))
    assert relative_error(1e3 * (300 - other.predict(new)), model.predict(new)) < 0.05


def test_a_curve_goes_through_a_pipeline_and_cross_validation(rng):
    pipeline = make_pipeline(StandardScaler(), rs.AutoPCE(coordinates=TIMES, cv=2))
    assert cross_val_score(pipeline, X, on_own_grids(rng), cv=2).min() > 0.9999
    assert_allclose(rs.moments(pipeline.fit(X, lines(X))).mean, lines(X).mean(axis=0), rtol=0.05)


@pytest.mark.parametrize("fitted", models.WITH_FIELDS)
def test_a_stored_model_answers_the_same(fitted, tmp_path):
    model, new = fitted()
    rs.save(model, tmp_path / "model.json")
    assert b"rotsparse._" not in pickle.dumps(model)
    for stored in (rs.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_allclose(stored.predict(new), model.predict(new), rtol=1e-12)
        assert_allclose(stored.predict_interval(new), model.predict_interval(new), rtol=1e-9)


@pytest.mark.parametrize("fitted", models.WITH_FIELDS)
def test_the_gradient_is_that_of_predict(fitted, rng):
    model, new = fitted()
    step = 1e-6 * (new[1:4] - new[:3]) if fitted in models.WITH_FIELDS[:3] else None
    if step is None:  # a field moves along its terms
        terms = models.FIELD.transform(new[:3, :-1]) + 1e-6 * rng.standard_normal((3, models.FIELD.n_terms))
        step = np.c_[models.FIELD.inverse_transform(terms), new[:3, -1] + 1e-6] - new[:3]
    expected = model.predict(new[:3] + step) - model.predict(new[:3])
    found = np.einsum("i...j,ij->i...", model.predict_gradient(new[:3]), step)
    assert np.linalg.norm(found - expected) < 0.01 * np.linalg.norm(expected)


@pytest.mark.parametrize(
    ("regressor", "y", "cause"),
    [
        (rs.AutoPCE(coordinates=TIMES[:9]), lines(X), "61 columns, so coordinates needs as many"),
        (rs.AutoPCE(), rs.Curve([0, 1], [0, 1]), "a Curve for each run"),
        (rs.RotatedSparsePCE(), [rs.Curve(TIMES, y) for y in lines(X)], "takes no curves"),
    ],
)
def test_what_is_no_table_of_curves_is_refused(regressor, y, cause):
    with pytest.raises(ValueError, match=cause):
        regressor.fit(X, y)


@pytest.mark.slow
def test_a_plateau_in_the_runs_is_no_bound():
    ramps = np.maximum(TIMES - 0.2 * X[:, :1], 0) * (X[:, 1:] - 0.95)
    model = rs.Emulator(coordinates=TIMES, cv=3).fit(X, ramps)
    assert model.predict([[1.5, 0.85]])[0, -1] < -0.01
