"""Dropping the terms that make no difference."""

from dataclasses import replace

import numpy as np

from .._pce.standardized import Fit, StandardizedData

# Pruning may change a fit by this share of its error. Independent errors add in squares, so the error grows by 0.3%.
HARM = 0.08
CHECKED_RUNS = 500  # enough to measure the RMS of the dropped terms


def pruned(fit: Fit, runs: StandardizedData, error: float) -> Fit:
    """Drop the smallest terms, as long as the RMS of their sum stays within `HARM * error`.

    Under the inputs' distribution, that RMS is the norm of their coefficients. On the runs it may be larger, and then
    fewer terms are dropped.
    """
    energy = np.sum(fit.coef**2, axis=1)
    runs = runs.without_gradients.at_most(CHECKED_RUNS)
    order = 1 + np.argsort(energy[1:], kind="stable")
    allowed = max(HARM * error, 1e-14)
    for budget in allowed**2 / 4.0 ** np.arange(6):
        small = np.isin(np.arange(len(energy)), order[np.cumsum(energy[order]) <= budget])
        if not small.any():
            break
        lost = replace(fit, coef=fit.coef[small], powers=fit.powers[small])(runs.z)
        if np.sum(lost**2) <= 2 * allowed**2 * len(runs):
            return replace(fit, coef=fit.coef[~small], powers=fit.powers[~small])
    return fit
