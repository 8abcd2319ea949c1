"""A study's answer so far, and how well that is known."""

import warnings
from dataclasses import replace

import numpy as np

from .._acquisition.calibration import shift
from .._acquisition.hypervolume import FrontSearch, hypervolumes, reference_point
from .._acquisition.request import Request
from .._inputs.distribution import JointDistribution, generator
from .._inputs.rules.polytope import Polytope
from .._model.quantity import Quantity, output_index
from .._optimize.design import DesignSearch
from .._optimize.evolution import undominated
from .._optimize.goal import ACCURACY, CALIBRATION, FRONT, THRESHOLD, Goal, feasibility
from .._optimize.predictive import predictive_of
from .._posterior.kinds import posterior_of
from .._reliability.exceedance import rarer_side
from .._reliability.tail_intervals import Limit, probability_interval
from .._utils.messages import SurrogateWarning
from .._utils.types import Array, Record
from .ledger import Account

CONFIDENCE, DEVIATIONS = 0.9, 1.64  # the confidence of a tolerance, and its two-sided normal score
QUICK, PRECISE = 0.03, 0.01  # the relative sampling errors of a probability for the history and for stopping
NEAR_ZERO = 0.1  # an optimum nearer to zero than this share of the output's spread is judged relative to that


def answer(quantity: Quantity, goal: Goal, account: Account, is_fresh: bool) -> Record:
    """The figures of one record of the history. Those that take a search are given only for a new fit."""
    aims = [] if goal.is_about_all else [objective.output for objective in goal.objectives] or [goal.output]
    errors = quantity.with_curves_as_one.error_or(1)
    columns = [j for aim in aims if (j := output_index(account.names, aim)) < account.n_simulated]
    record = {"cv_error": float(errors[columns or slice(account.n_simulated)].max())}
    if goal.kind == THRESHOLD and is_fresh:
        record["probability"] = float(rarer_side(quantity.only(goal.output), goal.threshold, QUICK)[1][0])
    elif goal.is_design and is_fresh:
        record["best"] = _design_value(quantity, goal, 0.0)
    elif len(goal.objectives) == 1 and not goal.is_design:
        losses = goal.losses(account.Y[_counts(quantity.inputs, goal, account)], account.names)
        record["best"] = float(-goal.sign * losses.min()) if len(losses) else np.nan
    return record


def without_noise(account: Account, quantity: Quantity, goal: Goal, is_seeded: bool) -> Account:
    """The account with the model's mean in place of each noisy result.

    A fit also takes detail that is too fine for it as slight noise. So slight noise counts only if the simulator takes
    a seed.
    """
    if not goal.objectives or goal.is_design:
        return account
    Y = account.Y.copy()
    for j in {output_index(account.names, output) for output in goal.named}:
        if j < account.n_simulated and account.names[j] not in account.curves:
            one = quantity.only(account.names[j])
            is_stochastic = one.has_posterior and one.parts[0].stack.distribution is not None
            if is_stochastic or (is_seeded and posterior_of(one).has_noise):
                Y[:, j] = np.where(np.isnan(Y[:, j]), np.nan, one.values(account.X)[:, 0])
    return replace(account, Y=Y)


def front_of(inputs: JointDistribution, goal: Goal, account: Account) -> Array:
    """The indices of the runs that keep to the constraints, and that no other of those dominates."""
    rows = np.flatnonzero(_counts(inputs, goal, account))
    losses = goal.losses(account.Y[rows], account.names) if len(rows) else np.zeros((0, 1))
    is_best = undominated(losses)
    return rows[is_best][np.argsort(losses[is_best, 0])]


def volumes_of(inputs: JointDistribution, goal: Goal, account: Account, sizes: list[int]) -> list[float]:
    """The hypervolume of the first n runs, for each n in `sizes`, up to the reference point of all the runs."""
    rows = np.flatnonzero(_counts(inputs, goal, account))
    if not len(rows):
        return [0.0] * len(sizes)
    losses = goal.losses(account.Y[rows], account.names)
    return hypervolumes(losses, reference_point(losses), np.searchsorted(rows, sizes))


def uncertainty(quantity: Quantity, goal: Goal, account: Account) -> float:
    """The answer's relative error, or for accuracy the largest `cv_error_`. It is infinite if nothing is known."""
    if goal.kind == ACCURACY:
        return float(quantity.with_curves_as_one.error_or(1).max()) if quantity.spread.any() else np.inf
    if goal.kind == CALIBRATION:
        return shift(quantity, goal) if quantity.spread.any() else np.inf
    one = quantity.only(goal.output)
    if not one.spread[0]:
        return np.inf
    if goal.kind == THRESHOLD:
        return _of_probability(one, goal.threshold)
    if goal.kind == FRONT:
        return FrontSearch(
            Request(quantity, goal, 0, None, account.X[:0], generator(None), account.worked)
        ).missing_share()
    if goal.is_design:
        sure, hoped = (_design_value(quantity, goal, caution) for caution in (DEVIATIONS, -DEVIATIONS))
    else:
        sure = _sure_of(one, goal, account.X[_counts(quantity.inputs, goal, account)])
        hoped = _hoped_for(quantity, goal)
    # Runs far from the optimum may have any values, so they set no scale for it.
    values = account.worked[1][:, output_index(account.names, goal.output)]
    near_zero = NEAR_ZERO * min(one.spread[0], 3 * np.median(np.abs(values - sure)))
    gap = max(goal.sign * (hoped - sure), 0) / max(abs(sure), near_zero, 1e-300)
    return float(gap) if np.isfinite([sure, hoped]).all() else np.inf


def _counts(inputs: JointDistribution, goal: Goal, account: Account) -> Array:
    """A mask of the runs that could be the answer. Earlier runs may break the input constraints."""
    if account.failed.all():
        return ~account.failed
    is_met = goal.is_met(account.Y, account.names) & Polytope(inputs, goal.rules).holds(account.X)
    return ~account.failed & account.is_finest & is_met


def _of_probability(one: Quantity, threshold: float) -> float:
    """The relative error of the probability of passing the threshold. It is infinite if its interval is in doubt."""
    sign, found = rarer_side(one, threshold, PRECISE)
    if not found[0]:
        return np.inf
    with warnings.catch_warnings(record=True, action="always", category=SurrogateWarning) as caught:
        ends = probability_interval(Limit(one, sign, threshold), found, CONFIDENCE)
    is_doubtful = any(each.category is SurrogateWarning for each in caught)
    return np.inf if is_doubtful else float(np.abs(ends / found[0] - 1).max())


def _sure_of(one: Quantity, goal: Goal, X: Array) -> float:
    """The best pessimistic prediction at these runs. Under noise, a run's own result may be mere luck."""
    if not len(X):
        return np.nan
    predictive = predictive_of(one, 0)
    values = predictive.untransformed(predictive.plausible(X, -goal.sign * DEVIATIONS))
    return float(goal.sign * np.max(goal.sign * values))


def _hoped_for(quantity: Quantity, goal: Goal) -> float:
    """The best optimistic prediction, over a sample of the region and the model's own optimum."""
    search = DesignSearch(quantity, goal, generator(None), rough=True)
    X = search.region.points(np.vstack([search.region.sample(2048, search.rng), search.best()[0]]))
    predictive = search.predictive[search.objective]
    is_possible = feasibility(goal.limited(quantity), X) > np.log(1 - CONFIDENCE)
    values = goal.sign * predictive.untransformed(predictive.plausible(X, goal.sign * DEVIATIONS)[is_possible])
    return float(goal.sign * values.max()) if len(values) else np.nan


def _design_value(quantity: Quantity, goal: Goal, caution: float) -> float:
    """The best objective under uncertainty, with `caution` standard deviations of the model's error against it."""
    search = DesignSearch(quantity, goal, generator(None), caution, rough=True)
    design, shortfall = search.best()
    X = search.scenarios(design[None], search.typical)
    error = caution * search.std(search.objective, X).mean() * search.units[search.objective]
    return np.nan if shortfall > 0 else float(search.outputs[search.objective].values(X).mean() - goal.sign * error)
