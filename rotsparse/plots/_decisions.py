"""Plots of a study, and of where a threshold is passed."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._optimize.front import ParetoFront
from .._optimize.optimum import optimum
from .._pce.rotation.frames import principal_axes
from .._posterior.kinds import posterior_of
from .._utils.messages import check_number
from ._axes import axes, label, one_output

CELLS = 100  # the points along each axis of the grid on which a failure boundary is traced


def progress(study: Any, *, ax: Any = None) -> Any:
    """A study's best value, probability, hypervolume or error, against the number of runs.

    Parameters
    ----------
    study : StudyResult or Study
        Its `history` is drawn.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    rotsparse.run_study : Gives the result to draw.

    Examples
    --------
    >>> from scipy import stats
    >>> study = run_study(lambda x: x["a"] ** 2, {"a": stats.norm()}, 12)
    >>> ax = plots.progress(study)
    """
    if not hasattr(study, "history"):
        raise TypeError(f"Expected the result of run_study, got {type(study).__name__}.")
    titles = {"best": "best value so far", "probability": "probability of the rarer side", "hypervolume": "hypervolume"}
    titles["cv_error"] = "held-out error"
    key = next(key for key in titles if key in study.history[-1])
    runs, values, refitted = np.array([[r["runs"], r[key], r["refitted"]] for r in study.history if key in r], float).T
    ax = axes(ax)
    ax.step(runs, values, where="post")
    ax.plot(runs[refitted > 0], values[refitted > 0], "o", color="C0", markersize=4, label="model refitted")
    failures = np.flatnonzero(study.failed) + 1
    if len(failures):
        ax.plot(failures, 0 * failures + 0.02, "x", color="C3", transform=ax.get_xaxis_transform(), label="failed run")
    ax.set(
        xlabel="runs",
        ylabel=titles[key],
        yscale="log" if key in ("probability", "cv_error") and values.any() else "linear",
    )
    ax.legend()
    return ax


def front(result: Any, *, ax: Any = None) -> Any:
    """A Pareto front with the model's intervals. A third objective is shown by colour, and any further one is not.

    Parameters
    ----------
    result : ParetoFront
        The result of `pareto_front`.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    rotsparse.pareto_front : Gives the result to draw.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(0, 1, (30, 1))
    >>> model = AutoPCE().fit(X, np.c_[X**2, (1 - X) ** 2])
    >>> ax = plots.front(pareto_front(model, {0: "minimum", 1: "minimum"}, n_points=5))
    """
    if not isinstance(result, ParetoFront):
        raise TypeError(f"Expected the result of pareto_front, got {type(result).__name__}.")
    ax = axes(ax)
    (x, y, *others) = result.y.T
    titles = [f"{label(name)} ({way})" for name, way in result.objectives.items()]
    if result.interval:
        reach = np.abs(np.array(result.interval) - result.y)
        ax.errorbar(x, y, reach[:, :, 1], reach[:, :, 0], fmt="none", color="0.7", linewidth=1, zorder=0)
    dots = ax.scatter(x, y, s=18, c=others[0] if others else None)
    if others:
        ax.figure.colorbar(dots, ax=ax, label=titles[2])
    ax.set(xlabel=titles[0], ylabel=titles[1])
    return ax


def cost_of_reliability(
    model: Any, reliabilities: Sequence[float] = (0.9, 0.99, 0.999, 0.9999), *, ax: Any = None, **design: Any
) -> Any:
    """Draw the best value of a design against the failure probability that is allowed.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    reliabilities : sequence of float
        The reliabilities to require, each of which needs one optimisation. Any that no design reaches is left out, with
        a warning.
    ax : matplotlib Axes, optional
        The axes to draw on. None makes a new figure.
    **design : dict
        The other arguments of `optimum`, such as `constraints` and `over`.

    Returns
    -------
    matplotlib Axes
        The axes with the plot.

    See Also
    --------
    rotsparse.optimum : One point of the curve.

    Examples
    --------
    >>> from scipy import stats
    >>> inputs = Inputs({"size": stats.uniform(0, 5), "load": stats.norm()})
    >>> X = inputs.sample(30)
    >>> model = AutoPCE(inputs=inputs).fit(X, np.c_[X[:, 0], X[:, 1] - X[:, 0]])
    >>> ax = plots.cost_of_reliability(model, [0.9, 0.99], over="size", constraints={1: (None, 0)})
    """
    found = [(1 - each, optimum(model, reliability=each, **design)) for each in sorted(reliabilities)]
    reached = [(p, best) for p, best in found if max((best.failure_probability or {}).values()) <= 1.1 * p]
    ax = axes(ax)
    ax.plot([p for p, _ in reached], [best.value for _, best in reached], "o-")
    ax.set(
        xscale="log",
        xlim=(2 * found[0][0], found[-1][0] / 2),
        xlabel="failure probability that each constraint may have",
    )
    ax.set_ylabel(f"best {label(found[0][1].output)}")
    return ax


def failure_boundary(
    model: Any, threshold: float, *, below: bool = False, output: int | str | None = None, ax: Any = None
) -> Any:
    """Where the output passes a threshold, over the first two rotated coordinates with the others at zero.

    The runs are projected on that plane. For an `Emulator` or an `AutoPCE`, dashes enclose the boundary's 90% interval.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    threshold : float
        The limit of the output.
    below : bool, default=False
        Whether failure means an output below the threshold, and not above it.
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
    rotsparse.exceedance_probability : The probability of the shaded region.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, 3 * X[:, 0] + 4 * X[:, 1])
    >>> ax = plots.failure_boundary(model, 5)
    """
    check_number("threshold", threshold, -np.inf)
    quantity = one_output(model, output)
    part = quantity.parts[0]
    X = quantity.variables_at_runs
    sign = -1 if below else 1
    U = np.pad(principal_axes(part.function.gradient_matrix())[1], ((0, 0), (0, 1)))[:, :2]
    eta = part.function.scaling(X) @ U
    at_runs = part.function.values(X)[:, 0]
    if quantity.held_out and len(quantity.held_out.actual) == len(X):  # the runs' own results, matched by rank
        at_runs[np.argsort(at_runs)] = np.sort(quantity.held_out.actual[:, 0])
    failing = sign * (at_runs - threshold) > 0
    grid = np.meshgrid(*np.linspace(eta.min(axis=0) - 0.5, eta.max(axis=0) + 0.5, CELLS).T)
    z = np.stack(grid, axis=-1).reshape(-1, 2) @ U.T
    excess = sign * (part.function.values(part.function.scaling.inverse(z)) - threshold).reshape(CELLS, CELLS)
    ax = axes(ax)
    if excess.max() > 0:
        ax.contourf(*grid, excess, [0, excess.max()], colors="C3", alpha=0.2)
    curves = [(excess, "solid")]
    if quantity.has_intervals and not part.mapped:  # for a mapped model, the interval would need sampling in each cell
        ends = posterior_of(quantity).interval(part.function.scaling.inverse(z), 0.9) - threshold
        curves += [(end.reshape(CELLS, CELLS), "dashed") for end in ends]
    for values, style in curves:
        if values.min() < 0 < values.max():
            ax.contour(*grid, values, [0], colors="C3", linestyles=style, linewidths=1)
    side = f"{label(quantity.output_names[0])} {'<' if below else '>'} {threshold:g}"
    ax.scatter(*eta[~failing].T, s=12, linewidths=0, label="other runs")
    ax.scatter(*eta[failing].T, s=18, color="C3", marker="x", linewidths=1, label=f"runs with {side}")
    ax.set(xlabel="first rotated coordinate", ylabel="second rotated coordinate")
    ax.legend()
    return ax
