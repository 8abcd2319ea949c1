"""Finding the fitted surrogate in what a user passes."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import MaxAbsScaler, MinMaxScaler, RobustScaler, StandardScaler
from sklearn.utils.validation import check_is_fitted

from .._data.training import weighted_rms
from .._inputs.distribution import build_inputs
from .._utils.messages import listed
from .._utils.types import Array
from .part import Part
from .surrogate import Surrogate
from .transformed import Transformed

SCALERS = (StandardScaler, MinMaxScaler, MaxAbsScaler, RobustScaler)


def _innermost(model: Any, *, through_scalers: bool) -> Any:
    """What a search or a pipeline holds. Scalers before it change no statistic of the output."""
    if hasattr(model, "best_estimator_"):
        return _innermost(model.best_estimator_, through_scalers=through_scalers)
    if isinstance(model, Pipeline):
        steps = [step for _, step in model.steps[:-1] if step not in (None, "passthrough")]
        if all(through_scalers and isinstance(step, SCALERS) for step in steps):
            return _innermost(model[-1], through_scalers=through_scalers)
        raise ValueError(
            "The pipeline changes the inputs before the regressor sees them. Fit the regressor on the original "
            "inputs, which it standardises itself; or pass pipeline[-1] to work with the changed ones."
        )
    return model


def regressor_of(model: Any) -> Any:
    """The regressor itself, or the one in a search."""
    model = _innermost(model, through_scalers=False)
    if isinstance(model, TransformedTargetRegressor):
        raise TypeError(
            "The regressor knows only the transformed output. Fit an Emulator, which finds the output's transform "
            "itself; or pass model.regressor_ to work with the transformed one."
        )
    if hasattr(model, "fit"):
        check_is_fitted(model)
    if not isinstance(getattr(model, "_surrogate", None), Surrogate):
        raise TypeError(
            f"Expected a fitted Emulator, AutoPCE or RotatedSparsePCE, or a search; got {type(model).__name__}."
        )
    return model


def surrogate_of(model: Any) -> Surrogate:
    """For questions whose answers do not depend on the inputs' units."""
    surrogate, names = _in_original_units(model), getattr(model, "feature_names_in_", None)
    inputs = surrogate.inputs
    if names is None or inputs.names == tuple(names):
        return surrogate
    if inputs.names is None:  # a scaler has dropped them
        return replace(
            surrogate, inputs=build_inputs(inputs.marginals, inputs.correlation, names, estimated=inputs.estimated)
        )
    if set(inputs.names) == set(names):
        raise ValueError(
            "The pipeline hides the columns' names from the regressor, so the distributions of "
            f"{listed(inputs.names)} went by position to the columns {listed(names)}. Call "
            "set_output(transform='pandas') on it, and fit again."
        )
    return surrogate


def _in_original_units(model: Any) -> Surrogate:
    model = _innermost(model, through_scalers=True)
    if not isinstance(model, TransformedTargetRegressor):
        return regressor_of(model)._surrogate
    check_is_fitted(model)
    inner = _in_original_units(model.regressor_)
    at_runs = inner.values(inner.runs)

    def inverse(values: Array) -> Array:
        return np.asarray(model.transformer_.inverse_transform(values), float).reshape(values.shape)

    parts = []
    for part in inner.parts:
        function, *folds = (Transformed(f, inverse, part.outputs, at_runs[0]) for f in (part.function, *part.folds))
        parts.append(Part(part.outputs, function, tuple(folds)))
    spread, error, held_out = inverse(at_runs).std(axis=0) * (inner.spread > 0), inner.error, inner.held_out
    if held_out:
        actual = inverse(held_out.actual)
        held_out = replace(held_out, actual=actual, residual=actual - inverse(held_out.actual - held_out.residual))
        error = weighted_rms(held_out.residual, held_out.weight) / np.where(spread > 0, spread, np.inf)
    held_out = held_out if parts[0].folds else None
    return replace(inner, parts=tuple(parts), spread=spread, error=error, held_out=held_out, noise=None)
