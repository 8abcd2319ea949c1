"""Where a simulator gives no result."""

import numpy as np
from scipy.special import log_ndtr

from .._gp.evidence import KernelPrior, MaternEvidence
from .._gp.process import MOST_INDUCING, GaussianProcess, InducingPoints
from .._inputs.transform import InputTransform
from .._model.quantity import Quantity
from .._pce.standardized import StandardizedData
from .._utils.types import Array
from .goal import Chance

# The prior of the classifier. The edge of a failing region is sharp and may lie at any angle, so the kernel is rough
# and has a direction.
BOUNDARY = KernelPrior(lengths=1.5, warps=0.01, n_directions=1, turns=1.0, smooth=False)


def chance_of_success(quantity: Quantity) -> Chance:
    """A function that gives the log-probability that a run has a result.

    It comes from a Gaussian process through +1 at the runs that gave a result and −1 at those that failed.
    """
    if not len(quantity.failed):
        return lambda X: np.zeros(len(X))
    failed = quantity.failed[-MOST_INDUCING // 2 :]
    worked = quantity.runs[: MOST_INDUCING - len(failed)]
    X = quantity.indicators(np.vstack([worked, failed]))
    labels = np.repeat([[1.0], [-1.0]], [len(worked), len(failed)], 0)
    inducing = InducingPoints.of(X, InputTransform.identity(0).extended(X))
    z = inducing.standardize(X)
    slope = z.T @ (labels - labels.mean())
    evidence = MaternEvidence(StandardizedData(z, labels, inducing.weight), BOUNDARY, slope @ slope.T)
    prior = GaussianProcess.prior(inducing, evidence.kernel(evidence.maximised().theta), np.zeros(1))
    process = prior.condition(X, labels)
    varies = np.ptp(X, axis=0) > 0

    def chance(points: Array) -> Array:
        mean, _, variance = process.predict(process.features(np.where(varies, quantity.indicators(points), X[0])))
        return log_ndtr(mean[:, 0] / np.sqrt(variance + process.kernel.nugget))

    return chance
