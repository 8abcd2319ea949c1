"""A regressor in a notebook: once it is fitted, its summary stands above scikit-learn's diagram."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from html import escape
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.utils import estimator_html_repr

from .._inputs.distribution import generator, normal_design
from .._utils.types import Array
from .summary import summary_html
from .surrogate import Surrogate

WORK = 1.5e8  # products, as a function's `_cost` counts them: under a second
FEWEST, MOST = 64, 2048  # points for each input; with the fewest, a share is good to about a fifth of itself
MOST_OUTPUTS = 8  # the diagram reads every fitted attribute, and so has the spectrum of each output computed


class Displayed:
    """To stand before `BaseEstimator`. It follows `set_config(display=...)` as that does."""

    @property
    def _repr_html_(self) -> Callable[[], str]:
        if get_config()["display"] != "diagram":
            raise AttributeError("_repr_html_ is defined only under scikit-learn's setting display='diagram'.")
        return lambda: _html(self)

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        return {"text/plain": repr(self)} | ({"text/html": _html(self)} if hasattr(self, "_repr_html_") else {})


def _html(regressor: Any) -> str:
    if not hasattr(regressor, "_surrogate"):
        return estimator_html_repr(regressor)
    surrogate, shares = regressor._surrogate.in_brief, None
    with warnings.catch_warnings(action="ignore"):
        with suppress(ValueError):  # as where a distribution reaches beyond a logarithm's domain
            shares = None if regressor._surrogate.curves or surrogate.inputs.fields else rough_shares(surrogate)
        is_small = len(regressor._surrogate.output_names) <= MOST_OUTPUTS
        settings = estimator_html_repr(regressor) if is_small else f"<pre>{escape(repr(regressor))}</pre>"
    return summary_html(surrogate, shares, surrogate.diagnostics()) + settings


def rough_shares(surrogate: Surrogate) -> Array | None:
    """Total Sobol' indices by Jansen's estimator, of shape (outputs, d); or None if they cannot be had at once."""
    inputs, d = surrogate.inputs, len(surrogate.inputs.marginals)
    affordable = WORK / (d + 2) / sum(part.function._cost for part in surrogate.parts)
    if inputs.correlation is not None or affordable < FEWEST:
        return None
    scores = normal_design(min(2 ** int(np.log2(affordable)), MOST), 2 * d, "sobol", generator(None))
    A, B = inputs._at_scores(scores[:, ::2]), inputs._at_scores(scores[:, 1::2])
    at_A = surrogate.values(A)
    changes = [np.mean((surrogate.values(np.where(np.arange(d) == i, B, A)) - at_A) ** 2, axis=0) for i in range(d)]
    variance = np.vstack([at_A, surrogate.values(B)]).var(axis=0)
    return np.transpose(changes / (2 * np.where(variance > 0, variance, np.inf)))
