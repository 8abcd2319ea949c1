"""How much clipping to its limits changes a polynomial's variance, since the exact formulas ignore the limits."""

import numpy as np
from scipy.special import logsumexp

from .._inputs.distribution import JointDistribution, generator, normal_design
from .._pce.expansion import Expansion, unlimited_values
from .._utils.types import Array

N_POINTS = 4096  # a power of two, as Sobol' points need
WIDER = 2.5  # the sample is stretched by this factor, so that it reaches normal scores of about 8


def effects_of_limits(expansion: Expansion, inputs: JointDistribution) -> tuple[float, float]:
    """Bounds on the share of any output's variance that is changed by clipping the inputs, and the outputs."""
    if not expansion.limits.are_finite:
        return 0.0, 0.0
    scores, weights = _into_the_tails(expansion, inputs)
    X = inputs.at_scores(scores)
    held = unlimited_values(expansion, np.clip(X, *expansion.limits.inputs))
    free = unlimited_values(expansion, X) if expansion.scaling.makes_standard_normal(inputs) else held
    limited = np.clip(held, *expansion.limits.outputs)
    mean = weights @ limited
    unit = np.ptp(limited, axis=0) + 1e-300
    squares = [np.clip((values - mean) / unit, -1e100, 1e100) ** 2 for values in (free, held, limited)]
    of_inputs, of_outputs = weights @ np.abs(np.diff(squares, axis=0)) / (weights @ squares[2] + 1e-300)
    return float(of_inputs.max()), float(of_outputs.max())


def _into_the_tails(expansion: Expansion, inputs: JointDistribution) -> tuple[Array, Array]:
    """An importance sample of normal scores, each stretched along one input or one direction; and its weights."""
    d = len(inputs.marginals)
    directions = np.hstack([np.eye(d), expansion.rotation]).T
    scores = normal_design(N_POINTS, d, "sobol", generator(None))
    along = np.resize(directions, (N_POINTS, d))
    along = generator(None).permutation(along)
    scores += (WIDER - 1) * along * np.sum(along * scores, axis=1, keepdims=True)
    log_density = logsumexp((1 - WIDER**-2) / 2 * (scores @ directions.T) ** 2, axis=1)  # over the normal one
    weights = np.exp(log_density.min() - log_density)
    return scores, weights / weights.sum()
