"""What a search or a study is after, and what it must keep to."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from .._curves.curve import Curve
from .._curves.masks import Mask, varies
from .._data.bounds import read_pair
from .._data.transform import NO_BOUND
from .._inputs.distribution import JointDistribution, input_index
from .._inputs.marginal import Marginal
from .._model.coverage import Coverage
from .._model.quantity import Quantity, output_index
from .._utils.messages import check_flag, check_fraction, check_number, listed
from .._utils.types import Array, Record
from .._utils.wording import Message, Phrase
from .predictive import PredictiveDistribution, predictive_of
from .region import Region

ACCURACY, THRESHOLD, MINIMUM, MAXIMUM = GOALS = "accuracy", "threshold", "minimum", "maximum"
FRONT = "front"  # the goal of several objectives
CALIBRATION = "calibration"  # a goal that only a study can have
Chance = Callable[[Array], Array]  # gives the logarithm of a probability at each point
Limited = list[tuple[PredictiveDistribution, tuple[float, float]]]  # each constrained output's model and limits


@dataclass(frozen=True)
class Objective:
    """One output that is to be minimised or maximised."""

    output: int | str
    sign: int  # +1 for a maximum and −1 for a minimum
    level: float | None = None  # the level of its quantile over the scenarios, or None for the mean

    @classmethod
    def read(cls, output: int | str, given: Any) -> "Objective":
        way, level = given if isinstance(given, tuple | list) and len(given) == 2 else (given, None)
        if not isinstance(way, str) or way not in (MINIMUM, MAXIMUM):
            raise ValueError(
                f"The objective {output!r} must be 'minimum' or 'maximum', or for a quantile such as "
                f"('minimum', 0.95); got {given!r}."
            )
        if level is not None:
            check_fraction(f"The quantile's level for {output!r}", level)
        return cls(output, -1 if way == MINIMUM else 1, level)


class Goal:
    """A checked goal, from the arguments of `suggest_runs` or `optimum`. `measurements` are those of `calibrate`.

    `has_noise` says that the model's runs scatter, so that something is uncertain even if every input is chosen.
    """

    def __init__(
        self,
        goal: Any,
        threshold: Any = None,
        output: int | str = 0,
        constraints: Any = None,
        over: Any = None,
        reliability: float | None = None,
        scatter: Any = None,
        input_constraints: Any = None,
        *,
        has_noise: bool = False,
        **measurements: Any,
    ) -> None:
        self.kind, self.objectives = _read_goal(goal, output)
        self.output = self.objectives[0].output if self.objectives else output
        self.threshold = threshold
        self.constraints = constraints
        self.reliability = reliability
        self.scatter = scatter
        self.over = _as_list(over)
        self.rules = _as_list(input_constraints)
        if (self.kind == THRESHOLD) != (threshold is not None):
            raise ValueError(
                Message("A threshold and ", goal_term(THRESHOLD), f" go together; got {threshold} and {goal!r}.")
            )
        if self.kind == THRESHOLD:
            check_number("threshold", threshold, -np.inf)
        if not isinstance(constraints, Mapping | None):
            raise ValueError(f"constraints must be a dict such as {{'stress': (None, 250)}}, got {constraints!r}.")
        self._pairs = {name: _read_limits(pair) for name, pair in (constraints or {}).items()}
        self.measurements = measurements
        self._has_noise = has_noise
        self._check_design()
        self._check_calibration()

    def _check_calibration(self) -> None:
        given = [name for name, each in self.measurements.items() if each is not None and each is not False]
        if self.kind != CALIBRATION:
            if given:
                raise ValueError(f"Only goal='calibration' takes {listed(given)}; the goal is {self.kind!r}.")
        elif not {"observed", "noise"} <= set(given):
            raise ValueError("goal='calibration' is for a study, and needs observed and noise as calibrate does.")
        elif self.constraints or self.rules:
            raise ValueError("A calibration takes no constraints: its prior is the inputs' distribution.")
        else:
            check_flag("discrepancy", self.measurements.get("discrepancy", False))

    def _check_design(self) -> None:
        if self.is_design and not self.objectives:
            goals = (goal_term(MINIMUM), " or ", goal_term(MAXIMUM))
            raise ValueError(Message("over, reliability and scatter need ", *goals, f", not {self.kind!r}."))
        if not isinstance(self.scatter, Mapping | None):
            raise ValueError(f"scatter must be a dict such as {{'width': stats.norm(0, 0.1)}}, got {self.scatter!r}.")
        is_uncertain = self.over is not None or self.reliability is not None or self.scatter or self._has_noise
        if any(objective.level for objective in self.objectives) and not is_uncertain:
            raise ValueError(
                "A quantile needs something uncertain: name the inputs to choose in over, or give scatter."
            )
        if self.reliability is None:
            return
        check_fraction("reliability", self.reliability)
        if self.reliability < 0.5:
            raise ValueError(
                f"reliability={self.reliability:g} would let a constraint fail more often than not. It is the "
                f"probability of holding: you may mean {1 - self.reliability:g}."
            )
        if not self.constraints:
            raise ValueError("reliability needs constraints, which are what must hold with that probability.")

    def check_can_guide_runs(self, has_budget: bool = False) -> None:
        """Refuse a goal for which no acquisition exists."""
        if has_budget and (self.is_design or self.kind not in (ACCURACY, THRESHOLD, MINIMUM, MAXIMUM)):
            raise ValueError(
                "costs and budget serve the goals accuracy, threshold, minimum and maximum, without over, reliability "
                "and scatter. Spend the budget on accuracy, and then put your question to the model."
            )
        if self.is_design and (self.kind == FRONT or self.objectives[0].level):
            raise ValueError(
                "Runs are chosen for one mean under uncertainty, or for several objectives without over, reliability "
                "and scatter. Make them for accuracy, and then call pareto_front on the model."
            )

    @property
    def is_design(self) -> bool:
        """Whether some inputs are chosen, and others, the scatter or the noise stay uncertain."""
        has_quantile = any(objective.level for objective in self.objectives)
        return self.over is not None or self.reliability is not None or bool(self.scatter) or has_quantile

    @property
    def is_about_all(self) -> bool:
        """Whether the goal needs a model of every output, and of each curve as a whole."""
        return self.kind in (ACCURACY, CALIBRATION)

    @property
    def sign(self) -> int:
        """The sign of the first objective."""
        return self.objectives[0].sign

    @property
    def named(self) -> list[int | str]:
        """The outputs that the goal names, as objectives or in constraints."""
        return [self.output, *(objective.output for objective in self.objectives[1:]), *self._pairs]

    def named_inputs(self, labels: Sequence[str], names: tuple[str, ...]) -> list[str]:
        """The objectives that are among the inputs' `labels`, and not among the outputs' `names`."""
        aims = (objective.output for objective in self.objectives)
        return [aim for aim in aims if isinstance(aim, str) and aim in labels and aim not in names]

    def needed(self, labels: Sequence[str], names: tuple[str, ...]) -> list[int]:
        """The indices of the outputs that the goal is about. It raises `ValueError` if one is not among `names`."""
        added = self.named_inputs(labels, names)
        if added and any(not isinstance(output, str) and output < 0 for output in self.named):
            raise ValueError("With an input as an objective, give outputs by name or by an index from 0.")
        return [output_index(names, output) for output in self.named if output not in added or output in self._pairs]

    def chosen(self, inputs: JointDistribution) -> list[int]:
        """The indices of the inputs that are chosen. It also checks `over` and `scatter`."""
        labels = inputs.labels
        try:
            chosen = [input_index(labels, each) for each in (labels if self.over is None else self.over)]
        except ValueError:
            chosen = []
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(
                f"over must list distinct inputs by index or by name ({listed(labels)}); got {self.over!r}."
            )
        for i in self.scatters(inputs):
            if i not in chosen or i in inputs.categorical:
                raise ValueError(f"scatter is for numbers that are chosen with over, and {labels[i]!r} is none.")
        if self.reliability is not None and len(chosen) == len(labels) and not (self.scatter or self._has_noise):
            raise ValueError(
                "reliability needs something uncertain: name the inputs to choose in over, or give scatter."
            )
        return chosen

    def region(self, inputs: JointDistribution, box: Coverage | None = None) -> Region:
        return Region(inputs, self.chosen(inputs), self.rules, box)

    def scatters(self, inputs: JointDistribution) -> dict[int, Marginal]:
        """The distribution of the scatter, by the index of each input that has one."""
        given = (self.scatter or {}).items()
        return {
            input_index(inputs.labels, key): JointDistribution({str(key): each}).marginals[0] for key, each in given
        }

    def columns(self, names: tuple[str, ...]) -> list[int]:
        """The index of each objective among the outputs."""
        columns = [output_index(names, objective.output) for objective in self.objectives]
        if len(set(zip(columns, (objective.level for objective in self.objectives)))) < len(columns):
            raise ValueError(f"The objectives name an output twice: {listed(names[j] for j in columns)}.")
        return columns

    def losses(self, Y: Array, names: tuple[str, ...]) -> Array:
        """The objectives of some runs, with the signs that make less better."""
        return -Y[:, self.columns(names)] * [objective.sign for objective in self.objectives]

    def limits(self, names: tuple[str, ...]) -> dict[int, tuple[float, float]]:
        """The lower and upper limit, by the index of each constrained output."""
        pairs = {output_index(names, output): pair for output, pair in self._pairs.items()}
        return {j: pair for j, pair in pairs.items() if pair != (-NO_BOUND, NO_BOUND)}

    def stand_in(self, name: str, curve: Curve) -> float:
        """One number for a run's curve, which keeps to the `limits` if and only if the whole curve does."""
        low, high = self._pairs.get(name, (-NO_BOUND, NO_BOUND))
        if (low, high) == (-NO_BOUND, NO_BOUND):
            return float(curve.values.mean())
        mask = Mask.of(name, self.constraints[name], curve.at)
        excess = mask(curve.values[None, mask.points]).item()
        return high + excess if high < NO_BOUND else low - excess

    def check_curves(self, curves: Iterable[str], names: tuple[str, ...]) -> None:
        """Refuse a curve as an objective, and limits along an output that is not among the `curves`."""
        aims = [self.output] if self.kind == THRESHOLD else [objective.output for objective in self.objectives]
        if wrong := {aim if isinstance(aim, str) else names[output_index(names, aim)] for aim in aims} & set(curves):
            raise ValueError(f"The goal is about {wrong.pop()!r}, which is a curve. Add an output such as its peak.")
        for name, pair in (self.constraints or {}).items():
            if (name in curves) != (varies(pair) or names[output_index(names, name)] in curves):
                raise ValueError(f"Limits along a curve go by its name, and {name!r} is not the name of a curve.")

    def is_met(self, Y: Array, names: tuple[str, ...]) -> Array:
        """Which rows keep to the constraints."""
        within = [(low <= Y[:, j]) & (Y[:, j] <= high) for j, (low, high) in self.limits(names).items()]
        return np.all([np.full(len(Y), True), *within], axis=0)

    def limited(self, quantity: Quantity) -> Limited:
        """The model and the limits of each constrained output."""
        return [(predictive_of(quantity, j), ends) for j, ends in self.limits(quantity.output_names).items()]

    def record(self, inputs: JointDistribution) -> Record:
        """The goal as a study's log holds it."""
        given = (self.constraints or {}).items()
        limits = {str(name): list(map(_plain, pair)) if varies(pair) else self._pairs[name] for name, pair in given}
        about = {"goal": self.kind, "threshold": self.threshold, "output": self.output, "constraints": limits}
        if self.is_design:
            scatter = {str(i): marginal._state() for i, marginal in self.scatters(inputs).items()}
            about |= {"over": self.chosen(inputs), "reliability": self.reliability, "scatter": scatter}
        if self.kind == FRONT:
            about["objectives"] = {str(objective.output): objective.sign for objective in self.objectives}
        return about | ({"input_constraints": self.rules} if self.rules else {})


def feasibility(limited: Limited, X: Array) -> Array:
    """The logarithm of the chance that each point keeps to the limits."""
    total = np.zeros(len(X))
    for margin, std in margins(limited, X):
        total += log_ndtr(np.clip(margin / std, -1e9, 1e9))
    return total


def margins(limited: Limited, X: Array) -> Iterator[tuple[Array, Array]]:
    """For each finite limit: how far each transformed prediction lies inside it, and the standard deviation of that."""
    for predictive, ends in limited:
        mean, variance = predictive.moments(predictive.at(X))
        std = np.sqrt(variance) + 1e-9 * np.abs(mean)
        for sign, end in zip((1, -1), ends):
            if abs(end) < NO_BOUND:
                yield sign * (mean - predictive.transformed(end)), std


def _read_goal(goal: Any, output: int | str) -> tuple[str, tuple[Objective, ...]]:
    """The kind of a goal, and its objectives."""
    if isinstance(goal, Mapping) and goal:
        objectives = tuple(Objective.read(*pair) for pair in goal.items())
        return FRONT if len(objectives) > 1 else MINIMUM if objectives[0].sign < 0 else MAXIMUM, objectives
    if not isinstance(goal, str) or goal not in (*GOALS, CALIBRATION):
        raise ValueError(
            f"goal must be one of {listed(map(repr, GOALS))}, or a dict such as {{'mass': 'minimum', 'stiffness': "
            f"'maximum'}}; or in a study 'calibration'; got {goal!r}."
        )
    return goal, (Objective.read(output, goal),) if goal in (MINIMUM, MAXIMUM) else ()


def _read_limits(pair: Any) -> tuple[float, float]:
    """A pair of limits. Limits that vary along a curve become an upper limit of zero on the worst excess."""
    return (-NO_BOUND, 0.0) if varies(pair) else read_pair(pair, "constraints")


def _as_list(given: Any) -> list[Any] | None:
    if given is None:
        return None
    return [given] if isinstance(given, str) or not np.iterable(given) else list(given)


def _plain(end: Any) -> Any:
    """A limit along a curve as lists for JSON, which has neither NaN nor infinity."""
    return np.nan_to_num(
        [end.at, end.values] if isinstance(end, Curve) else np.array(end, float), nan=NO_BOUND
    ).tolist()


def goal_term(kind: str) -> Phrase:
    """How a message names this goal, in Python and on the command line."""
    return Phrase(f"goal={kind!r}", f"--goal {kind}")
