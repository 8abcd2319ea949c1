import numpy as np
from scipy import stats

from rotsparse._gp.algebra import losses_on_a_grid


def test_the_losses_on_a_grid_are_those_of_the_normal_density(rng):
    root, trend, y = rng.standard_normal((12, 5)), rng.standard_normal((12, 2)), rng.standard_normal(12)
    sizes, noises = np.array([0.1, 1, 5]), np.array([0.05, 2])

    def loss(size, noise):
        covariance = trend @ trend.T + size**2 * root @ root.T + noise**2 * np.eye(12)
        return -2 * stats.multivariate_normal(cov=covariance).logpdf(y) - 12 * np.log(2 * np.pi)

    expected = [[loss(size, noise) for noise in noises] for size in sizes]
    np.testing.assert_allclose(losses_on_a_grid(root @ root.T, trend, y, sizes, noises), expected)
