"""A regressor in a notebook: once it is fitted, its summary stands above scikit-learn's diagram."""

import warnings
from collections.abc import Callable
from html import escape
from typing import Any

from sklearn import get_config
from sklearn.utils import estimator_html_repr

from .._model.diagnostics import diagnostics
from .._model.summary import summary_html

MOST_OUTPUTS = 8  # with more outputs the diagram is left out, since it would compute each output's eigenvalues


class Displayed:
    """A mixin that precedes `BaseEstimator` among the bases, and likewise obeys `set_config(display=...)`."""

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if get_config()["display"] != "diagram":
            raise AttributeError("_repr_html_ is defined only under scikit-learn's setting display='diagram'.")
        return lambda: _html(self)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        return {"text/plain": repr(self)} | ({"text/html": _html(self)} if hasattr(self, "_repr_html_") else {})


def _html(regressor: Any) -> str:
    if not regressor.__sklearn_is_fitted__():
        return estimator_html_repr(regressor)
    quantity = regressor._quantity.with_curves_as_one
    with warnings.catch_warnings(action="ignore"):
        is_small = len(regressor._quantity.output_names) <= MOST_OUTPUTS
        settings = estimator_html_repr(regressor) if is_small else f"<pre>{escape(repr(regressor))}</pre>"
    return summary_html(quantity, None, diagnostics(quantity)) + settings
