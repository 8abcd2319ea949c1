import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from rotsparse import AutoPCE, Emulator, RotatedSparsePCE, datasets, plots, sobol_indices

NEED_MORE = {
    "cost_of_reliability",
    "failure_boundary",
    "distribution_at",
    "front",
    "measurements",
    "posterior",
    "progress",
}  # than a model
NEED_MORE |= {"bands", "sensitivities_along", "sensitivity_map"}  # a curve or a field
NEED_MORE |= {"decay_by_rotation", "error_by_rotation"}
OF_A_MODEL = sorted(set(plots.__all__) - NEED_MORE)


@pytest.fixture(scope="module", params=[AutoPCE, Emulator])
def model(request):
    X, y = datasets.elliptic(5).sample(50, random_state=0)
    return request.param(cv=3).fit(pd.DataFrame(X, columns=["$a^$", "b", "c", "d", "e"]), y)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("name", OF_A_MODEL)
def test_each_draws_on_the_axes_it_is_given(model, name):
    figure, ax = plt.subplots()
    assert getattr(plots, name)(model, ax=ax) is ax
    figure.canvas.draw()  # a name between dollar signs would fail here if it were read as mathematics
    assert ax.has_data() and ax.get_xlabel() and len(plt.get_fignums()) == 1


@pytest.mark.parametrize("name", sorted(set(OF_A_MODEL) - {"predicted_vs_actual"}))
def test_each_takes_one_input_and_a_chosen_output(name):
    x = np.linspace(0, 1, 20)[:, None]
    both = RotatedSparsePCE().fit(x, np.hstack([x, x**2]))
    ax = getattr(plots, name)(both, output=1)
    ax.figure.canvas.draw()
    assert ax.has_data()


def test_what_is_drawn_is_what_the_model_says(model):
    actual, predicted = plots.predicted_vs_actual(model).collections[0].get_offsets().T
    assert np.sqrt(np.mean((actual - predicted) ** 2)) / actual.std() == pytest.approx(model.cv_error_)
    widths = [bar.get_width() for bar in plots.sensitivities(model, max_inputs=3).containers[0]]
    assert_allclose(widths, np.sort(sobol_indices(model).total)[:-4:-1])
    assert_allclose(
        plots.eigenvalues(model).lines[0].get_ydata(), model.eigenvalues_ / model.eigenvalues_.sum(), atol=1e-12
    )
    before, after = (line.get_ydata() for line in plots.coefficient_decay(model).lines)
    assert before @ before == pytest.approx(after @ after)
    assert len(plots.response(model, n_directions=2).collections) == 2


def test_training_runs_are_not_passed_off_as_held_out():
    X, y = datasets.ridge(3).sample(60, random_state=0)
    model = RotatedSparsePCE().fit(X[:40], y[:40])
    with pytest.raises(ValueError, match="Pass X and y"):
        plots.predicted_vs_actual(model)
    assert_allclose(plots.predicted_vs_actual(model, X[40:], y[40:]).collections[0].get_offsets()[:, 0], y[40:])


def test_each_rotation_is_drawn_through_a_search_and_a_pipeline():
    X, y = datasets.ridge(4).sample(80, random_state=0)
    X, Y = 5 + 2 * X, np.c_[X[:, 0] ** 2, y]
    pipeline = make_pipeline(StandardScaler(), RotatedSparsePCE(n_rotations=2, theta=0))
    search = GridSearchCV(pipeline, {"rotatedsparsepce__degree": [2]}, cv=2).fit(X[:50], Y[:50])
    errors = plots.error_by_rotation(search, X[50:], Y[50:], output=1).lines[0].get_ydata()
    last = np.sqrt(np.mean((search.predict(X[50:])[:, 1] - y[50:]) ** 2)) / y[50:].std()
    assert len(errors) == 3 and errors[-1] == pytest.approx(last)
    lines = plots.decay_by_rotation(search, output=1).lines
    assert len(lines) == 3
    assert_allclose(lines[-1].get_ydata(), np.sort(np.abs(search.best_estimator_[-1].coef_[1][1:]))[::-1])
    with pytest.raises(TypeError, match="Only a RotatedSparsePCE"):
        plots.decay_by_rotation(AutoPCE())
