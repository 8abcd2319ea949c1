"""Plots of a model's accuracy, its sensitivities and its output's distribution."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.unwrap import quantity_of
from .._inputs.distribution import generator, normal_design
from .._model.diagnostics import issue_warnings
from .._model.quantity import output_index
from .._posterior.kinds import with_noise
from .._statistics.responses import responses_of
from .._statistics.result import shares_of_outputs
from .._statistics.sensitivity import sensitivity
from .._statistics.shapley import ShapleyEffects
from .._statistics.sobol import SobolIndices
from ._axes import axes, bars, label, mark_center_and_tails, one_output


def predicted_vs_actual(
    model: Any,
    X: ArrayLike | None = None,
    y: ArrayLike | None = None,
    *,
    output: int | str | None = None,
    ax: Any = None,
) -> Any:
    """Held-out predictions against the truth: on the test runs `X` and `y`, or on the model's own folds.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    X : array-like of shape (rows, d), optional
        The inputs of test runs. None takes the held-out runs of the model's own folds.
    y : array-like of shape (rows,) or (rows, outputs), optional
        The outputs of the test runs.
    output : int or str, optional
        The index or name of the output to draw, if the model has several.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    rotsparse.AutoPCE : Its `cv_error_` sums up the held-out errors in one number.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.predicted_vs_actual(model)
    """
    quantity = one_output(model, output)
    if X is not None and y is not None:
        j = output_index(quantity_of(model).output_names, output or 0)
        predicted = model.predict(X)
        actual = np.asarray(y, float)
        if actual.size != predicted.size:
            raise ValueError(f"y must have shape {predicted.shape} to match X, got {actual.shape}.")
        actual, predicted = (values.reshape(len(predicted), -1)[:, j] for values in (actual, predicted))
    elif X is None and y is None and quantity.held_out is not None:
        actual = quantity.held_out.actual[:, 0]
        predicted = actual - quantity.held_out.residual[:, 0]
    else:
        quantity.check_has_runs()
        raise ValueError(
            "Pass X and y, of runs that the model has not seen. A RotatedSparsePCE keeps no held-out predictions, and "
            "nor does a model whose runs lack some outputs."
        )
    ax = axes(ax)
    name = label(quantity.output_names[0])
    error = np.sqrt(np.mean((predicted - actual) ** 2)) / (actual.std() or 1)
    ends = [min(actual.min(), predicted.min()), max(actual.max(), predicted.max())]
    ax.plot(ends, ends, color="0.6", linewidth=1, zorder=0)
    ax.scatter(actual, predicted, s=14, alpha=0.7, linewidths=0)
    ax.set(xlabel=f"actual {name}", ylabel=f"predicted {name}", title=f"Held-out error {error:.2g}")
    ax.locator_params(nbins=5)
    return ax


def sensitivities(model: Any, *, output: int | str | None = None, max_inputs: int = 15, ax: Any = None) -> Any:
    """A bar chart of Sobol' indices, or of Shapley effects for dependent inputs.

    Parameters
    ----------
    model : fitted regressor, SobolIndices or ShapleyEffects
        The surrogate, or indices that were already computed.
    output : int or str, optional
        The output to draw. None averages over all the outputs, weighted by their variances.
    max_inputs : int, default=15
        The most inputs to draw.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    rotsparse.sobol_indices : Computes the indices.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.sensitivities(model)
    """
    result = model if isinstance(model, SobolIndices | ShapleyEffects) else sensitivity(model)
    if isinstance(result, SobolIndices):
        series = {"total": result.total, "first order": result.first}
        title = "Sobol' index"
    else:
        series = {"effect": result.values}
        title = "Shapley effect"
    for span in result.curves:
        if span.name == output:
            return sensitivities(shares_of_outputs(result, span.columns), max_inputs=max_inputs, ax=ax)
    row = None if output is None else output_index(result.output_names, output)
    series = {k: result._over_outputs(v) if row is None else np.atleast_2d(v)[row] for k, v in series.items()}
    ax = axes(ax)
    bars(ax, result.names, series, next(iter(series.values())), max_inputs)
    ax.set_xlabel(f"{title}: share of the variance")
    return ax


def distribution(model: Any, *, output: int | str | None = None, ax: Any = None) -> Any:
    """The output's density under the input distribution, noise included, with its median and 5% and 95% quantiles.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    output : int or str, optional
        The index or name of the output to draw, if the model has several.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    rotsparse.quantiles : Computes the quantiles.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.distribution(model)
    """
    quantity = one_output(model, output)
    issue_warnings(quantity)
    response = responses_of(with_noise(quantity))[0]
    values = response.at_latent(normal_design(2**15, response.dimension, "sobol", generator(None)))
    values = response.offset + response.unit * values[:, 0]
    start, low, median, high, stop = np.quantile(values, [0.002, 0.05, 0.5, 0.95, 0.998])
    margin = 0.03 * (stop - start) or 0.5 * abs(start) or 0.5
    counts, edges = np.histogram(values, 60, (start - margin, stop + margin))
    ax = axes(ax)
    ax.stairs(counts / len(values) / np.diff(edges), edges, fill=True, alpha=0.6)
    mark_center_and_tails(ax, median, "median", low, high)
    ax.set(xlabel=label(quantity.output_names[0]), ylabel="density")
    ax.locator_params(nbins=5)
    ax.legend()
    return ax
