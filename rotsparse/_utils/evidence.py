"""Hyperparameters by marginal likelihood.

The loss is −2 log p(Y), up to a constant. Its Hessian is replaced by the "average information" of Gilmour,
Thompson and Cullis, which costs next to nothing and converges in a few steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .linalg import inverse_root, solve_with
from .types import Array

# A search stops when a step's predicted gain in the loss is below the tolerance, or below SETTLED for each parameter.
# For scale, a useless parameter gains about 1 by chance. Only very smooth responses need TIGHT, so drafts use LOOSE.
TIGHT = 0.3
LOOSE = 3.0
SETTLED = 0.02
NOISY = 1e-5  # the noise variance above which runs count as noisy, for outputs of variance one


class Evidence(Protocol):
    """A marginal likelihood. `gradient_and_information` and `coef` refer to the last `loss` call."""

    n_noises: int  # theta starts with this many log-variances of noise

    def loss(self, theta: Array) -> float: ...
    def gradient_and_information(self) -> tuple[Array, Array]: ...
    def coef(self) -> Array: ...


@dataclass(frozen=True)
class Maximum:
    """The most probable hyperparameters, with the loss (hyperprior included) and the coefficients there."""

    theta: Array
    loss: float
    coef: Array
    spread: Array  # the hyperprior's standard deviations, after learning


def maximise(
    evidence: Evidence,
    start: Array,
    center: Array,
    spread: Array,
    steps: int,
    groups: Sequence[slice] = (),
    tolerance: float = TIGHT,
    tolerance_if_noisy: float = 0.0,
) -> Maximum:
    """Minimise the loss plus a normal hyperprior (`center`, `spread`) on theta, by damped Newton steps from `start`.

    The hyperprior's spread is learned for each of `groups`. `tolerance_if_noisy` loosens the tolerance on noisy runs.
    That saves time at little cost for a Gaussian process, but makes a polynomial extrapolate worse.
    """
    theta = start
    data_loss = evidence.loss(start)
    coef = evidence.coef()
    expected = spread
    trust = 1.0

    def penalty(theta: Array) -> float:
        return float(np.sum(((theta - center) / spread) ** 2))

    for done in range(steps):
        gradient, information = evidence.gradient_and_information()
        if groups and done >= 2:  # earlier, theta is too far from its optimum to estimate a spread
            spread = _learned_spread(theta - center, information, spread, expected, groups)
        stiffness = 2 / spread**2
        gradient = gradient + stiffness * (theta - center)
        is_noisy = (theta[: evidence.n_noises] > np.log(NOISY)).any()
        enough = max(tolerance, tolerance_if_noisy * is_noisy, SETTLED * len(theta))
        for _ in range(3):
            # The quadratic model fails for large changes in a logarithm, so big slopes are damped.
            step = -solve_with(information.copy(), stiffness + np.abs(gradient) / (3 * trust), gradient)
            if not -gradient @ step >= enough:  # written so that NaN from an overflow also stops the search
                return Maximum(theta, data_loss + penalty(theta), coef, spread)
            trial = theta + step
            trial[: evidence.n_noises] = trial[: evidence.n_noises].clip(-30, 8)
            trial_loss = evidence.loss(trial)
            if trial_loss + penalty(trial) < data_loss + penalty(theta):
                break
            trust /= 8
        else:
            break
        theta = trial
        data_loss = trial_loss
        coef = evidence.coef()
        trust = min(1.0, 3 * trust)
    return Maximum(theta, data_loss + penalty(theta), coef, spread)


def _learned_spread(
    offsets: Array, information: Array, spread: Array, expected: Array, groups: Sequence[slice]
) -> Array:
    """Each group's spread² = Σ offset² / (effective number of parameters) (MacKay, Neural Computation 4, 1992).

    So a group stays close to its prior mean with noisy runs and many inputs, and is free with exact runs. The
    `expected` spread counts as two more parameters.
    """
    root = inverse_root(information / 2, spread**-2.0)[0]
    determined = 1 - np.sum(root**2, axis=0) / spread**2
    learned = spread.copy()
    for group in groups:
        squares = np.sum(offsets[group] ** 2) + 1.5 * expected[group] ** 2
        learned[group] = np.minimum(np.sqrt(squares / (determined[group].sum() + 2)), 2 * expected[group])
    return learned


def precision_for(noise: float) -> Any:
    """The dtype for gradients of the loss. Single precision is twice as fast, and suffices if there is noise."""
    return np.float32 if noise > NOISY else np.float64


def as_kind(kind: Any, *arrays: Array) -> list[Array]:
    """The arrays in the dtype `kind`, copied only where that is needed."""
    return [array.astype(kind, copy=False) for array in arrays]
