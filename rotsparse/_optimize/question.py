"""The settings that `optimum`, `pareto_front` and `suggest_runs` take from the model, and inputs as objectives."""

from numbers import Real
from typing import Any

import numpy as np

from .._inputs.discrete import Categorical
from .._inputs.distribution import JointDistribution
from .._inputs.rules.polytope import Polytope
from .._model.quantity import Quantity
from .._posterior.kinds import with_noise
from .._utils.messages import check_flag, warn
from .._utils.types import Array
from .goal import ACCURACY, MINIMUM, Goal


def rules_for(quantity: Quantity, given: Any, over: Any) -> Any:
    """The caller's input constraints; or else those of the model's study, as far as they are about chosen inputs."""
    if given is not None or not quantity.input_constraints:
        return given
    chosen = Goal(ACCURACY if over is None else MINIMUM, over=over).chosen(quantity.inputs)
    rules = []
    for rule in quantity.input_constraints:
        is_chosen = np.isin(Polytope(quantity.inputs, rule).involved, chosen)
        if is_chosen.all():
            rules.append(rule)
        else:
            warn(f"The model's runs kept to {rule!r}. This search does not, since it chooses only some of its inputs.")
    return rules


def counts_noise(quantity: Quantity, noise: bool) -> bool:
    """Whether noise is asked for, and the model knows of some."""
    check_flag("noise", noise)
    return with_noise(quantity, noise) is not quantity


def objective_index(quantity: Quantity, objective: int | str) -> int:
    """The index of an output; or for the name of an input, an index past those of the outputs."""
    if isinstance(objective, str) and objective in quantity.inputs.labels and objective not in quantity.output_names:
        return len(quantity.output_names) + quantity.inputs.labels.index(objective)
    return quantity.index(objective)


class InputAsObjective:
    """One input, with those members of a `Quantity` that a search reads."""

    cost = 1.0

    def __init__(self, inputs: JointDistribution, i: int, chosen: list[int]) -> None:
        name = inputs.labels[i]
        marginal = inputs.marginals[i]
        levels = marginal.levels if isinstance(marginal, Categorical) else ()
        if i not in chosen:
            raise ValueError(f"The objective {name!r} is an input, so it must be among those that over names.")
        if not all(isinstance(level, Real) for level in levels):
            raise ValueError(f"The objective {name!r} is an input whose levels are no numbers.")
        self._i = i
        self._levels = np.array(levels, float)
        self.output_names = (name,)
        self.spread = self._numbers(marginal.at_score(np.linspace(-2, 2, 9))).std(keepdims=True)

    def values(self, X: Array) -> Array:
        return self._numbers(X[:, [self._i]])

    def _numbers(self, x: Array) -> Array:
        return self._levels[x.astype(int)] if len(self._levels) else x


def input_objectives(inputs: JointDistribution, goal: Goal, names: tuple[str, ...]) -> list[InputAsObjective]:
    """The goal's objectives that are inputs, for a simulator whose outputs have these names."""
    return [
        InputAsObjective(inputs, inputs.labels.index(name), goal.chosen(inputs))
        for name in goal.named_inputs(inputs.labels, names)
    ]
