"""The marginal likelihoods, against SciPy's normal density and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.optimize import approx_fprime

from rotsparse._gp.squared_exponential import KernelEvidence, kernel_parameters, project
from rotsparse._pce.basis.polynomials import Polynomials
from rotsparse._pce.basis.powers import truncated_powers
from rotsparse._pce.basis.products import Basis
from rotsparse._pce.bayes.evidence import LinearEvidence, evidence_system
from rotsparse._utils.evidence import maximise


@pytest.mark.parametrize("n_terms", [8, 50], ids=["primal", "dual"])
def test_linear_evidence(rng, n_terms):
    A = rng.standard_normal((30, n_terms))
    y = rng.standard_normal((30, 1))
    F = rng.standard_normal((n_terms, 2))
    evidence = LinearEvidence(evidence_system([(0, A[:10], y[:10]), (1, A[10:], y[10:])], 2), F)
    theta = np.array([-1, 0.5, 0.3, -0.4])
    variance = np.exp(F @ theta[2:])
    K = A * variance @ A.T + np.diag(np.exp(np.repeat(theta[:2], [10, 20])))
    slopes = approx_fprime(theta, evidence.loss, 1e-6)
    assert evidence.loss(theta) == pytest.approx(
        -2 * stats.multivariate_normal(cov=K).logpdf(y[:, 0]) - 30 * np.log(2 * np.pi)
    )
    assert_allclose(evidence.gradient_and_information()[0], slopes, atol=1e-3)
    assert_allclose(evidence.coef(), variance[:, None] * A.T @ np.linalg.solve(K, y), atol=1e-9)


def test_kernel_evidence_and_its_expansion(rng):
    z = rng.standard_normal((25, 2))
    y = rng.standard_normal((25, 1))
    new = 0.7 * rng.standard_normal((10, 2))
    evidence = KernelEvidence(z, y, rng.uniform(0.5, 2, 25))
    theta = np.array([-1, 0, -1, 0.7, -2, 0.3, -0.3])
    slopes = approx_fprime(theta, evidence.loss, 1e-6)
    evidence.loss(theta)
    assert_allclose(evidence.gradient_and_information()[0], slopes, atol=1e-3)
    _, amplitudes, rate_factors, rates = kernel_parameters(theta)
    K = 1 + sum(a * np.exp(-s / 2 * (new[:, None] - z) ** 2 @ rates) for a, s in zip(amplitudes, rate_factors))
    powers = truncated_powers(2, 20)
    coef = project(z, evidence.coef(), theta, powers, Polynomials.hermite(2))
    assert_allclose(Basis(powers)(new) @ coef, K @ evidence.coef(), atol=1e-4)


@pytest.mark.parametrize("true_spread", [0.3, 1.5])
def test_the_spread_of_a_hyperprior_is_learned(rng, true_spread):
    """Each parameter is seen once, with a known noise, so the likeliest spread has a closed form."""
    noise = 0.2
    seen = np.hypot(true_spread, noise) * rng.standard_normal(300)

    class Means:
        n_noises = 0

        def loss(self, theta):
            self.theta = theta
            return np.sum((theta - seen) ** 2) / noise**2

        def gradient_and_information(self):
            return 2 * (self.theta - seen) / noise**2, 2 * np.eye(300) / noise**2

        def coef(self):
            return self.theta

    best = maximise(Means(), np.zeros(300), np.zeros(300), np.ones(300), 30, [slice(None)])
    assert best.spread[0] == pytest.approx(np.sqrt(np.mean(seen**2) - noise**2), rel=0.15)


@pytest.mark.parametrize("noise", [1e-9, 1e-12])
def test_exact_runs_that_determine_only_a_sum_leave_the_rest_to_the_hyperprior(noise):
    class Sum:
        n_noises = 0

        def loss(self, theta):
            self.theta = theta
            return (theta.sum() - 4) ** 2 / noise**2

        def gradient_and_information(self):
            return np.full(2, 2 * (self.theta.sum() - 4) / noise**2), np.full((2, 2), 2 / noise**2)

        def coef(self):
            return self.theta

    best = maximise(Sum(), np.zeros(2), np.zeros(2), np.ones(2), 30, [slice(None)])
    assert best.theta == pytest.approx([2, 2], abs=1e-3)
