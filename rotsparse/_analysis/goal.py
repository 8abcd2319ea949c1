"""What a search or a study is after, and what it must keep to."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from .._data.bounds import read_pair
from .._data.transform import ENDLESS
from .._estimators.surrogate import Surrogate, output_index
from .._inputs.distribution import Inputs, input_index
from .._inputs.marginal import Marginal
from .._utils.messages import check_fraction, check_number, listed
from .._utils.types import Array
from .predictive import predictive_of

ACCURACY, THRESHOLD, MINIMUM, MAXIMUM = GOALS = "accuracy", "threshold", "minimum", "maximum"
Chance = Callable[[Array], Array]  # the logarithm of a probability, at each point


@dataclass(frozen=True)
class Goal:
    """The fields are the arguments of `suggest_runs`, as the user gave them."""

    kind: str
    threshold: Any
    output: int | str
    constraints: Any
    over: Any = None
    reliability: float | None = None
    scatter: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind not in GOALS:
            raise ValueError(f"goal must be one of {listed(map(repr, GOALS))}, got {self.kind!r}.")
        if (self.kind == THRESHOLD) != (self.threshold is not None):
            raise ValueError(f"A threshold and goal='threshold' go together; got {self.threshold} and {self.kind!r}.")
        if self.kind == THRESHOLD:
            check_number("threshold", self.threshold, -np.inf)
        if not isinstance(self.constraints, Mapping | None):
            raise ValueError(f"constraints must be a dict such as {{'stress': (None, 250)}}, got {self.constraints!r}.")
        for pair in (self.constraints or {}).values():
            read_pair(pair, "constraints")
        if self.over is not None:
            is_one = isinstance(self.over, str) or not np.iterable(self.over)
            object.__setattr__(self, "over", [self.over] if is_one else list(self.over))
        self._check_design()

    def _check_design(self) -> None:
        if self.is_design and self.kind not in (MINIMUM, MAXIMUM):
            raise ValueError(f"over, reliability and scatter need goal='minimum' or goal='maximum', not {self.kind!r}.")
        if not isinstance(self.scatter, Mapping | None):
            raise ValueError(f"scatter must be a dict such as {{'width': stats.norm(0, 0.1)}}, got {self.scatter!r}.")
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

    @property
    def is_design(self) -> bool:
        """Whether some inputs are chosen, and others or the scatter stay uncertain."""
        return self.over is not None or self.reliability is not None or bool(self.scatter)

    @property
    def sign(self) -> int:
        """That makes a better value a higher one."""
        return -1 if self.kind == MINIMUM else 1

    def chosen(self, inputs: Inputs) -> list[int]:
        """The inputs that are chosen, checked along with the scatter."""
        labels = inputs._labels
        try:
            chosen = [input_index(labels, each) for each in (labels if self.over is None else self.over)]
        except ValueError:
            chosen = []
        if not chosen or len(set(chosen)) < len(chosen):
            raise ValueError(
                f"over must list distinct inputs by index or by name ({listed(labels)}); got {self.over!r}."
            )
        for i in self.scatters(inputs):
            if i not in chosen or i in inputs._categorical:
                raise ValueError(f"scatter is for numbers that are chosen with over, and {labels[i]!r} is none.")
        if self.reliability is not None and len(chosen) == len(labels) and not self.scatter:
            raise ValueError(
                "reliability needs something uncertain: name the inputs to choose in over, or give scatter."
            )
        return chosen

    def scatters(self, inputs: Inputs) -> dict[int, Marginal]:
        """By the index of each input that has one."""
        given = (self.scatter or {}).items()
        return {input_index(inputs._labels, key): Inputs({str(key): each}).marginals[0] for key, each in given}

    def limits(self, names: tuple[str, ...]) -> dict[int, tuple[float, float]]:
        """By the index of each constrained output."""
        given = (self.constraints or {}).items()
        pairs = {output_index(names, output): read_pair(pair, "constraints") for output, pair in given}
        return {j: pair for j, pair in pairs.items() if pair != (-ENDLESS, ENDLESS)}

    def is_met(self, Y: Array, names: tuple[str, ...]) -> Array:
        """Which rows keep to the constraints."""
        within = [(low <= Y[:, j]) & (Y[:, j] <= high) for j, (low, high) in self.limits(names).items()]
        return np.all([np.full(len(Y), True), *within], axis=0)

    def feasibility(self, surrogate: Surrogate) -> Chance:
        limits = self.limits(surrogate.output_names)
        outputs = [(predictive_of(surrogate, j), ends) for j, ends in limits.items()]

        def chance(X: Array) -> Array:
            total = np.zeros(len(X))
            for predictive, ends in outputs:
                mean, variance = predictive.moments(predictive.at(X))
                std = np.sqrt(variance) + 1e-9 * np.abs(mean)
                for sign, end in zip((1, -1), ends):
                    if abs(end) < ENDLESS:
                        total += log_ndtr(np.clip(sign * (mean - predictive.transformed(end)) / std, -1e9, 1e9))
            return total

        return chance
