"""Finding the inputs of a sample whose dependence a Gaussian mixture holds much better than a correlation does."""

import warnings

import numpy as np
from scipy import stats
from scipy.sparse.csgraph import connected_components
from scipy.special import logsumexp, ndtri
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from ..._utils.types import Array
from ..marginal import KNOTS, Marginal
from ..mixture import Mixture

FEWEST, MOST_ROWS, MOST_COLUMNS = 30, 2000, 8  # with more columns, a few hundred rows cannot tell components apart
MOST_COMPONENTS, ROWS_EACH = 12, 5  # a component must summarise at least ROWS_EACH rows
# The penalty on the BIC for each row that is expected outside the support, where a sample would be clipped.
OUTSIDE = 40.0
PATIENCE = 3  # the search ends after this many further components have brought no gain
DECISIVE = 5.0  # a gain in the log of the evidence (Kass and Raftery, J. Am. Stat. Assoc. 90, 1995)


def linked_groups(X: Array, false_alarm: float) -> list[Array]:
    """Columns whose ranks, or whose distances from their medians, go together more than chance allows."""
    n, d = X[:MOST_ROWS].shape
    if n < FEWEST or d < 2:
        return []
    ranks = stats.rankdata(X[:n], axis=0) - (n + 1) / 2
    both = np.hstack([ranks, np.abs(ranks) - np.abs(ranks).mean(axis=0)])
    both /= np.linalg.norm(both, axis=0) + 1e-9
    links = np.abs(both.T @ both).reshape(2, d, 2, d).max(axis=(0, 2))
    n_groups, group = connected_components(links > -ndtri(false_alarm / (4 * d * d)) / np.sqrt(n))
    return [columns for g in range(n_groups) if 1 < len(columns := np.flatnonzero(group == g)) <= MOST_COLUMNS]


def better_mixture(
    X: Array, columns: Array, families: list[tuple[float, Marginal]]
) -> tuple[Mixture, list[Marginal]] | None:
    """A mixture and its marginals; or None if a Gaussian copula of the likeliest `families` does about as well."""
    alone, is_normal = np.array([(likelihood, family.family == "norm") for likelihood, family in families]).T
    table = X[:, columns]
    share = min(1, MOST_ROWS / len(X))
    rows = table[np.linspace(0, len(X) - 1, min(len(X), MOST_ROWS)).astype(int)]
    n, m = rows.shape
    mean = rows.mean(axis=0)
    std = rows.std(axis=0)
    z = (rows - mean) / std
    best = _best_fit(z, (_support(rows) - mean) / std)
    mixture = Mixture(columns, best.weights_, best.means_, best.covariances_)
    stds = np.sqrt(best.covariances_.diagonal(0, 1, 2))
    own = logsumexp(stats.norm.logpdf(z[:, None], best.means_, stds), axis=1, b=best.weights_[:, None]).sum(axis=0)
    scores = np.where(is_normal, z, ndtri(stats.rankdata(z, axis=0) / (n + 1)))
    copula = -n / 2 * np.linalg.slogdet(np.corrcoef(scores.T) + 1e-6 * np.eye(m))[1]
    rival = np.maximum(own, share * alone + n * np.log(std)).sum() + copula - m * (m + 3) / 4 * np.log(n)
    if -best.bic(z) / 2 < rival + DECISIVE:
        return None
    return mixture, [_marginal(own, mean[j] + std[j] * x, table[:, j]) for j, (own, x) in enumerate(mixture.knots)]


def _best_fit(z: Array, support: Array) -> GaussianMixture:
    """The mixture with the least Bayesian information criterion, plus a penalty on its mass outside the support."""
    fits: dict[int, tuple[float, GaussianMixture]] = {}
    for k in range(1, min(MOST_COMPONENTS, len(z) // (2 * ROWS_EACH)) + 1):
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = GaussianMixture(k, n_init=1 + (k > 1), random_state=0).fit(z)
        components = stats.norm(fit.means_, np.sqrt(fit.covariances_.diagonal(0, 1, 2)))
        outside = fit.weights_ @ (components.cdf(support[0]) + components.sf(support[1])).sum(axis=1)
        if fit.weights_.min() * len(z) >= max(ROWS_EACH, z.shape[1] + 2):
            fits[k] = fit.bic(z) + OUTSIDE * len(z) * outside, fit
        best = min(fits, key=lambda each: fits[each][0])
        if k >= best + PATIENCE:
            break
    return fits[best][1]


def _support(X: Array) -> Array:
    """The ends, of shape (2, d), that keep the sign of each input whose values all have one sign."""
    low = X.min(axis=0)
    high = X.max(axis=0)
    return np.array([np.where(low >= 0, low / 2, -np.inf), np.where(high <= 0, high / 2, np.inf)])


def _marginal(scores: Array, quantiles: Array, x: Array) -> Marginal:
    return Marginal(KNOTS, (*scores.tolist(), *np.clip(quantiles, *_support(x)).tolist()))
