"""A mixture of normal distributions that is fitted to the particles, and moves that leave it unchanged.

Such a move is accepted by the ratio of posterior to mixture, so the better the fit, the longer the steps.
"""

import warnings

import numpy as np
from scipy.special import logsumexp, softmax
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from .._utils.types import Array

MOST_COMPONENTS = 16
MANY = 4  # axes, among which a small mode has too few particles for a covariance of its own
WIDE, WIDER = 0.05, 1.7  # the share and the stretch of a wide twin of each component, which covers the tails


class Proposal:
    """A mixture that follows the particles along the orthonormal `axes`, and is the prior across them."""

    def __init__(self, u: Array, axes: Array, labels: Array, rng: np.random.Generator) -> None:
        """Choose by BIC among one component, as many as the last proposal's `labels` tell apart, and twice as many."""
        v = u @ axes
        self.axes = axes
        self.centre = v.mean(axis=0)
        _, sizes, turn = np.linalg.svd(v - self.centre, full_matrices=False)
        sizes = np.maximum(sizes / np.sqrt(len(v)), 1e-14)
        self.whiten = turn.T / sizes
        self.colour = sizes[:, None] * turn
        w = (v - self.centre) @ self.whiten
        n_components = len(np.unique(labels))
        counts = sorted({1, n_components, min(2 * n_components, MOST_COMPONENTS)})
        mixtures = [_mixture(w, count, rng) for count in counts]
        if w.shape[1] >= MANY:
            # A component with too few particles collapses onto them, and would win by that.
            mixtures = [each for each in mixtures if each.weights_.min() * len(w) >= 4 * w.shape[1]]
            starts = [labels, _clusters(w, min(n_components + 1, MOST_COMPONENTS), rng)]
            mixtures += [_tied_mixture(w, start) for start in starts]
        best = min(mixtures, key=lambda mixture: mixture.bic(w))
        covariances = np.broadcast_to(best.covariances_, (best.n_components, w.shape[1], w.shape[1]))
        self.n_components = best.n_components
        roots = np.linalg.cholesky(covariances).swapaxes(1, 2)
        self.means = np.tile(best.means_, (2, 1))
        self.roots = np.concatenate([roots, WIDER * roots])
        shares = np.sqrt(best.weights_) / np.sqrt(best.weights_).sum()  # so that a small mode is visited often
        self.weights = np.outer([1 - WIDE, WIDE], shares).ravel()
        self.inverses = np.linalg.inv(self.roots)

    def labels(self, u: Array) -> Array:
        """The component that each point most likely belongs to."""
        return self._by_component(u)[0].argmax(axis=0) % self.n_components

    def over_prior(self, u: Array) -> Array:
        """The logarithm of the proposal's density over the prior's, up to a constant."""
        return logsumexp(self._by_component(u)[0], axis=0) + 0.5 * np.sum((u @ self.axes) ** 2, axis=1)

    def moved(self, u: Array, step: Array, rng: np.random.Generator) -> Array:
        """Crank-Nicolson steps within each particle's component. A step of one is a fresh draw from any."""
        densities, standard = self._by_component(u)
        shares = np.where(step < 1, softmax(densities, axis=0), self.weights[:, None])
        k = np.minimum(np.sum(shares.cumsum(axis=0) < rng.random(len(u)), axis=0), len(shares) - 1)
        keep = np.sqrt(1 - step**2)[:, None]
        step = step[:, None]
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


def _clusters(w: Array, count: int, rng: np.random.Generator) -> Array:
    """Labels from the two directions that are least like a normal sample.

    Among many whitened axes, clusters that start at random miss a small mode. Its direction stands out in the fourth
    moments (Cardoso, ICASSP 1989).
    """
    sizes, axes = np.linalg.eigh((w.T * np.sum(w**2, axis=1)) @ w / len(w))
    oddness = np.abs(sizes - np.median(sizes))
    odd = (axes * oddness)[:, np.argsort(-oddness)[:2]]
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return KMeans(count, n_init=2, random_state=int(rng.integers(2**31))).fit_predict(w @ odd)


def _tied_mixture(w: Array, labels: Array) -> GaussianMixture:
    """Components with one covariance, which start from these labels."""
    belongs = labels[:, None] == np.unique(labels)
    means = belongs.T @ w / belongs.sum(axis=0)[:, None]
    precision = np.linalg.inv(np.cov((w - belongs @ means).T) + 1e-9 * np.eye(w.shape[1]))
    mixture = GaussianMixture(
        len(means),
        covariance_type="tied",
        max_iter=15,
        tol=5e-3,
        reg_covar=1e-9,
        means_init=means,
        weights_init=belongs.mean(axis=0),
        precisions_init=(precision + precision.T) / 2,
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return mixture.fit(w)
