"""Hyperparameters by marginal likelihood.

The loss is −2 log p(Y), up to a constant. Its Hessian is replaced by the "average information" of Gilmour,
Thompson and Cullis, which costs next to nothing and converges in a few steps.
"""

from dataclasses import dataclass
from functools import cache
from typing import Any, Protocol

import numpy as np

from .types import Array


class Evidence(Protocol):
    """`slopes` (gradient and average information) and `coef` refer to the last `theta` given to `loss`."""

    n_noises: int  # theta starts with this many log-variances of noise

    def loss(self, theta: Array) -> float: ...
    def slopes(self) -> tuple[Array, Array]: ...
    def coef(self) -> Array: ...


class Remembered:
    """An evidence that answers from memory while theta stays the same."""

    def __init__(self, evidence: Evidence) -> None:
        self.evidence, self.n_noises, self.coef, self._theta = evidence, evidence.n_noises, evidence.coef, np.zeros(0)

    def loss(self, theta: Array) -> float:
        if not np.array_equal(theta, self._theta):
            self._theta, self._loss, self._slopes = theta, self.evidence.loss(theta), cache(self.evidence.slopes)
        return self._loss

    def slopes(self) -> tuple[Array, Array]:
        return self._slopes()


@dataclass(frozen=True)
class Maximum:
    theta: Array
    loss: float
    coef: Array


def maximise(evidence: Evidence, start: Array, center: Array, spread: Array, steps: int) -> Maximum:
    """Damped Newton steps from `start`, under a normal hyperprior on theta."""
    stiffness = spread**-2.0

    def evaluate(theta: Array) -> float:
        return evidence.loss(theta) + stiffness @ (theta - center) ** 2

    theta, loss, coef, reach = start, evaluate(start), evidence.coef(), 1.0
    for _ in range(steps):
        gradient, information = evidence.slopes()
        gradient, information = gradient + 2 * stiffness * (theta - center), information + np.diag(2 * stiffness)
        for _ in range(3):
            # The quadratic model fails for large changes in a logarithm, so big slopes are damped.
            step = -np.linalg.solve(information + np.diag(np.abs(gradient) / (3 * reach)), gradient)
            if -gradient @ step < 0.3:
                return Maximum(theta, loss, coef)
            trial = theta + step
            trial[: evidence.n_noises] = np.clip(trial[: evidence.n_noises], -30, 8)
            trial_loss = evaluate(trial)
            if trial_loss < loss:
                break
            reach /= 8
        else:
            break
        theta = trial
        loss = trial_loss
        coef = evidence.coef()
        reach = min(1.0, 3 * reach)
    return Maximum(theta, loss, coef)


def precision_for(noise: float) -> Any:
    """For slopes, which only steer a search. Single precision is twice as quick, and enough where there is noise."""
    return np.float32 if noise > 1e-5 else np.float64


def as_kind(kind: Any, *arrays: Array) -> list[Array]:
    return [array.astype(kind, copy=False) for array in arrays]
