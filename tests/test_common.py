"""scikit-learn's contract, for every public estimator."""

import pickle
import subprocess
import sys

import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks as checks

import rotsparse as rs

ESTIMATORS = [
    rs.HermiteFeatures(),
    rs.BPDN(),
    rs.BPDN(solver="homotopy"),
    rs.OMP(),
    rs.Reweighted(),
    rs.BayesianTerms(),
    rs.EpsilonSearchCV(rs.OMP(), cv=3),
    rs.RotatedSparsePCE(degree=2, n_rotations=2),
    rs.AutoPCE(cv=2),
    rs.Emulator(cv=2),
    rs.ActiveSubspace(rs.RotatedSparsePCE(degree=2, n_rotations=0)),
]
# The checks fit noise, and rightly get warnings.
pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning", "ignore:epsilon=.* is out of reach")


@checks.parametrize_with_checks(ESTIMATORS)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_column_names(estimator):
    checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_get_feature_names_out_error,
    ],
)
@pytest.mark.parametrize("transformer", [rs.HermiteFeatures(), rs.ActiveSubspace()], ids=repr)
def test_transformer_output(transformer, check):
    check(type(transformer).__name__, transformer)


@pytest.mark.parametrize("model", [rs.RotatedSparsePCE(), rs.AutoPCE(cv=2)], ids=repr)
def test_global_pandas_output_changes_nothing(model):
    X, y = rs.datasets.elliptic(3).sample(30, random_state=0)
    with sklearn.config_context(transform_output="pandas"):
        inside = model.fit(X, y).predict(X)
    assert_allclose(inside, model.fit(X, y).predict(X))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "grid", "best"),
    [
        (
            (rs.HermiteFeatures(), rs.Reweighted(rs.BPDN(solver="homotopy"))),
            {"hermitefeatures__degree": [1, 3], "reweighted__estimator__epsilon": [0.5, 0.01]},
            [3, 0.01],
        ),
        (
            (StandardScaler(), rs.RotatedSparsePCE(rs.Reweighted(), epsilon=0.01)),
            {"rotatedsparsepce__degree": [1, 3], "rotatedsparsepce__estimator__n_iter": [2]},
            [3, 2],
        ),
    ],
)
def test_a_searched_pipeline_predicts_the_same_in_a_fresh_process(steps, grid, best, tmp_path):
    X, y = rs.datasets.ridge(4).sample(90, random_state=0)
    search = GridSearchCV(make_pipeline(*steps), grid, n_jobs=2, cv=3).fit(X, y)
    assert [search.best_params_[name] for name in grid] == best
    (tmp_path / "in").write_bytes(pickle.dumps((search, X)))
    script = "import pickle, numpy; m, X = pickle.load(open('in', 'rb')); numpy.save('out', m.predict(X))"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert_array_equal(np.load(tmp_path / "out.npy"), search.predict(X))
