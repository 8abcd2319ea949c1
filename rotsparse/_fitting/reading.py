"""The inputs that a regressor is given, as floats, under scikit-learn's rules for their number and names."""

from typing import Any

import numpy as np
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._data.arguments import check_finite
from .._inputs.discrete import Categorical
from .._inputs.distribution import JointDistribution
from .._inputs.frames import check_no_times, columns_of, encoded, labels_of, levels_in, unmasked
from .._inputs.point_order import in_point_order
from .._inputs.resolve import declared_inputs
from .._utils.messages import listed, warn
from .._utils.types import Array

AS_GIVEN = {"dtype": np.float64, "ensure_all_finite": False}  # a later check names the rows that are not finite


def read_runs(regressor: Any, X: Any, y: Any) -> tuple[Array, Array, JointDistribution | dict[int, Categorical]]:
    """X as floats with codes for its levels; y; and the declared `Inputs`, or else the categorical marginals found."""
    labels = labels_of(X)
    X = unmasked(X)
    check_no_times(X)
    check_no_times(y)
    y = np.column_stack(columns_of(y)) if _is_foreign(y) else unmasked(y)
    declares = not (isinstance(regressor.inputs, str) and regressor.inputs == "auto")
    inputs = declared_inputs(regressor.inputs, np.shape(X)[1], labels) if declares and len(np.shape(X)) == 2 else None
    if inputs and inputs.fields and (ordered := in_point_order(X, inputs)) is not X:
        warn("A field's columns were put in the order of its points, by their names. An array must have that order.")
        X, labels = ordered, labels_of(ordered)
    found = {} if declares else levels_in(X)
    if found or (inputs and (inputs.categorical or (labels and not inputs.fields))) or _is_foreign(X):
        d = np.shape(X)[1]
        names = [str(label) for label in labels or (f"x{i}" for i in range(d))]
        X = encoded(X, inputs.flat.marginals if inputs else [found.get(i) for i in range(d)], names)
    X, y = validate_data(regressor, X, y, validate_separately=(AS_GIVEN, AS_GIVEN | {"ensure_2d": False}))
    if labels and all(isinstance(label, str) for label in labels):
        regressor.feature_names_in_ = np.array(labels, dtype=object)
    if inputs and inputs.fields:
        check_finite("X", X)
    return inputs.with_terms(X) if inputs else X, y, inputs or found


def read_points(regressor: Any, X: Any, inputs: JointDistribution, known: tuple[str, ...] | None) -> Array:
    """The points to predict at, as checked floats. `known` holds the column names that a data frame must have."""
    if inputs.fields:
        X = in_point_order(X, inputs)
        validate_data(regressor, X, skip_check_array=True, reset=False)
        return check_array(inputs.encoded(unmasked(X)), input_name="X")
    if _is_plain(regressor, X) and not inputs.categorical:
        return X
    labels = labels_of(X)
    X = unmasked(X)
    check_no_times(X)
    if labels and known and (_is_foreign(X) or not hasattr(regressor, "feature_names_in_")):
        _check_names(tuple(map(str, labels)), known, strict=hasattr(regressor, "feature_names_in_"))
    if not (inputs.categorical or _is_foreign(X)):
        return validate_data(regressor, X, dtype=[np.float64, np.float32], reset=False)
    if hasattr(X, "iloc"):
        validate_data(regressor, X, skip_check_array=True, reset=False)
    return check_array(inputs.encoded(X), input_name="X")


def _is_plain(regressor: Any, X: Any) -> bool:
    """Whether X is sure to pass scikit-learn's checks unchanged. Those take longer than predicting a few rows."""
    fits = type(X) is np.ndarray and X.dtype == float and X.shape[1:] == (regressor.n_features_in_,) and len(X) > 0
    return fits and not hasattr(regressor, "feature_names_in_") and -np.inf < X.min() <= X.max() < np.inf


def _is_foreign(X: Any) -> bool:
    """Whether X is a data frame from outside pandas, whose names some releases of scikit-learn do not read."""
    return labels_of(X) is not None and not hasattr(X, "iloc")


def _check_names(given: tuple[str, ...], known: tuple[str, ...], strict: bool) -> None:
    if given != known and (strict or set(given) == set(known)):
        raise ValueError(
            f"The feature names should match those that were passed during fit, in the same order: {listed(known)}. "
            f"X has {listed(given)}."
        )
