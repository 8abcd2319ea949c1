"""Plots of the directions that a model has found. They are the principal axes of its gradient matrix G."""

from typing import Any

import numpy as np

from .._pce.basis.calculus import substitute, substitution_size
from .._pce.expansion import Expansion, coef_columns
from .._pce.rotation.frames import principal_axes
from .._surrogate.stack import Stack
from .._utils.messages import check_integer
from .._utils.types import Array
from ._axes import axes, bars, label, one_output

MOST_TERMS = 100_000  # the most terms that `coefficient_decay` computes in a change of variables, to bound its time


def eigenvalues(model: Any, *, output: int | str | None = None, ax: Any = None) -> Any:
    """The eigenvalues of G = E[∇f ∇fᵀ], as shares of their sum.

    A steep drop means that a few directions suffice.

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
    input_weights : The leading eigenvectors.

    References
    ----------
    P. G. Constantine, "Active Subspaces", SIAM, 2015.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.eigenvalues(model)
    """
    values = _axes_of(one_output(model, output).parts[0].function)[0]
    shares = values[values > 1e-14 * values[0]] / (values.sum() or 1)
    ax = axes(ax)
    ax.plot(np.arange(1, len(shares) + 1), shares, marker="o", markersize=4)
    zeros = f" (the other {len(values) - len(shares)} are zero)" if len(shares) < len(values) else ""
    ax.set(xlabel=f"rotated coordinate{zeros}", ylabel="eigenvalue, as a share of the sum")
    ax.set(xlim=(0.5, len(shares) + 1.5), ylim=(shares.min(initial=0.3) / 3, 1.5), yscale="log")
    ax.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    return ax


def response(model: Any, *, n_directions: int = 1, output: int | str | None = None, ax: Any = None) -> Any:
    """The model along its first one or two rotated coordinates, with the others at zero, and its values at the runs.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    n_directions : {1, 2}
        How many rotated coordinates to draw.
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
    input_weights : The weight of each input in the rotated coordinates.

    References
    ----------
    P. G. Constantine, "Active Subspaces", SIAM, 2015.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.response(model)
    """
    quantity = one_output(model, output)
    function = quantity.parts[0].function
    _, U = _axes_of(function)
    check_integer("n_directions", n_directions, 1, min(2, len(U)))
    X = quantity.variables_at_runs
    U = U[:, :n_directions]
    name = label(quantity.output_names[0])
    eta = function.scaling(X) @ U
    at_runs = function.values(X)[:, 0]
    grid = np.meshgrid(*np.linspace(eta.min(axis=0), eta.max(axis=0) + 1e-9, 80).T)
    section = function.values(function.scaling.inverse(np.stack(grid, axis=-1).reshape(-1, n_directions) @ U.T))
    ax = axes(ax)
    if n_directions == 1:
        ax.scatter(eta[:, 0], at_runs, s=12, alpha=0.6, linewidths=0, label="model at the runs")
        ax.plot(grid[0], section[:, 0], color="C1", label="other coordinates at zero")
        ax.set_ylabel(name)
        ax.legend()
    else:  # the corners lie beyond the runs, and must not set the colours
        limits = {"vmin": at_runs.min(), "vmax": at_runs.max()}
        mesh = ax.pcolormesh(*grid, section.reshape(80, 80), shading="gouraud", rasterized=True, **limits)
        ax.scatter(*eta.T, c=at_runs, s=14, edgecolors="white", linewidths=0.4, **limits)
        ax.figure.colorbar(mesh, ax=ax, label=name)
        ax.set_ylabel("second rotated coordinate")
    ax.set_xlabel("first rotated coordinate")
    return ax


def input_weights(
    model: Any, *, n_directions: int = 2, output: int | str | None = None, max_inputs: int = 15, ax: Any = None
) -> Any:
    """The weights of the standardised inputs in the first one or two rotated coordinates.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    n_directions : {1, 2}
        How many rotated coordinates to draw.
    output : int or str, optional
        The index or name of the output to draw, if the model has several.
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
    eigenvalues : How much each direction matters.

    References
    ----------
    P. G. Constantine, "Active Subspaces", SIAM, 2015.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.input_weights(model)
    """
    check_integer("n_directions", n_directions, 1, 2)
    quantity = one_output(model, output)
    values, U = _axes_of(quantity.parts[0].function)
    k = min(n_directions, max(1, int(np.sum(values > 1e-14 * values[0]))))
    source = quantity.indicators.source
    is_indicator = quantity.indicators.is_indicator
    # The weights of a categorical input's indicators have no common sign, so their Euclidean norm is drawn.
    U = np.array(
        [np.sqrt(np.bincount(source, u**2 * is_indicator)) + np.bincount(source, u * ~is_indicator) for u in U.T[:k]]
    ).T
    series = dict(zip(("first coordinate", "second coordinate"), U.T))
    ax = axes(ax)
    bars(ax, quantity.inputs.labels, series, U[:, :k] ** 2 @ values[:k], max_inputs)
    ax.axvline(0, color="0.2", linewidth=0.8)
    ax.set_xlabel("weight" if k > 1 else "weight in the first rotated coordinate")
    return ax


def coefficient_decay(model: Any, *, output: int | str | None = None, ax: Any = None) -> Any:
    """The sorted Hermite coefficients in the original inputs and in rotated ones, without the constant.

    If the change of variables would give over 100,000 terms, only the lower degrees are drawn, as the legend says. For
    an `Emulator`, the plot shows its leading polynomial, in that polynomial's transformed output.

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
    rotsparse.best_s_term_error : Sums up the decay in one number.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.coefficient_decay(model)
    """
    expansion = one_output(model, output).parts[0].expansion
    U = _axes_of(expansion)[1]
    ax = axes(ax)
    rotation = expansion.rotation
    is_rotated = np.count_nonzero(rotation) > rotation.shape[1]
    changes = {"original inputs": rotation, "rotated": np.eye(rotation.shape[1]) if is_rotated else U.T @ rotation}
    degrees = expansion.powers.sum(axis=1)
    for name, change in changes.items():
        sizes = ((p, substitution_size(expansion.powers[degrees <= p], change)) for p in np.unique(degrees))
        top = max(p for p, size in sizes if size <= max(MOST_TERMS, len(degrees)))
        coef, powers = substitute(coef_columns(expansion)[degrees <= top], expansion.powers[degrees <= top], change)
        coef = np.sort(np.abs(coef[powers.any(axis=1), 0]))[::-1]
        coef = coef[coef > 1e-10 * coef.max(initial=0)]
        if top < degrees.max():
            name += f", to degree {top}"
        ax.plot(np.arange(1, len(coef) + 1), coef, marker="." if len(coef) < 100 else "", label=name)
    if degrees.any():
        ax.set(xscale="log", yscale="log")
    ax.set(xlabel="rank of the term", ylabel="size of its coefficient")
    ax.legend()
    return ax


def _axes_of(function: Expansion | Stack) -> tuple[Array, Array]:
    """The eigenvalues of the function's gradient matrix G, in descending order, and its eigenvectors as columns."""
    return principal_axes(function.gradient_matrix())
