"""The map from inputs in the user's units to standardised variables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._utils.messages import listed
from .._utils.records import freeze_fields, frozen
from .._utils.types import Array, Record
from .._utils.versioning import PickledByKey
from .distribution import JointDistribution
from .marginal import REACH, SCORES, Marginal

LINEAR = "linear"
LOG = "log"
ASINH = "asinh"


@dataclass(frozen=True, eq=False)
class InputTransform(PickledByKey, key="scaling"):
    """`z = ((warp((x - origin) / width) - center) * gain) @ whitening`, column by column until the product.

    A warp is "linear", "log" or "asinh". A gain of zero marks an input that the runs did not vary.
    """

    warp: Array
    origin: Array
    width: Array
    center: Array
    gain: Array
    whitening: Array | None = None

    def __post_init__(self) -> None:
        d = len(self.warp)
        object.__setattr__(self, "warp", frozen(self.warp, str))
        if self.warp.ndim != 1 or not set(self.warp) <= {LINEAR, LOG, ASINH}:
            raise ValueError(f"Each warp must be {LINEAR!r}, {LOG!r} or {ASINH!r}.")
        freeze_fields(self, origin=(d,), width=(d,), center=(d,), gain=(d,))
        if self.whitening is not None:
            freeze_fields(self, whitening=(d, d))

    @classmethod
    def identity(cls, d: int) -> "InputTransform":
        return cls(np.full(d, LINEAR), np.zeros(d), np.ones(d), np.zeros(d), np.ones(d))

    def __call__(self, X: Array) -> Array:
        z = self._unwhitened(X, slice(None))
        return z if self.whitening is None else z @ self.whitening

    def check_domain(self, X: Array, columns: slice = slice(None)) -> None:
        undefined = (self.warp[columns] == LOG) & (self.origin[columns] >= X).any(axis=0)
        if undefined.any():
            where = np.arange(len(self.warp))[columns][undefined]
            raise ValueError(
                f"The model takes the logarithm of column {listed(where)} (counting from 0), "
                f"which must stay above {self.origin[where[0]]:g}."
            )

    def inverse(self, z: Array) -> Array:
        """X from z. An input that the runs did not vary is zero."""
        u = z if self.whitening is None else z @ np.linalg.inv(self.whitening)
        u = self.center + u / np.where(self.gain != 0, self.gain, np.inf)
        u[:, self.warp == LOG] = np.exp(u[:, self.warp == LOG])
        u[:, self.warp == ASINH] = np.sinh(u[:, self.warp == ASINH])
        return self.origin + self.width * u

    def with_columns(self, order: Array) -> "InputTransform":
        """The same transform for `X[:, order]`."""
        whitening = None if self.whitening is None else self.whitening[np.ix_(order, order)]
        each = {name: values[order] for name, values in vars(self).items() if name != "whitening"}
        return InputTransform(**each, whitening=whitening)

    def extended(self, X: Array) -> "InputTransform":
        """The transform without its whitening, and with further columns that standardise the values X."""
        more = replace(InputTransform.identity(X.shape[1]), origin=X.mean(axis=0), width=X.std(axis=0) + 1e-300)
        return InputTransform(
            *(np.append(getattr(self, name), values) for name, values in list(vars(more).items())[:-1])
        )

    def column(self, i: int, x: Array) -> Array:
        """Standardise values of input `i` alone, before any whitening."""
        return self._unwhitened(x[:, None], slice(i, i + 1))[:, 0]

    def rule(self, i: int, marginal: Marginal, limits: Any = (-np.inf, np.inf)) -> tuple[Array, Array]:
        """Nodes and weights for the standardised input `i`, of this distribution clipped to the limits."""
        nodes, weights = marginal._quadrature(is_gaussian(marginal, self.warp[i]))
        return self.column(i, np.clip(nodes, *limits)), weights

    def makes_standard_normal(self, inputs: JointDistribution) -> bool:
        """Whether z has independent standard normal entries, wherever it varies, under this distribution."""
        ends = np.array([-1.0, 1.0])
        for i in np.flatnonzero(self.gain).tolist():
            marginal = inputs.marginals[i]
            if not is_gaussian(marginal, self.warp[i]) or not np.allclose(
                self.column(i, marginal.at_score(ends)), ends
            ):
                return False
        if inputs.correlation is None or self.whitening is None:
            return inputs.correlation is None and self.whitening is None
        return not inputs.mixtures and np.allclose(
            self.whitening.T @ inputs.correlation @ self.whitening, np.eye(len(self.gain)), atol=1e-6
        )

    def gradient_in_x(self, X: Array, in_z: Array) -> Array:
        """Convert gradients of shape (rows, outputs, d) from the variables z to the inputs, at the points X."""
        return (in_z if self.whitening is None else in_z @ self.whitening.T) * self._slopes(X)[:, None]

    def gradient_in_z(self, X: Array, in_x: Array) -> Array:
        """Convert gradients of shape (rows, outputs, d) from the inputs to the variables z, at the points X."""
        slopes = self._slopes(X)[:, None]
        in_z = np.divide(in_x, slopes, out=np.zeros_like(in_x), where=slopes != 0)
        return in_z if self.whitening is None else in_z @ np.linalg.inv(self.whitening).T

    def gradient_matrix(self, X: Array, in_x: Array) -> Array:
        """G in the columns of z that vary: the mean over these points, summed over the outputs."""
        in_z = self.gradient_in_z(X, in_x)[:, :, self.gain != 0]
        return np.tensordot(in_z, in_z, axes=([0, 1], [0, 1])) / len(X)

    def _state(self) -> Record:
        """The transform as stored in files. The keys are the constructor's arguments."""
        return {
            "warp": self.warp,
            "origin": self.origin,
            "width": self.width,
            "center": self.center,
            "gain": self.gain,
            "whitening": self.whitening,
        }

    def _unwhitened(self, X: Array, columns: slice) -> Array:
        u = (X - self.origin[columns]) / self.width[columns]
        warp = self.warp[columns]
        logs = warp == LOG
        if logs.any():
            self.check_domain(X, columns)
            u[:, logs] = np.log(u[:, logs])
        tails = warp == ASINH
        if tails.any():
            u[:, tails] = np.arcsinh(u[:, tails])
        u -= self.center[columns]
        u *= self.gain[columns]
        return u

    def _slopes(self, X: Array) -> Array:
        u = (X - self.origin) / self.width
        stretch = np.where(self.warp == LOG, u, np.where(self.warp == ASINH, np.hypot(1, u), 1))
        return self.gain / self.width / stretch


def default_warp(marginal: Marginal) -> str:
    """Logs for an input that spans decades, asinh for heavy tails, and otherwise none.

    A bounded input is never pushed through Φ⁻¹, which would bend a smooth response.
    """
    far_low, low, median, high, far_high = marginal.at_score(np.array([-4, ndtri(0.25), 0, ndtri(0.75), 4]))
    if marginal.family == "lognorm" or (
        allows_log(marginal) and high - log_origin(marginal) > 8 * (low - log_origin(marginal))
    ):
        return LOG
    return ASINH if max(far_high - median, median - far_low) > 15 * (high - low) > 0 else LINEAR


def has_heavy_tail(marginal: Marginal, warp: str) -> bool:
    """Whether the standardised input reaches clearly further than a normal one does."""
    origin, width, center, gain = _standardise(marginal, warp, varies=True)
    ends = _warped((marginal.at_score(np.array([-REACH, REACH])) - origin) / width, warp)
    return bool(np.abs((ends - center) * gain).max() > 1.1 * REACH)


def log_origin(marginal: Marginal) -> float:
    return marginal.parameters[-2] if marginal.family in ("lognorm", "loguniform") else 0.0


def allows_log(marginal: Marginal) -> bool:
    """Whether every value that the distribution can give in practice is above its `log_origin`."""
    lowest = marginal.support()[0]
    if marginal.family in ("lognorm", "loguniform") or lowest > 0:
        return True
    score = -REACH if lowest == 0 else -1.25 * REACH
    return marginal.family != "uniform" and bool(marginal.at_score(np.array([score]))[0] > 0)


def input_transform(
    inputs: JointDistribution, varying: Array, warps: Sequence[str], whiten: bool = True
) -> InputTransform:
    """The transform to mean 0 and variance 1 under the distribution. Correlated normal inputs are also whitened."""
    warps = [warp if varies else LINEAR for warp, varies in zip(warps, varying)]
    origin, width, center, gain = np.array(
        [_standardise(*column) for column in zip(inputs.marginals, warps, varying)]
    ).T
    whitening = None
    if whiten and inputs.correlation is not None and varying.all() and all(map(is_gaussian, inputs.marginals, warps)):
        eigenvalues, vectors = np.linalg.eigh(inputs.correlation)
        if eigenvalues[0] > 1e-6:  # whitening identical columns would only magnify rounding error
            whitening = vectors / np.sqrt(eigenvalues) @ vectors.T  # the root nearest to the inputs' axes
    return InputTransform(np.array(warps), origin, width, center, gain, whitening)


def is_gaussian(marginal: Marginal, warp: str) -> bool:
    """Whether the warped input is exactly normal."""
    return (marginal.family, warp) in (("norm", LINEAR), ("lognorm", LOG))


def _standardise(marginal: Marginal, warp: str, varies: bool) -> tuple[float, float, float, float]:
    """The origin, width, center and gain of `InputTransform` for one input."""
    if not varies or marginal.is_constant:
        return 0, 1, 0, 0
    if is_gaussian(marginal, warp):
        return marginal.parameters[-2], marginal.parameters[-1], 0, 1 / marginal.parameters[0] if warp == LOG else 1
    return _standardise_by_quadrature(marginal, warp)


@lru_cache(maxsize=1024)  # the search for warps standardises each input many times
def _standardise_by_quadrature(marginal: Marginal, warp: str) -> tuple[float, float, float, float]:
    scores = SCORES[np.abs(SCORES) <= (4 if default_warp(marginal) == ASINH else 8)]  # moments may not exist
    x = marginal.at_score(scores)
    weights = np.exp(-(scores**2) / 2)
    low, median, high = marginal.at_score(np.array([-1.0, 0, 1]))
    origin, width = (
        (log_origin(marginal), median - log_origin(marginal))
        if warp == LOG
        else (median, (high - low) / 2 or np.ptp(x))
    )
    u = _warped((x - origin) / width, warp)
    center = np.average(u, weights=weights)
    return origin, width, center, np.average((u - center) ** 2, weights=weights) ** -0.5


def _warped(u: Array, warp: str) -> Array:
    return np.log(u) if warp == LOG else np.arcsinh(u) if warp == ASINH else u
