"""The training runs of one fold, in the forms that an emulator's base models need."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data.training import TrainingData
from .._data.transform import OutputTransform
from .._inputs.transform import InputTransform
from .._pce.standardization import standardize
from .._pce.standardized import StandardizedData
from .._utils.types import Array
from .polynomials import PolynomialSpace
from .warps import Warps

# An output transform is followed until its slope differs from the slope at the runs by this factor. That keeps its
# inverse finite, and is otherwise no limit: the real limits are set once the model's error is known.
ANY_SLOPE = 1e12


@dataclass(frozen=True, eq=False)
class Fold:
    """The training runs of one fold, or all the runs.

    All folds share `scaling` and `space`, which depend on the inputs' distribution and not on the outputs.
    """

    data: TrainingData
    index: int
    rows: Array  # the indices of these runs among all the runs
    scaling: InputTransform  # standardises the inputs of the Gaussian processes
    space: PolynomialSpace  # standardises the runs for the polynomials

    @classmethod
    def each_of(cls, data: TrainingData) -> list["Fold"]:
        """A `Fold` for each of the data's folds, followed by one for all the runs."""
        scaling = standardize(data.of_outputs(np.arange(0)), whiten=False).scaling
        space = PolynomialSpace(data, Warps.default)
        return [cls(data.of_rows(rows), i, rows, scaling, space) for i, rows in enumerate(data.trainings)]

    @cached_property
    def runs(self) -> StandardizedData:
        """The runs for a Gaussian process, with standardised inputs and with the outputs in their own units."""
        return StandardizedData(self.scaling(self.data.X)[:, self.scaling.gain != 0], self.data.Y, self.data.weight)

    def invertible(self, transform: OutputTransform) -> OutputTransform:
        """A copy of the transform whose inverse is finite everywhere and stays within the outputs' bounds."""
        return replace(transform.with_knots(self.data.Y, ANY_SLOPE, ANY_SLOPE), bounds=self.data.bounds)
