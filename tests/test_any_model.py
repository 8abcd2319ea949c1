"""Every analysis takes every kind of model, and agrees with plain sampling of its `predict`."""

import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot as plt
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, PolynomialFeatures, StandardScaler

import rotsparse as rs
from rotsparse._estimators.unwrap import quantity_of, regressor_of
from rotsparse._io.export.prediction import prediction
from rotsparse._io.export.program import run

pytestmark = pytest.mark.filterwarnings("ignore::rotsparse.SurrogateWarning")
INPUTS = rs.Inputs([stats.norm(50, 2), stats.norm(3e-6, 2e-7)])
X = INPUTS.sample(50)


def simulator(X):
    a, b = ((X - [50, 3e-6]) / [2, 2e-7]).T
    return 8 + a + 0.5 * b + 0.3 * a * b + np.sin(b) / 3


def greater(Y):
    return Y.max(axis=1)


def two_outputs(X):
    return np.column_stack([simulator(X), 8 - (X[:, 0] - 50) / 4])


Y = simulator(X)
AFFINE = {
    "emulator": lambda: rs.Emulator(inputs=INPUTS, cv=3).fit(X, Y),
    "polynomial": lambda: rs.AutoPCE(inputs=INPUTS, cv=3).fit(X, Y),
    "rotated": lambda: rs.RotatedSparsePCE(inputs=INPUTS).fit(X, Y),
    "search": lambda: GridSearchCV(rs.RotatedSparsePCE(), {"degree": [1, 2]}, cv=2).fit(X, Y),
    "scaled emulator": lambda: make_pipeline(MinMaxScaler(), rs.Emulator(cv=3)).fit(X, Y),
    "features": lambda: make_pipeline(StandardScaler(), rs.HermiteFeatures(3), rs.OMP(0.02)).fit(X, Y),
    "subspace": lambda: make_pipeline(rs.ActiveSubspace(n_components=2), rs.HermiteFeatures(), rs.OMP(0.1)).fit(X, Y),
    "swapped": lambda: make_pipeline(make_column_transformer((StandardScaler(), [1, 0])), rs.AutoPCE(cv=3)).fit(X, Y),
    "components": lambda: make_pipeline(StandardScaler(), PCA(), rs.AutoPCE(cv=3)).fit(X, Y),
    "scaled target": lambda: TransformedTargetRegressor(rs.AutoPCE(cv=3), transformer=StandardScaler()).fit(X, Y),
}
OTHERS = {
    "logged inputs": lambda: make_pipeline(FunctionTransformer(np.log, np.exp), rs.AutoPCE(cv=3)).fit(X, Y),
    "logged target": lambda: TransformedTargetRegressor(rs.Emulator(cv=3), func=np.log, inverse_func=np.exp).fit(X, Y),
    "derived": lambda: rs.Emulator(inputs=INPUTS, cv=3).fit(X, two_outputs(X)).derive(greater),
}
EVERY = pytest.mark.parametrize("kind", [*AFFINE, *OTHERS])


@cache
def fitted(kind):
    """The model, a sample of its inputs, and its predictions there."""
    model = (AFFINE | OTHERS)[kind]()
    sample = regressor_of(model).inputs_.sample(2**14, method="sobol")
    return model, sample, model.predict(sample)


@EVERY
def test_the_inputs_are_the_users_own(kind):
    sample = fitted(kind)[1]
    assert_allclose((sample.mean(axis=0) - X.mean(axis=0)) / X.std(axis=0), 0, atol=0.1)
    assert_allclose(sample.std(axis=0), X.std(axis=0), rtol=0.1)


@pytest.mark.slow
@EVERY
def test_statistics_are_those_of_predict(kind):
    model, sample, values = fitted(kind)
    found, high = rs.moments(model), np.quantile(values, 0.9)
    assert_allclose([found.mean, found.std], [values.mean(), values.std()], atol=0.01 * values.std())
    assert rs.quantiles(model, 0.9).values == pytest.approx(high, abs=0.02 * values.std())
    for tail in (rs.exceedance_probability(model, high), rs.failure_probability(model, {0: (None, high)})):
        assert tail.probability == pytest.approx(0.1, abs=0.005)
        assert (tail.interval is not None) == quantity_of(model).has_intervals
        assert tail.interval is None or tail.interval[0] < tail.probability < tail.interval[1]
    moved = np.column_stack([np.random.default_rng(0).permutation(sample[:, 0]), sample[:, 1]])
    total = np.mean((model.predict(moved) - values) ** 2) / 2 / values.var()
    assert rs.sobol_indices(model).total[0] == pytest.approx(total, abs=0.03)
    assert rs.shapley_effects(model).values.sum() == pytest.approx(1)


@pytest.mark.slow
@EVERY
def test_decisions_are_in_the_users_units(kind):
    model, sample, values = fitted(kind)
    best = rs.optimum(model)
    assert model.predict(best.x[None]) == pytest.approx(best.value) and best.value <= np.quantile(values, 0.02)
    posterior = rs.calibrate(model, values[0], 0.05, conditions={1: sample[0, 1]})
    assert posterior.predicted[1].item() == pytest.approx(values[0], abs=0.1)
    if quantity_of(model).root.has_runs:
        goal = "maximum" if quantity_of(model).root.has_posterior else "accuracy"
        assert (np.abs(rs.suggest_runs(model, 2, goal=goal) - X.mean(axis=0)) < 6 * X.std(axis=0)).all()
        for plot in (rs.plots.response, rs.plots.input_weights, rs.plots.distribution):
            assert plot(model).has_data()
        plt.close("all")


@pytest.mark.parametrize("kind", AFFINE)
def test_affine_steps_are_saved_and_exported(kind, tmp_path):
    model, sample, values = fitted(kind)
    rs.save(model, tmp_path / "model.json")
    rs.export(model, tmp_path / "model.c")
    loaded = pickle.loads(pickle.dumps(rs.load(tmp_path / "model.json")))
    assert_allclose(loaded.predict(sample), values, rtol=1e-8)
    assert_allclose(run(prediction(quantity_of(model)), sample[:50])[:, 0], values[:50], rtol=1e-8)


@pytest.mark.parametrize(("kind", "cause"), list(zip(OTHERS, ["FunctionTransformer"] * 2 + ["derived model"])))
def test_a_step_that_no_file_can_hold_is_named(kind, cause, tmp_path):
    for write, name in ((rs.save, "model.json"), (rs.export, "model.c")):
        with pytest.raises(ValueError, match=f"{cause} is not affine"):
            write(fitted(kind)[0], tmp_path / name)
    assert not any(tmp_path.iterdir())


def test_a_step_that_cannot_be_undone_is_named():
    with pytest.raises(ValueError, match="PolynomialFeatures cannot be undone"):
        rs.moments(make_pipeline(StandardScaler(), PolynomialFeatures(), rs.RotatedSparsePCE(degree=1)).fit(X, Y))


def test_a_pipeline_keeps_its_names_and_exact_statistics(tmp_path):
    frame = pd.DataFrame(X, columns=["load", "gap"])
    model = make_pipeline(StandardScaler(), rs.HermiteFeatures(), rs.OMP(1e-8)).fit(frame, X[:, 0])
    rs.save(model, tmp_path / "model.json")
    assert rs.sobol_indices(model).names == ("load", "gap") and rs.moments(model).exact
    assert_allclose(rs.load(tmp_path / "model.json").predict(frame), X[:, 0])


def test_outputs_through_principal_components_keep_their_spreads():
    model = TransformedTargetRegressor(rs.AutoPCE(inputs=INPUTS, cv=3), transformer=PCA()).fit(X, two_outputs(X))
    assert_allclose(rs.moments(model).std, model.predict(fitted("emulator")[1]).std(axis=0), rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
def test_the_greater_of_two_normal_outputs_has_its_closed_forms(regressor):
    Z = rs.Inputs([stats.norm()] * 2).sample(40)
    worst = pickle.loads(pickle.dumps(regressor(inputs="normal").fit(Z, Z).derive(greater)))
    assert rs.moments(worst).mean == pytest.approx(np.pi**-0.5, abs=1e-3)
    # E[max | a] = a Φ(a) + φ(a), and the variance of the greater is 1 − 1/π.
    first = (stats.norm.expect(lambda a: (a * stats.norm.cdf(a) + stats.norm.pdf(a)) ** 2) - 1 / np.pi) / (
        1 - 1 / np.pi
    )
    indices = rs.sobol_indices(worst)
    assert_allclose([indices.first, indices.total], [[first] * 2, [1 - first] * 2], atol=0.005)
    assert rs.exceedance_probability(worst, 4).probability == pytest.approx(1 - stats.norm.cdf(4) ** 2, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("regressor", [rs.AutoPCE, rs.Emulator])
def test_a_derived_model_knows_its_error(regressor, rng):
    def noisy(X):
        return two_outputs(X) + 0.2 * rng.standard_normal((len(X), 2))

    runs, new = INPUTS.sample(120), INPUTS.sample(1000, random_state=1)
    model = regressor(inputs=INPUTS).fit(runs, noisy(runs)).derive(lambda Y: {"sum": Y.sum(axis=1), "first": Y[:, 0]})
    total, truth = model.select_output("sum"), noisy(new).sum(axis=1)
    lower, upper = total.predict_interval(new)
    assert np.mean((lower <= truth) & (truth <= upper)) == pytest.approx(0.9, abs=0.06)
    assert total.cv_error_ == pytest.approx(np.std(total.predict(new) - truth) / truth.std(), rel=0.3)
    assert_allclose(model.predict_gradient(new[:3])[:, 0], total.predict_gradient(new[:3]))


def test_a_function_of_the_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="a value for each row"):
        fitted("polynomial")[0].derive(np.max)
