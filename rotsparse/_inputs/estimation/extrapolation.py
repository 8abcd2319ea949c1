"""Points just outside the runs: after M runs, a new one passes each end with a chance of 1 / (M + 1)."""

import numpy as np

from ..._utils.types import Array
from ..distribution import JointDistribution
from ..transform import log_origin

NEIGHBOURS = 5  # the outermost distinct values, whose spacing gives the mean overshoot of a new run
# The overshoot is exponential, with that spacing for its mean. Two points stand for it, with these shares.
STEPS = np.array([1.0, 3.5])
SHARES = np.array([0.85, 0.15])


def extrapolation_points(inputs: JointDistribution, i: int, x: Array) -> tuple[Array, Array]:
    """Values of input `i` that a new run may well take outside the range of `x`, and the chance of each."""
    values = np.unique(x)
    k = min(NEIGHBOURS, len(values) - 1)
    below = values[0] - STEPS * (values[k] - values[0]) / max(k, 1)
    above = values[-1] + STEPS * (values[-1] - values[-1 - k]) / max(k, 1)
    floor = log_origin(inputs.marginals[i])
    if values[0] > floor:  # a positive input stays so, but may come nearer to zero
        below = np.maximum(below, floor + (values[0] - floor) * np.exp(-STEPS))
    points = np.concatenate([below, above])
    if not inputs.estimated:
        points = np.clip(points, *inputs.marginals[i].at_score(np.array([-6.0, 6.0])))
    return points, np.tile(SHARES, 2) / (len(x) + 1)
