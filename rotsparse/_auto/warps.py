"""Which inputs are better taken in logs, or with their tails drawn in, by the marginal likelihood of quick fits."""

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
from .candidates.sparse import search_axes

EXACT_ENOUGH = 1e-9  # a relative residual that only rounding error leaves
NEARLY_EXACT = 1e-3  # one below which other warps may make the fit exact. Real simulators seldom reach it.
FEWEST_RUNS, MOST_RUNS = 12, 300  # on which warps are judged
ONE_BY_ONE = 8  # the most important inputs, each of which is tried every way


class Warps(NamedTuple):
    names: tuple[str, ...]
    whiten: bool = True

    @classmethod
    def default(cls, data: TrainingData) -> "Warps":
        return cls(
            tuple(default_warp(m) if varies else LINEAR for m, varies in zip(data.inputs.marginals, data.varying))
        )

    @classmethod
    def linear(cls, data: TrainingData) -> "Warps":
        return cls((LINEAR,) * len(data.varying))

    @classmethod
    def logarithmic(cls, data: TrainingData) -> "Warps":
        """Of every input that has a logarithm."""
        allowed = [x.min() > 0 and allows_log(marginal) for x, marginal in zip(data.X.T, data.inputs.marginals)]
        return cls(tuple(LOG if is_allowed else LINEAR for is_allowed in allowed))


def best_warps(data: TrainingData) -> Warps:
    """Start from what the distribution suggests, try each warp on all inputs at once, and then on one at a time."""
    usual = Warps.default(data)
    scaling = standardize(data).scaling
    varying = scaling.gain != 0
    is_whitened = scaling.whitening is not None
    prices = [_prices(data.inputs, i, x) if varying[i] else {usual.names[i]: 0.0} for i, x in enumerate(data.X.T)]
    if len(data.X) < FEWEST_RUNS or not (is_whitened or max(map(len, prices)) > 1):
        return usual

    @cache
    def runs_under(warps: Warps) -> StandardizedData:
        return with_own_polynomials(standardize(data, *warps), data).runs.without_gradients.at_most(MOST_RUNS)

    @cache
    def sparse_residual(warps: Warps) -> float:
        return runs_under(warps).misfit(search_axes(runs_under(warps), rounds=1))

    options = [usual]
    for warp in (LOG, ASINH, LINEAR):
        options.append(Warps(tuple(warp if warp in each else own for each, own in zip(prices, usual.names))))
    if is_whitened:  # whitening mixes the inputs, which may hide a sparse response
        options.append(usual._replace(whiten=False))
    may_be_exact = min(map(sparse_residual, options)) < NEARLY_EXACT
    solver = BayesianSolver()
    runs = runs_under(usual)
    importance = solver.draft(runs, None, solver.draft(runs, None, np.ones(runs.d)).importance()).importance()

    @cache
    def loss(warps: Warps) -> float:
        price = sum(each[warp] for each, warp in zip(prices, warps.names))
        if may_be_exact and sparse_residual(warps) < EXACT_ENOUGH:
            return price - 1e9
        fresh = BayesianSolver(solver.theta)
        fresh.draft(runs_under(warps), None, importance, own=runs.d)
        return price + fresh.loss

    best = min(options, key=loss)
    ranked = np.flatnonzero(varying)[np.argsort(-importance)]
    for i in [i for i in ranked if len(prices[i]) > 1][:ONE_BY_ONE]:
        changed = [best._replace(names=(*best.names[:i], warp, *best.names[i + 1 :])) for warp in prices[i]]
        best = min(best, *changed, key=loss)
    return best


def _prices(inputs: JointDistribution, i: int, x: Array) -> dict[str, float]:
    """The warps open to an input, and the evidence that each must gain: the more, the further it is from a line."""
    marginal = inputs.marginals[i]
    prices = {}
    if x.min() > 0 and x.max() > 1.1 * x.min() and allows_log(marginal) and not log_origin(marginal):
        lowest = extrapolation_points(inputs, i, x)[0].min()  # in logs, a little nearer to zero is far away
        prices = dict.fromkeys((LOG, LINEAR), 2 + np.log(x.max() / lowest) ** 2)
    if marginal.family != "lognorm" and has_heavy_tail(marginal, LINEAR):
        prices |= {ASINH: 1.0, LINEAR: 2.0}
    return prices | {default_warp(marginal): 0.0}
