"""A normal prior for polynomial coefficients, whose log-variance is linear in the term's degree and other features."""

import numpy as np
from scipy.special import gammaln

from ..._utils.evidence import TIGHT, Maximum, maximise
from ..._utils.types import Array
from ..basis.calculus import root_factorials
from .evidence import LinearEvidence, System

MOST_OWN_WEIGHTS = 60  # the most variables with a hyperparameter of their own, each of which slows a step


def fit_prior(
    system: System,
    powers: Array,
    cost: Array,
    own: int = 0,
    start: Array | None = None,
    steps: int = 12,
    tolerance: float = TIGHT,
) -> tuple[Maximum, Array]:
    """Find the most probable hyperparameters of the prior and the noise. Returns that maximum and each term's variance.

    `cost` is minus the logarithm of each variable's estimated importance. The `own` variables of least cost each get
    one more hyperparameter. `start` is the `theta` of a similar fit, from which the search starts.
    """
    degree = powers.sum(axis=1)
    term_cost = powers @ cost
    order = np.count_nonzero(powers, axis=1)
    linear = degree == 1
    higher = degree > 1
    total = np.logaddexp.reduce(-cost)
    multinomial = gammaln(degree + 1.0) - 2 * np.log(root_factorials(powers))
    # Each row holds a feature of the terms, and the mean and standard deviation of the prior on its hyperparameter.
    # The means give the linear terms a total variance of about a half, and each further degree less than the last.
    features = [
        (linear, -0.7 - total, 5),
        (linear * term_cost, -1, 0.7),
        (higher, -2.5 - 2 * total, 5),
        (higher * (degree - 2), -1.5 - total, 3),
        (higher * term_cost, -0.7, 0.7),
        (higher * (order - 1), 0, 2),
        (multinomial, 0.5, 1),
        (degree == 2, 0, 1),
        (higher * (degree % 2), 0, 1),
    ]
    weighted = np.sort(np.argsort(cost, kind="stable")[: min(own, MOST_OWN_WEIGHTS)])
    features += [(higher * powers[:, i], 0, 1.5) for i in weighted]
    F = np.array([feature for feature, _, _ in features], dtype=float).T
    center, spread = np.array([(-4, 12)] * system.n_kinds + [moments for _, *moments in features], dtype=float).T
    theta = center.copy()
    shared = len(center) - len(weighted)
    if start is not None:
        theta[:shared] = start[:shared]
    evidence = LinearEvidence(system, F)
    posterior = maximise(evidence, theta, center, spread, steps, tolerance=tolerance)
    return posterior, evidence.variance(posterior.theta)
