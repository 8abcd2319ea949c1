"""How much each base model counts: in inverse proportion to a power of the squared error to expect of it.

    loss = mean (held-out error)² + SCATTER · mean (a fold's fit − the fit to all the runs)²
    weight ∝ loss⁻³

The second mean is over the inputs' distribution. It sees the tails that no held-out run reaches, where a model may blow
up; and noise, which adds the same to every model's held-out error, does not hide it.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._data.training import TrainingData
from .._surrogate.base_model import BaseModel
from .._utils.types import Array
from .cross_validated import CrossValidated
from .probes import probe_points

POWER = 3.0  # 2 does as well on real runs, but leaves more weight on a poor model of a formula
SMALLEST = 0.03  # a smaller weight changes little but the time that a prediction takes
PROBES = 256  # points of the inputs' distribution, enough to reach beyond a few hundred runs
SCATTER = 0.3  # the held-out errors already hold most of it: counting it in full costs 1% on real runs


def stacking_weights(data: TrainingData, models: list[CrossValidated[BaseModel]], missed: ArrayLike = 0.0) -> Array:
    """The models' weights, with a row for each fold and a last row for all the runs.

    A fold's weights come from the other folds' errors, so that its held-out error owes nothing to them. The errors are
    in the user's units: in logs the largest runs would hardly count, though they hold the variance. `missed` is a
    further error that coarser runs show elsewhere, for each model and output and in units of the spread.
    """
    points = probe_points(data, PROBES)
    units = data.spread * np.maximum(np.min([model.error for model in models], axis=0), 1e-16)  # each output's best
    held_out = np.array([data.weight[data.held_out] * _squares(model.residual / units) for model in models])
    elsewhere = SCATTER * np.array([_scatter(model, points, units) for model in models])
    elsewhere += np.sum(np.atleast_2d(missed * data.spread / units) ** 2, axis=1)
    others = [~np.isin(data.held_out, test) for _, test in data.splits]
    masks = [mask if mask.any() else ~mask for mask in others] + [np.full(len(data.held_out), True)]
    return np.array([_weights(held_out[:, mask].mean(axis=1) + elsewhere) for mask in masks])


def _scatter(model: CrossValidated[BaseModel], points: Array, units: Array) -> float:
    """The mean squared gap between a fold's fit and the fit to all the runs, for the median fold.

    The mean over the folds would mislead, since one fold may lack the run without which a good model cannot be found.
    """
    whole = model.model.values(points)
    return float(np.median([_squares((fold.values(points) - whole) / units).mean() for fold in model.folds]))


def _squares(errors: Array) -> Array:
    """Each row's squared errors, summed over the outputs."""
    return np.sum(np.clip(errors, -1e50, 1e50) ** 2, axis=1) + 1e-300


def _weights(losses: Array) -> Array:
    weights = (losses.min() / losses) ** POWER
    weights[weights < min(SMALLEST * weights.sum(), 1)] = 0
    return weights / weights.sum()
