"""Fitting a mixture whose parameters are polynomials, under a prior that the evidence tunes.

Each run is known to lie in an interval, so one likelihood serves for continuous outputs, counts and atoms. It is
maximised by scoring, with the outer product of the runs' scores as the information (Berndt, Hall, Hall and Hausman,
1974). Each coefficient has a normal prior, whose log-variance is a sum over the groups that the coefficient belongs to.
The sum follows Laplace's approximation to the evidence (MacKay, Neural Computation 4, 1992).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.special import ndtr, softmax

from .._surrogate.distribution import KINDS, LOCATION, LOG_SCALE, LOG_TAIL, LOG_WEIGHT, SKEW
from .._utils.types import Array

HIGHEST_DEGREE = {LOCATION: 6, LOG_SCALE: 2, SKEW: 0, LOG_TAIL: 0, LOG_WEIGHT: 2}
# The prior standard deviations of each kind's constant and of its linear terms, before the evidence moves the latter.
CONSTANT = {LOCATION: 3.0, LOG_SCALE: 2.0, SKEW: 0.3, LOG_TAIL: 0.2, LOG_WEIGHT: 2.0}
LINEAR = {LOCATION: 0.2, LOG_SCALE: 0.05, LOG_WEIGHT: 0.3}
FEW_TERMS = 5  # linear ones. More of them share the prior variance of so many, or less for a shape.
DECAY = 4.0  # of the prior log-variance with each degree
SPREAD = 2.0  # the standard deviation of a group's share in a log-variance
# The search starts with this much less decay in the locations. A term whose prior variance is far too small gives the
# evidence no slope, and so would never be found.
HEAD_START = 2.0
ROUNDS = 7  # of tuning the prior
STEPS = 12  # of scoring, in each round
SETTLED = 0.02  # a gain in log-likelihood that is not worth another step


@dataclass(frozen=True)
class Intervals:
    """The interval of each run: transformed, measured from its anchor, and scaled to a typical size of one."""

    terms: Array  # (runs, terms)
    ends: Array  # (2, runs)
    width: Array  # a factor on each run's normal score, for its weight and for the error of its anchor
    floor: Array  # the least probability that a run is given, so that no single one decides

    def log_likelihood(self, coef: Array) -> tuple[Array, Array]:
        """Each run's log-likelihood, and its derivatives by the humps' parameters at that run.

        `coef` has the shape (kinds, humps, terms).
        """
        location, log_scale, skew, log_tail, log_weight = coef @ self.terms.T
        scale, tail = np.exp(np.clip(log_scale, -30, 30)), np.exp(np.clip(log_tail, -3, 3))
        e = (self.ends[:, None] - location) / scale
        bent = np.arcsinh(e) / tail
        angle = np.clip(bent - skew, -10, 10)
        score = np.sinh(angle) / self.width
        side = np.where(score[0] > 0, -1, 1)  # the nearer tail keeps its digits
        weight = softmax(log_weight, axis=0)
        masses = weight * np.abs(ndtr(side * score[1]) - ndtr(side * score[0]))
        total = masses.sum(axis=0) + self.floor

        by_angle = weight * np.exp(-(score**2) / 2) * np.cosh(angle) / (self.width * total * np.sqrt(2 * np.pi))
        by_e = by_angle / (tail * np.hypot(1, e))
        at_ends = np.array([by_e / scale, by_e * e, by_angle, by_angle * bent])
        by_weight = (masses - weight * masses.sum(axis=0)) / total
        return np.log(total), np.concatenate([at_ends[:, 0] - at_ends[:, 1], by_weight[None]])


@dataclass(frozen=True)
class MixtureFit:
    coef: Array  # (kinds, humps, terms)
    free: tuple[Array, ...]  # the indices of the coefficients that may differ from zero
    precision: Array  # of the prior on those
    loss: float = np.inf  # minus the logarithm of the evidence

    def widened(self, growth: float) -> Array:
        """The coefficients, with `growth` added to each hump's log-scale."""
        coef = self.coef.copy()
        coef[LOG_SCALE, :, 0] += growth
        return coef

    def at_mode(self, runs: Intervals) -> tuple["MixtureFit", Array]:
        """The mode of the posterior under the same prior, and the precision there."""
        kind, hump, term = self.free
        terms = np.ascontiguousarray(runs.terms.T[term])

        def at(values: Array) -> tuple[float, Array, Array]:
            coef = np.zeros_like(self.coef)
            coef[self.free] = values
            logs, slopes = runs.log_likelihood(coef)
            return float(self.precision @ values**2 / 2 - logs.sum()), coef, slopes

        loss, coef, slopes = at(self.coef[self.free])
        for _ in range(STEPS):
            scores = slopes[kind, hump] * terms
            curvature = scores @ scores.T + np.diag(self.precision)
            gradient = scores.sum(axis=1) - self.precision * coef[self.free]
            step = cho_solve(cho_factor(curvature, check_finite=False), gradient, check_finite=False)
            trials = (at(coef[self.free] + step * share) for share in 0.4 ** np.arange(6))
            better = next((trial for trial in trials if trial[0] < loss), (loss, coef, slopes))
            gain = loss - better[0]
            loss, coef, slopes = better
            if gain < SETTLED:
                break
        return replace(self, coef=coef, loss=loss), curvature


def fit_mixture(runs: Intervals, powers: Array, start: Array, kinds: Sequence[int]) -> MixtureFit:
    """The mixture at the posterior's mode, under the prior that the evidence chooses.

    Only the coefficients of these `kinds` move from `start`. `powers` has a row for each term, the constant first. The
    scales allow for the share of the noise that the locations take up, as in restricted maximum likelihood.
    """
    free, center, groups = _prior(powers, start.shape[1], kinds)
    shares = np.zeros(groups.shape[1])
    shares[len(KINDS) * start.shape[1] + LOCATION] = HEAD_START  # the groups of the decay follow those of the humps
    estimate = MixtureFit(start, free, np.exp(-center))
    left = 1.0  # of the noise's variance, in the residuals of the fit
    for _ in range(ROUNDS):
        estimate = replace(estimate, precision=np.exp(-center - groups @ shares))
        estimate, curvature = estimate.at_mode(replace(runs, width=runs.width * np.sqrt(left)))
        root = np.sqrt(estimate.precision)
        relative = curvature / np.outer(root, root)
        loss = estimate.loss + (np.linalg.slogdet(relative)[1] + np.sum((shares / SPREAD) ** 2)) / 2

        determined = np.eye(len(root)) - np.linalg.inv(relative)
        left = max(1 - determined.diagonal()[free[0] == LOCATION].sum() / len(runs.width), 0.1)
        slope = groups.T @ (estimate.precision * estimate.coef[free] ** 2 - determined.diagonal()) / 2
        information = groups.T @ determined**2 @ groups / 2 + np.eye(len(shares)) / SPREAD**2
        step = np.linalg.solve(information, slope - shares / SPREAD**2)
        shares += step / max(1, np.abs(groups @ step).max() / 2)
    return replace(estimate, loss=float(loss))


def _prior(powers: Array, n_humps: int, kinds: Sequence[int]) -> tuple[tuple[Array, ...], Array, Array]:
    """The indices of the free coefficients, their log-variances at the start, and their membership in each group.

    There is a group for each kind of each hump and for each variable. Further groups set the decay with the degree, in
    each kind and in each variable. The memberships have a column for each group.
    """
    degrees = powers.sum(axis=1)
    is_free = np.array([[degrees <= HIGHEST_DEGREE[kind]] * n_humps for kind in KINDS])
    is_free[~np.isin(KINDS, kinds)] = False
    is_free[LOG_WEIGHT, 0] = False  # only the weights' ratios count
    kind, hump, term = free = np.nonzero(is_free)
    degree = degrees[term].astype(float)
    std = np.array([LINEAR[k] if n else CONSTANT[k] for k, n in zip(kind.tolist(), degree)])
    of_kind = np.eye(len(KINDS))[kind] * (degree > 0)[:, None]
    of_hump = np.eye(len(KINDS) * n_humps)[kind * n_humps + hump] * (degree > 0)[:, None]
    groups = np.hstack(
        [of_hump, of_kind * (degree[:, None] - 1) / 2, powers[term] > 0, np.maximum(powers[term] - 1.0, 0) / 2]
    )
    crowding = np.log(max(np.sum(degrees == 1) / FEW_TERMS, 1)) * (degree > 0) * np.where(kind == LOCATION, 1, 2)
    return free, 2 * np.log(std) - DECAY * np.maximum(degree - 1, 0) - crowding, groups
