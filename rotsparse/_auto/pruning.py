"""Dropping the terms that make no difference."""

from dataclasses import replace

import numpy as np

from .._pce.standardized import Fit, StandardizedData

HARM = 0.08  # times the fit's error. Independent errors add in squares, so this costs 0.3%


def pruned(fit: Fit, runs: StandardizedData, error: float) -> Fit:
    """The fit without as many small terms as change it by `HARM * error`, under the distribution and on the runs."""
    energy = np.sum(fit.coef**2, axis=1)
    runs = runs.without_gradients.at_most(500)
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
