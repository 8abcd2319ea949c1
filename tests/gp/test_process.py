import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.gaussian_process.kernels import Matern

from rotsparse._auto.base_models import ROTATED, ROUGH, WARPED
from rotsparse._data.families import families_for
from rotsparse._data.folds import training_data
from rotsparse._data.transform import ASINH, LOGIT, POWER, OutputTransform
from rotsparse._gp.evidence import PLAIN, MaternEvidence
from rotsparse._gp.transformed import TransformedEvidence
from rotsparse._pce.standardized import StandardizedData
from tests.support import central_differences


@pytest.fixture(params=[PLAIN, WARPED, ROTATED, ROUGH], ids=["plain", "warped", "rotated", "rough"])
def evidence(request, rng):
    z = rng.standard_normal((25, 3))
    return MaternEvidence(StandardizedData(z, np.sin(z[:, :2]), rng.uniform(0.5, 2, 25)), request.param, np.cov(z.T))


@pytest.fixture
def theta(evidence, rng):
    center = evidence.hyperprior()[1]
    return center + 0.5 * rng.standard_normal(len(center)) + 4 * np.eye(len(center))[0]


def test_the_kernel_is_materns(evidence, theta):
    kernel = evidence.kernel(theta)
    v = kernel.features(evidence.runs.z)
    expected = kernel.smooth * Matern(nu=3.5)(v) + kernel.rough * Matern(1 / kernel.shortness, nu=1.5)(v)
    assert_allclose(kernel(v, v), 1 + kernel.linear * v @ v.T + expected, rtol=1e-9)


def test_a_weighted_sum_of_covariances_needs_no_matrix_of_them(evidence, theta, rng):
    kernel, coef = evidence.kernel(theta), rng.standard_normal((25, 2))
    v, centres = kernel.features(2 * rng.standard_normal((3000, 3))), kernel.features(evidence.runs.z)
    assert_allclose(kernel.combine(v, centres, coef), kernel(v, centres) @ coef, atol=1e-10)


def test_the_slopes_of_the_evidence_match_differences(evidence, theta):
    expected = [(evidence.loss(theta + h) - evidence.loss(theta - h)) / 2e-5 for h in 1e-5 * np.eye(len(theta))]
    evidence.loss(theta)
    assert_allclose(evidence.gradient_and_information()[0], expected, rtol=1e-4, atol=1e-4)


def test_gradients_match_differences_outside_the_box_too(evidence, theta, rng):
    kernel, z, coef = evidence.kernel(theta), 4 * rng.standard_normal((9, 3)), rng.standard_normal((25, 2))
    centres = kernel.features(evidence.runs.z)
    expected = central_differences(lambda z: kernel(kernel.features(z), centres) @ coef, z)
    assert_allclose(kernel.gradients(z, centres, coef), expected, rtol=1e-5, atol=1e-7)


def test_fourier_features_average_to_the_kernel(evidence, theta, rng):
    kernel = evidence.kernel(theta)
    v = kernel.features(evidence.runs.z)
    mean = np.mean([(at := kernel.fourier_features(rng)(v)) @ at.T for _ in range(100)], axis=0)
    assert_allclose(mean, kernel(v, v), atol=0.04 * (kernel.smooth + kernel.rough))


@pytest.mark.parametrize(
    ("kind", "origin", "width", "power"),
    [(POWER, 0, 2, 0), (POWER, 5, -2, -0.5), (POWER, 0, 1, 0.5), (LOGIT, 0.5, 4, 0), (ASINH, 2, 0.1, 0)],
)
def test_a_scale_rises_and_is_undone_everywhere(kind, origin, width, power):
    transform = OutputTransform.of(kind, np.array([origin]), np.array([width]), power).with_knots(
        np.array([[1.0], [4]]), 3, 3
    )
    y = np.linspace(-20, 20, 201)[:, None]
    assert (np.diff(transform(y)[:, 0]) > 0).all()
    assert_allclose(transform.inverse(transform(y)), y, atol=1e-9)
    assert_allclose(transform.slope(y), central_differences(transform, y)[..., 0], rtol=1e-5)


@pytest.mark.parametrize("n_outputs", [1, 7])
@pytest.mark.parametrize("which", [0, 1], ids=["logit", "power"])
def test_the_density_of_a_transformed_output_and_its_slopes(which, n_outputs, rng):
    z = rng.standard_normal((25, 2))
    Y = np.exp(np.outer(z[:, 0], np.linspace(1, 2, n_outputs)) + z[:, 1:])
    data = training_data(z, Y, np.ones(25), None, None, inputs={}, cv=2, random_state=0)[0]
    family = families_for(data)[which]
    process = MaternEvidence(StandardizedData(z, Y, np.ones(25)), WARPED, np.eye(2))
    evidence = TransformedEvidence(process, family, np.ones(n_outputs))
    theta = np.append(process.hyperprior()[0], 0.3 * np.ones(len(family.parameters)))
    theta += 0.1 * rng.standard_normal(len(theta))
    theta[0] = -2
    expected = [(evidence.loss(theta + h) - evidence.loss(theta - h)) / 2e-5 for h in 1e-5 * np.eye(len(theta))]
    loss = evidence.loss(theta)
    assert_allclose(evidence.gradient_and_information()[0], expected, rtol=1e-3, atol=1e-3)

    kernel, transform = process.kernel(theta[: evidence.size]), family.transform(*theta[evidence.size :])
    v, t = kernel.features(z), transform(Y)
    normal = stats.multivariate_normal(cov=kernel(v, v) + np.diag(kernel.noise_variance(np.ones(25))))
    densities = normal.logpdf(stats.zscore(t).T) + np.log(transform.slope(Y) / t.std(axis=0)).sum(axis=0)
    assert loss == pytest.approx(
        -2 * np.atleast_1d(densities)[evidence.outputs] @ evidence.shares - 25 * np.log(2 * np.pi)
    )
