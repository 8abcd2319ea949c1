"""Plots along a curve, and maps over a mesh."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._curves.grids import is_logarithmic
from .._curves.outputs import Span
from .._estimators.unwrap import quantity_of, regressor_of
from .._inputs.distribution import generator, normal_design
from .._inputs.field import coordinates, projection
from .._reliability.quantiles import quantiles
from .._statistics.result import shares_of_outputs
from .._statistics.sensitivity import sensitivity
from .._statistics.shapley import ShapleyEffects
from .._statistics.sobol import SobolIndices
from .._utils.messages import check_integer, listed, require
from .._utils.types import Array
from ._axes import axes, label, one_output

N_POINTS = 64  # samples of the input distribution at which gradients are evaluated


def bands(model: Any, *, output: str | None = None, levels: Sequence[float] = (0.05, 0.5, 0.95), ax: Any = None) -> Any:
    """The quantiles of a curve under the input distribution. For a field on a mesh, a map of each quantile.

    A three-dimensional mesh is seen from above. If you pass `ax`, only the map of the middle level is drawn.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    output : str, optional
        The curve to draw, if the model has several.
    levels : sequence of float, default=(0.05, 0.5, 0.95)
        The quantiles' probabilities.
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
    >>> X, t = np.random.default_rng(0).uniform(1, 2, (30, 2)), np.linspace(0, 1, 20)
    >>> model = AutoPCE(coordinates=t).fit(X, X @ [t, t**2])
    >>> ax = plots.bands(model)
    """
    span = _curve(quantity_of(model).curves, output)
    levels = sorted(levels)
    values = quantiles(regressor_of(model).select_output(span.name), levels).values.T
    titles = [f"{100 * level:g}%" for level in levels]
    middle = len(levels) // 2
    if span.at.ndim > 1:
        panels = {middle: ax}
        if ax is None:
            figure = require("matplotlib.pyplot", "plot").figure(figsize=(4 * len(levels), 4), layout="constrained")
            panels = dict(enumerate(figure.subplots(1, len(levels), squeeze=False)[0]))
        for i, own in panels.items():
            _map(own, span.at, values[i], f"{titles[i]} quantile of {label(span.name)}", (values.min(), values.max()))
        return panels[middle]
    ax = axes(ax)
    for i in range(middle):
        ax.fill_between(
            span.at,
            values[i],
            values[-1 - i],
            color="C0",
            alpha=0.25,
            linewidth=0,
            label=f"{titles[i]} to {titles[-1 - i]}",
        )
    if len(levels) % 2:
        ax.plot(span.at, values[middle], color="C0", label=titles[middle])
    _along(ax, span.at, label(span.name))
    ax.legend()
    return ax


def sensitivities_along(model: Any, *, output: str | None = None, max_inputs: int = 6, ax: Any = None) -> Any:
    """Total Sobol' indices or Shapley effects along a curve; or a map of the input that matters most over a mesh.

    Parameters
    ----------
    model : fitted regressor, SobolIndices or ShapleyEffects
        The surrogate, or indices that were already computed.
    output : str, optional
        The curve to draw, if the model has several.
    max_inputs : int, default=6
        The most inputs to draw.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    sensitivities : The indices of the curve as a whole.

    Examples
    --------
    >>> X, t = np.random.default_rng(0).uniform(1, 2, (30, 2)), np.linspace(0, 1, 20)
    >>> model = AutoPCE(coordinates=t).fit(X, X @ [t, t**2])
    >>> ax = plots.sensitivities_along(model)
    """
    check_integer("max_inputs", max_inputs, 1)
    result = model if isinstance(model, SobolIndices | ShapleyEffects) else sensitivity(model)
    span = _curve(result.curves, output)
    result = shares_of_outputs(result, span.columns)
    shares = result.total if isinstance(result, SobolIndices) else result.values
    title = "total Sobol' index" if isinstance(result, SobolIndices) else "Shapley effect"
    # Where the curve hardly varies, the indices describe only the model's error, so they are not drawn.
    shares = np.where(result.variance[:, None] > 1e-6 * result.variance.max(), shares, np.nan)
    ax = axes(ax)
    shown = np.argsort(-result._over_outputs(np.nan_to_num(shares)), kind="stable")[:max_inputs]
    if span.at.ndim > 1:
        _map(ax, span.at, shares[:, shown[0]], f"{title} of {label(result.names[shown[0]])}", (0, 1))
        return ax
    lines = ax.plot(span.at, shares[:, shown])
    _along(ax, span.at, f"{title} for {label(span.name)}")
    ax.legend(lines, [label(result.names[i]) for i in shown])
    return ax


def sensitivity_map(model: Any, name: str | None = None, *, output: int | str | None = None, ax: Any = None) -> Any:
    """A map of where a random field matters, by the output's RMS derivative with respect to its normal scores.

    The derivative is per unit share of the domain, in standard deviations of the output. The map is smoothed to remove
    detail that is below the model's error.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    name : str, optional
        The field, if the model has several.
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
    rotsparse.sobol_indices : How much the field matters as a whole.

    Examples
    --------
    >>> field = RandomField(np.linspace(0, 1, 30), 0.5, kernel="gaussian")
    >>> X = field.sample(30)
    >>> ax = plots.sensitivity_map(AutoPCE(inputs={"load": field}).fit(X, X[:, :10].sum(axis=1)), "load")
    """
    one = one_output(model, output)
    fields = {each.name: each for each in one.inputs.declared if each.field}
    found = fields.get(name or "") or (next(iter(fields.values())) if name is None and len(fields) == 1 else None)
    if not (found and found.field):
        raise ValueError(
            f"name must be that of a field. The model's fields are: {listed(map(repr, fields)) or 'none'}."
        )
    field = found.field
    X = one.inputs.at_scores(normal_design(N_POINTS, len(one.inputs.marginals), "sobol", generator(None)))
    # A Wiener filter: derivatives along modes that are weaker than the model's error are mostly that error.
    resolved = field.eigenvalues / (field.eigenvalues + one.error_or(0)[0] ** 2 * field.eigenvalues.sum())
    slopes = (one.gradients(X)[:, 0, found.variables] * resolved) @ projection(field).T / field.shares
    sizes = np.sqrt(np.mean(slopes**2, axis=0)) / (one.spread[0] or 1)
    title = f"sensitivity of {label(one.output_names[0])} to {label(found.name)}"
    ax = axes(ax)
    if coordinates(field).shape[1] > 1:
        _map(ax, field.points, sizes, title, (0, sizes.max()))
    else:
        order = np.argsort(field.points.ravel())
        ax.plot(field.points.ravel()[order], sizes[order])
        ax.set(ylabel=title, ylim=(0, None))
    return ax


def _curve(curves: tuple[Span, ...], name: str | None) -> Span:
    found = [span for span in curves if name in (None, span.name)]
    if len(found) != 1:
        known = listed(repr(span.name) for span in curves) or "none"
        raise ValueError(f"output must be the name of one curve. The model's curves are: {known}.")
    return found[0]


def _along(ax: Any, at: Array, title: str) -> None:
    ax.set(ylabel=title, xscale="log" if is_logarithmic(at) else "linear")
    if not is_logarithmic(at):
        ax.ticklabel_format(axis="x", scilimits=(-2, 4))


def _map(ax: Any, points: Array, values: Array, title: str, limits: tuple[float, float]) -> None:
    """Draw values on a mesh as a dot for each point, since a triangulation would fill any holes in the mesh."""
    size = float(np.clip(40_000 / len(points), 1, 200))
    dots = ax.scatter(*points[:, :2].T, c=values, s=size, marker="s", linewidths=0, vmin=limits[0], vmax=limits[1])
    ax.set(title=title, aspect="equal")
    ax.figure.colorbar(dots, ax=ax, shrink=0.8)
