"""How large a model's errors are, from runs that it has not seen.

An error follows Student's distribution. Its squared scale, for output j at a point, is

    |mix[:, j]|² · (the process's posterior variance) + between · (the between-model variance) + noise[j]² · field
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from .._chaos.standardized import LEAD
from .._utils.records import freeze_fields
from .._utils.types import Array
from .noise import NoiseField

FEWEST_FREEDOM = 4.0  # with fewer degrees of freedom, a standard deviation says little
MOST_COMPONENTS = 30
# The choices of a fit follow its few runs, held out or not, so those errors are too small by 1 + (FEW_RUNS / runs)².
# Without that factor, 90% intervals from 20 runs cover 76% of new runs, and from 40 runs 87%.
FEW_RUNS = 13.0
MOST_OPTIMISM = 1.6


@dataclass(frozen=True, eq=False)
class ErrorModel:
    mix: Array  # (components, outputs): independent copies of the process, mixed, are the outputs' errors
    between: float
    noise: Array  # (outputs,)
    freedom: float
    field: NoiseField | None = None  # a factor on the noise's variance, where that varies with the inputs

    def __post_init__(self) -> None:
        freeze_fields(self, mix=(len(self.mix), len(self.noise)), noise=(len(self.noise),))

    @classmethod
    def none(cls, n_outputs: int) -> "ErrorModel":
        return cls(np.zeros((1, n_outputs)), 0.0, np.zeros(n_outputs), 100.0)

    @property
    def inflation(self) -> float:
        """The variance of Student's distribution over its squared scale."""
        return self.freedom / (self.freedom - 2)

    def of_response(self, variance: Array, between: Array) -> Array:
        """The squared scale without the noise, of shape (rows, outputs)."""
        return np.outer(variance, np.sum(self.mix**2, axis=0)) + self.between * between


@dataclass(frozen=True)
class HeldOutErrors:
    """Held-out errors, with what the folds' models expected of them."""

    error: Array  # (rows, outputs)
    variance: Array  # (rows,): the process's
    between: Array  # (rows, outputs)
    nugget: Array  # (rows,): the process's, for a run of weight one
    weight: Array  # (rows,)
    n_separate: int  # how many of the runs are independent of each other


def fit_error_model(errors: HeldOutErrors, nugget: float, noise: Array | None) -> tuple[ErrorModel, float]:
    """The likeliest error model, and −2 log of the errors' density under it, averaged over the outputs.

    `nugget` is that of the process on all the runs. `noise` is each output's std, where replicates have measured it.
    """
    largest = np.maximum(np.abs(errors.error).max(axis=0), 1e-150)
    size = largest * np.sqrt(np.mean((errors.error / largest) ** 2, axis=0) + 1e-30)
    some = slice(None, None, 1 + len(size) // LEAD)
    squares = ((errors.error / size) ** 2)[:, some]
    between = (errors.between / size / size)[:, some]
    expected = np.exp(np.mean(np.log(errors.variance + errors.nugget / errors.weight)))

    def unpack(theta: Array) -> tuple[float, float, float, float]:
        process, scatter, of_between, spare = np.exp(theta)
        return process / expected, process * scatter / expected, of_between, FEWEST_FREEDOM + spare

    def loss(theta: Array) -> float:
        process, scatter, of_between, nu = unpack(theta)
        noisy = scatter * errors.nugget[:, None] if noise is None else (noise / size)[some] ** 2 * (nu - 2) / nu
        scale = process * errors.variance[:, None] + of_between * between + noisy / errors.weight[:, None]
        each = np.log(nu * scale) + (nu + 1) * np.log1p(squares / scale / nu)
        return float(each.mean(axis=1).sum() + 2 * len(each) * (gammaln(nu / 2) - gammaln((nu + 1) / 2)))

    # The process has already weighed noise against signal, so their ratio is expected to change little.
    center, spread = np.array([[-1, 0, 0, 1.5], [4, 0.5, 2, 1]])
    best = minimize(
        lambda theta: loss(theta) + np.sum(((theta - center) / spread) ** 2),
        center,
        method="L-BFGS-B",
        bounds=[(-40, 10), (-6, 6), (-8, 5), (-4, 5)],
    )
    process, scatter, of_between, nu = unpack(best.x)
    noise = size * np.sqrt(scatter * nugget) if noise is None else noise * np.sqrt((nu - 2) / nu)
    optimism = min(1 + (FEW_RUNS / errors.n_separate) ** 2, MOST_OPTIMISM)
    mix = _correlation_root(errors.error / size) * size * np.sqrt(process) * optimism
    model = ErrorModel(mix, float(of_between) * optimism**2, noise, float(nu))
    return model, loss(best.x) + 2 * len(squares) * np.log(size).mean()


def _correlation_root(errors: Array) -> Array:
    """R with columns of unit length, such that RᵀR is nearly the correlation between the outputs' errors."""
    if errors.shape[1] == 1:
        return np.ones((1, 1))
    _, sizes, axes = np.linalg.svd(errors, full_matrices=False)
    root = (sizes[:, None] * axes)[:MOST_COMPONENTS]
    return root / np.maximum(np.linalg.norm(root, axis=0), 1e-300)
