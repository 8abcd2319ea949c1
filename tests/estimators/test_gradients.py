import numpy as np
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.linear_model import LassoCV
from sklearn.model_selection import GridSearchCV, cross_validate

from benchmarks import cases
from rotsparse import AutoPCE, RotatedSparsePCE, SurrogateWarning, datasets
from rotsparse._auto import auto_pce
from rotsparse._auto.candidates import MEAN
from rotsparse._auto.cross_validation import Recipe
from tests.support import central_differences, error

UNITS = np.array([1e3, 1e-3, 1, 5, 0.2, 1])
PROBLEM = datasets.elliptic(6)


def simulator(X):
    return 40 * PROBLEM(X / UNITS)


X, X_TEST = np.split(np.random.default_rng(0).standard_normal((520, 6)) * UNITS, [20])
Y, G = simulator(X), central_differences(simulator, X)
MODELS = pytest.mark.parametrize(
    "model", [AutoPCE(cv=3), RotatedSparsePCE(), RotatedSparsePCE(LassoCV(max_iter=5000))], ids=repr
)


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize(("missing", "gain"), [(0, 3), (8, 2)])
def test_gradients_improve_the_fit(model, missing, gain):
    given = G.copy()
    given[:missing] = np.nan
    without, with_them = (error(clone(model).fit(X, Y, gradients=g), X_TEST, simulator(X_TEST)) for g in (None, given))
    assert with_them < without / gain


@MODELS
def test_noisy_gradients_improve_the_typical_prediction(model, rng):
    fits = (clone(model).fit(X, Y, gradients=g) for g in (None, G * (1 + 0.1 * rng.standard_normal(G.shape))))
    without, with_them = (np.median(abs(fit.predict(X_TEST) - simulator(X_TEST))) for fit in fits)
    assert with_them < without


def test_gradients_find_a_ridge_from_fewer_runs_than_inputs():
    X, y = (problem := datasets.ridge(30)).sample(10, random_state=0)
    model = AutoPCE(inputs="normal").fit(X, y, gradients=problem.exact.gradient(X))
    assert error(model, *problem.sample(200, random_state=1)) < 1e-8


def test_a_fold_sees_nothing_of_the_gradients_that_it_holds_out(monkeypatch):
    seen = []
    spy = Recipe("spy", lambda runs: seen.append((len(runs), len(runs.with_gradient))))
    monkeypatch.setattr(auto_pce, "CANDIDATES", (MEAN, spy, spy, spy))
    with pytest.warns(SurrogateWarning, match="explains little"):
        AutoPCE(cv=4).fit(X, Y, gradients=G)
    assert set(seen) == {(15, 15)}


def test_a_wrapped_estimator_gets_folds_that_keep_each_run_whole():
    splits = []

    class Spy(LassoCV):
        def fit(self, X, y):
            splits.extend(self.cv)
            return super().fit(X, y)

    RotatedSparsePCE(Spy(max_iter=5000), degree=1, n_rotations=0).fit(X, Y, gradients=G)
    run = np.concatenate([np.arange(20), np.arange(20).repeat(6)])
    assert len(splits) >= 5 and not any(set(run[train]) & set(run[test]) for train, test in splits[:5])


@pytest.mark.parametrize("factor", [-1, 1000, 0.1, 3, 0, [-1, 1, 1, 1, 1, 1], [1, 100, 1, 1, 1, 1]], ids=str)
def test_contradicting_gradients_are_named_and_left_out(factor):
    with pytest.warns(SurrogateWarning, match="contradict"):
        model = RotatedSparsePCE().fit(X, Y, gradients=G * factor)
    assert_allclose(model.predict(X_TEST), RotatedSparsePCE().fit(X, Y).predict(X_TEST))


def test_a_partly_missing_gradient_is_reported():
    with pytest.warns(SurrogateWarning, match="row 3 are partly NaN"):
        RotatedSparsePCE().fit(X, Y, gradients=np.where(G[3, 1] == G, np.nan, G))


@pytest.mark.slow
@pytest.mark.parametrize("routing", [False, True])
def test_gradients_pass_through_model_selection(routing):
    with sklearn.config_context(enable_metadata_routing=routing):
        model = RotatedSparsePCE().set_fit_request(gradients=True) if routing else RotatedSparsePCE()
        scores = cross_validate(model, X, Y, cv=2, params={"gradients": G})["test_score"]
        search = GridSearchCV(model, {"degree": [1, 3]}, cv=2).fit(X, Y, gradients=G)
    assert scores.min() > 0.98 and search.best_score_ == pytest.approx(scores.mean())


def test_each_output_has_its_own_gradients():
    both = RotatedSparsePCE().fit(X, np.column_stack([Y, -2 * Y]), gradients=np.stack([G, np.nan * G], axis=1))
    assert_allclose(both.predict(X)[:, 0], RotatedSparsePCE().fit(X, Y, gradients=G).predict(X))
    assert_allclose(both.predict(X)[:, 1], -2 * RotatedSparsePCE().fit(X, Y).predict(X))
    assert both.predict_gradient(X).shape == (20, 2, 6)


def test_fifty_real_runs_with_gradients_beat_the_peers_at_two_hundred(data):
    train, test = np.split(np.random.default_rng(0).permutation(cases.read_table(data, "naca0012.csv")), [50])
    model = AutoPCE().fit(train[:, 1:19], train[:, 20], gradients=train[:, 39:57])
    assert error(model, test[:, 1:19], test[:, 20]) < 0.258
