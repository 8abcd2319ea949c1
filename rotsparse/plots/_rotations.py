"""Plots of what each rotation of a `RotatedSparsePCE` has gained."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics import root_mean_squared_error
from sklearn.pipeline import Pipeline

from .._estimators.rotated import RotatedSparsePCE
from .._utils.messages import counted, require
from ._axes import axes, one_output


def error_by_rotation(
    model: Any, X: ArrayLike, y: ArrayLike, *, output: int | str | None = None, ax: Any = None
) -> Any:
    """The error on test runs after each rotation, beside the residual on the training runs.

    Parameters
    ----------
    model : fitted RotatedSparsePCE, or a pipeline or a search that ends in one
        The surrogate.
    X : array-like of shape (rows, d)
        The inputs of test runs, which the model has not seen.
    y : array-like of shape (rows,) or (rows, outputs)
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
    decay_by_rotation : Why the error falls.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((90, 6))
    >>> y = X.sum(axis=1) ** 2
    >>> ax = plots.error_by_rotation(RotatedSparsePCE().fit(X[:40], y[:40]), X[40:], y[40:])
    """
    whole, before = _regressor_in(model)
    for step in before:
        X = step.transform(X)
    regressor = _of_output(whole, output)
    actual = np.asarray(y, float).reshape(len(np.asarray(y)), -1)[:, whole._quantity.index(output or 0)]
    errors = [root_mean_squared_error(actual, each) / (actual.std() or 1) for each in regressor.staged_predict(X)]
    ax = axes(ax)
    ax.plot(errors, marker="o", label="new runs")
    ax.plot([record["residual"] for record in regressor.history_], marker=".", linestyle=":", label="fitted runs")
    ax.set(xlabel="rotations", ylabel="RMS error, in standard deviations", yscale="log")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    ax.legend()
    return ax


def decay_by_rotation(model: Any, *, output: int | str | None = None, ax: Any = None) -> Any:
    """The sorted coefficients of each solve, without the constant. The steeper they fall, the sparser the expansion.

    Parameters
    ----------
    model : fitted RotatedSparsePCE, or a pipeline or a search that ends in one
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
    error_by_rotation : The error after each rotation.
    coefficient_decay : The last expansion, in the original inputs too.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((40, 6))
    >>> ax = plots.decay_by_rotation(RotatedSparsePCE().fit(X, X.sum(axis=1) ** 2))
    """
    stages = _of_output(_regressor_in(model)[0], output).stages_
    ax = axes(ax)
    colours = require("matplotlib", "plot").colormaps["viridis"](np.linspace(0.9, 0, len(stages)))
    for done, (stage, colour) in enumerate(zip(stages, colours)):
        sizes = np.sort(np.abs(stage.coef[stage.powers.any(axis=1)]))[::-1]
        ax.plot(np.arange(1, len(sizes) + 1), sizes, marker=".", color=colour, label=counted(done, "rotation"))
    if stages[-1].powers.any():
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel="rank of the term", ylabel="size of its coefficient")
    ax.legend()
    return ax


def _regressor_in(model: Any) -> tuple[RotatedSparsePCE, list[Any]]:
    """The regressor, and the steps in front of it."""
    model = getattr(model, "best_estimator_", model)
    if isinstance(model, Pipeline):
        regressor, before = _regressor_in(model[-1])
        return regressor, [model[:-1], *before] if len(model) > 1 else before
    if not isinstance(model, RotatedSparsePCE):
        raise TypeError(f"Only a RotatedSparsePCE keeps each rotation's solve, and this is a {type(model).__name__}.")
    return model, []


def _of_output(regressor: RotatedSparsePCE, output: int | str | None) -> RotatedSparsePCE:
    return regressor.select_output(one_output(regressor, output).output_names[0])
