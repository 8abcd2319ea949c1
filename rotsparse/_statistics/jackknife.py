"""Intervals for a statistic, from how it changes between the folds' fits."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from .._messages import check_fraction
from .._model.surrogate import Surrogate
from .._types import Array


def margin(
    surrogate: Surrogate, statistic: Callable[[Surrogate], Array], confidence: float, other_error: Array
) -> Array:
    """Half the width of a grouped jackknife interval. `other_error` is a standard error to add in squares."""
    check_fraction("confidence", confidence)
    if (n_folds := len(surrogate.parts[0].folds)) < 2:
        raise ValueError("Intervals come from the folds of a fit: use AutoPCE, with at least two folds.")
    estimates = [statistic(surrogate.fold(fold)) for fold in range(n_folds)]
    error = np.sqrt(n_folds - 1) * np.std(estimates, axis=0)
    return stats.t.ppf((1 + confidence) / 2, n_folds - 1) * np.hypot(error, other_error)
