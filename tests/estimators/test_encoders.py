"""Pipelines that encode levels, and frozen models."""

import shutil
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, OrdinalEncoder, StandardScaler

import rotsparse as rs
from benchmarks.speed.exports import compiled
from rotsparse._estimators.unwrap import regressor_of
from tests import models

X = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (60, 2)), columns=["a", "b"])
X.insert(1, "alloy", np.resize(["p", "q", "r"], 60))
X["bolts"] = np.resize([4, 4, 8, 8], 60)
Y = 3 * X["a"] + X["b"] + X["alloy"].map({"p": 0, "q": 1, "r": 2}) + X["bolts"] / 4
NUMBERS, LEVELS = ["a", "b"], ["alloy", "bolts"]


STEPS = {
    "one-hot": [make_column_transformer((StandardScaler(), NUMBERS), (OneHotEncoder(handle_unknown="ignore"), LEVELS))],
    "dropping": [
        make_column_transformer((OneHotEncoder(drop="first"), [3, 1]), remainder="passthrough"),
        StandardScaler(),
    ],
    "ordinal": [
        make_column_transformer(
            (OrdinalEncoder(), LEVELS), (make_pipeline(SimpleImputer(), StandardScaler()), ["b", "a"])
        )
    ],
    "in logs": [
        make_column_transformer(
            (FunctionTransformer(np.log, np.exp), make_column_selector(dtype_include=float)),
            (make_pipeline(SimpleImputer(strategy="most_frequent"), OneHotEncoder()), LEVELS),
        )
    ],
}


def fitted(steps):
    with warnings.catch_warnings(action="ignore", category=rs.SurrogateWarning):  # of the encoded columns' design
        return make_pipeline(*steps, rs.AutoPCE(cv=2)).fit(X, Y)


@pytest.mark.slow
@pytest.mark.parametrize("steps", STEPS.values(), ids=STEPS)
def test_a_pipeline_with_an_encoder_is_a_model_of_the_levels(steps):
    pipeline = fitted(steps)
    model = regressor_of(pipeline)
    assert [each.levels for each in model.inputs_._joint.categorical.values()] == [("p", "q", "r"), (4, 8)]
    assert_allclose(model.predict(X), pipeline.predict(X), rtol=1e-9)
    variances = np.array([9 * X["a"].var(), 2 / 3, X["b"].var(), 1 / 4])
    assert_allclose(rs.sobol_indices(pipeline).total, variances / variances.sum(), atol=0.05)


def test_such_a_pipeline_is_saved_and_exported(tmp_path):
    pipeline = fitted(STEPS["one-hot"])
    rs.save(pipeline, tmp_path / "model.json")
    assert_allclose((stored := rs.load(tmp_path / "model.json")).predict(X), Y)
    if shutil.which("gcc"):
        assert_allclose(compiled(stored, tmp_path)(models.coded(stored, X)), Y)


def test_a_frozen_model_is_the_model():
    model = rs.AutoPCE(cv=2).fit(X, Y)
    scaled = make_pipeline(StandardScaler(), rs.AutoPCE(cv=2)).fit(X[NUMBERS], X["a"])
    assert rs.moments(FrozenEstimator(model)).mean == rs.moments(model).mean
    assert rs.moments(make_pipeline(*map(FrozenEstimator, scaled))).mean == rs.moments(scaled).mean
