"""Intervals for a statistic, from how it changes between the models that the runs allow."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from ..._estimators.part import Part
from ..._estimators.surrogate import Surrogate
from ..._inputs.distribution import generator
from ..._utils.messages import check_fraction
from ..._utils.types import Array
from .response import Response, SampledResponse
from .responses import response_of

DRAWS = 16  # enough for a standard deviation, as Student's quantile allows for the rest


def margin(
    surrogate: Surrogate, statistic: Callable[[Response], Array], confidence: float, other_error: Array
) -> Array:
    """Half the width of an interval: from an emulator's draws, or a grouped jackknife over a polynomial's folds.

    `statistic` has the outputs on its last axis. `other_error` is a standard error to add in squares.
    """
    check_fraction("confidence", confidence)
    check_has_intervals(surrogate)
    n = DRAWS if surrogate.has_posterior else effective_folds(surrogate)

    def of_draws(part: Part) -> Array:
        draws = part.posterior.draws(n, generator(None))
        cost = part.posterior.cost(n)
        response = SampledResponse(lambda X: draws(surrogate.indicators(X)).reshape(len(X), -1), surrogate.inputs, cost)
        estimates = statistic(response)
        return estimates.reshape(*estimates.shape[:-1], -1, n).std(axis=-1, ddof=1)

    def of_folds(part: Part) -> Array:
        estimates = [statistic(response_of(fold, surrogate)) for fold in part.folds]
        return np.sqrt(n - 1) * np.std(estimates, axis=0)

    error = surrogate.gather([(of_draws if surrogate.has_posterior else of_folds)(p) for p in surrogate.parts], axis=-1)
    return half_width(np.hypot(error, other_error), n, confidence)


def half_width(standard_error: Array, n: float, confidence: float) -> Array:
    """Of Student's interval, for a standard error that comes from n estimates."""
    return stats.t.ppf((1 + confidence) / 2, n - 1) * standard_error


def has_intervals(surrogate: Surrogate) -> bool:
    return surrogate.has_posterior or len(surrogate.parts[0].folds) > 1


def check_has_intervals(surrogate: Surrogate) -> None:
    surrogate.check_has_runs()
    if not has_intervals(surrogate):
        raise ValueError("Intervals need an Emulator of the output itself, or an AutoPCE with at least two folds.")


def effective_folds(surrogate: Surrogate) -> int:
    """What counts is the share of the runs that a fold leaves out, however often the folds are repeated."""
    n = len(surrogate.parts[0].folds)
    if surrogate.held_out is None or surrogate.n_runs is None:
        return n
    return max(2, round(n * surrogate.n_runs / len(surrogate.held_out.fold)))
