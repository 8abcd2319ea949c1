import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rotsparse as rs
from tests.support import error, random_rotation


def reduced_chaos(n_components, epsilons, folder):
    steps = rs.ActiveSubspace(n_components=n_components), rs.HermiteFeatures(degree=4), rs.OMP()
    return GridSearchCV(make_pipeline(*steps, memory=str(folder)), {"omp__epsilon": epsilons}, cv=3)


def test_a_quadratic_gives_its_own_eigenvectors(rng):
    X, frame = rng.standard_normal((120, 6)), random_rotation(rng, 6, 2)
    z = X @ frame
    subspace = rs.ActiveSubspace(rs.AutoPCE(inputs="normal", cv=3)).fit(X, z[:, 0] ** 2 + z[:, 1])
    assert_allclose(subspace.eigenvalues_, [4, 1, 0, 0, 0, 0], atol=1e-6)
    assert_allclose(np.abs(subspace.transform(X)), np.abs(z), atol=1e-6)


def test_the_average_is_over_the_inputs_own_distribution(rng):
    X = rng.uniform(-1, 1, (60, 3))
    subspace = rs.ActiveSubspace(rs.AutoPCE(inputs=[stats.uniform(-1, 2)] * 3, cv=3), 2).fit(X, X[:, 0] ** 3 + X[:, 1])
    G = np.array([[9 / 5, 1, 0], [1, 1, 0], [0, 0, 0]]) / 3  # E[∇f ∇fᵀ] with ∇f = (3x², 1, 0), times the variance of x
    assert_allclose(subspace.eigenvalues_, np.linalg.eigvalsh(G)[::-1], atol=0.005)


@pytest.mark.parametrize("estimator", [None, rs.RotatedSparsePCE(degree=2), rs.Emulator(cv=2)], ids=repr)
def test_units_change_nothing(estimator, rng):
    X = 3 * rng.standard_normal((50, 3))
    y, moved = X.sum(axis=1) ** 2 + X.sum(axis=1), X * [1e-6, 1, 1e6] + [0, 5, 0]
    plain, other = (rs.ActiveSubspace(estimator, 1).fit_transform(*runs) for runs in ((X, y), (moved, 1e9 * y)))
    assert_allclose(other, plain, atol=1e-3)


def test_outputs_count_alike_and_levels_are_inputs(rng):
    X = pd.DataFrame(rng.standard_normal((60, 3)), columns=list("abc")).assign(kind=["soft", "hard"] * 30)
    subspace = rs.ActiveSubspace().set_output(transform="pandas")
    z = subspace.fit_transform(X, np.column_stack([1e6 * X["a"], X["kind"] == "soft"]))
    assert list(z.columns) == ["activesubspace0", "activesubspace1"]
    assert_allclose(np.sum(subspace.components_**2, axis=0), [1, 0, 0, 1], atol=1e-6)


def test_no_gap_is_reported(rng):
    X = rng.standard_normal((100, 5))
    with pytest.warns(rs.SurrogateWarning, match="no clear gap"):
        rs.ActiveSubspace().fit(X, X**2 @ [1.3, 1, 1, 1, 1])


def test_one_component_solves_the_ridge(tmp_path):
    problem = rs.datasets.ridge()
    search = reduced_chaos(1, [1e-8, 1e-2], tmp_path).fit(*problem.sample(180, random_state=0))
    assert error(search, *problem.sample(1000, random_state=1)) <= 1e-6


@pytest.mark.filterwarnings("ignore:epsilon=.* is out of reach")
def test_two_components_serve_the_airfoil(data, rng, tmp_path):
    table = rng.permutation(np.loadtxt(data / "naca0012.csv", delimiter=",", skiprows=1))
    train, test = ((rows[:, 1:19], rows[:, 20]) for rows in np.split(table, [200]))
    assert error(reduced_chaos(2, [0.01, 0.1, 0.3], tmp_path).fit(*train), *test) <= 0.32
    plain, reduced = (
        error(make_pipeline(step, KNeighborsRegressor()).fit(*train), *test)
        for step in (StandardScaler(), rs.ActiveSubspace(n_components=2))
    )
    assert reduced <= 0.6 * plain
