"""A plot of what a stochastic simulator may give at one point."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.diagnostics import issue_warnings, warn_if_far
from .._posterior.kinds import posterior_of
from ._axes import axes, label, mark_center_and_tails, one_output

N_LEVELS = 4000  # the number of evenly spaced quantiles that represent the distribution
N_BINS = 60
ATOM = 0.01  # the least probability of one value that gets a stem of its own


def distribution_at(model: Any, x: ArrayLike, *, output: int | str | None = None, ax: Any = None) -> Any:
    """The distribution of a new run at one point, with its mean and its 5% and 95% quantiles.

    Bars show the probability of each narrow range. A stem shows that of a single value, such as a count or a bound.

    Parameters
    ----------
    model : fitted Emulator, or a search around one
        The surrogate.
    x : array-like of shape (d,) or (1, d)
        The point.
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
    distribution : The output's distribution when the inputs vary too.
    rotsparse.Emulator : Its `predict_quantiles` computes the quantiles.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = rng.random((60, 1))
    >>> model = Emulator(cv=2).fit(X, rng.poisson(10 * X[:, 0]))
    >>> ax = plots.distribution_at(model, [0.3])
    """
    quantity = one_output(model, output)
    if not quantity.root.has_posterior:
        raise TypeError("A polynomial does not know the distribution of a run: fit an Emulator.")
    point = quantity.inputs.encoded(x if np.ndim(x) == 2 else [x])
    if len(point) != 1:
        raise ValueError(f"x must be one point, got {len(point)} rows.")
    issue_warnings(quantity)
    warn_if_far(quantity, point)
    runs = posterior_of(quantity).marginal(quantity.indicators(point))
    values = runs.quantiles((np.arange(N_LEVELS) + 0.5) / N_LEVELS)[:, 0, 0]
    distinct, counts = np.unique(values, return_counts=True)
    is_atom = counts >= (2 if len(distinct) <= N_BINS else ATOM * N_LEVELS)
    rest = values[np.isin(values, distinct[~is_atom])]

    ax = axes(ax)
    if len(rest) >= ATOM * N_LEVELS:
        heights, edges = np.histogram(rest, _edges(rest))
        ax.stairs(heights / N_LEVELS, edges, fill=True, alpha=0.6)
    if is_atom.any():
        ax.vlines(distinct[is_atom], 0, counts[is_atom] / N_LEVELS, linewidth=3)
    low, high = runs.quantiles(np.array([0.05, 0.95]))[:, 0, 0]
    mark_center_and_tails(ax, runs.center[0, 0], "mean", low, high)
    ax.set(xlabel=label(quantity.output_names[0]), ylabel="probability", ylim=(0, None))
    ax.locator_params(nbins=5)
    ax.legend()
    return ax


def _edges(values: np.ndarray) -> np.ndarray:
    """The edges of a histogram's bins. For values on a lattice, such as counts, each bin spans equally many steps."""
    start, stop = np.quantile(values, [0.002, 0.998], method="nearest")
    step = np.diff(np.unique(values)).min()
    width = step * max(1, np.ceil((stop - start) / N_BINS / step))
    return np.arange(start - step / 2, stop + width, width)
