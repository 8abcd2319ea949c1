"""A mixture of normal distributions from which to sample a rare region.

P(g(u) > level) = E_q[1(g(u) > level) φ(u) / q(u)]. Subset simulation finds the failure regions, and a few rounds of the
cross-entropy method fit q to them (Kurtz and Song, Structural Safety 42, 2013).
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from .._utils.types import Array
from .subsets import Function

BATCH = 4000  # points in each level of the first search, and in each round after it
FITTED = 500  # failing points to which a mixture is fitted
COMPONENTS = (1, 2, 4, 8, 16)
ROUNDS = 8
SETTLED = 300  # effective failing points in a round, from which the mixture will not improve much
WIDE = 0.1  # the share of a broad component about the origin, which finds regions that the search has missed


@dataclass(frozen=True)
class ImportanceDensity:
    shares: Array
    means: Array  # (components, d)
    stds: Array  # (components,), alike in all directions

    @classmethod
    def fit(cls, points: Array, weights: Array, rng: np.random.Generator) -> "ImportanceDensity":
        """The mixture for these weighted points, with the number of components that has the least BIC.

        No component is narrower than the standard normal distribution, which keeps the importance weights bounded.
        """
        weights = weights / weights.sum()
        # A point that was drawn twice would look like a cluster.
        size = int(min(FITTED, max(1 / (weights @ weights), 40), np.count_nonzero(weights)))
        some = np.unique(points[rng.choice(len(points), size, replace=False, p=weights)], axis=0)
        if len(some) == 1:
            return cls(np.ones(1), some, np.ones(1))
        fits = []
        scores = []
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):  # any mixture is valid
            for count in (count for count in COMPONENTS if count == 1 or 10 * count <= len(some)):
                mixture = GaussianMixture(count, covariance_type="spherical", reg_covar=0.3, max_iter=20, tol=0.01)
                fits.append(
                    mixture.set_params(init_params="k-means++", random_state=int(rng.integers(2**31))).fit(some)
                )
                scores.append(fits[-1].bic(some))
                if len(scores) > 2 and scores[-1] > scores[-2] > scores[-3]:
                    break
        best = fits[int(np.argmin(scores))]
        # The means come from all the points, since in many dimensions those of a few hundred are mostly noise.
        belongs = best.predict_proba(points) * weights[:, None] + 1e-300
        shares = belongs.sum(axis=0)
        means = belongs.T @ points / shares[:, None]
        variances = (belongs.T @ np.sum(points**2, axis=1) / shares - np.sum(means**2, axis=1)) / points.shape[1]
        return cls(shares, means, np.sqrt(np.maximum(variances, 1)))

    def defended(self) -> "ImportanceDensity":
        """A defensive mixture (Hesterberg, 1995): small components get more weight, and a broad one covers them all."""
        d = self.means.shape[1]
        reach = np.sqrt(1 + self.shares @ np.sum(self.means**2, axis=1) / d)
        shares = (1 - WIDE) * self.shares**0.7 / np.sum(self.shares**0.7)
        return ImportanceDensity(
            np.append(shares, WIDE), np.vstack([self.means, np.zeros(d)]), np.append(self.stds, reach)
        )

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and at each the standard normal density over the mixture's."""
        k = rng.choice(len(self.shares), n, p=self.shares)
        u = self.means[k] + self.stds[k, None] * rng.standard_normal((n, self.means.shape[1]))
        return u, np.exp(-np.sum(u**2, axis=1) / 2 - logsumexp(self.by_component(u), axis=1))

    def by_component(self, u: Array) -> Array:
        """The logarithm of each component's density times its share, without the factor of 2π."""
        squares = np.sum(u**2, axis=1)[:, None] - 2 * u @ self.means.T + np.sum(self.means**2, axis=1)
        return np.log(self.shares) - u.shape[1] * np.log(self.stds) - squares / (2 * self.stds**2)


def adapted(
    fails: Function, points: Array, weights: Array, rng: np.random.Generator, batch: int = BATCH
) -> ImportanceDensity:
    """The mixture for the region that these weighted points have found, refined by the cross-entropy method.

    `fails` gives a mask of the region, or a weight for each point.
    """
    mixture = ImportanceDensity.fit(points, weights, rng).defended()
    for done in range(ROUNDS):
        points, weights = mixture.sample(batch, rng)
        weights *= fails(points)
        if np.count_nonzero(weights) < 20:
            break
        # A single heavy point shows a new region, but must not draw the whole mixture to itself.
        mixture = ImportanceDensity.fit(points, np.minimum(weights, weights.sum() / 50), rng).defended()
        is_enough = done > 0 or batch < BATCH  # a rough answer makes do with one round
        if is_enough and weights.sum() ** 2 > SETTLED * batch / BATCH * (weights @ weights):
            break
    return mixture
