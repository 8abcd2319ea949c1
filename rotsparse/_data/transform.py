"""A monotone transform of the outputs, with the bounds on its inverse."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import boxcox, expit, inv_boxcox, logit

from .._utils.records import freeze_fields
from .._utils.types import Array

LINEAR = "linear"
POWER = "power"
LOGIT = "logit"
ASINH = "asinh"
NO_BOUND = 1e300  # stands for infinity in a bound, since JSON has no infinity
# For each kind: the curve, its inverse and its derivative. Each takes a value and the power.
CURVES: dict[str, Any] = {
    LINEAR: (lambda u, _: u, lambda t, _: t, lambda u, _: np.ones_like(u)),
    POWER: (boxcox, inv_boxcox, lambda u, power: u ** (power - 1)),
    LOGIT: (lambda u, _: logit(u), lambda t, _: expit(t), lambda u, _: 1 / (u * (1 - u))),
    ASINH: (lambda u, _: np.arcsinh(u), lambda t, _: np.sinh(t), lambda u, _: 1 / np.hypot(1, u)),
}


def no_bounds(n: int) -> Array:
    """Lower and upper bounds, of shape (2, n), that exclude nothing."""
    return np.outer([-NO_BOUND, NO_BOUND], np.ones(n))


@dataclass(frozen=True, eq=False)
class OutputTransform:
    """`t = sign(width) · curve(u)` with `u = (y − origin) / width`, which rises with y.

    Beyond its two knots the curve goes on along its tangent, as a natural spline does. So every t has an inverse, which
    grows at most linearly. The outputs are the last axis of every array.
    """

    kind: str
    power: float  # the Box-Cox exponent; 0 is the logarithm
    origin: Array
    width: Array
    knots: Array  # (2, outputs), in u
    bounds: Array  # (2, outputs), in y
    is_firm: bool = False  # whether the curve's floor or ceiling is declared or certain, and not merely estimated

    def __post_init__(self) -> None:
        if self.kind not in CURVES:
            raise ValueError(f"An output transform must be one of {list(CURVES)}, got {self.kind!r}.")
        n = len(self.origin)
        freeze_fields(self, origin=(n,), width=(n,), knots=(2, n), bounds=(2, n))

    @classmethod
    def of(cls, kind: str, origin: Array, width: Array, power: float = 0.0) -> "OutputTransform":
        """The transform without knots or bounds."""
        endless = no_bounds(len(origin))
        return cls(kind, power, origin, width, endless, endless)

    @classmethod
    def linear(cls, n_outputs: int) -> "OutputTransform":
        return cls.of(LINEAR, np.zeros(n_outputs), np.ones(n_outputs))

    def __call__(self, y: Array) -> Array:
        curve, _, slope = CURVES[self.kind]
        u = (y - self.origin) / self.width
        kept = np.clip(u, *self.knots)
        return np.sign(self.width) * (curve(kept, self.power) + (u - kept) * slope(kept, self.power))

    def slope(self, y: Array) -> Array:
        """dt/dy."""
        return CURVES[self.kind][2](np.clip((y - self.origin) / self.width, *self.knots), self.power) / abs(self.width)

    def inverse(self, t: Array) -> Array:
        """The y that gives t, clipped to the bounds."""
        curve, inverse, slope = CURVES[self.kind]
        t = t * np.sign(self.width)
        kept = np.clip(t, *curve(self.knots, self.power))
        u = np.clip(inverse(kept, self.power), *self.knots)
        return np.clip(self.origin + self.width * (u + (t - kept) / slope(u, self.power)), *self.bounds)

    def inverse_slope(self, t: Array) -> Array:
        """dy/dt, which is zero where y is clipped to a bound."""
        y = self.inverse(t)
        return ((self.bounds[0] < y) & (y < self.bounds[1])) / self.slope(y)

    @property
    def extent(self) -> Array:
        """The range of y, of shape (2, outputs): the bounds, narrowed to the curve's own ends if `is_firm`."""
        if not self.is_firm or self.kind not in (POWER, LOGIT):
            return self.bounds
        other_end = self.origin + self.width if self.kind == LOGIT else np.sign(self.width) * NO_BOUND
        return np.clip(np.sort([self.origin, other_end], axis=0), *self.bounds)

    def with_knots(self, Y: Array, steeper: float, flatter: float) -> "OutputTransform":
        """A copy with its knots beyond the runs Y, where dy/dt has grown by `steeper` or shrunk by `flatter`."""
        if self.kind == LINEAR:
            return self
        curve, inverse, slope = CURVES[self.kind]
        ends = np.sort((np.array([Y.min(axis=0), Y.max(axis=0)]) - self.origin) / self.width, axis=0)
        t = curve(ends, self.power)
        steps = np.append(0, np.geomspace(1e-3, 30, 80))[:, None, None]
        with np.errstate(all="ignore"):
            u = np.where(steps > 0, inverse(t + steps * (t - t[::-1]), self.power), ends)
            growth = slope(ends, self.power) / slope(u, self.power)
            is_followed = (1 / flatter <= growth) & (growth <= steeper) & np.isfinite(curve(u, self.power))
        knots = np.take_along_axis(u, np.argmax(steps * is_followed, axis=0)[None], axis=0)[0]
        return replace(self, knots=knots)

    def of_outputs(self, which: Any) -> "OutputTransform":
        arrays = {name: getattr(self, name)[..., which] for name in ("origin", "width", "knots", "bounds")}
        return replace(self, **arrays)

    def __str__(self) -> str:
        """A short formula for the transform, with the first output's parameters."""
        origin = self.origin[0]
        width = self.width[0]
        if self.kind == POWER:
            inside = f"{origin:.4g} - y" if width < 0 else f"y {'-+'[int(origin < 0)]} {abs(origin):.4g}"
            inside = inside.removeprefix("0 ").removesuffix(" - 0")
            return f"({inside})^{self.power:.3g}" if self.power else f"log({inside})"
        logit = f"logit of y in ({origin:.4g}, {origin + width:.4g})"
        return {LINEAR: "y", LOGIT: logit, ASINH: f"asinh of y about {origin:.4g}"}[self.kind]
