"""A mixture of normal distributions that is fitted to the particles, and moves that leave it unchanged.

Such a move is accepted by the ratio of posterior to mixture, so the better the fit, the longer the steps.
"""

import warnings

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from ..._utils.types import Array

MOST_COMPONENTS = 16
FITTED = 1024  # particles
MANY = 4  # axes, among which a small mode has too few particles for a covariance of its own
WIDE, WIDER = 0.05, 1.7  # the share and the stretch of a wide twin of each component, which covers the tails


class Proposal:
    """Along the orthonormal `axes` it follows the particles; across them it is the prior."""

    def __init__(self, u: Array, axes: Array, n_components: int, rng: np.random.Generator) -> None:
        """It tries one component, about as many as the last proposal had, and twice as many."""
        v = u[rng.permutation(len(u))[:FITTED]] @ axes
        self.axes, self.centre = axes, v.mean(axis=0)
        _, sizes, turn = np.linalg.svd(v - self.centre, full_matrices=False)
        sizes = np.maximum(sizes / np.sqrt(len(v)), 1e-14)
        self.whiten, self.colour = turn.T / sizes, sizes[:, None] * turn
        w = (v - self.centre) @ self.whiten
        counts = sorted({1, n_components, min(2 * n_components, MOST_COMPONENTS)})
        mixtures = [_mixture(w, count, rng) for count in counts]
        if w.shape[1] >= MANY:
            mixtures += [_tied_mixture(w, count, rng) for count in sorted({2, 3, *counts} - {1})]
        best = min(mixtures, key=lambda mixture: mixture.bic(w))
        covariances = np.broadcast_to(best.covariances_, (best.n_components, w.shape[1], w.shape[1]))
        self.n_components, roots = best.n_components, np.linalg.cholesky(covariances).swapaxes(1, 2)
        self.means, self.roots = np.tile(best.means_, (2, 1)), np.concatenate([roots, WIDER * roots])
        self.weights, self.inverses = np.outer([1 - WIDE, WIDE], best.weights_).ravel(), np.linalg.inv(self.roots)

    def over_prior(self, u: Array) -> Array:
        """The logarithm of its density over the prior's, up to a constant."""
        return logsumexp(self._by_component(u)[0], axis=0) + 0.5 * np.sum((u @ self.axes) ** 2, axis=1)

    def moved(self, u: Array, step: Array, rng: np.random.Generator) -> Array:
        """Crank-Nicolson steps within each particle's component. A step of one is a fresh draw from any."""
        densities, standard = self._by_component(u)
        shares = np.where(step < 1, softmax(densities, axis=0), self.weights[:, None])
        k = np.minimum(np.sum(shares.cumsum(axis=0) < rng.random(len(u)), axis=0), len(shares) - 1)
        keep, step = np.sqrt(1 - step**2)[:, None], step[:, None]
        standard = keep * standard[k, np.arange(len(u))] + step * rng.standard_normal(standard.shape[1:])
        v = self.centre + (self.means[k] + np.einsum("ni,nij->nj", standard, self.roots[k])) @ self.colour
        across = keep * u + step * rng.standard_normal(u.shape)
        return across + (v - across @ self.axes) @ self.axes.T

    def _by_component(self, u: Array) -> tuple[Array, Array]:
        """Log-densities, and the points in each component's standard coordinates."""
        standard = ((u @ self.axes - self.centre) @ self.whiten - self.means[:, None]) @ self.inverses
        heights = np.log(self.weights) + np.log(np.diagonal(self.inverses, axis1=1, axis2=2)).sum(axis=1)
        return heights[:, None] - 0.5 * np.sum(standard**2, axis=2), standard


def _mixture(w: Array, count: int, rng: np.random.Generator) -> GaussianMixture:
    mixture = GaussianMixture(count, max_iter=25, tol=5e-3, reg_covar=1e-9, random_state=int(rng.integers(2**31)))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # any fit gives valid moves
        return mixture.fit(w)


def _tied_mixture(w: Array, count: int, rng: np.random.Generator) -> GaussianMixture:
    """Components with one covariance. They start apart along the two directions that are least like a normal sample.

    Among many whitened axes, clusters that start at random miss a small mode. Its direction stands out in the fourth
    moments (Cardoso, ICASSP 1989).
    """
    sizes, axes = np.linalg.eigh((w.T * np.sum(w**2, axis=1)) @ w / len(w))
    oddness = np.abs(sizes - np.median(sizes))
    odd, seed = np.argsort(-oddness)[:2], int(rng.integers(2**31))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        labels = KMeans(count, n_init=2, random_state=seed).fit_predict(w @ (axes * oddness)[:, odd])
        belongs = np.eye(count)[labels] + 1e-6
        means, shares = belongs.T @ w / belongs.sum(axis=0)[:, None], belongs.sum(axis=0) / belongs.sum()
        precision = np.linalg.inv(np.cov((w - means[labels]).T) + 1e-9 * np.eye(w.shape[1]))
        start = {"means_init": means, "weights_init": shares, "precisions_init": (precision + precision.T) / 2}
        return GaussianMixture(
            count,
            covariance_type="tied",
            max_iter=15,
            tol=5e-3,
            reg_covar=1e-9,
            init_params="random",
            random_state=seed,
            **start,
        ).fit(w)
