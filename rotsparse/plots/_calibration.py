"""Plots of a calibration."""

from typing import Any

import numpy as np

from .._calibration.result import CalibrationResult
from .._inputs.distribution import generator, normal_design
from .._utils.messages import check_integer
from ._axes import axes, label

BINS = 40
MOST_NAMES = 25  # the most outputs that are named on the axis


def posterior(result: CalibrationResult, *, max_inputs: int = 12, ax: Any = None) -> Any:
    """Draw histograms of each input's prior and posterior, a row for each input, with the most narrowed on top.

    Parameters
    ----------
    result : CalibrationResult
        What `calibrate` returned.
    max_inputs : int, default=12
        The most inputs to draw.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    measurements : How well the posterior explains the data.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> result = calibrate(model, [7.0], noise=0.1)
    >>> ax = plots.posterior(result)
    """
    _check(result)
    check_integer("max_inputs", max_inputs, 1)
    inputs = result.prior._joint
    free = np.flatnonzero(result.free)
    shown = free[np.argsort(result.narrowing[free], kind="stable")][:max_inputs]
    ax = axes(ax)
    prior = inputs.at_scores(normal_design(20_000, len(inputs.marginals), "lhs", generator(None)))
    for row, i in enumerate(shown):
        samples = result.chains[result.names[i]].ravel()
        levels = getattr(inputs.marginals[i], "levels", None)
        ends = np.quantile([*np.quantile(prior[:, i], [0.001, 0.999]), samples.min(), samples.max()], [0, 1])
        edges = np.arange(len(levels) + 1) - 0.5 if levels else np.histogram_bin_edges(ends, BINS)
        shares = np.array([np.histogram(values, edges)[0] / len(values) for values in (prior[:, i], samples)])
        for heights, name, color in zip(0.65 * shares / shares.max(), ("prior", "posterior"), ("0.6", "C0")):
            style = {"color": color, "alpha": 0.65, "label": None if row else name}
            ax.stairs(row - heights, np.linspace(0, 1, len(edges)), baseline=row, fill=True, **style)
        marks = [((k + 0.5) / len(levels), str(level)) for k, level in enumerate(levels)] if levels else []
        for x, text in marks or zip((0, 0.5, 1), map("{:.4g}".format, (ends[0], ends.mean(), ends[1]))):
            ax.annotate(label(text), (x, row + 0.03), ha="center", va="top", fontsize="x-small")
    ax.set_yticks(np.arange(len(shown)) - 0.2, [label(result.names[i]) for i in shown])
    ax.set(xticks=[], xlim=(-0.07, 1.07), ylim=(len(shown) - 0.7, -0.8))
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)
    return ax


def measurements(result: CalibrationResult, *, ax: Any = None) -> Any:
    """The residuals of the measurements, in standard deviations of the noise, with the predictions' 90% intervals.

    Points should scatter about zero by one or two, and show no pattern.

    Parameters
    ----------
    result : CalibrationResult
        What `calibrate` returned.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    posterior : The inputs that explain the measurements.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> result = calibrate(model, [7.0], noise=0.1)
    >>> ax = plots.measurements(result)
    """
    _check(result)
    n_experiments, n_outputs = result.observed.shape
    ax = axes(ax)
    x = np.arange(n_outputs) + 0.7 * ((np.arange(n_experiments)[:, None] + 0.5) / n_experiments - 0.5)
    low, _, high, observed = (np.array([*result.predicted, result.observed]) - result.predicted[1]) / result.noise
    ax.axhspan(-1.645, 1.645, color="0.92", label="90% of the noise")
    ax.vlines(x.ravel(), low.ravel(), high.ravel(), linewidth=3, alpha=0.6, label="predicted")
    ax.plot(x.ravel(), observed.ravel(), "k.", label="measured")
    if n_outputs <= MOST_NAMES:
        ax.set_xticks(range(n_outputs), map(label, result.output_names), rotation=90 * (n_outputs > 6))
    ax.set(xlabel="output", ylabel="residual, in standard deviations of the noise")
    ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)
    return ax


def _check(result: Any) -> None:
    if not isinstance(result, CalibrationResult):
        raise TypeError(f"Expected the result of calibrate, got {type(result).__name__}.")
