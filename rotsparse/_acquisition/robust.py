"""Runs that settle a design under uncertainty: near the limits that bind at the likely optimum."""

import numpy as np
from scipy.special import ndtr

from .._optimize.descent import differences
from .._optimize.design import DesignSearch
from .._utils.types import Array
from .batch import Acquisition
from .request import Request
from .variance_reduction import VarianceReduction, of_emulator

# The share HOPEFUL of the searches shift the predictions by HOPE standard deviations in the design's favour, so that a
# better design is not missed where the model is unsure.
HOPE, HOPEFUL = 2.0, 0.35
# The number of designs that are drawn about the optimum, and their distances in the unit cube for reference points and
# for further candidates.
NEIGHBOURS, NEAR, FURTHER = 8, 0.03, 0.15
LEAST_ERROR = 1e-4  # the least error that a constrained output is taken to have, as a share of its spread
CLOSE = 0.02  # a limit within this share of the output's spread may bind at a neighbouring design


def for_design(request: Request) -> Acquisition:
    """The acquisition that lowers the variance of the optimal objective.

    Each limit counts by its Lagrange multiplier.
    """
    goal = request.goal
    n = request.n
    rng = request.rng
    search = DesignSearch(request.quantity, goal, rng, -HOPE * (rng.random() < HOPEFUL), rough=True)
    design = search.best()[0]
    search.caution = 0.0
    if goal.reliability:
        search.find_tails(design, int(rng.integers(2**31)), precise=False)

    def around(distance: float) -> Array:
        steps = distance * search.region.is_continuous * rng.standard_normal((NEIGHBOURS, len(design)))
        return search.region.repaired(np.clip(design + steps, 0, 1), np.tile(design, (NEIGHBOURS, 1)))

    normals = [search.typical, *(tail.points for tail in search.tails.values())]
    references = [search.scenarios(around(NEAR), normal) for normal in normals]
    outputs = (search.objective, *search.limits)
    multipliers = _multipliers(search, design, references)

    def candidates() -> Array:
        # A limit is worth a run even where the model is sure of it, since only a run can show the model wrong.
        stds = [search.std(j, X).mean() + LEAST_ERROR * (k > 0) for k, (j, X) in enumerate(zip(outputs, references))]
        worth = np.multiply(multipliers, stds)
        kept = np.flatnonzero(worth >= worth.max() / 10)
        wider = [search.scenarios(around(FURTHER), 1.2 * normals[k]) for k in kept]
        pool = np.vstack([*(references[k] for k in kept), *wider])
        pool = pool if len(pool) >= 2 * n else np.vstack([pool, search.scenarios(around(FURTHER), search.sample(n))])
        return search.region.polytope.completed(pool)

    responses = []
    for j, X, multiplier in zip(outputs, references, multipliers):
        predictive = search.predictive[j]
        wanted = predictive.at(X)
        slopes = predictive.slopes(wanted) / search.units[j]
        responses.append(of_emulator(predictive, wanted, multiplier * slopes / np.sqrt(len(X))))
    return VarianceReduction(responses, request.feasibility, candidates)


def _multipliers(search: DesignSearch, design: Array, references: list[Array]) -> list[float]:
    """How far the optimal objective moves with an error in the objective, and then in each constrained output."""
    terms, slopes = differences(search.terms, design[None], search.region.free)
    sizes = np.linalg.norm(slopes[0], axis=0) + 1e-3
    multipliers = [1.0]
    for k, j in enumerate(search.limits, start=1):
        binds = ndtr((CLOSE - terms[0, k]) / (2 * search.std(j, references[k]).mean() + CLOSE))
        multipliers.append(float(binds**0.5 * min(sizes[0] / sizes[k], 100)))
    return multipliers
