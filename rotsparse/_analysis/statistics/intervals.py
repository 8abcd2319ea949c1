"""Intervals for a statistic, from how it changes between the models that the runs allow."""

from collections.abc import Callable

import numpy as np
from scipy import stats
from scipy.special import ndtr, ndtri

from ..._estimators.part import Part
from ..._estimators.quantity import Quantity
from ..._inputs.distribution import generator
from ..._utils.messages import check_fraction
from ..._utils.types import Array
from .response import Response, SampledResponse
from .responses import response_of

MOST_OUTPUTS = 10_000  # of which the draws of a pilot sample fill a gigabyte
DRAWS = 16  # enough for a standard deviation, as Student's quantile allows for the rest


def margin(quantity: Quantity, statistic: Callable[[Response], Array], confidence: float, other_error: Array) -> Array:
    """Half the width of an interval: from an emulator's draws, or a grouped jackknife over a polynomial's folds.

    `statistic` has the outputs on its last axis. `other_error` is a standard error to add in squares.
    """
    check_fraction("confidence", confidence)
    quantity.check_has_intervals()
    has_folds = bool(quantity.parts[0].folds)
    n = n_estimates(quantity)

    def of_draws(part: Part) -> Array:
        if len(part.outputs) > MOST_OUTPUTS:
            raise ValueError(
                f"These intervals take up to {MOST_OUTPUTS:,} outputs, and the model has {len(part.outputs):,}. Leave "
                "out confidence, or choose some points with derive."
            )
        draws = (part.mapped or part.posterior).draws(n, generator(None))
        cost = n * part.function.cost if part.mapped else part.posterior.cost(n)
        response = SampledResponse(lambda X: draws(quantity.indicators(X)).reshape(len(X), -1), quantity.inputs, cost)
        estimates = statistic(response)
        return estimates.reshape(*estimates.shape[:-1], -1, n).std(axis=-1, ddof=1)

    def of_folds(part: Part) -> Array:
        estimates = [statistic(response_of(fold, quantity)) for fold in part.folds]
        return np.sqrt(n - 1) * np.std(estimates, axis=0)

    error = quantity.gather([(of_folds if has_folds else of_draws)(part) for part in quantity.parts], axis=-1)
    return half_width(np.hypot(error, other_error), n, confidence)


def n_estimates(quantity: Quantity) -> int:
    return quantity.effective_folds if quantity.parts[0].folds else DRAWS


def half_width(standard_error: Array, n: float, confidence: float) -> Array:
    """Of Student's interval, for a standard error that comes from n estimates."""
    return stats.t.ppf((1 + confidence) / 2, n - 1) * standard_error


def luck_of_the_runs(quantity: Quantity) -> float:
    """1 / √runs where the inputs' distribution is estimated from them, and zero where it is declared."""
    return quantity.inputs.estimated / np.sqrt(quantity.n_runs or len(quantity.coverage.places) or np.inf)


def luck_in_a_tail(quantity: Quantity, probability: float, confidence: float) -> Array:
    """The range of a tail's probability, as the estimated mean and deviation of a normal variable would leave it."""
    index = ndtri(np.clip(probability, 1e-300, 1 - 1e-16))
    reach = ndtri((1 + confidence) / 2) * luck_of_the_runs(quantity) * np.sqrt(1 + index**2 / 2)
    return ndtr(index + np.array([-reach, reach]))
