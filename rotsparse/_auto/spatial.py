"""The base models of an emulator whose inputs hold a random field."""

from functools import partial

import numpy as np

from .._data.families import powers_of
from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._gp.spatial import MixtureEvidence, SpatialKernel
from .._pce.standardization import standardize, standardized_by
from .._surrogate.base_model import BaseModel
from .base_models import WARPED_PROCESS, Process
from .cross_validation import Recipe
from .fold import Fold

MOST_RUNS = 1000  # each part of the kernel is a matrix of this order, and more runs need no such prior
NAME = "Gaussian process over the field"


def spatial_recipes(data: TrainingData) -> list[Recipe]:
    """Processes over the field: of y, of its logarithm, and of y under the first process's transform."""
    if not data.inputs.fields:
        return []
    scaling = standardize(data.of_outputs(np.arange(0)), whiten=False).scaling
    kernel = SpatialKernel(data.inputs, scaling, data.X[:MOST_RUNS])
    recipes = [
        Recipe(NAME, partial(_over_the_field, kernel, OutputTransform.linear(data.Y.shape[1]))),
        Recipe(f"{NAME}, transformed", partial(_following, kernel), needs=(WARPED_PROCESS,)),
    ]
    if powers := powers_of(data):
        recipes.append(Recipe(f"{NAME}, in logs", partial(_over_the_field, kernel, powers(0))))
    return recipes


def _following(kernel: SpatialKernel, fold: Fold, earlier: Process) -> BaseModel:
    return _over_the_field(kernel, earlier.tuned.transform, fold)


def _over_the_field(kernel: SpatialKernel, transform: OutputTransform, fold: Fold) -> BaseModel:
    rows = fold.rows[fold.rows < MOST_RUNS]
    data = fold.data.of_rows(np.arange(len(rows))).transformed(transform)
    y = standardized_by(fold.scaling, data).runs.y
    evidence = MixtureEvidence(kernel.parts[:, rows[:, None], rows], y, data.weight)
    evidence.maximise()
    coef = evidence.covariance.solve(data.Y - data.mean)
    function = kernel.function(evidence.sizes[1:], coef, rows, data.mean + coef.sum(axis=0))
    return BaseModel(function, fold.invertible(transform))
