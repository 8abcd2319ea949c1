"""Choosing each input's warp (linear, log or asinh) by the marginal likelihood of quick polynomial fits."""

from functools import cache
from typing import NamedTuple

import numpy as np

from .._data.training import TrainingData
from .._inputs.distribution import JointDistribution
from .._inputs.estimation.extrapolation import extrapolation_points
from .._inputs.transform import ASINH, LINEAR, LOG, allows_log, default_warp, has_heavy_tail, log_origin
from .._pce.bayes.solver import BayesianSolver
from .._pce.standardization import standardize, with_own_polynomials
from .._pce.standardized import StandardizedData
from .._utils.types import Array
from .candidates.sparse import select_unrotated

EXACT_ENOUGH = 1e-9  # a relative residual that only rounding error leaves
# Below this relative residual, other warps may make the fit exact. Fits to real simulators seldom reach it.
NEARLY_EXACT = 1e-3
FEWEST_RUNS = 12  # fewer runs cannot tell the warps apart, and the defaults are kept
MOST_RUNS = 300  # warps are compared on at most this many runs, since each comparison is a fit
ONE_BY_ONE = 8  # this many of the most important inputs are each tried with every warp


class Warps(NamedTuple):
    """The name of each input's warp, and whether correlated normal inputs are whitened."""

    names: tuple[str, ...]
    whiten: bool = True

    @classmethod
    def default(cls, data: TrainingData) -> "Warps":
        """The warps that the inputs' marginal distributions suggest."""
        return cls(
            tuple(default_warp(m) if varies else LINEAR for m, varies in zip(data.inputs.marginals, data.varying))
        )

    @classmethod
    def linear(cls, data: TrainingData) -> "Warps":
        return cls((LINEAR,) * len(data.varying))

    @classmethod
    def logarithmic(cls, data: TrainingData) -> "Warps":
        """The logarithm for every input that is always positive, and no warp for the others."""
        allowed = [x.min() > 0 and allows_log(marginal) for x, marginal in zip(data.X.T, data.inputs.marginals)]
        return cls(tuple(LOG if is_allowed else LINEAR for is_allowed in allowed))


def best_warps(data: TrainingData) -> Warps:
    """Start from what the distribution suggests, try each warp on all inputs at once, and then on one at a time."""
    usual = Warps.default(data)
    scaling = standardize(data).scaling
    varying = scaling.gain != 0
    is_whitened = scaling.whitening is not None
    penalties = [_penalties(data.inputs, i, x) if varying[i] else {usual.names[i]: 0.0} for i, x in enumerate(data.X.T)]
    if len(data.X) < FEWEST_RUNS or not (is_whitened or max(map(len, penalties)) > 1):
        return usual

    @cache
    def runs_under(warps: Warps) -> StandardizedData:
        return with_own_polynomials(standardize(data, *warps), data).runs.without_gradients.at_most(MOST_RUNS)

    @cache
    def sparse_residual(warps: Warps) -> float:
        return runs_under(warps).misfit(select_unrotated(runs_under(warps), rounds=1))

    options = [usual]
    for warp in (LOG, ASINH, LINEAR):
        options.append(Warps(tuple(warp if warp in each else own for each, own in zip(penalties, usual.names))))
    if is_whitened:  # whitening mixes the inputs, which may hide a sparse response
        options.append(usual._replace(whiten=False))
    may_be_exact = min(map(sparse_residual, options)) < NEARLY_EXACT
    solver = BayesianSolver()
    runs = runs_under(usual)
    importance = solver.draft(runs, None, solver.draft(runs, None, np.ones(runs.d)).importance()).importance()

    @cache
    def loss(warps: Warps) -> float:
        """−2 log of the marginal likelihood, plus the warps' penalties."""
        penalty = sum(each[warp] for each, warp in zip(penalties, warps.names))
        if may_be_exact and sparse_residual(warps) < EXACT_ENOUGH:
            return penalty - 1e9  # an exact fit beats any likelihood, and the penalty settles ties
        fresh = BayesianSolver(solver.theta)
        fresh.draft(runs_under(warps), None, importance, own=runs.d)
        return penalty + fresh.loss

    best = min(options, key=loss)
    ranked = np.flatnonzero(varying)[np.argsort(-importance)]
    for i in [i for i in ranked if len(penalties[i]) > 1][:ONE_BY_ONE]:
        changed = [best._replace(names=(*best.names[:i], warp, *best.names[i + 1 :])) for warp in penalties[i]]
        best = min(best, *changed, key=loss)
    return best


def _penalties(inputs: JointDistribution, i: int, x: Array) -> dict[str, float]:
    """The warps that input i may take, each with a penalty in −2 log-likelihood.

    The default warp has no penalty. That of a change to or from logs grows with the decades that the input spans.
    """
    marginal = inputs.marginals[i]
    penalties = {}
    if x.min() > 0 and x.max() > 1.1 * x.min() and allows_log(marginal) and not log_origin(marginal):
        lowest = extrapolation_points(inputs, i, x)[0].min()  # new points may lie nearer to zero than any run
        penalties = dict.fromkeys((LOG, LINEAR), 2 + np.log(x.max() / lowest) ** 2)
    if marginal.family != "lognorm" and has_heavy_tail(marginal, LINEAR):
        penalties |= {ASINH: 1.0, LINEAR: 2.0}
    return penalties | {default_warp(marginal): 0.0}
