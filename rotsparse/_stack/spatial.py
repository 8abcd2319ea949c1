"""The base models of a stack whose inputs hold a random field."""

import numpy as np

from .._chaos.standardization import standardize
from .._data.training import TrainingData
from .._data.transform import POWER, OutputTransform
from .._gp.spatial import MixtureEvidence, SpatialKernel
from .._selection.cross_validated import CrossValidated
from .base_model import BaseModel
from .base_models import Base
from .transforms import trusted

MOST_RUNS = 1000  # each part of the kernel is a matrix of this order, and more runs need no such prior
USUAL_ERROR = 0.1  # with which a logarithm is followed beyond the runs


def spatial_models(data: TrainingData, others: list[Base]) -> list[Base]:
    """Under each transform that the other models have, and under the logarithm."""
    if not data.inputs.fields:
        return []
    transforms = {str(model.model.transform): model.model.transform for model in others}
    signs = np.sign(data.Y[0])
    if (signs * data.Y > 0).all():
        logarithm = OutputTransform.of(POWER, 0 * signs, data.mean)
        transforms.setdefault(str(logarithm), trusted(logarithm, data, USUAL_ERROR))
    scaling = standardize(data.of_outputs(np.arange(0)), whiten=False).scaling
    kernel = SpatialKernel(data.inputs, scaling, data.X[:MOST_RUNS])
    return [_under(transform, data, kernel) for transform in transforms.values()]


def _under(transform: OutputTransform, data: TrainingData, kernel: SpatialKernel) -> Base:
    """Each fold searches for its own mixture, from that of all the runs."""
    transformed = data.transformed(transform)
    start = None
    fits: list[BaseModel] = []
    y = standardize(transformed, whiten=False).runs.y
    for rows in reversed(data.trainings):
        rows = rows[rows < MOST_RUNS]
        evidence = MixtureEvidence(kernel.parts[:, rows[:, None], rows], y[rows], data.weight[rows])
        best = evidence.maximised(start)
        start = best.theta if start is None else start
        coef = evidence.solved(transformed.Y[rows] - transformed.mean)
        fits.insert(
            0,
            BaseModel(kernel.function(evidence.sizes[1:], coef, rows, transformed.mean + coef.sum(axis=0)), transform),
        )
    record = {"candidate": "Gaussian process over the field", "scale": str(transform), "folds": len(data.splits)}
    return CrossValidated.of(data, fits, [record | {"status": "finalist"}])
