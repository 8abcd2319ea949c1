"""Fitting any scikit-learn linear regressor, at a scale that does not depend on the data's units."""

from typing import Any

import numpy as np
from scipy.linalg import norm
from sklearn.base import clone
from sklearn.linear_model import OrthogonalMatchingPursuit, OrthogonalMatchingPursuitCV

from ..._utils.types import Array, Record
from .omp import OMP, column_norms

# These pursuits select the wrong columns unless all columns have unit norm.
PURSUITS = (OrthogonalMatchingPursuit, OrthogonalMatchingPursuitCV)


def check_estimator_argument(estimator: Any) -> None:
    """Refuse anything but a scikit-learn regressor that takes a measurement matrix."""
    if isinstance(estimator, type) or not (hasattr(estimator, "fit") and hasattr(estimator, "get_params")):
        raise ValueError(f"estimator must be a scikit-learn regressor such as OMP(), got {estimator!r}.")
    if isinstance(getattr(type(estimator), "powers_", None), property):
        name = type(estimator).__name__
        raise ValueError(
            f"estimator must be a linear solver such as OMP(), but {name} builds its own polynomial terms. "
            f"Fit {name} on the inputs themselves, and search its settings with GridSearchCV."
        )


def with_tolerance(estimator: Any) -> Any:
    """A clone of the estimator. An `OrthogonalMatchingPursuit` with no stopping rule is replaced by `OMP`."""
    check_estimator_argument(estimator)
    if type(estimator) is OrthogonalMatchingPursuit and estimator.n_nonzero_coefs is estimator.tol is None:
        return OMP(fit_intercept=estimator.fit_intercept)
    return clone(estimator)


def parameters_named(estimator: Any, name: str) -> list[str]:
    """The full names of the estimator's parameters called `name`, at any depth."""
    return [full for full in estimator.get_params() if full.rpartition("__")[2] == name]


def with_default_estimator(wrapper: Any, params: Record, default: Any) -> Record:
    """The arguments for `set_params`, with `estimator=default` added if they set parameters of a None estimator."""
    is_needed = any(name.startswith("estimator__") for name in params)
    return (
        params | {"estimator": default} if is_needed and params.get("estimator", wrapper.estimator) is None else params
    )


def fits_intercept(estimator: Any) -> bool:
    """Whether every parameter `fit_intercept` of the estimator, at any depth, is true."""
    parameters = estimator.get_params()
    return all(parameters[name] for name in parameters_named(estimator, "fit_intercept"))


def fit_linear(estimator: Any, X: Array, y: Array, weights: Array | None = None) -> tuple[Array, float]:
    """Fit the estimator to y at unit scale. Returns coefficients and intercept in the units given.

    The columns are divided by the `weights`, which weights any penalty on the coefficients, and a pursuit's picks.
    """
    offset = float(y.mean()) if fits_intercept(estimator) else 0.0
    unit = float(norm(y - offset)) / len(y) ** 0.5 or 1.0
    divisors = np.ones(X.shape[1]) if weights is None else weights
    if isinstance(getattr(estimator, "estimator", estimator), PURSUITS):
        divisors = divisors * column_norms(X - X.mean(axis=0) * fits_intercept(estimator))
    estimator.fit(X if (divisors == 1).all() else X / divisors, (y - offset) / unit)
    coef, intercept = linear_form(estimator, X.shape[1])
    return unit * coef / divisors, offset + unit * intercept


def linear_form(fitted: Any, n_features: int) -> tuple[Array, float]:
    """The `coef_` and `intercept_` of a fitted estimator, or of a search's best."""
    model = fitted if hasattr(fitted, "coef_") else getattr(fitted, "best_estimator_", fitted)
    coef = np.ravel(getattr(model, "coef_", ()))
    if len(coef) != n_features or not np.isfinite(coef).all():
        raise ValueError(
            f"estimator must be linear, with a finite coef_ for each column; {type(model).__name__} has none."
        )
    return coef.astype(float), float(np.ravel(getattr(model, "intercept_", 0.0))[0])
