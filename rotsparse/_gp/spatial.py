"""A Gaussian process that knows the geometry of a random field.

A simulator's output is often near a weighted sum, over space, of a function of the field's local value, and the weights
are smooth. With z the field's normal scores in some cells, each part of the kernel is H(z) C H(z′)ᵀ, where H is one
of Hermite's first three polynomials and C a correlation in space. The squares of the linear parts are added, and the
marginal likelihood mixes them all. So one field has 13 hyperparameters, however many terms its expansion has.
"""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from .._inputs.distribution import JointDistribution
from .._inputs.field import coordinates, modes_at
from .._inputs.karhunen_loeve import KERNELS, landmarks
from .._inputs.transform import InputTransform
from .._pce.standardized import SEARCH_OUTPUTS
from .._utils.evidence import maximise
from .._utils.records import freeze_fields
from .._utils.types import Array
from . import packed
from .algebra import Covariance

CELLS = 1000  # the most cells in which a field's local value is used, since each C is cells × cells
# The correlation lengths of the spatial weights, in widths of the domain. The shortest has an exponential kernel. The
# others have Matérn 3/2 kernels, which gave 2% less error than exponential ones.
LENGTHS = (0.03, 0.14, 0.5)
# The first three Hermite polynomials, up to a constant, as coefficients of z, z² and z³.
CUBICS = np.array([[1.0, 0, 0], [0, 1, 0], [-3, 0, 1]])
# The prior mean and standard deviation of each log-variance, and the most steps of the search.
CENTER, SPREAD, STEPS = -4.0, 8.0, 40


@dataclass(frozen=True, eq=False)
class RidgeSum:
    """Cubic ridge functions: `offset + Σ_k z^k @ coef[k − 1]`, k = 1 to 3, with `z = scaling(x) @ directions`."""

    scaling: InputTransform
    directions: Array
    coef: Array  # (3, ridges, outputs)
    offset: Array

    def __post_init__(self) -> None:
        m = np.shape(self.coef)[1]
        n = len(self.offset)
        freeze_fields(self, directions=(len(self.scaling.gain), m), coef=(3, m, n), offset=(n,))

    def at_ridges(self, z: Any) -> Any:
        """The function's values from the coordinates z along the directions. Exports trace this method."""
        squares = z * z
        return z @ self.coef[0] + squares @ self.coef[1] + (squares * z) @ self.coef[2] + self.offset

    @property
    def cost(self) -> float:
        """The approximate cost of evaluating one point, in the units of `Expansion.cost`."""
        return self.directions.size / 30 + self.coef.size

    def values(self, X: Array) -> Array:
        return self.at_ridges(self.scaling(X) @ self.directions)

    def gradients(self, X: Array) -> Array:
        z = (self.scaling(X) @ self.directions)[:, None]
        by_z = self.coef[0].T + z * (2 * self.coef[1].T + 3 * z * self.coef[2].T)
        return self.scaling.gradient_in_x(X, by_z @ self.directions.T)

    def of_outputs(self, which: Any) -> "RidgeSum":
        return replace(self, coef=self.coef[:, :, which], offset=self.offset[which])


class SpatialKernel:
    """The parts of the kernel, as matrices on the runs X. A scalar input counts as a cell without neighbours."""

    def __init__(self, inputs: JointDistribution, scaling: InputTransform, X: Array) -> None:
        self.scaling = scaling
        u = scaling(X)
        numbers = [each.variables.start for each in inputs.declared if not each.field]
        blocks = [(np.eye(u.shape[1])[:, numbers], [np.eye(len(numbers))])] if numbers else []
        blocks += [_cells(each.field, each.variables, u.shape[1]) for each in inputs.declared if each.field]
        self.directions = np.hstack([directions for directions, _ in blocks])
        ends = np.cumsum([0, *(directions.shape[1] for directions, _ in blocks)])
        z = u @ self.directions
        powers = np.array([z, z**2, z**3])
        self.mean_scores = powers.mean(axis=1)
        self._additive: list[tuple[slice, Array, Array]] = []  # the cells, the cubic, and H(z) C at the runs
        parts = []
        # For each correlation length, each run gives one direction. It spans all the inputs, so its square includes
        # products of different inputs.
        self._ridges = np.zeros((len(LENGTHS), u.shape[1], len(u)))
        for (_, correlations), cells in zip(blocks, map(slice, ends, ends[1:])):
            for cubic, (i, C) in product(CUBICS, enumerate(correlations)):
                values = np.tensordot(cubic, powers[:, :, cells] - self.mean_scores[:, None, cells], 1)
                smoothed = values @ C
                smoothed /= np.mean(np.sum(smoothed * values, axis=1)) or 1
                self._additive.append((cells, cubic, smoothed))
                parts.append(smoothed @ values.T)
                if not cubic[1:].any():
                    self._ridges[i :: len(correlations)] += self.directions[:, cells] @ smoothed.T / len(blocks)
        self._centre = u.mean(axis=0)
        self.parts = np.array(parts + [((u - self._centre) @ ridges) ** 2 for ridges in self._ridges])

    def function(self, sizes: Array, coef: Array, rows: Array, offset: Array) -> RidgeSum:
        """The posterior mean, given each part's variance in `sizes`, and the coefficients K⁻¹y of the runs `rows`."""
        of_cells = np.zeros((3, self.directions.shape[1], coef.shape[1]))
        for size, (cells, cubic, smoothed) in zip(sizes, self._additive):
            of_cells[:, cells] += np.multiply.outer(size * cubic, smoothed[rows].T @ coef)
        ridges = np.hstack([each[:, rows] for each in self._ridges])
        weights = np.vstack([size * coef for size in sizes[len(self._additive) :]])
        shift = self._centre @ ridges
        of_runs = np.array([-2 * shift[:, None] * weights, weights, 0 * weights])
        offset = offset - np.tensordot(self.mean_scores, of_cells, 2) + shift**2 @ weights
        return RidgeSum(self.scaling, np.hstack([self.directions, ridges]), np.hstack([of_cells, of_runs]), offset)


def _cells(field: Any, variables: slice, d: int) -> tuple[Array, list[Array]]:
    """The directions that map z to a field's normal scores in some cells, and the matrix C for each of `LENGTHS`."""
    chosen, shares = landmarks(coordinates(field), field.shares, CELLS)
    directions = np.zeros((d, len(chosen)))
    directions[variables] = modes_at(field, chosen)
    directions /= np.sqrt(shares @ np.sum(directions**2, axis=0))
    places = coordinates(field)[chosen] / np.ptp(coordinates(field), axis=0).max()
    distances = cdist(places, places)
    kinds = ("exponential", "matern", "matern")
    return directions, [np.outer(shares, shares) * KERNELS[k](distances / each) for k, each in zip(kinds, LENGTHS)]


class MixtureEvidence:
    """The marginal likelihood for the covariance `1 + Σ size · part + noise / weight`.

    theta holds the logarithm of the noise variance, and then that of each size.
    """

    n_noises = 1

    def __init__(self, parts: Array, y: Array, weight: Array) -> None:
        self.parts = np.array([packed.pack(part) for part in parts])
        self.y = y[:, :SEARCH_OUTPUTS]
        self.weight = weight

    def loss(self, theta: Array) -> float:
        """−2 log p(y), up to a constant."""
        self.sizes = np.exp(np.clip(theta, -30, 10))
        K = packed.upper_triangle(1 + self.sizes[1:] @ self.parts)
        self.covariance = Covariance.of(K, self.sizes[0] / self.weight)
        return self.covariance.loss(self.y)

    def coef(self) -> Array:
        """α = K⁻¹y, at the last theta."""
        return self.covariance.solve(self.y)

    def gradient_and_information(self) -> tuple[Array, Array]:
        """The loss's gradient and average information, at the last theta."""
        alpha = self.coef()
        by_K = self.covariance.loss_gradient(alpha)
        gradient = self.sizes * np.append(packed.diagonal(by_K) @ (1 / self.weight), packed.traces(by_K, self.parts))
        changes = [alpha / self.weight[:, None], *(packed.times(part, alpha) for part in self.parts)]
        factors = self.covariance.root @ np.array(changes)
        factors = self.sizes[:, None] * factors.reshape(len(factors), -1)
        return gradient, factors @ factors.T

    def maximise(self) -> None:
        """Maximise over theta, and leave `sizes` and `covariance` at the maximum."""
        center = np.full(1 + len(self.parts), CENTER)
        self.loss(maximise(self, center, center, np.full(len(center), SPREAD), STEPS, tolerance=0.02).theta)
