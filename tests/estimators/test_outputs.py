import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.accuracy.outputs import oscillation
from rotsparse import AutoPCE, RotatedSparsePCE, SurrogateWarning, moments, quantiles, shapley_effects, sobol_indices
from tests.support import error

X, X_TEST = np.split(np.random.default_rng(0).uniform(-1, 1, (710, 6)), [210])


@pytest.mark.parametrize("model", [AutoPCE(cv=3), RotatedSparsePCE()], ids=repr)
def test_unrelated_outputs_in_any_units_fit_as_if_alone(model):
    few = X[:50, :3]
    Y = pd.DataFrame({"big": 1e9 * np.exp(few[:, 0]), "flat": 3.0, "tiny": 1e-9 * np.sin(few[:, 1] + few[:, 2])})
    alone = model.fit(few, Y["tiny"]).predict(few)
    with pytest.warns(SurrogateWarning, match="'flat' is constant"):
        total = sobol_indices(model.fit(few, Y)).total
    assert_allclose(model.predict(few)[:, 2], alone)
    assert_allclose(total[:2], [[1, 0, 0], [0, 0, 0]], atol=1e-3)
    assert_array_equal(model.select_output("tiny").predict(few), model.predict(few)[:, 2])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "bound"), [(AutoPCE(cv=2), 0.01), (RotatedSparsePCE(n_rotations=2, cv=2), 0.03)], ids=repr
)
def test_a_field_shares_its_work(model, bound):
    model.fit(X, oscillation(X))
    assert error(model, X_TEST, oscillation(X_TEST)).max() < bound
    assert len({tuple(record["outputs"]) for record in model.history_}) < 10

    one, indices, spread = model.select_output(400), sobol_indices(model), moments(model)
    assert_allclose(one.predict(X_TEST), model.predict(X_TEST)[:, 400], atol=1e-10)
    assert_allclose(model.expansion_[400].predict(X_TEST), one.predict(X_TEST))
    assert_allclose(indices.total[400], sobol_indices(one).total, atol=2e-3)
    assert_allclose(indices.aggregate_first, np.average(indices.first, axis=0, weights=spread.variance), atol=1e-3)
    assert_allclose(shapley_effects(model).aggregate.sum(), 1)
    assert_allclose(quantiles(model, [0.1, 0.9])[400], quantiles(one, [0.1, 0.9]), atol=0.02 * spread.std[400])
    assert indices.to_frame().shape[0] == 6000 and "over 1000 outputs" in repr(indices)


def test_a_column_of_outputs_keeps_its_axis():
    model = AutoPCE().fit(X[:30], X[:30, :1])
    assert model.predict(X).shape == model.predict_interval(X)[0].shape == (210, 1)
    assert model.cv_error_.shape == (1,) and sobol_indices(model).first.shape == (1, 6)
    with pytest.raises(ValueError, match="index below 1"):
        model.select_output(3)


def test_a_stranger_among_related_outputs_is_fitted_alone():
    Y = np.column_stack([np.outer(X[:60, 0] ** 2, np.arange(1, 30)), X[:60, 1] * X[:60, 2], X[:60, 3] ** 3])
    groups = {tuple(record["outputs"]) for record in AutoPCE().fit(X[:60], Y).history_}
    assert groups == {tuple(range(29)), (29,), (30,)}


def test_a_clean_output_among_noisy_ones_keeps_its_own_accuracy(rng):
    Y = np.outer(X[:100, 0], np.ones(30)) + 0.2 * rng.standard_normal((100, 30))
    Y[:, 0] = X[:100, 0] + 0.2 * X[:100, 4]
    assert_allclose(AutoPCE(cv=2).fit(X[:100], Y).predict(X_TEST)[:, 0], X_TEST[:, 0] + 0.2 * X_TEST[:, 4], atol=1e-8)
