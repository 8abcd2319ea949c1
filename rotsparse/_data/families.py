"""The families of output transforms among which a Gaussian process finds the likeliest."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._inputs.estimate import is_constant
from .._utils.types import Array
from .training import TrainingData
from .transform import ASINH, ENDLESS, LOGIT, POWER, OutputTransform

FEWEST_VALUES = 10  # distinct results: a transform can make fewer as likely as it pleases
CURVED = 3.0  # the ratio of the runs' distances from zero, below which a logit imitates any power
HEAVY = 4.5  # median magnitudes, or three standard deviations of normal values, which need no transform
NARROWEST = 0.01  # of the largest magnitude: sinh over more decades turns a small overshoot into a vast one


class Parameter(NamedTuple):
    """Where its search starts, and its normal prior."""

    start: float
    center: float
    spread: float


GAP = Parameter(start=0.5, center=1.5, spread=3.0)  # an end is expected a few widths away, where the curve is slight
EXPONENT = Parameter(start=0.0, center=0.0, spread=1.0)
LOG_WIDTH = Parameter(start=0.0, center=0.0, spread=2.0)


@dataclass(frozen=True)
class Family:
    transform: Callable[..., OutputTransform]  # of its parameters
    parameters: tuple[Parameter, ...] = ()

    @classmethod
    def only(cls, transform: OutputTransform) -> "Family":
        return cls(partial(replace, transform))


@dataclass(frozen=True)
class Logit:
    """log((y − floor) / (ceiling − y)). With one end far off it is a shifted logarithm, and with both a line."""

    floor: Array  # as near to the runs as it may come
    ceiling: Array

    def __call__(self, below: float, above: float) -> OutputTransform:
        """The ends lie further out by these logarithms of a share of their distance."""
        width = self.ceiling - self.floor
        below, above = np.exp(np.minimum([below, above], 8))
        return OutputTransform.of(LOGIT, self.floor - below * width, (1 + below + above) * width)


@dataclass(frozen=True)
class Power:
    """Box and Cox's powers of the distance from an origin."""

    origin: Array
    width: Array

    def __call__(self, power: float) -> OutputTransform:
        return OutputTransform.of(POWER, self.origin, self.width, float(np.clip(power, -3, 3)))


@dataclass(frozen=True)
class Asinh:
    """A line near zero, and a logarithm on either side of it."""

    width: Array

    def __call__(self, log_factor: float) -> OutputTransform:
        """The width has a floor, since a run at zero would be infinitely likely without one."""
        return OutputTransform.of(ASINH, 0 * self.width, self.width * np.exp(np.clip(log_factor, -2, 4)))


def families_for(data: TrainingData) -> list[Family]:
    """The logits; and the powers from zero or a declared bound, if the runs keep to one side of that."""
    Y = data.Y
    ordered = np.sort(Y, axis=0)
    if np.count_nonzero(np.diff(ordered, axis=0), axis=0).min() < FEWEST_VALUES:
        return [Family.only(OutputTransform.linear(Y.shape[1]))]
    # With an end on a run, that run would be infinitely likely. So it keeps a tenth of the gap to the next value.
    low, high = ordered[[0, -1]]
    below, above = (np.where(each > 0, each, np.inf).min(axis=0) / 10 for each in (Y - low, high - Y))
    rounding = 1e-12 * abs(Y).max(axis=0)
    families = [Family(Logit(low - below - rounding, high + above + rounding), (GAP, GAP))]
    powers = powers_of(data)
    if powers is not None and (np.ptp(powers(0)(Y), axis=0) > np.log(CURVED)).any():
        families.append(Family(powers, (EXPONENT,)))
    return families


def signed_family(data: TrainingData) -> Family | None:
    """If the runs pass their median magnitude on both sides of zero, and by far on one."""
    Y = data.Y
    typical = np.median(abs(Y), axis=0)
    largest = abs(Y).max(axis=0)
    has_tails = (Y.min(axis=0) < -typical) & (Y.max(axis=0) > typical) & (largest > HEAVY * typical)
    if not has_tails.all():
        return None
    return Family(Asinh(np.maximum(typical, NARROWEST * largest)), (LOG_WIDTH,))


def powers_of(data: TrainingData) -> Power | None:
    """From a declared bound or else from zero, if all the runs lie on one side of it."""
    for bound, side in zip(data.bounds, (1, -1)):
        origin = np.where(np.abs(bound) < ENDLESS, bound, 0)
        if (side * (data.Y - origin) > 0).all():
            powers = Power(origin, np.median(data.Y, axis=0) - origin)
            return powers if is_computable(powers(0), data.Y) else None
    return None


def is_computable(transform: OutputTransform, Y: Array) -> bool:
    """Values near 1e-300 take a transform's slope out of range."""
    with np.errstate(all="ignore"):
        t = transform(Y)
        steepest = transform.slope(Y).max(axis=0) * np.maximum(np.ptp(Y, axis=0), 1)
    return bool(np.isfinite(t).all() and (steepest < ENDLESS).all() and (is_constant(t) <= is_constant(Y)).all())
