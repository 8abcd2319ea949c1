"""The Pareto front of a model: the designs that no other dominates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._inputs.distribution import generator
from .._model.diagnostics import issue_warnings
from .._model.maps import with_masks
from .._posterior.kinds import posterior_of
from .._statistics.intervals import interval_of
from .._utils.linalg import evenly_spaced
from .._utils.markup import table
from .._utils.messages import check_integer, counted, require, warn
from .._utils.parallel import one_thread
from .._utils.types import Array
from .._utils.wording import EVERY_ROW, SUGGEST, Message
from .design import DesignSearch
from .evolution import evolved, spaced, undominated
from .goal import MAXIMUM, MINIMUM, Goal
from .optimum import AVERAGED, CAUTION, DRAWS, UNSURE, chosen_inputs, failure_risks
from .question import counts_noise, objective_index, rules_for

N_POINTS, FEWER_POINTS = 50, 15  # the points on a front; fewer with a reliability, where each needs its own tails
BUDGET = 2e9  # the multiplications that the evolution may spend, which take a few seconds
FEWEST_GENERATIONS = 15
MOST_GENERATIONS = 150
DRAWN = 64  # the scenarios of each design over which a draw of the model is averaged
CONFIDENCE = 0.9
RIVALS = 64  # so many other designs stand for all those from which the front was chosen
DIGITS = 4  # the significant digits of an objective's range that are printed
SAME = 1e-6  # a point that gains less than this share of an objective's unit is no better


@dataclass(frozen=True, eq=False, repr=False)
class ParetoFront:
    """Designs that trade one objective against another, from the best in the first objective to the worst.

    Parameters
    ----------
    x : ndarray of shape (points, inputs)
        The chosen inputs, in the order of `names`.
    y : ndarray of shape (points, objectives)
        The predictions there, as means or quantiles over anything that is uncertain.
    interval : (lower, upper) or None
        The model's 90% interval of `y`, widened on the worse side since the points were chosen for looking good.
        It is None for a model that has no intervals.
    names : tuple of str
        The names of the chosen inputs.
    objectives : dict
        "minimum" or "maximum", by the name of each column of `y`.
    failure_probability : dict or None
        With a reliability: how often each constrained output fails at each point, by its name.

    See Also
    --------
    pareto_front : Finds it.
    rotsparse.plots.front : Draws it.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(0, 1, (30, 1))
    >>> model = AutoPCE().fit(X, np.c_[X**2, (1 - X) ** 2])
    >>> pareto_front(model, {0: "minimum", 1: "minimum"}, n_points=5).y.shape
    (5, 2)
    """

    x: Array
    y: Array
    interval: Any
    names: tuple[str, ...]
    objectives: dict[str, str]
    failure_probability: dict[str, Array] | None = None

    def to_frame(self) -> Any:
        """A pandas data frame with a row for each point: its inputs, its objectives and their intervals."""
        return require("pandas", "cli").DataFrame(self._columns()).infer_objects()

    def to_dict(self) -> dict[str, list[Any]]:
        """The columns of `to_frame` as lists, ready for JSON."""
        return {name: column.tolist() for name, column in self._columns().items()}

    def __repr__(self) -> str:
        return str(self.to_text())

    def to_text(self) -> str:
        """The table that it prints."""
        rows, note = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows)]
        return Message.of_lines([*("  ".join(map(str.rjust, row, widths)) for row in rows), note])

    def _repr_html_(self) -> str:
        (header, *rows), note = self._shown()
        return table(header, rows, [note])

    def _in_full(self) -> str:
        """The whole front as an HTML table for a report, with every point and every input."""
        header, *rows = self._rows(range(len(self.y)), len(self.names))
        return table(header, rows)

    def _columns(self) -> dict[str, Array]:
        ends = dict(zip(("_lower", "_upper"), self.interval or ()))
        columns = dict(zip(self.names, self.x.T)) | dict(zip(self.objectives, self.y.T))
        columns |= {name + end: each[:, k] for k, name in enumerate(self.objectives) for end, each in ends.items()}
        return columns | {f"{name}_failure": each for name, each in (self.failure_probability or {}).items()}

    def _shown(self) -> tuple[list[list[str]], str]:
        """The rows to print, from all along the front, and a note that says how many they are."""
        rows = self._rows(evenly_spaced(len(self.y), 12), 8)
        return rows, Message(f"{len(rows) - 1} of the front's {counted(len(self.y), 'point')}: ", EVERY_ROW, ".")

    def _rows(self, points: Iterable[int], n_inputs: int) -> list[list[str]]:
        """The header and a row for each of these points. An objective has ± half its interval, if that is visible."""
        halves = np.ptp(self.interval, axis=0) / 2 if self.interval else np.zeros_like(self.y)
        inputs = self.x[:, :n_inputs].T.tolist()
        risks = self.failure_probability or {}
        rows = [[*self.objectives, *self.names[:n_inputs], *(f"{name} fails" for name in risks)]]
        for i in points:
            values = [_with_doubt(y[i], np.ptp(y), half) for y, half in zip(self.y.T, halves[i])]
            values += [f"{x[i]:.6g}" if type(x[i]) is float else str(x[i]) for x in inputs]
            rows.append(values + [f"{each[i]:.2g}" for each in risks.values()])
        return rows


def _with_doubt(value: float, extent: float, half: float) -> str:
    """A value with its ± part, rounded to `DIGITS` of the column's extent, and to no more than the interval allows."""
    size = max(extent, abs(value) * SAME) if extent else abs(value)
    last = DIGITS - 1 - int(np.floor(np.log10(size or 1)))
    if not np.isfinite(half) or round(half, last) == 0:
        return f"{round(value, last) + 0.0:.12g}"
    last = min(last, 1 - int(np.floor(np.log10(half))))
    return f"{round(value, last) + 0.0:.12g} ± {round(half, last):g}"


def pareto_front(
    model: Any,
    objectives: Mapping[int | str, Any],
    *,
    constraints: Mapping[int | str, Any] | None = None,
    over: Iterable[int | str] | None = None,
    reliability: float | None = None,
    scatter: Mapping[int | str, Any] | None = None,
    input_constraints: Iterable[str] | None = None,
    noise: bool = True,
    n_points: int | None = None,
    random_state: Any = None,
) -> ParetoFront:
    """Find the designs in which one objective can gain only if another loses.

    It looks where `optimum` does.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate. Any function of its outputs can be an objective, through `derive`.
    objectives : dict
        `{output: "minimum" or "maximum"}` for two or more. A pair such as `("minimum", 0.95)` takes that quantile over
        what is uncertain, in place of the mean. The name of a chosen input may stand for an output.
    constraints, over, reliability, scatter, input_constraints, noise : optional
        As in `optimum`. With `noise`, a quantile is that of real runs too.
    n_points : int, optional
        The most points to give. None is 50, or 15 with a reliability.
    random_state : int, RandomState or Generator, optional
        Seeds the search. None is a fixed seed.

    Returns
    -------
    ParetoFront
        Points from all along the front, each with the model's interval.

    See Also
    --------
    optimum : For one objective.
    run_study : Makes the runs for a front.

    References
    ----------
    S. Kukkonen and J. Lampinen, "GDE3: the third evolution step of generalized differential evolution", IEEE Congress
    on Evolutionary Computation, 2005.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 2, (30, 1))
    >>> model = AutoPCE().fit(X, np.c_[X**2, (1 - X) ** 2])
    >>> pareto_front(model, {0: "minimum", 1: "minimum"}).y[[0, -1]].round(2)
    array([[0., 1.],
           [1., 0.]])
    """
    if not isinstance(objectives, Mapping) or len(objectives) < 2:
        raise ValueError(f"objectives must be a dict with two outputs or more, got {objectives!r}.")
    n_points = (FEWER_POINTS if reliability else N_POINTS) if n_points is None else n_points
    check_integer("n_points", n_points, 2, 1000)
    quantity = quantity_of(model)
    for output in objectives:
        objective_index(quantity, output)
    has_noise = counts_noise(quantity, noise)
    rules = rules_for(quantity, input_constraints, over)
    quantity, constraints = with_masks(quantity, constraints, in_pieces=not (over or scatter))
    goal = Goal(objectives, None, 0, constraints, over, reliability, scatter, rules, has_noise=has_noise)
    with one_thread():
        search = DesignSearch(quantity, goal, generator(random_state), CAUTION if reliability else 0.0, noise=noise)
        issue_warnings(quantity)
        front = _described(search, _found(search, n_points))
    spread = np.array([search.outputs[j].spread[0] for j in search.objectives])
    if front.interval and np.median(np.ptp(front.interval, axis=0) > 3.3 * UNSURE * spread, axis=0).any():
        warn(
            "The model is unsure along much of its front: read the intervals. Run the simulator there, or at the "
            "points of ",
            SUGGEST,
            " with these objectives as the goal.",
        )
    return front


def _found(search: DesignSearch, n_points: int) -> Array:
    """The front's designs in the unit cube, in the order of the first objective."""
    m = len(search.objectives)
    seed = int(search.rng.integers(2**31))
    size = max(2 * n_points, 60 if search.is_averaged else 200)
    cost = size * len(search.typical) * sum(one.cost for one in search.outputs.values())
    generations = int(np.clip(BUDGET / cost, FEWEST_GENERATIONS, MOST_GENERATIONS))
    cube = search.candidates()[-2048:]
    middle = np.full(search.region.d, 0.5)
    for _ in range(2 if search.goal.reliability else 1):
        if search.goal.reliability:
            search.find_tails(middle, seed, precise=False)
        cube, terms = evolved(search.terms, m, search.region, cube, size, generations, search.rng)
        is_feasible = (terms[:, m:] >= 0).all(axis=1)
        best = np.flatnonzero(is_feasible)[undominated(terms[is_feasible, :m])] if is_feasible.any() else np.arange(1)
        middle = cube[best[np.argsort(terms[best, 0])[len(best) // 2]]]
    weights = np.maximum(np.ptp(terms[best, :m], axis=0), 1e-3)
    chosen = best[spaced(terms[best, :m], n_points)]
    ends = {int(terms[chosen, k].argmin()): weights * np.where(np.arange(m) == k, 1e-3, 1e3) for k in range(m)}
    points = [_settled(search, cube[i], weights, ends.get(n), seed) for n, i in enumerate(chosen)]
    cube, terms = map(np.array, zip(*points))
    is_feasible = (terms[:, m:] >= 0).all(axis=1)
    if not is_feasible.any():
        raise ValueError(
            Message(
                f"No inputs keep to the constraints{' reliably enough' * bool(search.goal.reliability)}. "
                "Loosen them, widen the inputs' ranges, or add runs with ",
                SUGGEST,
                " and the same constraints.",
            )
        )
    cube = cube[is_feasible]
    losses = terms[is_feasible, :m]
    is_kept = undominated(np.round(losses / SAME))
    return cube[is_kept][np.argsort(losses[is_kept, 0])]


def _settled(search: DesignSearch, start: Array, weights: Array, end: Array | None, seed: int) -> tuple[Array, Array]:
    """A design moved onto the front, and its terms.

    For a design at an end of the front, `end` holds weights that first move it along its own objective.
    """
    design = start
    for precise in (False, True) if search.goal.reliability else (False,):
        if search.goal.reliability:
            search.find_tails(design, seed, precise)
        if end is not None:
            design = search.local(end).best(design[None])[0]
        design, terms = search.local(weights).best(design[None])
    return design, terms


def _after_selection(estimate: Array, by_member: Array, sign: int) -> Array:
    """The intervals of the front's points. `by_member` has a row for each of those, and then for other designs.

    A search finds the places where the model flatters a design. So the worse end is that of a simultaneous band, which
    holds for all designs at once, and thus for any that were chosen (Berk and others, Ann. Statist. 41, 2013).
    """
    lower, upper = interval_of(estimate, 0.0, by_member[: len(estimate)], CONFIDENCE)
    losses = sign * (by_member[:, :1] - by_member[:, 1:])
    level = (1 + CONFIDENCE) / 2
    sizes = np.maximum(np.quantile(losses, level, axis=1), losses.std(axis=1))[:, None]
    worst = np.divide(losses, sizes, out=np.zeros_like(losses), where=sizes > 0).max(axis=0)
    factor = max(np.quantile(worst, level), 1)
    if sign < 0:
        return np.array([lower, estimate + factor * (upper - estimate)])
    return np.array([estimate - factor * (estimate - lower), upper])


def _described(search: DesignSearch, cube: Array) -> ParetoFront:
    """The result for these designs, with their values, intervals and failure probabilities."""
    quantity = search.quantity
    goal = search.goal
    normal = search.sample(AVERAGED)
    X = search.scenarios(cube, normal)
    drawn = search.sample(DRAWN)
    designs = np.vstack([cube, search.region.sample(RIVALS, search.rng)])
    few = search.scenarios(designs, drawn)
    values = []
    ends = []
    objectives = {}
    for k, (j, objective) in enumerate(zip(search.objectives, goal.objectives)):
        one = search.outputs[j]
        values.append(search.summary(k, search.values(j, X, normal, bool(objective.level)).reshape(len(cube), -1)))
        name = one.output_names[0] + (f" ({100 * objective.level:g}% quantile)" if objective.level else "")
        objectives[name] = MINIMUM if objective.sign < 0 else MAXIMUM
        if quantity.has_intervals and j not in search.modelled:
            ends.append(np.array([values[-1], values[-1]]))
        elif quantity.has_intervals:
            is_noisy = objective.level and j in search.noisy
            model, points = (
                (search.noisy[j], search.with_noises(j, few, drawn)) if is_noisy else (search.modelled[j], few)
            )
            draws = posterior_of(model).draws(DRAWS, search.rng)(model.indicators(points))[:, 0]
            members = np.hstack([model.values(points), draws]).reshape(len(designs), -1, 1 + DRAWS)
            interval = _after_selection(values[-1], search.summary(k, members), objective.sign)
            ends.append(np.clip(interval, *search.modelled[j].bounds[:, 0]))
    risks = [failure_risks(search, design) for design in cube] if goal.reliability else [{}]
    failures = {name: np.array([each[name] for each in risks]) for name in risks[0]}
    intervals = tuple(np.stack(ends, axis=2)) if ends else None
    x, names = chosen_inputs(search, cube)
    return ParetoFront(x, np.column_stack(values), intervals, names, objectives, failures or None)
