"""A Gaussian process of a transformed output (Snelson, Rasmussen and Ghahramani, "Warped Gaussian processes", 2003).

The density of y is that of t = transform(y) times the Jacobian, so one search tunes the kernel and the transform.
"""

from dataclasses import dataclass

import numpy as np

from .._data.families import Family
from .._data.training import weighted_rms
from .._data.transform import OutputTransform
from .._utils.evidence import LOOSE, maximise
from .._utils.types import Array
from .evidence import STEPS, Estimate, MaternEvidence
from .matern import Kernel

TOLERANCE = 1.5  # of the search, in −2 log-likelihood; a tighter one takes longer, and is no more accurate
TYPICAL = 5  # the most outputs that represent a group in the search, each of which adds to the cost of a step


@dataclass(frozen=True)
class Tuned:
    """The most probable kernel and transform."""

    kernel: Kernel
    estimate: Estimate  # the kernel's parameters, from which another search may start
    family: Family
    parameters: Array  # the parameters of the transform within its family
    loss: float  # −2 log of the posterior density, which compares across families

    @property
    def transform(self) -> OutputTransform:
        return self.family.transform(*self.parameters)


class TransformedEvidence:
    """The joint marginal likelihood of a kernel and an output transform.

    `process` holds the untransformed outputs. In theta, the transform's parameters follow the kernel's. A group of
    outputs is represented by up to `TYPICAL` of them, sampled in proportion to their `variances`.
    """

    n_noises = 1

    def __init__(self, process: MaternEvidence, family: Family, variances: Array) -> None:
        self.process = process
        self.family = family
        self.size = process.hyperprior().shape[1]
        levels = (np.arange(TYPICAL) + 0.5) / TYPICAL * variances.sum()
        self.outputs, counts = np.unique(np.searchsorted(np.cumsum(variances), levels), return_counts=True)
        self.shares = counts / TYPICAL
        self.Y = process.runs.y[:, self.outputs]
        process.y, self._jacobian = self._standardised(np.array([each.start for each in family.parameters]))

    def maximised(self, theta: Array | None = None, parameters: Array | None = None) -> Tuned:
        """Maximise from these parameters of the kernel and the transform, or else from their default starts."""
        start, center, spread = np.hstack([self.process.hyperprior(), np.reshape(self.family.parameters, (-1, 3)).T])
        if theta is not None:
            start[: self.size] = theta
        if parameters is not None:
            start[self.size :] = parameters
        with np.errstate(all="ignore"):  # a trial step that overflows has no finite loss, and is rejected
            best = maximise(self, start, center, spread, STEPS, self.process.groups, TOLERANCE, LOOSE)
        loss = float(np.nan_to_num(best.loss, nan=np.inf))
        theta, parameters = np.split(best.theta, [self.size])
        return Tuned(self.process.kernel(theta), self.process.estimate(theta), self.family, parameters, loss)

    def loss(self, theta: Array) -> float:
        """−2 log of the density of the untransformed outputs, up to a constant."""
        self.parameters = theta[self.size :]
        if len(self.parameters):
            self.process.y, self._jacobian = self._standardised(self.parameters)
        return self.process.loss(theta[: self.size]) + self._jacobian

    def coef(self) -> Array:
        """α = K⁻¹t for the transformed outputs t, at the last theta."""
        return self.process.coef()

    def gradient_and_information(self) -> tuple[Array, Array]:
        """The loss's gradient and average information. The transform's part uses finite differences of the outputs."""
        gradient, factors = self.process.derivatives()
        here, jacobian = self.process.y, self._jacobian
        alpha = self.coef()
        for step in 1e-6 * np.eye(len(self.parameters)):
            ahead, jacobian_ahead = self._standardised(self.parameters + step)
            change = (ahead - here) / 1e-6
            gradient = np.append(gradient, 2 * np.vdot(alpha, change) + (jacobian_ahead - jacobian) / 1e-6)
            factors = [
                np.column_stack(pair) for pair in zip(factors, -np.sqrt(2) * (self.process.covariance.root @ change).T)
            ]
        return gradient, np.sum([factor.T @ factor for factor in factors], axis=0)

    def _standardised(self, parameters: Array) -> tuple[Array, float]:
        """The transformed outputs, with a total variance of one; and −2 log of the Jacobian."""
        transform = self.family.transform(*parameters)
        if len(self.outputs) < len(transform.origin):
            transform = transform.of_outputs(self.outputs)
        weight = self.process.runs.weight / self.process.runs.weight.sum()
        t = transform(self.Y)
        t -= weight @ t
        spread = np.maximum(weighted_rms(t, weight), 1e-315)  # a constant output has no spread to divide by
        log_jacobians = np.log(transform.slope(self.Y)).sum(axis=0) - len(t) * np.log(spread)
        return t / spread * np.sqrt(self.shares), -2 * float(log_jacobians @ self.shares)
