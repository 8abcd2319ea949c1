from itertools import combinations, permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks import functions
from rotsparse import AutoPCE, Inputs, RotatedSparsePCE, datasets, moments, shapley_effects, sobol_indices
from rotsparse._statistics import polynomial


@pytest.fixture(scope="module")
def ishigami():
    inputs = Inputs(dict(zip("abc", functions.DISTRIBUTIONS[functions.ishigami])))
    X = inputs.sample(200)
    return AutoPCE(inputs=inputs).fit(pd.DataFrame(X, columns=inputs.names), functions.ishigami(X))


@pytest.fixture(scope="module", params=["normal", "uniform"])
def rotated(request):
    """A rotated cubic in four inputs, with its partial variances from a tensor Gauss rule."""
    normal = request.param == "normal"
    inputs = Inputs([stats.norm(1, 2) if normal else stats.uniform(-1, 3)] * 4)
    X = inputs.sample(80)
    model = RotatedSparsePCE(inputs=inputs, n_rotations=2).fit(
        X, np.sin(X @ [0.3, 0.2, -0.1, 0.15]) + X[:, 0] * X[:, 3] / 9
    )
    nodes, weights = (np.polynomial.hermite_e.hermegauss if normal else np.polynomial.legendre.leggauss)(4)
    grid = np.stack(np.meshgrid(*[1 + 2 * nodes if normal else 0.5 + 1.5 * nodes] * 4, indexing="ij"), axis=-1)
    values = model.predict(grid.reshape(-1, 4)).reshape(grid.shape[:-1])

    def mean(values, axes):
        for axis in axes:
            values = np.average(values, axis=axis, weights=weights, keepdims=True)
        return values

    def closed(group):
        return mean((mean(values, set(range(4)) - set(group)) - mean(values, range(4))) ** 2, group).item()

    return model, lambda group: closed(group) / closed(range(4))


def shapley_oracle(value, d):
    gains = [[value(p[: p.index(i) + 1]) - value(p[: p.index(i)]) for i in range(d)] for p in permutations(range(d))]
    return np.mean(gains, axis=0)


@pytest.mark.parametrize("affordable", [True, False], ids=["transformed", "too large to transform"])
def test_every_index_matches_quadrature(rotated, affordable, monkeypatch):
    model, closed = rotated
    if not affordable:
        monkeypatch.setattr(polynomial, "substitution_size", lambda *_: 10**9)
    found = sobol_indices(model, second_order=True)
    grouped = sobol_indices(model, [[0, 2], [1]])
    effects = shapley_effects(model)
    tolerance = 1e-10 if found.exact else 2e-3
    assert found.exact == (affordable or model.inputs_.marginals[0].family == "norm")
    assert_allclose(found.first, [closed([i]) for i in range(4)], atol=tolerance)
    assert_allclose(found.total, [1 - closed(set(range(4)) - {i}) for i in range(4)], atol=tolerance)
    for i, j in combinations(range(4), 2):
        assert_allclose(found.second[[i, j], [j, i]], closed([i, j]) - closed([i]) - closed([j]), atol=tolerance)
    assert_allclose([grouped.first[0], grouped.total[0]], [closed([0, 2]), 1 - closed([1, 3])], atol=tolerance)
    assert_allclose(effects.values, shapley_oracle(closed, 4), atol=1e-10 if affordable else 0.01)


@pytest.mark.slow
def test_highdim_matches_its_closed_forms():
    model = AutoPCE(inputs="normal").fit(*datasets.highdim().sample(random_state=0))
    w = 1 / np.arange(1, 101)
    variance, found, indices = 100 + w.sum() ** 2 / 8, moments(model), sobol_indices(model)
    assert (found.mean, found.variance) == pytest.approx((w.sum() / 4, variance), abs=1e-6)
    assert_allclose(indices.first, (1 + w**2 / 8) / variance, atol=1e-6)
    assert_allclose(indices.total, (1 + w**2 / 8 + w * (w.sum() - w) / 4) / variance, atol=1e-6)


def test_five_hundred_inputs_need_no_unrotated_basis():
    X, y = (problem := datasets.ridge(500)).sample(12, random_state=0)
    model = AutoPCE(inputs="normal").fit(X, y, gradients=problem.exact.gradient(X))
    shares = problem.exact.coef[1:] ** 2 / np.sum(problem.exact.coef[1:] ** 2)
    assert_allclose(sobol_indices(model).total, shares @ (1 - (1 - 1 / 500) ** np.arange(1, 4)))


def test_ishigami_is_within_its_exact_indices(ishigami):
    parts = np.array([(1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500])
    a, b, ac = parts / parts.sum()
    found = sobol_indices(ishigami)
    assert_allclose([found.first, found.total], [[a, b, 0], [a + ac, b, ac]], atol=1e-4)


def test_results_are_named_sorted_and_convertible(ishigami):
    effects = shapley_effects(ishigami)
    groups = sobol_indices(ishigami, {"ends": ["a", 2], "middle": "b"})
    assert [line.split()[0] for line in repr(effects).splitlines()[:4]] == ["input", "b", "a", "c"]
    assert effects.to_frame().loc["c", "effect"] == effects.values[2]
    assert groups.names == ("ends", "middle") and groups.first.sum() == pytest.approx(1)
    with pytest.raises(ValueError, match="a, b, c.*'z'"):
        sobol_indices(ishigami, [["z"]])


@pytest.mark.parametrize("square", [0, 0.4], ids=["linear", "quadratic"])
def test_shapley_effects_of_correlated_normals(square):
    C, slope = np.array([[1, 0.9, 0.2], [0.9, 4, -1], [0.2, -1, 2]]), np.array([1, 0, 0.7])
    inputs = stats.multivariate_normal([1, 2, 3], C)
    X = inputs.rvs(60, random_state=0)
    model = AutoPCE(inputs=inputs).fit(X, (s := (X - inputs.mean) @ slope) + square * s**2)

    def explained(group):
        seen = (
            (C @ slope)[list(group)] @ np.linalg.solve(C[np.ix_(group, group)], (C @ slope)[list(group)])
            if group
            else 0
        )
        return seen + 2 * square**2 * seen**2

    assert_allclose(shapley_effects(model).values, shapley_oracle(explained, 3) / explained((0, 1, 2)), atol=0.005)
    with pytest.raises(ValueError, match="shapley_effects"):
        sobol_indices(model)


def test_a_correlation_that_was_not_declared_is_noticed(rng):
    X = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 100)
    with pytest.raises(ValueError, match="estimated distribution.*Shapley"):
        sobol_indices(AutoPCE().fit(X, X.sum(axis=1)))


def test_intervals_hold_the_truth_and_narrow_with_the_noise(rng):
    X, noise, widths = rng.standard_normal((100, 2)), rng.standard_normal(100), []
    for size in (0.5, 0.05):
        model = AutoPCE(inputs="normal").fit(X, 1 + 2 * X[:, 0] + X[:, 1] + size * noise)
        (lower, upper) = sobol_indices(model, confidence=0.99).first_interval
        found = moments(model, confidence=0.99)
        assert lower[0] < 0.8 < upper[0] and found.mean_interval[0] < 1 < found.mean_interval[1]
        assert found.variance_interval[0] < 5 < found.variance_interval[1]
        widths.append(upper[0] - lower[0])
    assert widths[1] < widths[0] / 4


def test_searches_and_scalers_are_seen_through(rng):
    X = pd.DataFrame(rng.uniform(0, 5, (50, 2)), columns=["p", "q"])
    y, grid = X["p"] + X["q"] ** 2, {"rotatedsparsepce__degree": [1, 2]}
    search = GridSearchCV(make_pipeline(StandardScaler(), RotatedSparsePCE()), grid, cv=2).fit(X, y)
    found = sobol_indices(search)
    assert found.names == ("p", "q")
    assert_allclose(found.first, sobol_indices(AutoPCE().fit(X, y)).first, atol=2e-3)
    turned = make_pipeline(PCA(), RotatedSparsePCE()).fit(X, y)
    assert moments(turned).mean == pytest.approx(moments(AutoPCE().fit(X, y)).mean, rel=0.01)
    with pytest.raises(NotFittedError):
        moments(AutoPCE())
