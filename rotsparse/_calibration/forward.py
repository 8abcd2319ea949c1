"""The measured outputs as a function of standard normal unknowns."""

import numpy as np

from .._inputs.distribution import JointDistribution, reordered
from .._model.quantity import Quantity
from .._utils.types import Array
from .measurements import Measurements

STEP = 0.02  # of the differences, in standard deviations of the prior


class Forward:
    """A setting is one distinct row of the experiments' conditions.

    Each is predicted once, however often it was used.
    """

    def __init__(self, quantity: Quantity, measurements: Measurements) -> None:
        self.quantity = quantity
        self.outputs = measurements.outputs
        self.free = measurements.free
        # An input that is set is no draw from its distribution, and so tells nothing about those that depend on it.
        self.prior: JointDistribution = reordered(quantity.inputs, self.free.tolist(), None)
        self.settings, self.setting = np.unique(np.nan_to_num(measurements.conditions), axis=0, return_inverse=True)
        self.measured = quantity.subset(np.sort(self.outputs))
        self.order = np.argsort(np.argsort(self.outputs))  # the place there of each measured output

    @property
    def cost(self) -> float:
        return len(self.settings) * self.measured.cost

    def points(self, u: Array) -> Array:
        """All the inputs at each row of unknowns and each setting, of shape (rows, settings, d)."""
        X = np.tile(self.settings, (len(u), 1, 1))
        X[:, :, self.free] = self.prior.at_scores(u)[:, None]
        return X

    def variables(self, u: Array) -> Array:
        """Those points as the model's variables, with a row for each setting of each row of unknowns."""
        return self.quantity.indicators(self.points(u).reshape(-1, self.settings.shape[1]))

    def __call__(self, u: Array) -> Array:
        """The predictions, of shape (rows, experiments, measured outputs)."""
        values = self.measured.values_of_variables(self.variables(u))[:, self.order]
        return values.reshape(len(u), len(self.settings), -1)[:, self.setting]

    def linearised(self, u: Array) -> tuple[Array, Array]:
        """The predictions at one point, and their derivatives by each unknown along a first axis."""
        values = self(u + STEP * np.eye(len(u) + 1, len(u), -1))
        return values[0], (values[1:] - values[0]) / STEP
