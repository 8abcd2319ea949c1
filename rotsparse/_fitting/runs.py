"""The arguments of `fit`, checked."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import check_consistent_length

from .._curves.curve import Curve
from .._curves.outputs import Span, read_curves
from .._data.arguments import (
    check_fidelity,
    check_finite,
    check_gradients,
    check_groups,
    check_size,
    check_weights,
    check_width,
    output_names,
)
from .._data.bounds import check_bounds
from .._data.folds import training_data
from .._data.training import TrainingData
from .._inputs.discrete import Categorical
from .._inputs.distribution import JointDistribution
from .._inputs.estimation.estimate import is_constant
from .._inputs.frames import labels_of
from .._utils.messages import counted, listed
from .._utils.types import Array
from .reading import read_runs

FEWEST = 3  # the fewest runs that any fit needs


@dataclass(frozen=True, eq=False)
class Runs:
    """The checked arguments of `fit`. Each array has the rows of the user's table."""

    X: Array
    Y: Array  # (runs, outputs), with NaN where one is missing
    weight: Array
    gradients: Array | None
    groups: Array | None
    fidelity: Array | None
    bounds: Array
    names: tuple[str, ...]
    is_vector: bool
    curves: tuple[Span, ...]
    given: dict[str, list[Curve | None]]  # the original runs of each curve that was given as `Curve` objects
    columns: Any  # the names of the columns of X, or None
    distribution: JointDistribution | dict[int, Categorical]  # as declared, or else that of the categorical columns
    cv: Any
    random_state: Any
    are_true: bool = False  # whether every run is known to be valid, as in a study, so that no outliers are sought

    @classmethod
    def checked(
        cls, regressor: Any, X: Any, y: Any, sample_weight: Any, gradients: Any, groups: Any, fidelity: Any
    ) -> "Runs":
        check_size(X, y)
        outputs = read_curves(y, getattr(regressor, "coordinates", None))
        table, target, distribution = read_runs(regressor, X, outputs.Y if outputs else y)
        check_consistent_length(table, target)
        check_width(table)
        check_finite("X", table)
        Y = target.reshape(len(target), -1)
        curves = outputs.curves if outputs else ()
        if np.isnan(Y).all(axis=1).any() or np.isinf(Y).any():  # a run without any output has failed
            check_finite("y", target)
        names = outputs.names if outputs else output_names(y, Y.shape[1])
        weight = check_weights(sample_weight, len(Y))
        columns = getattr(regressor, "feature_names_in_", None)
        fidelity = check_fidelity(fidelity, len(Y))
        finest = weight if fidelity is None else weight * (fidelity == fidelity[weight > 0].max())
        points = {span.name: span.columns for span in curves}
        if isinstance(distribution, JointDistribution) and distribution.fields:
            if gradients is not None and columns is not None and list(columns) != labels_of(X):
                raise ValueError("With gradients, X must have each field's columns in the order of its points.")
            slopes = check_gradients(gradients, np.broadcast_to(0, (len(Y), distribution.width)), target, columns)
            slopes = None if slopes is None else distribution.gradients_by_terms(slopes, table)
        else:
            slopes = check_gradients(gradients, table, target, columns)
        return cls(
            X=table,
            Y=Y,
            weight=weight,
            gradients=slopes,
            groups=check_groups(groups, len(Y)),
            fidelity=fidelity,
            bounds=check_bounds(getattr(regressor, "bounds", None), Y, finest, names, points),
            names=names,
            is_vector=target.ndim == 1,
            curves=curves,
            given=outputs.given if outputs else {},
            columns=columns,
            distribution=distribution,
            cv=regressor.cv,
            random_state=regressor.random_state,
        )

    def of_outputs(self, outputs: Array, has: Array) -> "Runs":
        """The runs with only these outputs, and with zero weight except where the mask `has` is set."""
        if self.fidelity is not None and not has[self.weight > 0].all():
            self._check_finest(self.fidelity, outputs, has)
        Y = self.Y if len(outputs) == len(self.names) else self.Y[:, outputs]
        return replace(
            self,
            Y=Y if has.all() else np.where(has[:, None], Y, 0),
            weight=self.weight * has,
            gradients=None if self.gradients is None else self.gradients[:, outputs],
            bounds=self.bounds[:, outputs],
            names=tuple(self.names[j] for j in outputs),
            curves=tuple(replace(span, start=0) for span in self.curves if span.start == outputs[0]),
        )

    def _check_finest(self, fidelity: Array, outputs: Array, has: Array) -> None:
        """Refuse outputs with too few runs of the highest fidelity, or a biased coarser level would pass for it."""
        highest = fidelity[self.weight > 0].max()
        count = int(np.sum(has & (self.weight > 0) & (fidelity == highest)))
        if count < FEWEST:
            names = [span.name for span in self.curves if span.start == outputs[0]] or [self.names[j] for j in outputs]
            raise ValueError(
                f"Output {listed(map(repr, names))} has {counted(count, 'run')} of the highest fidelity, {highest:g}, "
                f"and needs {FEWEST} to tell how far the coarser runs are off. Add such runs, or fit that output in a "
                "model of its own, which then predicts the coarser simulator."
            )

    def training(self) -> tuple[TrainingData, JointDistribution]:
        """The runs in their folds, and the inputs' distribution as declared or estimated."""
        data, inputs = training_data(
            self.X,
            self.Y,
            self.weight,
            self.gradients,
            self.columns,
            inputs=self.distribution,
            cv=self.cv,
            random_state=self.random_state,
            groups=self.groups,
            bounds=self.bounds,
            fidelity=self.fidelity,
        )
        if is_constant(data.X).all():
            raise ValueError("No column of X varies by more than rounding error, so there is nothing to fit.")
        check_width(data.X)
        return data, inputs
