"""The polynomial expansion of a Gaussian process's mean.

It suits responses that level off, which a prior on polynomial coefficients does not expect.
"""

import numpy as np

from ..._gp.squared_exponential import KernelEvidence, fit_kernel, kernel_coef, kernel_parameters, project
from ..._pce.basis.adapted import DEGREE, costs, determined
from ..._pce.basis.polynomials import Polynomials
from ..._pce.basis.powers import cheapest_powers, linear_powers, union
from ..._pce.bayes.solver import SEARCH_TERMS
from ..._pce.rotation.frames import next_frame
from ..._pce.standardized import Fit, StandardizedData
from ..._utils.types import Array
from ..cross_validation import Recipe
from .bayesian import BAYESIAN

# The kernel's matrix is runs × runs, and factorising it takes cubic time. So these numbers of runs are not exceeded:
SEARCH_RUNS = 600  # in the search for hyperparameters, which factorises at every step, unless the table is very long
MOST_RUNS = 2500  # in the first fits
MOST_LONG_RUNS = 6500  # in `on_more_runs`, where the matrix then takes 340 MB
TERMS = 2500  # the size of the basis on which the process is projected
# Above the noise variance NOISY, the basis is limited to TERMS_PER_RUN terms for each run, or to TERMS / 3 if that is
# more, since the noise hides any further terms.
NOISY, TERMS_PER_RUN = 1e-4, 6


def kernel(runs: StandardizedData, first: Fit) -> Fit:
    """Fit in the unrotated inputs, with a prior on the length scales from an earlier fit's importances."""
    return _expand(runs, None, first.importance())


def kernel_rotated(runs: StandardizedData, fit: Fit) -> Fit:
    """Rotate to the principal axes and refit, twice. The first refit only finds directions, so it is smaller."""
    fit = _expand(runs, *next_frame(runs, fit), SEARCH_RUNS, SEARCH_TERMS, similar=fit.theta)
    return _expand(runs, *next_frame(runs, fit), similar=fit.theta)


def on_more_runs(runs: StandardizedData, first: Fit) -> Fit | None:
    """Refit a long table on more runs than the first fit could use, or return None if it used them all.

    The added runs are those with the largest residuals under the first fit, unless the residuals look like noise.
    """
    if len(runs) <= MOST_RUNS:
        return None
    size = min(MOST_RUNS + len(runs) // 5, len(runs), MOST_LONG_RUNS)
    residuals = np.sum((first(runs.z) - runs.y) ** 2, axis=1)
    seen = np.isin(np.arange(len(runs)), np.linspace(0, len(runs) - 1, MOST_RUNS).astype(int))
    if residuals[~seen].mean() < 2 * residuals[seen].mean() and residuals.max() < 100 * residuals.mean():
        residuals = np.zeros(len(runs))  # the runs with the largest noise would mislead the fit
    rows = np.sort(np.argsort(-np.where(seen, np.inf, residuals), kind="stable")[:size])
    return _expand(runs[rows], first.frame, first.importance(), size, TERMS + 2 * (size - MOST_RUNS))


def _expand(
    runs: StandardizedData,
    frame: Array | None,
    importance: Array,
    size: int = MOST_RUNS,
    n_terms: int = TERMS,
    similar: Array | None = None,
) -> Fit:
    """Fit a process to at most `size` runs in this frame, and project its mean on about `n_terms` terms.

    `similar` holds the hyperparameters of an earlier process, from which the search starts.
    """

    def subset(size: int) -> tuple[Array, Array, Array]:
        some = runs.without_gradients.at_most(size)
        return some.z if frame is None else some.z @ frame, some.y, some.weight

    evidence = KernelEvidence(*subset(max(SEARCH_RUNS, size // 5)))
    best = fit_kernel(evidence, costs(importance, 1e-3), similar)
    theta = best.theta
    noise, _, _, rates = kernel_parameters(theta)
    cost = np.log1p(1 / rates)  # how fast the squared coefficients fall with each degree
    if noise > NOISY:
        n_terms = min(n_terms, max(TERMS // 3, TERMS_PER_RUN * len(runs)))
    powers = union(linear_powers(runs.d), cheapest_powers(cost, n_terms, DEGREE))
    polynomials = None
    if frame is None:
        powers = determined(powers, runs)
        polynomials = runs.polynomials
    z, y, weight = subset(size)
    alpha = best.coef if len(z) == len(evidence.z) else kernel_coef(z, y, weight, theta)
    coef = project(z, alpha, theta, powers, polynomials or Polynomials.hermite(runs.d))
    return Fit(coef, powers, frame, polynomials, theta)


KERNEL = Recipe("kernel", kernel, needs=(BAYESIAN,))
KERNEL_ROTATED = Recipe("kernel, rotated", kernel_rotated, needs=(KERNEL,))
KERNEL_LONG = Recipe("kernel on more runs", on_more_runs, needs=(KERNEL,))
KERNEL_LONG_ROTATED = Recipe("kernel on more runs, rotated", on_more_runs, needs=(KERNEL_ROTATED,))
