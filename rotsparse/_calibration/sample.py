"""Samples of the unknowns, with the likelihood that they were drawn under."""

from dataclasses import dataclass

import numpy as np

from .._inputs.distribution import generator, normal_design
from .._utils.types import Array
from .likelihood import Likelihood

JUDGED = 256  # samples at which the fit to the measurements is judged
RIDGE = 1e-9  # on a covariance of normal scores, which samples on a surface leave singular


@dataclass(frozen=True)
class Sample:
    likelihood: Likelihood
    chains: Array  # (chains, draws, unknowns)
    power: float

    @property
    def u(self) -> Array:
        """All the samples, taking the chains in turn, so that any stretch of them holds every chain."""
        return self.chains.swapaxes(0, 1).reshape(-1, self.chains.shape[2])

    @property
    def typical(self) -> Array:
        """Some samples from all along every chain."""
        return (
            self.chains[:, :: self.chains.shape[0] * self.chains.shape[1] // JUDGED]
            .swapaxes(0, 1)
            .reshape(-1, self.chains.shape[2])
        )

    @property
    def values(self) -> Array:
        forward = self.likelihood.forward
        return forward(self.typical[:, : len(forward.free)])

    @property
    def noise(self) -> Array:
        """Each measured output's standard deviation."""
        return self.likelihood.noise * np.median(self.likelihood.level(self.u))

    def informed_directions(self) -> tuple[Array, Array]:
        """Unit columns in the free inputs' normal scores, and the posterior's std over the prior's along each."""
        d = len(self.likelihood.forward.free)
        prior = self.likelihood.forward.prior
        if prior.resolution:  # a prior that consists of samples has no slopes, so the two covariances are compared
            before = prior.correlated(normal_design(len(self.u), d, "sobol", generator(None)))
            root = np.linalg.cholesky(np.cov(before.T) + RIDGE * np.eye(d)).T
            after = np.cov(prior.correlated(self.u[:, :d]).T) + RIDGE * np.eye(d)
            information = root @ np.linalg.solve(after, root.T) - np.eye(d)
        else:
            root = prior.correlated(np.eye(d))
            information = self.likelihood.information(self.typical[-4 * len(self.chains) :])[:d, :d]
        sizes, axes = np.linalg.eigh(information)
        informed = np.flatnonzero(sizes > 0.5)[::-1]  # a fifth narrower, at least
        directions = np.linalg.solve(root, axes[:, informed])
        signs = np.where(directions.max(axis=0) + directions.min(axis=0) < 0, -1, 1)
        return signs * directions / np.linalg.norm(directions, axis=0), (1 + sizes[informed]) ** -0.5
