"""Small probabilities by importance sampling from a mixture of normal distributions.

P(g(u) > level) = E_q[1(g(u) > level) φ(u) / q(u)]. Subset simulation finds the failure regions, and a few rounds of the
cross-entropy method fit q to them (Kurtz and Song, Structural Safety 42, 2013).
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from ..._utils.types import Array
from .subsets import Function, TailSample, sample_tail

BATCH = 4000  # points in each level of the first search, and in each round after it
FITTED = 500  # failing points to which a mixture is fitted
COMPONENTS = (1, 2, 4, 8, 16)
ROUNDS = 8
SETTLED = 300  # effective failing points in a round, from which the mixture will not improve much
WIDE = 0.1  # the share of a broad component about the origin, which finds regions that the search has missed
WANTED = 0.015  # the relative standard error at which sampling stops


@dataclass(frozen=True)
class Mixture:
    shares: Array
    means: Array  # (components, d)
    stds: Array  # (components,), alike in all directions

    @classmethod
    def fit(cls, points: Array, weights: Array, rng: np.random.Generator) -> "Mixture":
        """No component is narrower than the standard normal distribution, which keeps the weights bounded."""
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

    def defended(self) -> "Mixture":
        """With the small components enlarged, and with a broad one that reaches as far as the others do."""
        d = self.means.shape[1]
        reach = np.sqrt(1 + self.shares @ np.sum(self.means**2, axis=1) / d)
        shares = (1 - WIDE) * self.shares**0.7 / np.sum(self.shares**0.7)
        return Mixture(np.append(shares, WIDE), np.vstack([self.means, np.zeros(d)]), np.append(self.stds, reach))

    def sample(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Points, and at each the standard normal density over the mixture's."""
        k = rng.choice(len(self.shares), n, p=self.shares)
        u = self.means[k] + self.stds[k, None] * rng.standard_normal((n, self.means.shape[1]))
        return u, np.exp(-np.sum(u**2, axis=1) / 2 - logsumexp(self.by_component(u), axis=1))

    def by_component(self, u: Array) -> Array:
        """Each one's log-density times its share, without the factor of 2π."""
        squares = np.sum(u**2, axis=1)[:, None] - 2 * u @ self.means.T + np.sum(self.means**2, axis=1)
        return np.log(self.shares) - u.shape[1] * np.log(self.stds) - squares / (2 * self.stds**2)


def rare_probability(
    functions: Sequence[Function], d: int, level: float, most: int, rng: np.random.Generator, wanted: float = WANTED
) -> tuple[float, float]:
    """The probability that any of the functions is above `level`, and its standard error, from `most` points or fewer.

    The error is infinite if no mixture follows the failure region.
    """

    def fails(u: Array) -> Array:
        return np.any([function(u) > level for function in functions], axis=0)

    batch = int(BATCH * min(WANTED / wanted, 1))  # a rough answer needs fewer points
    samples = [sample_tail(function, d, batch, rng, level) for function in functions]
    failing = TailSample.joined([each[each.values > level] for each in samples])
    points = failing.points
    weights = failing.weights
    if not len(points):  # a response that is flat up to a jump gives the search no slope to follow
        points, weights = Mixture(np.ones(1), np.zeros((1, d)), np.array([(1 + 25 / d) ** 0.5])).sample(5 * BATCH, rng)
        weights = weights * fails(points)
    if not weights.any():
        return 0.0, 0.0
    terms = importance_terms(fails, adapted(fails, points, weights, rng, batch), most, rng, wanted)
    probability = float(terms.mean())
    error = float(terms.std() / np.sqrt(len(terms)))
    return probability, error if 0 < 20 * terms.max() < terms.sum() else np.inf


def adapted(fails: Function, points: Array, weights: Array, rng: np.random.Generator, batch: int = BATCH) -> Mixture:
    """The mixture for the region that these weighted points have found."""
    mixture = Mixture.fit(points, weights, rng).defended()
    for done in range(ROUNDS):
        points, weights = mixture.sample(batch, rng)
        weights *= fails(points)
        if np.count_nonzero(weights) < 20:
            break
        # A single heavy point shows a new region, but must not draw the whole mixture to itself.
        mixture = Mixture.fit(points, np.minimum(weights, weights.sum() / 50), rng).defended()
        is_enough = done > 0 or batch < BATCH  # a rough answer makes do with one round
        if is_enough and weights.sum() ** 2 > SETTLED * batch / BATCH * (weights @ weights):
            break
    return mixture


def importance_terms(fails: Function, mixture: Mixture, most: int, rng: np.random.Generator, wanted: float) -> Array:
    """Independent terms whose mean is the probability."""
    terms = np.zeros(0)
    while len(terms) < most:
        points, weights = mixture.sample(2 * BATCH, rng)
        terms = np.append(terms, weights * fails(points))
        if terms.std() < wanted * terms.mean() * np.sqrt(len(terms)):
            break
    return terms
