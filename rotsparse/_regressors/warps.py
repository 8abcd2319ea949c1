"""Which inputs are better taken in logs, by the evidence of quick fits."""

import numpy as np

from .._candidates.bayesian import BayesianSolver
from .._candidates.race import EXACT_ENOUGH
from .._candidates.sparse import search_axes
from .._inputs.scaling import LINEAR, LOG, allows_log
from .study import Study
from .view import View, view_of, with_own_polynomials

RUNS = 300
ONE_BY_ONE = 8  # the most important inputs, each of which is tried both ways


def best_view(study: Study) -> View:
    """Start from what the law suggests. A change has to pay for itself, the more the further it bends."""
    default = view_of(study)
    varying, low, high = default.scaling.gain != 0, study.X.min(axis=0), study.X.max(axis=0)
    free = varying & (low > 0) & (high > 1.1 * low) & list(map(allows_log, study.law.marginals))
    if len(study.X) < 12 or not (free.any() or default.scaling.whitening is not None):
        return with_own_polynomials(default, study)
    some, solver = with_own_polynomials(default, study).runs.without_gradients.at_most(RUNS), BayesianSolver()
    first = solver.solve(some, None, solver.solve(some, None, np.ones(some.d)).importance())
    importance, price = np.zeros((2, len(free)))
    importance[varying], price[free] = first.importance(), 2 + np.log(high[free] / low[free]) ** 2

    def scored(warps: list[str], whiten: bool) -> tuple[float, View]:
        view = with_own_polynomials(view_of(study, warps, whiten), study)
        runs, solver = view.runs.without_gradients.at_most(RUNS), BayesianSolver()
        solver.solve(runs, None, importance[varying], own=runs.d, size=600)
        changed = view.scaling.warp != default.scaling.warp
        exact = runs.misfit(search_axes(runs, rounds=1)) < EXACT_ENOUGH
        return (-1e9 if exact else solver.loss) + price @ changed, view

    usual = default.scaling.warp
    options = [usual, np.where(free, LOG, usual), np.where(free, LINEAR, usual)]
    tried = [scored(list(warps), True) for warps in dict.fromkeys(map(tuple, options))]
    if default.scaling.whitening is not None:  # whitening mixes the inputs, which may hide a sparse response
        tried.append(scored(list(usual), False))
    best = min(tried, key=lambda option: option[0])
    for i in [i for i in np.argsort(-importance) if free[i] and importance[i] > 0][:ONE_BY_ONE]:
        warps = list(best[1].scaling.warp)
        warps[i] = LINEAR if warps[i] == LOG else LOG
        best = min(best, scored(warps, best[1].scaling.whitening is not None), key=lambda option: option[0])
    return best[1]
