"""The expansion of a Gaussian process: for responses that level off, which polynomial priors do not expect."""

import numpy as np

from ..._gp.squared_exponential import KernelEvidence, fit_kernel, kernel_coef, project, unpack
from ..._pce.basis.adapted import DEGREE, costs, determined
from ..._pce.basis.polynomials import Polynomials
from ..._pce.basis.powers import cheapest_powers, linear_powers, union
from ..._pce.bayes.solver import SEARCH_TERMS
from ..._pce.rotation.frames import next_frame
from ..._pce.standardized import Fit, StandardizedData
from ..._utils.types import Array
from ..cross_validation import Recipe
from .bayesian import BAYESIAN

SEARCH_RUNS, MOST_RUNS = 600, 2500  # the kernel matrix is runs × runs
ALL_RUNS = 6500  # that a matrix may ever have: 340 MB
TERMS = 2500
NOISY, PER_RUN = 1e-4, 6  # a noise variance above which more terms for each run than this only follow what it hides


def kernel(runs: StandardizedData, first: Fit) -> Fit:
    return _expand(runs, None, first.importance())


def kernel_rotated(runs: StandardizedData, fit: Fit) -> Fit:
    """Two rotations, of which the first needs only enough runs and terms to tell the directions."""
    fit = _expand(runs, *next_frame(runs, fit), SEARCH_RUNS, SEARCH_TERMS, similar=fit.theta)
    return _expand(runs, *next_frame(runs, fit), similar=fit.theta)


def on_more_runs(runs: StandardizedData, first: Fit) -> Fit | None:
    """Where the table is long: as many runs as memory allows, and first those that the first fit misses most."""
    if len(runs) <= MOST_RUNS:
        return None
    size = min(MOST_RUNS + len(runs) // 5, len(runs), ALL_RUNS)
    misses = np.sum((first(runs.z) - runs.y) ** 2, axis=1)
    seen = np.isin(np.arange(len(runs)), np.linspace(0, len(runs) - 1, MOST_RUNS).astype(int))
    if misses[~seen].mean() < 2 * misses[seen].mean() and misses.max() < 100 * misses.mean():
        misses = np.zeros(len(runs))  # they are noise, whose worst would mislead
    rows = np.sort(np.argsort(-np.where(seen, np.inf, misses), kind="stable")[:size])
    return _expand(runs[rows], first.frame, first.importance(), size, TERMS + 2 * (size - MOST_RUNS))


def _expand(
    runs: StandardizedData,
    frame: Array | None,
    importance: Array,
    size: int = MOST_RUNS,
    n_terms: int = TERMS,
    similar: Array | None = None,
) -> Fit:
    def turned(size: int) -> tuple[Array, Array, Array]:
        some = runs.without_gradients.at_most(size)
        return some.z if frame is None else some.z @ frame, some.y, some.weight

    evidence = KernelEvidence(*turned(max(SEARCH_RUNS, size // 5)))
    best = fit_kernel(evidence, costs(importance, 1e-3), similar)
    theta = best.theta
    noise, _, _, rates = unpack(theta)
    cost = np.log1p(1 / rates)  # how fast the squared coefficients fall with each degree
    if noise > NOISY:
        n_terms = min(n_terms, max(TERMS // 3, PER_RUN * len(runs)))
    powers = union(linear_powers(runs.d), cheapest_powers(cost, n_terms, DEGREE))
    polynomials = None
    if frame is None:
        powers = determined(powers, runs)
        polynomials = runs.polynomials
    z, y, weight = turned(size)
    alpha = best.coef if len(z) == len(evidence.z) else kernel_coef(z, y, weight, theta)
    coef = project(z, alpha, theta, powers, polynomials or Polynomials.hermite(runs.d))
    return Fit(coef, powers, frame, polynomials, theta)


KERNEL = Recipe("kernel", kernel, needs=(BAYESIAN,))
KERNEL_ROTATED = Recipe("kernel, rotated", kernel_rotated, needs=(KERNEL,))
KERNEL_LONG = Recipe("kernel on more runs", on_more_runs, needs=(KERNEL,))
KERNEL_LONG_ROTATED = Recipe("kernel on more runs, rotated", on_more_runs, needs=(KERNEL_ROTATED,))
