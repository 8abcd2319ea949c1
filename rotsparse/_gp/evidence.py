"""The marginal likelihood of a Matérn process, and its maximum over the kernel's parameters.

−2 log p(y) = yᵀK⁻¹y + log |K| + constant (Rasmussen and Williams, Gaussian Processes for Machine Learning, 2006, 5.4).
"""

from dataclasses import dataclass

import numpy as np

from .._chaos.standardized import LEAD, StandardizedData
from .._utils.evidence import LOOSE, Maximum, as_kind, maximise, precision_for
from .._utils.linalg import inverse_root
from .._utils.types import Array
from .matern import Kernel, inner_and_distance, matern_3_2

SEARCH_RUNS = 400  # on which a kernel is tuned: each step costs their number cubed
MOST_OWN = 64  # inputs with a length, a warp and a turn of their own; the less important rest share a length
STEPS = 25
NOISY = 0.02  # a nugget above which each input's parameters fit the noise too, and would carry it into a fold
TREND = 100.0  # the prior variance of a free slope, where the runs have a variance of one
SHARED = 6  # theta: the logs of nugget, linear, smooth, rough, a common rate and shortness; then each input's own
RATE = 4  # the place of that common rate
SMOOTH_START = (-9, -2, 0.5, -7, 0, 1)  # the shared parameters of a kernel that is nearly all smooth
IDLE_DIRECTION = -6.0  # the log-rate of a direction that starts out of play
SCANNED_RATES = 2.0 ** np.arange(-2, 5)  # of the quickest input: from half a wave across its range to some thirty


@dataclass(frozen=True)
class KernelPrior:
    """The prior of a kernel's parameters. Each number is the prior's spread for a logarithm or an angle."""

    name: str
    lengths: float
    warps: float
    n_directions: int = 0
    turns: float = 0.0  # how far the directions may leave those of the expansion
    off_directions: float = 0.0  # how much longer the inputs' own lengths are expected to be, in logs
    smooth: bool = True
    is_analytic: bool = False  # its smooth part is a squared exponential
    amplitudes: float = 4.0
    from_long: bool = False  # start the search at long lengths and no noise: the evidence often has two peaks


class MaternEvidence:
    """`G`, a gradient matrix in z, tells which inputs and directions matter.

    The last `n_trends` columns of z also enter linearly, with slopes that are all but free. A fold sees only its
    `rows`, but its warps are defined on the box of all the runs, so that a kernel means the same in each fold.
    """

    n_noises = 1

    def __init__(
        self, runs: StandardizedData, prior: KernelPrior, G: Array, n_trends: int = 0, rows: Array | None = None
    ) -> None:
        self.low = runs.z.min(axis=0)
        self.span = np.maximum(np.ptp(runs.z, axis=0), 1.0)
        self.runs = (runs if rows is None else runs[rows]).without_gradients.at_most(SEARCH_RUNS)
        self.prior = prior
        self.y = self.runs.y[:, :LEAD]
        self.strongest = strongest_warps(runs.z)
        self.base = 1 + trend_covariance(self.runs.z, n_trends)
        self.own = np.sort(np.argsort(-G.diagonal(), kind="stable")[:MOST_OWN])
        self.axes = np.linalg.eigh(G)[1][:, ::-1][:, : prior.n_directions] if prior.n_directions else G[:, :0]
        self.rate = -1.2 - np.log(runs.d) / 2 - prior.off_directions  # distances grow as √d

    def hyperprior(self) -> Array:
        """Rows for theta's start, and for the centre and the spread of its prior."""
        prior = self.prior
        n = len(self.own)
        k = self.axes.shape[1]
        start = (-9, 0, 4, -2, -1, 2.5) if prior.from_long else (-4, 0, 0, -3, 0.5, 1)
        shared: list[tuple[float, ...]] = list(zip(start, (-8, 0, 1, -3, 0, 1), (6, *[prior.amplitudes] * 3, 2, 1)))
        if not prior.smooth:
            shared[3], shared[5] = (0, 1, 4), (0, 0, 1e-3)
        each = [(0, 0, prior.lengths)] * n + [(0, 0, prior.warps)] * n + [(-1.2, -1.5, 1.5)] * k
        return np.array(shared + each + [(0, 0, prior.turns / np.sqrt(self.runs.d))] * (n * k), float).T

    def kernel(self, theta: Array) -> Kernel:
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
        self.along = rate * np.exp(np.minimum(along, 16))
        self.limits = np.where(warps > 0, self.strongest[0], self.strongest[1])
        warps = np.tanh(warps / self.limits) * self.limits
        metric = warps, rate * np.exp(np.minimum(rates, 16)), axes * self.along
        sizes = linear, smooth * self.prior.smooth, rough, shortness, nugget
        return Kernel(self.low, self.span, *metric, *sizes, self.prior.is_analytic)

    def loss(self, theta: Array) -> float:
        return self.loss_of(self.kernel(theta))

    def loss_of(self, kernel: Kernel) -> float:
        self.last = kernel
        self.u = kernel.warped(self.runs.z)
        self.v = kernel.stretched(self.u)
        inner, self.r = inner_and_distance(self.v, self.v)
        smooth = kernel.smooth_part(self.r) if kernel.smooth else 0 * inner
        self.parts = [kernel.linear * inner, smooth, matern_3_2(self.r, kernel.rough, kernel.shortness)]
        self.root, log_det = inverse_root(sum(self.parts, self.base), kernel.scatter(self.runs.weight))
        return float(np.sum((self.root @ self.y) ** 2) + log_det)

    def coef(self) -> Array:
        return self.root.T @ (self.root @ self.y)

    def slopes(self) -> tuple[Array, Array]:
        gradient, moves = self.derivatives()
        return gradient, np.sum([move.T @ move for move in moves], axis=0)

    def derivatives(self) -> tuple[Array, list[Array]]:
        """The loss's gradient; and for each output, L⁻¹ (∂K) K⁻¹ y with a column for each parameter."""
        kernel = self.last
        scatter = self.last.nugget / self.runs.weight
        kind = precision_for(kernel.nugget / (1 + kernel.smooth + kernel.rough) / 10)  # these slopes cancel more
        root, alpha, r, g, h, *parts = as_kind(kind, self.root, self.coef(), self.r, *self._tangents(), *self.parts)
        pull = root.T @ root - alpha @ alpha.T
        squares = 2 * r * r
        gh = g * h
        fall, rough_fall = kernel.falls(r)
        fall += rough_fall
        whole = [*parts, fall * squares + 2 * parts[0], rough_fall * squares]
        both = pull * fall
        by_own = 4 * both.sum(axis=1) @ gh + np.sum(g * ((2 * kernel.linear * pull - 4 * both) @ h), axis=0)
        gradient = np.concatenate([[pull.diagonal() @ scatter], [np.vdot(pull, K) for K in whole], by_own])
        moves = []
        for a in alpha.T[:, :, None]:
            weighted = fall * a.T
            own = 2 * (gh * (fall @ a) - g * (weighted @ h) - h * (weighted @ g) + weighted @ gh)
            own += kernel.linear * (g * (a.T @ h) + h * (a.T @ g))
            moves.append(root @ np.hstack([scatter[:, None] * a, *(K @ a for K in whole), own], dtype=kind))
        return gradient, [move.astype(float) for move in moves]

    def _tangents(self) -> tuple[Array, Array]:
        """Columns g and h such that a parameter changes r² by 2 (g − g′)(h − h′), and v·v′ by g h′ + h g′."""
        kernel = self.last
        own = self.own
        v = self.v[:, own]
        eta = self.v[:, self.runs.d :]
        by_u = v * kernel.rates[own] + eta @ kernel.directions[own].T
        g = [v, by_u, eta, np.tile(eta * self.along, len(own))]
        by_warp = kernel.warp_slopes(self.runs.z, self.u)[1] * (1 - (kernel.warp / self.limits) ** 2)
        h = [v, by_warp[:, own], eta, self.u[:, own].repeat(eta.shape[1], axis=1)]
        return np.hstack(g), np.hstack(h)

    def maximised(self, start: Array | None = None) -> Maximum:
        usual, center, spread = self.hyperprior()
        start = usual if start is None else start
        n = len(self.own)
        k = self.axes.shape[1]
        lengths = slice(SHARED, SHARED + n)
        warps = slice(SHARED + n, SHARED + 2 * n)
        turns = slice(SHARED + 2 * n + k, None)
        return maximise(self, start, center, spread, STEPS, [lengths, warps, turns], tolerance_if_noisy=LOOSE)

    def scanned(self, shape: Array) -> Array:
        """The likeliest start among smooth kernels whose inputs have the log-rates `shape`, up to a constant.

        The likelihood has a narrow peak at the length of a wave, which a search from long lengths takes for noise.
        """
        usual, center, spread = self.hyperprior()
        n = len(self.own)
        k = self.axes.shape[1]
        usual[:SHARED] = SMOOTH_START
        usual[SHARED : SHARED + n] = shape[self.own] - shape.max()
        usual[SHARED + 2 * n : SHARED + 2 * n + k] = IDLE_DIRECTION
        starts = np.tile(usual, (len(SCANNED_RATES), 1))
        starts[:, RATE] = np.log(SCANNED_RATES) - self.rate
        return min(starts, key=lambda theta: self.loss(theta) + np.sum(((theta - center) / spread) ** 2))

    def maximised_from(self, similar: "MaternEvidence", best: Maximum) -> Maximum:
        """Starting at the maximum for similar runs under the same prior. The directions start at this one's own."""
        start, center, _ = self.hyperprior()
        theta = best.theta
        n = len(self.own)
        k = self.axes.shape[1]
        start[:SHARED] = theta[:SHARED]
        if theta[0] < np.log(NOISY):
            by_input = np.zeros((2, self.runs.d))
            by_input[:, similar.own] = theta[SHARED : SHARED + 2 * n].reshape(2, n)
            start[SHARED : SHARED + 2 * n + k] = np.hstack([*by_input[:, self.own], theta[SHARED + 2 * n :][:k]])
        return maximise(self, start, center, best.spread, STEPS, tolerance_if_noisy=LOOSE)


def strongest_warps(z: Array) -> Array:
    """For each input's low and high end: the warp whose pole lies as far outside the runs as new points may.

    With a pole any nearer, a process that fits a steep tail runs wild just beyond it. A tail shows in how much more
    of the range the outermost tenth of the runs takes up than it would in a uniform design.
    """
    low, tenth, ninth, high = np.quantile(z, [0, 0.1, 0.9, 1], axis=0)
    tails = np.array([tenth - low, high - ninth]) / np.maximum(high - low, 1) - 0.12
    return np.log1p(1 / np.maximum(tails, np.exp(-8)))


def trend_covariance(z: Array, n_trends: int) -> Array:
    columns = z[:, z.shape[1] - n_trends :]
    return TREND * columns @ columns.T
