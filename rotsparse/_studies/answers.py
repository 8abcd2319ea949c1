"""A study's answer so far, and how well that is known."""

import warnings

import numpy as np

from .._analysis.design import DesignSearch
from .._analysis.goal import ACCURACY, THRESHOLD, Goal
from .._analysis.predictive import predictive_of
from .._analysis.region import Region
from .._analysis.statistics.exceedance import interval_of, rarer_side
from .._estimators.surrogate import Surrogate, output_index
from .._inputs.distribution import generator
from .._utils.messages import SurrogateWarning
from .._utils.types import Record
from .ledger import Account

CONFIDENCE, DEVIATIONS = 0.9, 1.64  # with which an answer is known to a tolerance
QUICK, PRECISE = 0.03, 0.01  # relative sampling errors of a probability: on record, and for stopping on
NEAR_ZERO = 0.1  # of the output's spread: an optimum is known relative to this, where it is smaller itself


def answer(surrogate: Surrogate, goal: Goal, account: Account, is_fresh: bool) -> Record:
    """For the history. Figures that take a search are given only for a model that was chosen afresh."""
    j = output_index(surrogate.output_names, goal.output)
    record = {"cv_error": float(surrogate.error[j])}
    if goal.kind == THRESHOLD and is_fresh:
        record["probability"] = float(rarer_side(surrogate.only(j), goal.threshold, QUICK)[1][0])
    elif goal.is_design and is_fresh:
        record["best"] = _design_value(surrogate, goal, 0.0)
    elif goal.kind not in (ACCURACY, THRESHOLD) and not goal.is_design:
        record["best"] = _best_run(goal, account)
    return record


def uncertainty(surrogate: Surrogate, goal: Goal, account: Account) -> float:
    """The answer's relative error, or for accuracy the largest `cv_error_`. It is infinite if nothing is known."""
    j = output_index(surrogate.output_names, goal.output)
    if not surrogate.spread[j]:
        return np.inf
    if goal.kind == ACCURACY:
        return float(surrogate.error.max())
    if goal.kind == THRESHOLD:
        return _of_probability(surrogate.only(j), goal.threshold)
    if goal.is_design:
        sure, hoped = (_design_value(surrogate, goal, caution) for caution in (DEVIATIONS, -DEVIATIONS))
    else:
        sure, hoped = _best_run(goal, account), _best_possible(surrogate, goal, j)
    gap = max(goal.sign * (hoped - sure), 0) / max(abs(sure), NEAR_ZERO * surrogate.spread[j])
    return float(gap) if np.isfinite([sure, hoped]).all() else np.inf


def _of_probability(one: Surrogate, threshold: float) -> float:
    sign, found = rarer_side(one, threshold, PRECISE)
    if not found[0]:
        return np.inf
    with warnings.catch_warnings(record=True, action="always", category=SurrogateWarning) as caught:
        ends = interval_of(one, threshold, sign, found, CONFIDENCE, generator(None))
    is_doubtful = any(each.category is SurrogateWarning for each in caught)
    return np.inf if is_doubtful else float(np.abs(ends / found[0] - 1).max())


def _best_run(goal: Goal, account: Account) -> float:
    Y = account.Y[~account.failed]
    feasible = Y[goal.is_met(Y, account.names), output_index(account.names, goal.output)]
    return float(goal.sign * np.max(goal.sign * feasible)) if len(feasible) else np.nan


def _best_possible(surrogate: Surrogate, goal: Goal, j: int) -> float:
    """The best that the model allows: anywhere in a sample of the region, or at its own optimum."""
    rng, region = generator(None), Region(surrogate)
    cube = np.vstack([rng.random((2048, region.d)), DesignSearch(surrogate, goal, rng, rough=True).best()[0]])
    X, predictive = region.points(cube), predictive_of(surrogate, j)
    hoped = predictive.plausible(X, goal.sign * DEVIATIONS)[goal.feasibility(surrogate)(X) > np.log(1 - CONFIDENCE)]
    values = goal.sign * predictive.untransformed(hoped)
    return float(goal.sign * values.max()) if len(values) else np.nan


def _design_value(surrogate: Surrogate, goal: Goal, caution: float) -> float:
    search = DesignSearch(surrogate, goal, generator(None), caution, rough=True)
    design, shortfall = search.best()
    X = search.scenarios(design[None], search.typical)
    error = caution * search.std(search.objective, X).mean() * surrogate.spread[search.objective]
    return np.nan if shortfall > 0 else float(search.outputs[search.objective].values(X).mean() - goal.sign * error)
