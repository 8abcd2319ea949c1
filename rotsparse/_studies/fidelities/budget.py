"""The fidelities of a study, what a run costs at each, and how much may be spent."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from numbers import Real
from typing import Any

import numpy as np

from ..._data.arguments import MAX_FIDELITIES
from ..._utils.messages import check_number, listed
from ..._utils.types import Array, Record

Fidelity = int | float | str


@dataclass(frozen=True)
class Budget:
    """A level is a place in `fidelities`, which go from the coarsest to the finest."""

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
        """A number for each level as `Emulator.fit` takes it: its own, if those rise with the fidelity."""
        own: Any = self.fidelities
        rise = all(isinstance(each, Real) for each in own) and all(a < b for a, b in pairwise(own))
        return np.array(own if rise else range(len(own)), float)

    def as_array(self) -> Array:
        return np.array(self.fidelities, object if any(isinstance(each, str) for each in self.fidelities) else None)

    def each(self, given: Any, n: int) -> list[Fidelity]:
        """The fidelities of n runs as they were declared, from one for all or one for each."""
        own = for_each(given, n, "fidelity")
        if strays := [each for each in own if np.ndim(each) or each not in self.fidelities]:
            raise ValueError(f"fidelity must be one of {listed(map(repr, self.fidelities))}, got {strays[0]!r}.")
        return [self.fidelities[self.fidelities.index(each)] for each in own]

    def cost(self, level: int, seconds: float) -> float:
        return self.costs[level] if self.costs else seconds

    def record(self) -> Record:
        """What a study's log holds of it. The total may change."""
        return {"fidelities": self.fidelities, "costs": self.costs}


@dataclass(frozen=True)
class Spending:
    """At one moment. Its arrays have an entry for each level."""

    total: float
    usual: Array  # the cost of a run; NaN until one has been measured
    most: Array  # what is set aside for a run that has not ended
    spent: Array  # on the runs that have ended
    under_way: Array  # the number of the others

    @property
    def committed(self) -> Array:
        return self.spent + self.under_way * np.nan_to_num(self.most)

    @property
    def left(self) -> float:
        return self.total - float(self.committed.sum())

    @property
    def affordable(self) -> Array:
        """Whether one more run may start. At a level of unknown cost, one run at a time finds that out."""
        return np.where(np.isnan(self.most), (self.under_way == 0) & (self.left > 0), self.most <= self.left)

    def after(self, level: int) -> "Spending":
        """With one more run under way."""
        under_way = self.under_way + (np.arange(len(self.spent)) == level)
        return Spending(self.total, self.usual, self.most, self.spent, under_way)


def for_each(given: Any, n: int, name: str) -> list[Any]:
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
    for fidelity, cost in costs.items():
        check_number(f"The cost of fidelity {fidelity!r}", cost, 0, strict=True)
    if len(set(costs.values())) < len(costs):
        raise ValueError(f"The dearest fidelity is taken for the finest, so their costs must differ; got {costs!r}.")
    order = sorted(costs, key=costs.__getitem__)
    return tuple(order), tuple(float(costs[fidelity]) for fidelity in order)
