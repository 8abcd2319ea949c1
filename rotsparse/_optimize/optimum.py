"""The best inputs, according to a model."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._inputs.columns import by_name
from .._inputs.distribution import generator
from .._inputs.inputs import Inputs
from .._model.diagnostics import issue_warnings
from .._model.maps import with_masks
from .._posterior.kinds import posterior_of
from .._reliability.tails import tail_probability
from .._utils.markup import aligned, table
from .._utils.messages import check_flag, listed, warn
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .._utils.wording import EXTRAPOLATION, SUGGEST, Message
from .design import SURE_TO_RUN, TAIL_ERROR, DesignSearch
from .goal import MAXIMUM, MINIMUM, Goal, goal_term
from .question import counts_noise, objective_index, rules_for
from .region import UNBOUNDED

AVERAGED = 4096  # the scenarios over which the reported value is averaged
DRAWS = 200  # so many draws of the model give its standard deviation to 5%
UNSURE = 0.2  # an optimum whose std exceeds this share of the output's spread gets a warning
# A warning is given if more than the share MOST_OUTSIDE of the scatter lies over JUST_OUTSIDE widths beyond the runs'
# range.
JUST_OUTSIDE, MOST_OUTSIDE = 0.1, 0.1
CAUTION = 1.0  # a reliable design keeps clear of each limit by this many standard deviations of the model's error


@dataclass(frozen=True, eq=False)
class Optimum:
    """The best inputs that a model knows of.

    Parameters
    ----------
    x : ndarray
        The chosen inputs, in the order of `names`.
    value : float
        The prediction there, as a mean over anything that is uncertain.
    std : float
        The model's own uncertainty about `value`: NaN for a model that has no intervals, and zero for an input.
    names : tuple of str
        The names of the chosen inputs.
    failure_probability : dict or None
        How often each constrained output fails at `x`, by its name. It is None if nothing is uncertain.
    output : str
        The name of the objective.
    goal : {"minimum", "maximum"}
        Whether the objective is least or greatest there.
    _inputs : Inputs or None
        The inputs' distribution, which tells counts and levels from other numbers. It is private.
    counts_noise : bool
        Whether `failure_probability` counts noise in the runs. It does not where the model knows of none.

    See Also
    --------
    optimum : Finds it.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (30, 1))
    >>> best = optimum(AutoPCE().fit(X, (X[:, 0] - 0.5) ** 2))
    >>> best.names, best.x.round(3)
    (('x0',), array([0.5]))
    """

    x: Array
    value: float
    std: float
    names: tuple[str, ...]
    failure_probability: dict[str, float] | None = None
    output: str = "y"
    goal: str = MINIMUM
    _inputs: Inputs | None = None
    counts_noise: bool = False

    def to_dict(self) -> Record:
        """Its figures as plain numbers, with the inputs by name, ready for JSON."""
        x = dict(zip(self.names, self.x.tolist()))
        if self._inputs:
            x = {name: value for name, (value,) in by_name(self.x[None], self._inputs._joint, self.names).items()}
        return {
            "target": self.output,
            "goal": self.goal,
            "value": self.value,
            "std": self.std,
            "x": x,
            "averaged": self._inputs is not None and len(x) < len(self._inputs.marginals),
            "failure_probability": self.failure_probability,
        }

    def to_text(self) -> str:
        """A sentence, and a table of the inputs."""
        record = self.to_dict()
        std = f" ± {self.std:.2g}" if self.std > 0 else ""
        averaged = ", averaged over the other inputs," if record["averaged"] else ""
        lines = [f"The {self.goal} of {self.output}{averaged} is {self.value:.6g}{std}, at:"]
        lines += aligned(list(record["x"].items()))
        risks = self.failure_probability or {}
        lines += [f"There, {name} fails with probability {p:.3g}." for name, p in risks.items()]
        return "\n".join(lines)

    def __repr__(self) -> str:
        cells = (
            f"{name}={value:.6g}" if type(value) is float else f"{name}={value!r}"
            for name, value in zip(self.names, self.x.tolist())
        )
        risks = _risks(self)
        return f"Optimum({self.value:.6g} ± {self.std:.2g} at {listed(cells, 20)}{'; ' * bool(risks)}{risks})"

    def _repr_html_(self) -> str:
        cells = [f"{value:.6g}" if type(value) is float else str(value) for value in self.x.tolist()]
        spread = f" ± {self.std:.2g}" if np.isfinite(self.std) else ""
        risks = _risks(self)
        notes = [
            f"The model gives {self.value:.6g}{spread} as the {self.goal} of {self.output}.",
            *([f"There, {risks}."] if risks else []),
        ]
        return table(["input", "at the optimum"], zip(self.names, cells), notes)


def _risks(best: Optimum) -> str:
    """The probability that each constraint fails at the optimum, in words; empty if there is none."""
    risks = listed(f"{name} fails with probability {p:.3g}" for name, p in (best.failure_probability or {}).items())
    return risks and f"{risks}, {'counting the' if best.counts_noise else 'leaving out any'} noise in the runs"


def optimum(
    model: Any,
    *,
    output: int | str = 0,
    maximize: bool = False,
    constraints: Mapping[int | str, Any] | None = None,
    over: Iterable[int | str] | None = None,
    reliability: float | None = None,
    scatter: Mapping[int | str, Any] | None = None,
    input_constraints: Iterable[str] | None = None,
    noise: bool = True,
    random_state: Any = None,
) -> Optimum:
    """Find where the predicted output is least, or greatest.

    It looks within a declared distribution's support, cut at 0.1% where that thins out; or within the runs' range.
    It keeps away from where runs have failed.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    output : int or str, default=0
        The objective. It may be the name of a chosen input, as for the highest load that is still safe.
    maximize : bool, default=False
        Whether a greater value is better.
    constraints : dict, optional
        `{output: (low, high)}`; either end may be None. For a curve an end may also be an array along it.
    over : list of int or str, optional
        The inputs to choose, which `x` then holds in this order. The objective is the mean over the distribution of the
        rest, given these. Without `reliability`, the constraints hold only for the mean too.
    reliability : float, optional
        The probability with which each constraint must hold, such as 0.99865. The design keeps clear of each limit by
        the model's own error as well. If none is reliable enough, it warns and gives the nearest.
    scatter : dict, optional
        For chosen inputs, the distribution of what manufacture adds to the chosen value.
    input_constraints : list of str, optional
        Linear rules on the chosen inputs, such as "a + b + c == 1" or "inner <= outer". None takes those of the
        study that made the model, and an empty list lifts them.
    noise : bool, default=True
        Whether the reliability and the failure probabilities are those of real runs, or of the mean response.
    random_state : int, RandomState or Generator, optional
        Seeds the search. None is a fixed seed.

    Returns
    -------
    Optimum
        The chosen inputs, the value there, and how often each constraint fails.

    See Also
    --------
    suggest_runs : Runs that improve on the optimum.
    failure_probability : The probability that any of several limits is broken.

    References
    ----------
    X. Du and W. Chen, "Sequential optimization and reliability assessment method for efficient probabilistic design",
    J. Mech. Des. 126, 2004.

    Examples
    --------
    >>> from scipy import stats
    >>> inputs = Inputs({"size": stats.uniform(0, 5), "load": stats.norm()})
    >>> X = inputs.sample(30)
    >>> model = AutoPCE(inputs=inputs).fit(X, np.c_[X[:, 0], X[:, 1] - X[:, 0]])
    >>> optimum(model, over="size", constraints={1: (None, 0)}, reliability=0.99865).x.round(1)
    array([3.])
    """
    check_flag("maximize", maximize)
    quantity = quantity_of(model)
    rng = generator(random_state)
    objective_index(quantity, output)
    has_noise = counts_noise(quantity, noise)
    rules = rules_for(quantity, input_constraints, over)
    quantity, constraints = with_masks(quantity, constraints, in_pieces=not (over or scatter))
    goal = Goal(
        MAXIMUM if maximize else MINIMUM,
        None,
        output,
        constraints,
        over,
        reliability,
        scatter,
        rules,
        has_noise=has_noise,
    )
    with one_thread():
        search = DesignSearch(quantity, goal, rng, CAUTION if reliability else 0.0, noise=noise)
        issue_warnings(quantity)
        design, shortfall = search.best()
        if shortfall > 0 and not reliability:
            raise ValueError(
                Message(
                    f"No inputs keep to the constraints: the nearest miss them by {shortfall:.3g} of an output's "
                    "spread. Loosen them, or add runs with ",
                    SUGGEST,
                    " and the same constraints.",
                )
            )
        best = _described(search, design, rng)
        _warn_of(search, design, best, shortfall)
    return best


def _described(search: DesignSearch, design: Array, rng: np.random.Generator) -> Optimum:
    """The result for this design, with its value, its uncertainty and its failure probabilities."""
    quantity = search.quantity
    objective = search.outputs[search.objective]
    X = search.scenarios(design[None], search.sample(AVERAGED))
    some = X[:: 1 + len(X) // 512]
    std = np.nan if search.objective in search.modelled else 0.0
    if search.objective in search.predictive:
        draws = posterior_of(search.modelled[search.objective]).draws(DRAWS, rng)
        std = draws(quantity.indicators(some)).mean(axis=0).std()
    x, names = chosen_inputs(search, design[None])
    return Optimum(
        x=x[0],
        value=float(objective.values(X).mean()),
        std=float(std),
        names=names,
        failure_probability=failure_risks(search, design) or None,
        output=objective.output_names[0],
        goal=search.goal.kind,
        _inputs=Inputs._of(quantity.inputs),
        counts_noise=bool(search.noisy),
    )


def chosen_inputs(search: DesignSearch, cube: Array) -> tuple[Array, tuple[str, ...]]:
    """The chosen inputs of these designs in the user's units and levels, and their names."""
    inputs = search.quantity.inputs
    return inputs.with_levels(search.region.points(cube))[:, search.chosen], tuple(
        inputs.labels[i] for i in search.chosen
    )


def failure_risks(search: DesignSearch, design: Array) -> dict[str, float]:
    """How often each constrained output fails, if anything is uncertain."""
    risks = {}
    for j in search.limits if search.dimension else ():
        excess = partial(search.excess_at, j, design)
        one = search.noisy.get(j, search.modelled[j])
        risks[one.output_names[0]] = float(
            tail_probability([excess], search.dimension, 0.0, one.cost, search.rng, TAIL_ERROR)[0]
        )
    return risks


def _warn_of(search: DesignSearch, design: Array, best: Optimum, shortfall: float) -> None:
    """Warn of each reason to doubt this optimum."""
    quantity = search.quantity
    goal = search.goal
    at_cut = (search.region.is_cut & (np.abs(design - [[0], [1]]) < 1e-6)).any(axis=0)[search.chosen]
    if at_cut.any() and not quantity.inputs.estimated:
        warn(
            f"The optimum lies where the search cuts the distribution of {listed(np.array(best.names)[at_cut])}, at a "
            f"probability of {UNBOUNDED:g}, and the output goes on improving beyond. Declare a bounded distribution "
            "for what you can choose."
        )
    scenarios = search.scenarios(design[None], search.typical)
    for i in search.scatter:
        outside = np.mean(quantity.coverage.excess(scenarios)[:, i] > JUST_OUTSIDE)
        if outside > MOST_OUTSIDE:
            warn(
                f"At this optimum the scatter takes {quantity.inputs.labels[i]!r} outside the range of the runs "
                f"{outside:.0%} of the time, so its value rests on extrapolation. Add runs there, and fit again.",
                topic=EXTRAPOLATION,
            )
    spread = search.outputs[search.objective].spread[0]
    if best.std > UNSURE * spread:
        warn(
            f"The model is unsure at its optimum, by {best.std:.3g} where the runs spread by {spread:.3g}. "
            "Run the simulator there, or at the points of ",
            SUGGEST,
            " with ",
            goal_term(goal.kind),
            ".",
        )
    if search.success(scenarios).mean() < SURE_TO_RUN + 0.01:
        warn(
            f"The optimum lies at the edge of the region where {len(quantity.failed)} runs failed, and the model's "
            "values improve beyond it. The edge is known only roughly, so run the simulator there."
        )
    if goal.reliability and shortfall > 0:
        warn(
            f"No design is reliable enough, counting the model's own error: a failure probability of "
            f"{1 - goal.reliability:.3g} is allowed, and at the nearest design, which is returned, {_risks(best)}. "
            "Widen the chosen inputs' ranges, lower the reliability, or add runs with ",
            SUGGEST,
            ".",
        )
    for j, tail in search.tails.items() if goal.reliability else ():
        X = search.scenarios(design[None], tail.points)
        is_binding = search.excess_at(j, design, tail.points).mean() + tail.offset > -0.1
        if is_binding and np.mean(quantity.coverage.excess(X).max(axis=1) > 0.25) > 0.5:
            warn(
                f"At this design {quantity.output_names[j]!r} fails only well outside the range of the runs, so its "
                "reliability rests on extrapolation. Add runs with ",
                SUGGEST,
                " and the same arguments.",
                topic=EXTRAPOLATION,
            )
