"""A Matérn kernel on warped inputs, with length scales for rotated directions as well as for the inputs.

u = each z_i, warped        v = (u · rates, u @ directions)        r = |v − v′|
k = 1 + linear · v·v′ + smooth · Matérn 7/2 (r) + rough · Matérn 3/2 (shortness · r)

An analytic kernel has the squared exponential exp(−r²/2), which is Matérn ∞, in place of Matérn 7/2.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._utils.linalg import batches
from .._utils.records import freeze_fields
from .._utils.types import Array
from .algebra import squared_distances

JITTER = 1e-12  # added to the diagonal, as a share of the smooth part's variance, to outweigh rounding error
N_FEATURES = 768  # random Fourier features for each Matérn part of a sample path
CACHE_ENTRIES = 32_768  # covariances computed at a time, so that they stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Kernel:
    """The kernel of this module's formula. It is evaluated on the features v."""

    low: Array  # the lower corner of the runs' bounding box, on which the warps are defined
    span: Array  # the widths of that box
    warp: Array  # the logarithm of an input's slope at its low end over that at its high end
    rates: Array  # the inputs' inverse length scales
    directions: Array  # (d, k); each column's norm is the inverse length scale along it
    linear: float  # the variance of the linear part's slopes
    smooth: float  # the variance of the smooth part
    rough: float  # the variance of the rough part
    shortness: float  # the smooth part's length scale over the rough part's
    nugget: float  # the noise variance of a run of weight one
    is_analytic: bool = False

    def __post_init__(self) -> None:
        d = (len(self.low),)
        freeze_fields(self, low=d, span=d, warp=d, rates=d, directions=(*d, *np.shape(self.directions)[1:2]))

    def __call__(self, v: Array, other: Array) -> Array:
        """The covariances between two sets of `features`."""
        covariances = self._stationary_part(v, other)
        covariances += self.linear * v @ other.T
        covariances += 1
        return covariances

    def combine(self, v: Array, other: Array, coef: Array) -> Array:
        """`self(v, other) @ coef`. The constant and the linear part are summed over `other` first, which is cheaper."""
        values = coef.sum(axis=0) + v @ (self.linear * other.T @ coef)
        for rows in batches(len(v), max(16, CACHE_ENTRIES // len(other))):
            values[rows] += self._stationary_part(v[rows], other) @ coef
        return values

    def _stationary_part(self, v: Array, other: Array) -> Array:
        """The sum of the rough and the smooth part, which depend only on the distance."""
        r = distances_from(squared_distances(v, other))
        covariances = matern_3_2(r, self.rough, self.shortness)
        if self.smooth:
            covariances += self.smooth_part(r)
        return covariances

    def smooth_part(self, r: Array) -> Array:
        """The covariance of the smooth part at the distances r."""
        return squared_exponential(r, self.smooth) if self.is_analytic else matern_7_2(r, self.smooth)

    def variance(self, v: Array) -> Array:
        """The prior variance k(v, v) at each row of features."""
        return 1 + self.smooth + self.rough + self.linear * np.sum(v**2, axis=1)

    def noise_variance(self, weight: Array) -> Array:
        """The noise variance, with jitter, that runs of these weights add to the covariance's diagonal."""
        return self.nugget / weight + JITTER * self.smooth

    def features(self, z: Array) -> Array:
        """The features v of standardised inputs z."""
        return self.scaled(self.warped(z))

    def scaled(self, u: Array) -> Array:
        """The features v of warped inputs u: each input and each direction, over its length scale."""
        return np.hstack([u * self.rates, u @ self.directions])

    def warped(self, z: Array) -> Array:
        """The warped inputs u. Each warp is a shifted logarithm, which tends to the identity as `warp` tends to zero.

        From half-way between the box and the logarithm's singularity, the warp continues along its tangent.
        """
        warp, growth, place, clipped = self._warping(z)
        return (np.log1p(clipped) + (growth * place - clipped) / (1 + clipped)) * (self.span / warp) - self.span / 2

    def warp_derivatives(self, z: Array, u: Array) -> tuple[Array, Array]:
        """The derivatives of u by z and by the warp."""
        warp, growth, place, clipped = self._warping(z)
        return growth / warp / (1 + clipped), (((1 + growth) * place / (1 + clipped) - 0.5) * self.span - u) / warp

    def _warping(self, z: Array) -> tuple[Array, Array, Array, Array]:
        """The parts of `u = log(1 + growth · place) · span / warp − span / 2`, where `place` is z scaled to [0, 1].

        They are the warp, kept away from zero; `growth = exp(warp) − 1`; `place`; and `growth · place`, clipped where
        the tangent takes over.
        """
        warp = np.where(np.abs(self.warp) < 1e-5, 1e-5, self.warp)
        growth = np.expm1(warp)
        place = (z - self.low) / self.span
        return warp, growth, place, np.maximum(growth * place, (np.minimum(growth, 0) - 1) / 2)

    def derivatives_by_r2(self, r: Array) -> tuple[Array, Array]:
        """The derivatives of the smooth and the rough part by r². Clipped exponents avoid subnormal numbers."""
        s = 7**0.5 * r
        short = np.minimum(3**0.5 * self.shortness * r, 50)
        if self.is_analytic:
            smooth = squared_exponential(r, -self.smooth / 2)
        else:
            smooth = -7 / 30 * self.smooth * (3 + s * (3 + s)) * np.exp(-np.minimum(s, 50)) if self.smooth else 0 * r
        return smooth, -1.5 * self.rough * self.shortness**2 * np.exp(-short)

    def gradients(self, z: Array, inducing: Array, coef: Array) -> Array:
        """The gradient of `combine(features(z), inducing, coef)` by z, of shape (rows, outputs, d)."""
        u = self.warped(z)
        slope = self.warp_derivatives(z, u)[0]
        v = self.scaled(u)
        d = z.shape[1]
        # With k′ the derivative by r², a covariance's gradient in v is 2k′ v + (linear − 2k′) v′.
        radial = 2 * np.add(*self.derivatives_by_r2(distances_from(squared_distances(v, inducing))))
        from_inducing = (self.linear - radial) @ (coef[:, :, None] * inducing[:, None]).reshape(len(coef), -1)
        by_v = (radial @ coef)[:, :, None] * v[:, None] + from_inducing.reshape(len(z), -1, v.shape[1])
        return (by_v[:, :, :d] * self.rates + by_v[:, :, d:] @ self.directions.T) * slope[:, None]

    def fourier_features(self, rng: np.random.Generator) -> Callable[[Array], Array]:
        """Random Fourier features φ(v), for which φ(v) · φ(v′) approximates the kernel.

        A Matérn kernel's spectral density is Student's t. The posterior's uncertainty lies mostly in the rare high
        frequencies, so the radii are spaced evenly in logarithm and weighted by that density.
        """
        width = len(self.rates) + self.directions.shape[1]
        sizes = []
        rates = []
        for nu, amplitude, rate in ((3.5, self.smooth, 1.0), (1.5, self.rough, self.shortness)):
            radius = np.sqrt(width) * np.geomspace(0.05, 200, N_FEATURES if amplitude else 0)
            if self.is_analytic and nu == 3.5:
                mass = np.exp(width * np.log(radius / width**0.5) - (radius**2 - width) / 2)
            else:
                mass = np.exp(-width / 2 * np.log1p(2 * nu / radius**2)) * (2 * nu + radius**2) ** -nu
            sizes.append(np.sqrt(2 * amplitude * mass / mass.sum()))
            rates.append(rate * radius)
        size = np.concatenate(sizes)
        frequencies = rng.standard_normal((width, len(size)))
        frequencies *= np.concatenate(rates) / np.linalg.norm(frequencies, axis=0)
        phases = rng.uniform(0, 2 * np.pi, len(size))
        return lambda v: np.hstack([v[:, :1] ** 0, self.linear**0.5 * v, size * np.cos(v @ frequencies + phases)])


def distances_from(squares: Array) -> Array:
    """Distances from their squares, in place. A square that rounding has made negative counts by its size."""
    return np.sqrt(np.abs(squares, out=squares), out=squares)


def matern_3_2(r: Array, amplitude: float, rate: float) -> Array:
    """`amplitude (1 + s) exp(−s)` with s = √3 rate r. It works in place, since it takes much of a prediction's time."""
    s = r * (-np.sqrt(3) * rate)
    decay = np.exp(s)
    s *= -amplitude
    s += amplitude
    return np.multiply(s, decay, out=s)


def squared_exponential(r: Array, amplitude: float) -> Array:
    """`amplitude exp(−r²/2)`, with the exponent clipped to avoid subnormal numbers, which are slow."""
    exponent = r * r
    exponent *= -0.5
    result = np.exp(np.maximum(exponent, -50, out=exponent), out=exponent)
    return np.multiply(result, amplitude, out=result)


def matern_7_2(r: Array, amplitude: float) -> Array:
    """`amplitude (1 + s + 2s²/5 + s³/15) exp(−s)` with s = √7 r."""
    s = r * -np.sqrt(7)
    result = s * (-amplitude / 15)
    for coefficient in (0.4, -1.0):
        result += coefficient * amplitude
        result *= s
    result += amplitude
    return np.multiply(result, np.exp(s, out=s), out=result)
