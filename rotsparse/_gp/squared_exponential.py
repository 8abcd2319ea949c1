"""A Gaussian process, whose posterior mean has a polynomial expansion in closed form.

The kernel is the sum of a smooth and a rough squared exponential, of which the rough one has shorter length scales:

    k = 1 + Σ_part amplitude · exp(−rate_factor · Σ_i rate_i (z_i − z_i′)² / 2)

Each part is a product over the variables, and so is its projection on a polynomial term.
"""

import numpy as np

from .._pce.basis.polynomials import Polynomials
from .._pce.basis.products import Basis
from .._pce.standardized import SEARCH_OUTPUTS
from .._utils.evidence import Maximum, as_kind, maximise, precision_for
from .._utils.linalg import batches, solve_with
from .._utils.types import Array
from . import packed
from .algebra import Covariance, squared_distances

BLOCK = 256  # runs processed at a time, to bound the work arrays
# Theta starts with five logarithms: the noise, the two amplitudes, the ratio of the two parts' rates, and the common
# rate. Each variable's offset from that rate follows. A rate is an inverse squared length scale.
SHARED = 5
STEPS, TOLERANCE = 30, 1.0  # a looser search stops before it has learned the prior spread of the rates on noisy runs


class KernelEvidence:
    """The marginal likelihood of the kernel, as a function of theta."""

    n_noises = 1

    def __init__(self, z: Array, y: Array, weight: Array) -> None:
        self.z = z
        self.y = y
        self.weight = weight

    def loss(self, theta: Array) -> float:
        """−2 log p(y), up to a constant. The squared distances and the kernel's parts are kept, packed."""
        self.noise, self.amplitudes, self.rate_factors, rates = kernel_parameters(theta)
        self.scaled = self.z * np.sqrt(rates / 2)
        self.squares = packed.pack(squared_distances(self.scaled, self.scaled))
        self.parts = [_kernel_part(self.squares, *each) for each in zip(self.amplitudes, self.rate_factors)]
        K = packed.upper_triangle(1 + self.parts[0] + self.parts[1])
        self.covariance = Covariance.of(K, self.noise / self.weight)
        return self.covariance.loss(self.y[:, :SEARCH_OUTPUTS])

    def coef(self) -> Array:
        """α = K⁻¹y for every output, at the last theta."""
        return self.covariance.solve(self.y)

    def gradient_and_information(self) -> tuple[Array, Array]:
        """The loss's gradient and average information, at the last theta."""
        kind = precision_for(self.noise / self.amplitudes.max())
        rate_factor = float(self.rate_factors[1])
        alpha = self.covariance.solve(self.y[:, :SEARCH_OUTPUTS])
        alpha, u, squares, smooth, rough = as_kind(kind, alpha, self.scaled, self.squares, *self.parts)
        by_K = self.covariance.loss_gradient(alpha)
        by_rate = smooth + rate_factor * rough  # ∂K by the log rate of variable i is this times −(u_i − u_i′)²
        # ∂K/∂θ for each shared parameter after the noise.
        changes = [smooth, rough, -rate_factor * rough * squares, -by_rate * squares]
        by_distance = by_K * by_rate
        ones = np.ones((len(u), 1), kind)
        by_variable = 2 * np.einsum("ij,ij->j", u, packed.times(by_distance, u) - packed.times(by_distance, ones) * u)
        by_noise = self.noise * packed.diagonal(by_K) @ (1 / self.weight)
        gradient = np.concatenate([[by_noise], packed.traces(by_K, changes), by_variable])
        information = np.zeros((len(gradient),) * 2)
        for a in alpha.T[:, :, None]:
            own = 2 * u * packed.times(by_rate, u * a) - u**2 * packed.times(by_rate, a)
            own -= packed.times(by_rate, u**2 * a)
            factors = self.covariance.root @ np.hstack(
                [self.noise * a / self.weight[:, None], *(packed.times(K, a) for K in changes), own]
            )
            information += factors.T @ factors
        return gradient, information


def _kernel_part(squares: Array, amplitude: float, rate_factor: float) -> Array:
    """`amplitude exp(−rate_factor · squares)`, clipped to avoid numbers that are subnormal in single precision."""
    result = squares.clip(0, 40 / rate_factor)
    result *= -rate_factor
    result += np.log(amplitude)
    return np.exp(result, out=result)


def kernel_parameters(theta: Array) -> tuple[float, Array, Array, Array]:
    """The noise, the two parts' amplitudes and rate factors, and each variable's rate."""
    values = np.exp(np.clip(np.concatenate([theta[:4], theta[4] + theta[SHARED:]]), -30, 16))
    return values[0], values[1:3], np.array([1, values[3]]), values[4:]


def fit_kernel(evidence: KernelEvidence, cost: Array, similar: Array | None = None) -> Maximum:
    """Find the most probable theta. `cost`, minus the log of each variable's importance, sets its prior rate.

    The search starts from the noise, amplitudes and summed rates of a `similar` theta, which may belong to other axes.
    From a distant start it may mistake the rough part for noise.
    """
    offsets = -cost / 2
    center = np.concatenate([[-5, 1, -4, 2, np.log(0.4 / np.exp(offsets).sum())], offsets])
    spread = np.concatenate([[12, 5, 8, 1, 4], np.ones(len(cost))])
    start = center.copy()
    if similar is not None:
        start[: SHARED - 1] = similar[: SHARED - 1]
        start[SHARED - 1] += np.log(kernel_parameters(similar)[3].sum() / kernel_parameters(center)[3].sum())
    return maximise(evidence, start, center, spread, STEPS, [slice(SHARED, None)], TOLERANCE)


def kernel_coef(z: Array, y: Array, weight: Array, theta: Array) -> Array:
    """K⁻¹y, as from `KernelEvidence.coef` but with a fifth of the memory. It is zero if K cannot be factorised."""
    noise, amplitudes, rate_factors, rates = kernel_parameters(theta)
    scaled = z * np.sqrt(rates / 2)
    K = np.zeros((len(z), len(z)))
    for rows in batches(len(z), BLOCK):
        squares = squared_distances(scaled[rows], scaled[rows.start :])
        K[rows, rows.start :] = 1 + np.add(*(_kernel_part(squares, *each) for each in zip(amplitudes, rate_factors)))
    return solve_with(K, noise / weight, y)


def project(z: Array, alpha: Array, theta: Array, powers: Array, polynomials: Polynomials) -> Array:
    """The coefficients of the posterior mean `k(·, z) @ alpha` on orthonormal terms, by Gauss quadrature.

    The first term must be the constant.
    """
    _, amplitudes, rate_factors, rates = kernel_parameters(theta)
    coef = np.zeros((len(powers), alpha.shape[1]))
    coef[0] = alpha.sum(axis=0)
    terms = Basis(powers)
    columns = np.ascontiguousarray(z.T)
    sizes = powers.max(axis=0) + 1
    for amplitude, rate_factor in zip(amplitudes, rate_factors):
        # A term's projection is a product over all the variables. The product of the degree-0 factors is computed once,
        # and each term then corrects it in its own few variables.
        factors = np.zeros((sizes.max(), z.shape[1], len(z)))
        for i, (nodes, weighted) in enumerate(polynomials.gauss_rules):
            exponent = np.subtract.outer(nodes, columns[i])
            exponent *= exponent
            exponent *= -rate_factor * rates[i] / 2
            factors[: sizes[i], i] = weighted[: sizes[i]] @ np.exp(exponent.clip(-100, out=exponent), out=exponent)
        shared = amplitude * factors[0].prod(axis=0)[:, None] * alpha
        for rows in batches(len(z), BLOCK):
            coef += terms.of_factors(factors[..., rows] / factors[0, :, rows]).T @ shared[rows]
    return coef
