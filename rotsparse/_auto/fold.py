"""What each of an emulator's base models is fitted to."""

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

ANY_SLOPE = 1e12  # times that at the runs: until its error is known, a model follows its transform as far as is finite


@dataclass(frozen=True, eq=False)
class Fold:
    """The runs of one fold, or all the runs. The scalings follow from the inputs' distribution, and not from them."""

    data: TrainingData
    index: int
    rows: Array  # among all the runs
    scaling: InputTransform  # of the processes
    space: PolynomialSpace

    @classmethod
    def each_of(cls, data: TrainingData) -> list["Fold"]:
        scaling = standardize(data.of_outputs(np.arange(0)), whiten=False).scaling
        space = PolynomialSpace(data, Warps.default)
        return [cls(data.of_rows(rows), i, rows, scaling, space) for i, rows in enumerate(data.trainings)]

    @cached_property
    def runs(self) -> StandardizedData:
        """With the inputs as a process sees them, and the outputs as they are."""
        return StandardizedData(self.scaling(self.data.X)[:, self.scaling.gain != 0], self.data.Y, self.data.weight)

    def invertible(self, transform: OutputTransform) -> OutputTransform:
        """With an inverse that is finite everywhere, and keeps to the bounds."""
        return replace(transform.with_knots(self.data.Y, ANY_SLOPE, ANY_SLOPE), bounds=self.data.bounds)
