"""The fidelities of a study, what a run costs at each, and how much may be spent."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from ..._acquisition.filling import FEWEST
from ..._data.arguments import MAX_FIDELITIES
from ..._utils.messages import check_number, listed
from ..._utils.types import Array, Record

Fidelity = int | float | str

MARGIN = 0.25  # the least share by which a run is allowed to outlast the longest of its level so far


@dataclass(frozen=True)
class Budget:
    """A study's fidelities, their costs and its total. A level is an index into `fidelities`, coarsest first."""

    fidelities: tuple[Fidelity, ...]
    costs: tuple[float, ...] | None  # None if they are measured
    total: float

    @classmethod
    def read(cls, costs: Any, budget: Any) -> "Budget | None":
        if costs is None and budget is None:
            return None
        if costs is None or budget is None:
            raise ValueError("costs and budget go together, as in costs={6: 1, 24: 64} and budget=1600.")
        check_number("budget", budget, 0, strict=True)
        is_table = hasattr(costs, "keys")
        given = list(costs.keys() if is_table else costs if np.iterable(costs) and not isinstance(costs, str) else ())
        if not 0 < len(given) <= MAX_FIDELITIES:
            raise ValueError(
                f"costs must give the cost of a run at each of 1 to {MAX_FIDELITIES} fidelities, such as {{6: 1, 24: "
                f"64}}; or list the fidelities from the coarsest to the finest. Got {costs!r}."
            )
        fidelities = tuple(map(_read_fidelity, given))
        if len(set(fidelities)) < len(fidelities):
            raise ValueError(f"costs names a fidelity twice: {listed(fidelities)}.")
        if not is_table:
            return cls(fidelities, None, float(budget))
        return cls(*_by_cost({fidelity: costs[fidelity] for fidelity in fidelities}), float(budget))

    @property
    def finest(self) -> int:
        return len(self.fidelities) - 1

    @property
    def ranks(self) -> Array:
        """A number for each level as `Emulator.fit` takes it: the fidelities if they rise, or else their indices."""
        own: Any = self.fidelities
        rise = all(isinstance(each, Real) for each in own) and all(a < b for a, b in pairwise(own))
        return np.array(own if rise else range(len(own)), float)

    def as_array(self) -> Array:
        return np.array(self.fidelities, object if any(isinstance(each, str) for each in self.fidelities) else None)

    def each(self, given: Any, n: int) -> list[Fidelity]:
        """The declared fidelity of each of n runs, from one value for all or one for each."""
        own = for_each(given, n, "fidelity")
        if strays := [each for each in own if np.ndim(each) or each not in self.fidelities]:
            raise ValueError(f"fidelity must be one of {listed(map(repr, self.fidelities))}, got {strays[0]!r}.")
        return [self.fidelities[self.fidelities.index(each)] for each in own]

    def cost(self, level: int, seconds: float) -> float:
        return self.costs[level] if self.costs else seconds

    def spending(self, levels: Array, costs: Array, has_result: Array, under_way: Array) -> "Spending":
        """The state of the budget, from the runs that have ended and the levels of those that are under way.

        A measured run has the longest time of its level set aside, with a margin that shrinks as more are timed. A run
        that failed may have ended early, so it does not time its level. Until a level is timed, `FEWEST` times its
        estimated cost is set aside: a budget without room for that could not buy a model anyway.
        """
        n = len(self.fidelities)
        # The cost of the runs that have ended.
        spent, running = np.bincount(levels, costs, n), np.bincount(under_way, minlength=n)
        if self.costs:
            return Spending(self.total, np.array(self.costs), np.array(self.costs), spent, running, np.ones(n, bool))
        n_ended, n_timed = np.bincount(levels, minlength=n), np.bincount(levels[has_result], minlength=n)
        usual = np.where(n_ended, spent / np.maximum(n_ended, 1), np.nan)
        longest = np.array([costs[levels == level].max(initial=0) for level in range(n)])
        most = longest * (1 + np.maximum(1 / np.maximum(n_timed, 1), MARGIN))
        for level in np.flatnonzero(n_timed == 0).tolist():
            most[level] = max(most[level], FEWEST * self._estimate(level, np.flatnonzero(n_timed[:level]), usual))
        return Spending(self.total, usual, most, spent, running, n_timed > 0)

    def _estimate(self, level: int, timed: Array, usual: Array) -> float:
        """The cost of a run at a level, from the last two of the coarser levels that are `timed`.

        It follows the power law of the fidelity through those two. For fidelities that are no sizes, each level
        multiplies the cost by the same factor. One timed level gives only its own cost, and none gives 0.
        """
        if len(timed) < 2 or not usual[timed[-2]]:
            return float(usual[timed].max(initial=0))
        a, b = timed[-2:]
        own: Any = self.fidelities
        are_positive = all(not isinstance(each, str) and each > 0 for each in own)
        are_sizes = are_positive and list(own) in (sorted(own), sorted(own, reverse=True))
        places = np.log(own) if are_sizes else np.arange(len(own))
        steps = (places[level] - places[b]) / (places[b] - places[a])
        return float(usual[b] * max(usual[b] / usual[a], 1) ** steps)

    def record(self) -> Record:
        """The budget as a study's log holds it. The total is left out, since it may be raised."""
        return {"fidelities": self.fidelities, "costs": self.costs}


@dataclass(frozen=True)
class Spending:
    """The state of a budget at one moment. Its arrays have an entry for each level."""

    total: float
    usual: Array  # the cost of a run; NaN until one has been measured
    most: Array  # what is set aside for a run that has not ended
    spent: Array  # on the runs that have ended
    under_way: Array  # the number of runs that have not ended
    is_timed: Array  # whether the cost is declared, or a run with a result has shown it

    @property
    def committed(self) -> Array:
        return self.spent + self.under_way * self.most

    @property
    def left(self) -> float:
        return self.total - float(self.committed.sum())

    @property
    def affordable(self) -> Array:
        """Whether one more run may start.

        At a level that is not timed, one run at a time may, and only after a run of each coarser level has ended.
        """
        is_next = (np.arange(len(self.usual)) <= self.first_untried) & (self.under_way == 0)
        return (self.is_timed | is_next) & (self.most <= self.left) & (self.left > 0)

    @property
    def first_untried(self) -> int:
        """The coarsest level at which no run has ended, or the number of levels if there is none."""
        return int(np.argmax([*np.isnan(self.usual), True]))

    def after(self, level: int) -> "Spending":
        """The state with one more run under way at this level."""
        under_way = self.under_way + (np.arange(len(self.spent)) == level)
        return replace(self, under_way=under_way)


def for_each(given: Any, n: int, name: str) -> list[Any]:
    """A list of n values, from one value for all runs or one for each."""
    own = list(given) if np.ndim(given) else [given] * n
    if len(own) != n:
        raise ValueError(f"{name} must be one value, or one for each of the {n} runs; got {len(own)}.")
    return own


def _read_fidelity(given: Any) -> Fidelity:
    given = given.item() if isinstance(given, np.generic) else given
    if not (isinstance(given, str) or (isinstance(given, int | float) and np.isfinite(given))):
        raise ValueError(f"A fidelity must be a number or a name, got {given!r}.")
    return given


def _by_cost(costs: Mapping[Fidelity, Any]) -> tuple[tuple[Fidelity, ...], tuple[float, ...]]:
    """The fidelities and their costs, from the cheapest to the dearest."""
    for fidelity, cost in costs.items():
        check_number(f"The cost of fidelity {fidelity!r}", cost, 0, strict=True)
    if len(set(costs.values())) < len(costs):
        raise ValueError(f"The dearest fidelity is taken for the finest, so their costs must differ; got {costs!r}.")
    order = sorted(costs, key=costs.__getitem__)
    return tuple(order), tuple(float(costs[fidelity]) for fidelity in order)
