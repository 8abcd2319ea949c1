"""Fitting an `ErrorModel` to held-out errors, by the likelihood of Student's distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import gammaln

from .._data.training import weighted_rms
from .._pce.standardized import SEARCH_OUTPUTS
from .._surrogate.error_model import ErrorModel
from .._utils.types import Array

FEWEST_FREEDOM = 4.0  # with fewer degrees of freedom, a standard deviation says little
LEARNING = 1 / 3  # errors fall at least as this power of the number of runs, and a fold has fewer than the model
MOST_COMPONENTS = 30
# The weights follow the held-out errors, which are therefore too small by 1 + (FEW_RUNS / runs)².
FEW_RUNS = 9.0
MOST_OPTIMISM = 2.0


@dataclass(frozen=True)
class HeldOutErrors:
    """Held-out errors, with what the folds' models expected of them."""

    error: Array  # (rows, outputs)
    variance: Array  # (rows,): the process's
    between: Array  # (rows, outputs)
    nugget: float  # the noise of a run of weight one, in the units of that variance
    weight: Array  # (rows,)
    n_separate: int  # how many of the runs are independent of each other
    share_fitted: float  # of the runs, in a fold


def fit_error_model(errors: HeldOutErrors, noise: Array | None) -> tuple[ErrorModel, Array]:
    """The model, and the squared errors over their squared scales, for an even choice of the outputs.

    `noise` is each output's standard deviation, where replicates have measured it.
    """
    size = np.maximum(weighted_rms(errors.error, np.ones(len(errors.error))), 1e-165)
    some = slice(None, None, 1 + len(size) // SEARCH_OUTPUTS)
    squares = ((errors.error / size) ** 2)[:, some]
    between = (errors.between / size / size)[:, some]
    expected = np.exp(np.mean(np.log(errors.variance + errors.nugget / errors.weight)))

    def unpack(theta: Array) -> tuple[float, float, float, float]:
        process, scatter, of_between, spare = np.exp(theta)
        return process / expected, process * scatter / expected, of_between, FEWEST_FREEDOM + spare

    def squared_scale(theta: Array) -> Array:
        process, scatter, of_between, nu = unpack(theta)
        noisy = scatter * errors.nugget if noise is None else (noise / size)[some] ** 2 * (nu - 2) / nu
        return process * errors.variance[:, None] + of_between * between + noisy / errors.weight[:, None]

    def loss(theta: Array) -> float:
        scale, nu = squared_scale(theta), unpack(theta)[-1]
        each = np.log(nu * scale) + (nu + 1) * np.log1p(squares / scale / nu)
        return float(each.mean(axis=1).sum() + 2 * len(each) * (gammaln(nu / 2) - gammaln((nu + 1) / 2)))

    # The nugget has already weighed noise against signal, so their ratio is expected to change little.
    center, spread = np.array([[-1, 0, 0, 1.5], [4, 1, 2, 1]])
    best = minimize(
        lambda theta: loss(theta) + np.sum(((theta - center) / spread) ** 2),
        center,
        method="L-BFGS-B",
        bounds=[(-40, 10), (-6, 6), (-8, 5), (-4, 5)],
    )
    standardised = squares / squared_scale(best.x)
    process, scatter, of_between, nu = unpack(best.x)
    noise = size * np.sqrt(scatter * errors.nugget) if noise is None else noise * np.sqrt((nu - 2) / nu)
    factor = min(1 + (FEW_RUNS / errors.n_separate) ** 2, MOST_OPTIMISM) * errors.share_fitted**LEARNING
    mix = _correlation_root(errors.error / size) * size * np.sqrt(process) * factor
    return ErrorModel(mix, float(of_between) * factor**2, noise, float(nu)), standardised


def _correlation_root(errors: Array) -> Array:
    """R with columns of unit length, such that RᵀR is nearly the correlation between the outputs' errors."""
    if errors.shape[1] == 1:
        return np.ones((1, 1))
    _, sizes, axes = np.linalg.svd(errors, full_matrices=False)
    root = (sizes[:, None] * axes)[:MOST_COMPONENTS]
    return root / np.maximum(np.linalg.norm(root, axis=0), 1e-300)
