"""The parametric families of output transforms, among which a Gaussian process chooses by likelihood."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from .._inputs.estimation.estimate import is_constant
from .._utils.types import Array
from .training import TrainingData
from .transform import ASINH, LOGIT, NO_BOUND, POWER, OutputTransform

FEWEST_VALUES = 10  # with fewer distinct outputs, a transform can make the likelihood arbitrarily large
CURVED = 3.0  # powers are tried if the runs' distances from the origin span this ratio; below it a logit imitates them
HEAVY = 4.5  # a heavy tail passes this many median magnitudes, which is three standard deviations of a normal
NARROWEST = 0.01  # the least width of asinh, over the largest magnitude: a narrower one makes sinh magnify errors


class Parameter(NamedTuple):
    """A transform's parameter: the start of its search, and the mean and standard deviation of its normal prior."""

    start: float
    center: float
    spread: float


# The log distance from the runs to an end of the logit. The prior expects a few ranges, where the logit is nearly
# linear.
GAP = Parameter(start=0.5, center=1.5, spread=3.0)
EXPONENT = Parameter(start=0.0, center=0.0, spread=1.0)
LOG_WIDTH = Parameter(start=0.0, center=0.0, spread=2.0)


@dataclass(frozen=True)
class Family:
    transform: Callable[..., OutputTransform]  # builds the transform from the values of the parameters
    parameters: tuple[Parameter, ...] = ()

    @classmethod
    def only(cls, transform: OutputTransform) -> "Family":
        """The family whose only member is this transform."""
        return cls(partial(replace, transform))


@dataclass(frozen=True)
class Logit:
    """log((y − floor) / (ceiling − y)). It tends to a logarithm as one end recedes, and to a line as both do."""

    floor: Array  # the nearest to the runs that the lower end may come
    ceiling: Array

    def __call__(self, below: float, above: float) -> OutputTransform:
        """The logit with its ends moved out by exp(below) and exp(above) times `ceiling − floor`."""
        width = self.ceiling - self.floor
        below, above = np.exp(np.minimum([below, above], 8))
        return OutputTransform.of(LOGIT, self.floor - below * width, (1 + below + above) * width)


@dataclass(frozen=True)
class Power:
    """The Box-Cox transforms of `(y − origin) / width`."""

    origin: Array
    width: Array

    def __call__(self, power: float) -> OutputTransform:
        return OutputTransform.of(POWER, self.origin, self.width, float(np.clip(power, -3, 3)))


@dataclass(frozen=True)
class Asinh:
    """asinh(y / width), which is linear near zero and logarithmic far from zero on either side."""

    width: Array

    def __call__(self, log_factor: float) -> OutputTransform:
        """The transform with its width scaled. The factor is bounded, or a run at zero would be infinitely likely."""
        return OutputTransform.of(ASINH, 0 * self.width, self.width * np.exp(np.clip(log_factor, -2, 4)))


def families_for(data: TrainingData) -> list[Family]:
    """The families to try: the logits, and also Box-Cox if the runs lie on one side of zero or of a declared bound."""
    Y = data.Y
    ordered = np.sort(Y, axis=0)
    if np.count_nonzero(np.diff(ordered, axis=0), axis=0).min() < FEWEST_VALUES:
        return [Family.only(OutputTransform.linear(Y.shape[1]))]
    # The likelihood is infinite if an end touches a run, so each end stays away by a tenth of the gap to the next
    # value.
    low, high = ordered[[0, -1]]
    below, above = (np.where(each > 0, each, np.inf).min(axis=0) / 10 for each in (Y - low, high - Y))
    rounding = 1e-12 * abs(Y).max(axis=0)
    families = [Family(Logit(low - below - rounding, high + above + rounding), (GAP, GAP))]
    powers = powers_of(data)
    if powers is not None and (np.ptp(powers(0)(Y), axis=0) > np.log(CURVED)).any():
        families.append(Family(powers, (EXPONENT,)))
    return families


def signed_family(data: TrainingData) -> Family | None:
    """The asinh family, if every output exceeds its median magnitude in both signs and has a heavy tail."""
    Y = data.Y
    typical = np.median(abs(Y), axis=0)
    largest = abs(Y).max(axis=0)
    has_tails = (Y.min(axis=0) < -typical) & (Y.max(axis=0) > typical) & (largest > HEAVY * typical)
    if not has_tails.all():
        return None
    return Family(Asinh(np.maximum(typical, NARROWEST * largest)), (LOG_WIDTH,))


def powers_of(data: TrainingData) -> Power | None:
    """The Box-Cox family about a declared bound or else about zero, or None unless all runs lie on one side."""
    for bound, side in zip(data.bounds, (1, -1)):
        origin = np.where(np.abs(bound) < NO_BOUND, bound, 0)
        if (side * (data.Y - origin) > 0).all():
            powers = Power(origin, np.median(data.Y, axis=0) - origin)
            return powers if is_computable(powers(0), data.Y) else None
    return None


def is_computable(transform: OutputTransform, Y: Array) -> bool:
    """Whether the transform and its slope are finite on Y, and keep it varying. Values near 1e-300 may fail."""
    with np.errstate(all="ignore"):
        t = transform(Y)
        steepest = transform.slope(Y).max(axis=0) * np.maximum(np.ptp(Y, axis=0), 1)
    return bool(np.isfinite(t).all() and (steepest < NO_BOUND).all() and (is_constant(t) <= is_constant(Y)).all())
