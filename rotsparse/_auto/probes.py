"""Points of the inputs' distribution at which fits are compared. They reach where no held-out run lies."""

import numpy as np

from .._data.training import TrainingData
from .._inputs.distribution import generator, normal_design
from .._utils.types import Array


def probe_points(data: TrainingData, n: int) -> Array:
    """n Sobol' points of the inputs' distribution, of shape (n, d).

    The points depend neither on the order of the columns, nor on the inputs that the runs keep fixed.
    """
    inputs = data.inputs
    columns = data.column_order[data.varying[data.column_order]]
    scores = np.zeros((n, len(inputs.marginals)))
    scores[:, columns] = normal_design(n, len(columns), "sobol", generator(None))
    if inputs.correlation is not None:
        scores[:, columns] = scores[:, columns] @ np.linalg.cholesky(inputs.correlation[np.ix_(columns, columns)]).T
    return data.as_runs(inputs.at_own_scores(scores))
