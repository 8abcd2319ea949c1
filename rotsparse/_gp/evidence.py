"""The marginal likelihood of a Matérn process, and its maximum over the kernel's parameters.

−2 log p(y) = yᵀK⁻¹y + log |K| + constant (Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, 5.4).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._pce.standardized import SEARCH_OUTPUTS, StandardizedData
from .._utils.evidence import LOOSE, Maximum, as_kind, maximise, precision_for
from .._utils.types import Array
from . import packed
from .algebra import Covariance, squared_distances
from .matern import Kernel, distances_from, matern_3_2

SEARCH_RUNS = 400  # the most runs on which a kernel is tuned, since a step's cost is cubic in their number
# The most inputs with their own length scale, warp and rotation angles. Less important inputs share one length scale.
MOST_OWN = 64
STEPS = 25  # a cap on the Newton steps of a search, which usually meets its tolerance sooner
KEPT_LENGTHS = 0.7  # shrinks the inputs' log length scales in a start for a kernel that also has directions
TREND = 100.0  # the prior variance of a trend's slope, for outputs of variance one
IDLE_DIRECTION = -6.0  # the log inverse length scale of a direction that starts with almost no effect
# Inverse length scales to try for the fastest input: from half a wave across its range to about thirty waves.
SCANNED_RATES = 2.0 ** np.arange(-2, 5)


class Shared(NamedTuple):
    """The logarithms of the parameters that belong to no single input, named as in `Kernel`.

    They are the first entries of theta. The inputs' length scales and warps follow, then the directions' length scales,
    and last the angles by which the directions turn.
    """

    nugget: float
    linear: float
    smooth: float
    rough: float
    rate: float  # a factor on every inverse length scale
    shortness: float


SHARED = len(Shared._fields)
RATE = Shared._fields.index("rate")
CENTER = Shared(nugget=-8, linear=0, smooth=1, rough=-3, rate=0, shortness=1)  # their prior mean
# Starting points. The likelihood often has two maxima: one with short length scales and noise, and one with long length
# scales.
SHORT = Shared(nugget=-4, linear=0, smooth=0, rough=-3, rate=0.5, shortness=1)
LONG = Shared(nugget=-9, linear=0, smooth=4, rough=-2, rate=-1, shortness=2.5)
# The start for an oscillating response, with almost no noise and no rough part.
ALL_SMOOTH = Shared(nugget=-9, linear=-2, smooth=0.5, rough=-7, rate=0, shortness=1)


@dataclass(frozen=True)
class KernelPrior:
    """The form of a kernel and the prior on its parameters.

    `lengths`, `warps`, `turns` and `amplitudes` set the standard deviations of normal priors on logarithms or angles.
    """

    lengths: float  # how far the inputs' log length scales may differ
    warps: float
    n_directions: int = 0  # the leading eigenvectors of G that get a length scale of their own
    turns: float = 0.0  # how far the directions may rotate away from the eigenvectors of G
    off_directions: float = 0.0  # the expected increase in the inputs' own log length scales
    smooth: bool = True  # whether the kernel has a smooth part
    is_analytic: bool = False  # whether the smooth part is a squared exponential
    amplitudes: float = 4.0  # how far the log variances of the kernel's parts may be from `CENTER`
    start: Shared = SHORT


PLAIN = KernelPrior(lengths=1.0, warps=0.01)  # a kernel with no directions and almost no warps, for quick comparisons


@dataclass(frozen=True)
class Estimate:
    """Fitted kernel parameters, in a form from which a search under another prior can start."""

    prior: KernelPrior
    shared: Array
    lengths: Array  # the offset of each input's log inverse length scale
    warps: Array


class MaternEvidence:
    """The marginal likelihood of a Matérn process as a function of its hyperparameters theta.

    `G`, a gradient matrix in z, ranks the inputs and gives the first directions. The last `n_trends` columns of z also
    enter as a linear trend with a vague prior.
    """

    n_noises = 1

    def __init__(self, runs: StandardizedData, prior: KernelPrior, G: Array, n_trends: int = 0) -> None:
        self.low = runs.z.min(axis=0)
        self.span = np.maximum(np.ptp(runs.z, axis=0), 1.0)
        self.runs = runs.without_gradients.at_most(SEARCH_RUNS)
        self.prior = prior
        self.y = self.runs.y[:, :SEARCH_OUTPUTS]
        self.strongest = strongest_warps(runs.z)
        self.base = 1 + trend_covariance(self.runs.z, n_trends)  # the part of K that does not depend on theta
        self.own = np.sort(np.argsort(-G.diagonal(), kind="stable")[:MOST_OWN])  # the inputs with own parameters
        self.axes = np.linalg.eigh(G)[1][:, ::-1][:, : prior.n_directions] if prior.n_directions else G[:, :0]
        self.rate = -1.2 - np.log(runs.d) / 2 - prior.off_directions  # distances grow as √d

    def hyperprior(self) -> Array:
        """Three rows with a column for each entry of theta: its start, and its prior mean and standard deviation."""
        prior = self.prior
        n = len(self.own)
        k = self.axes.shape[1]
        spread = Shared(
            nugget=6, linear=prior.amplitudes, smooth=prior.amplitudes, rough=prior.amplitudes, rate=2, shortness=1
        )
        shared: list[tuple[float, ...]] = list(zip(prior.start, CENTER, spread))
        if not prior.smooth:  # with no smooth part, the rough part gets the smooth part's prior size and length scale
            shared[3], shared[5] = (0, 1, 4), (0, 0, 1e-3)
        each = [(0, 0, prior.lengths)] * n + [(0, 0, prior.warps)] * n + [(-1.2, -1.5, 1.5)] * k
        return np.array(shared + each + [(0, 0, prior.turns / np.sqrt(self.runs.d))] * (n * k), float).T

    def kernel(self, theta: Array) -> Kernel:
        """The kernel for theta. The directions' rates and the warps' limits are kept for `_tangents`."""
        n = len(self.own)
        k = self.axes.shape[1]
        d = self.runs.d
        nugget, linear, smooth, rough, rate, shortness = np.exp(np.clip(theta[:SHARED], -30, 16)).tolist()
        rates = np.full(d, self.rate)
        warps = np.zeros(d)
        axes = self.axes.copy()
        own_rates, warps[self.own], along, turns = np.split(theta[SHARED:], [n, 2 * n, 2 * n + k])
        rates[self.own] += own_rates
        axes[self.own] += turns.reshape(n, k)
        self._direction_rates = rate * np.exp(np.minimum(along, 16))
        self._warp_limits = np.where(warps > 0, self.strongest[0], self.strongest[1])
        warps = np.tanh(warps / self._warp_limits) * self._warp_limits
        metric = warps, rate * np.exp(np.minimum(rates, 16)), axes * self._direction_rates
        sizes = linear, smooth * self.prior.smooth, rough, shortness, nugget
        return Kernel(self.low, self.span, *metric, *sizes, self.prior.is_analytic)

    def loss(self, theta: Array) -> float:
        """−2 log p(y), up to a constant. The distances and the kernel's parts are kept, packed, for `derivatives`."""
        self.last = kernel = self.kernel(theta)
        self.u = kernel.warped(self.runs.z)
        self.v = kernel.scaled(self.u)
        self.r = distances_from(packed.pack(squared_distances(self.v, self.v)))
        linear = packed.pack(kernel.linear * self.v @ self.v.T)
        smooth = kernel.smooth_part(self.r) if kernel.smooth else np.zeros_like(linear)
        self.parts = [linear, smooth, matern_3_2(self.r, kernel.rough, kernel.shortness)]
        K = packed.upper_triangle(linear + smooth + self.parts[2])
        K += self.base
        self.covariance = Covariance.of(K, kernel.noise_variance(self.runs.weight))
        return self.covariance.loss(self.y)

    def coef(self) -> Array:
        """α = K⁻¹y, at the last theta."""
        return self.covariance.solve(self.y)

    def gradient_and_information(self) -> tuple[Array, Array]:
        """The loss's gradient and average information, at the last theta."""
        gradient, factors = self.derivatives()
        return gradient, np.sum([factor.T @ factor for factor in factors], axis=0)

    def derivatives(self) -> tuple[Array, list[Array]]:
        """The loss's gradient, and a factor M for each output, such that the average information is Σ MᵀM.

        M has the column L⁻¹ (∂K/∂θ) K⁻¹ y for each parameter θ. A name `by_x` stands for a derivative by x.
        """
        kernel = self.last
        noise = kernel.nugget / self.runs.weight
        # The margin of 10 allows for cancellation in these derivatives.
        kind = precision_for(kernel.nugget / (1 + kernel.smooth + kernel.rough) / 10)
        root, alpha, r, g, h, *parts = as_kind(
            kind, self.covariance.root, self.coef(), self.r, *self._tangents(), *self.parts
        )
        by_K = self.covariance.loss_gradient(alpha)
        squares = 2 * r * r
        gh = g * h
        ones = np.ones((len(g), 1), kind)
        by_square, rough_by_square = kernel.derivatives_by_r2(r)
        by_square += rough_by_square
        # ∂K/∂θ for each shared parameter after the nugget.
        changes = [*parts, by_square * squares + 2 * parts[0], rough_by_square * squares]
        by_distance = 4 * by_K * by_square
        by_own = packed.times(by_distance, ones)[:, 0] @ gh
        by_own += np.einsum("ij,ij->j", g, packed.times(2 * kernel.linear * by_K - by_distance, h))
        gradient = np.concatenate([[packed.diagonal(by_K) @ noise], packed.traces(by_K, changes), by_own])
        factors = []
        for a in alpha.T[:, :, None]:
            with_h, with_g, with_gh = (packed.times(by_square, a * each) for each in (h, g, gh))
            own = 2 * (gh * packed.times(by_square, a) - g * with_h - h * with_g + with_gh)
            own += kernel.linear * (g * (a.T @ h) + h * (a.T @ g))
            factors.append(
                root @ np.hstack([noise[:, None] * a, *(packed.times(K, a) for K in changes), own], dtype=kind)
            )
        return gradient, [factor.astype(float) for factor in factors]

    def _tangents(self) -> tuple[Array, Array]:
        """Matrices g and h with a row for each run, and a column for each parameter that is not shared.

        For two runs, the derivative of r² by the parameter is 2 (g − g′)(h − h′), and that of v·v′ is g h′ + h g′.
        """
        kernel = self.last
        own = self.own
        v = self.v[:, own]
        eta = self.v[:, self.runs.d :]
        by_u = v * kernel.rates[own] + eta @ kernel.directions[own].T
        g = [v, by_u, eta, np.tile(eta * self._direction_rates, len(own))]
        by_warp = kernel.warp_derivatives(self.runs.z, self.u)[1] * (1 - (kernel.warp / self._warp_limits) ** 2)
        h = [v, by_warp[:, own], eta, self.u[:, own].repeat(eta.shape[1], axis=1)]
        return np.hstack(g), np.hstack(h)

    @property
    def groups(self) -> list[slice]:
        """The slices of theta with the inputs' length scales, warps and angles. Each has its prior spread learned."""
        n, k = len(self.own), self.axes.shape[1]
        turns = SHARED + 2 * n + k
        return [slice(SHARED, SHARED + n), slice(SHARED + n, SHARED + 2 * n), slice(turns, turns + n * k)]

    def maximised(self, start: Array | None = None) -> Maximum:
        """The most probable theta, by a search from `start` or else from the prior's own start."""
        usual, center, spread = self.hyperprior()
        start = usual if start is None else start
        return maximise(self, start, center, spread, STEPS, self.groups, tolerance_if_noisy=LOOSE)

    def estimate(self, theta: Array) -> Estimate:
        """The parameters in theta that carry over to another prior, for `start_near`."""
        lengths, warps = np.zeros((2, self.runs.d))
        lengths[self.own], warps[self.own], _ = (theta[group] for group in self.groups)
        return Estimate(self.prior, theta[:SHARED], lengths, warps)

    def start_near(self, estimate: Estimate) -> Array:
        """A starting theta taken from the parameters that were found under another prior."""
        start = self.hyperprior()[0]
        if self.prior.smooth:
            start[:SHARED] = estimate.shared
        start[RATE] += (self.prior.off_directions - estimate.prior.off_directions) / 2
        lengths, warps, _ = self.groups
        start[lengths] = estimate.lengths[self.own] * (KEPT_LENGTHS if self.axes.size else 1)
        start[warps] = estimate.warps[self.own]
        return start

    def scanned(self, shape: Array) -> Array:
        """The most probable start on a grid of overall length scales. `shape` gives the inputs' relative log rates.

        An oscillating response gives the likelihood a narrow peak. A search from long length scales misses that peak,
        and takes the oscillation for noise.
        """
        usual, center, spread = self.hyperprior()
        n = len(self.own)
        k = self.axes.shape[1]
        usual[:SHARED] = ALL_SMOOTH
        usual[SHARED : SHARED + n] = shape[self.own] - shape.max()
        usual[SHARED + 2 * n : SHARED + 2 * n + k] = IDLE_DIRECTION
        starts = np.tile(usual, (len(SCANNED_RATES), 1))
        starts[:, RATE] = np.log(SCANNED_RATES) - self.rate
        return min(starts, key=lambda theta: self.loss(theta) + np.sum(((theta - center) / spread) ** 2))


def strongest_warps(z: Array) -> Array:
    """The largest warp allowed at the low and the high end of each input, of shape (2, d).

    A warp is a shifted logarithm, and predictions diverge near its singularity. So the singularity must lie as far
    outside the runs as new points may. That distance is estimated by how much more of the range the outermost tenth of
    the runs covers than it would in a uniform design.
    """
    low, tenth, ninth, high = np.quantile(z, [0, 0.1, 0.9, 1], axis=0)
    tails = np.array([tenth - low, high - ninth]) / np.maximum(high - low, 1) - 0.12
    return np.log1p(1 / np.maximum(tails, np.exp(-8)))


def trend_covariance(z: Array, n_trends: int) -> Array:
    """The covariance matrix of a linear trend in the last `n_trends` columns of z."""
    columns = z[:, z.shape[1] - n_trends :]
    return TREND * columns @ columns.T
