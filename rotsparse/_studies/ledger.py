"""The account of a study's runs: those that are planned, under way and finished."""

import threading
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from .._curves.curve import Curve
from .._inputs.distribution import JointDistribution
from .._optimize.goal import Goal
from .._optimize.question import input_objectives
from .._utils.messages import listed
from .._utils.types import Array, Record
from .fidelities.budget import Budget, Spending
from .log import Log
from .results import (
    Result,
    are_alike,
    curves_in,
    numbers_of,
    output_names,
    points_of,
    read_points,
    read_results,
    rows_of,
)

SAME = 1e-4  # a told run within this share of each input's spread of a pending run is that run, rounded


@dataclass(frozen=True)
class Account:
    """The runs at one moment, with codes for their levels. Any earlier runs come first."""

    X: Array
    Y: Array  # (runs, outputs), with NaN where one is missing
    failed: Array  # the runs that lack an output which the goal needs
    pending: Array  # the inputs of the runs that are under way
    names: tuple[str, ...]
    is_vector: bool  # each result is one number without a name
    curves: dict[str, list[Curve | None]]  # each curve also has one number in Y that stands in for it
    levels: Array  # each run's level of fidelity, from 0 for the coarsest
    is_finest: Array
    n_added: int = 0  # the last outputs, which are copies of inputs that serve as objectives

    @property
    def y(self) -> Any:
        """The results as the user gets them: an array, or a dict if there are curves."""
        if self.curves:
            return self.by_name
        return self.Y[:, 0] if self.is_vector else self.Y

    @property
    def by_name(self) -> dict[str, Any]:
        """Each output's column of numbers or list of curves, by its name."""
        return {name: self.curves.get(name, column) for name, column in zip(self.names, self.Y.T)}

    @property
    def n_simulated(self) -> int:
        """The number of outputs that the simulator gives."""
        return len(self.names) - self.n_added

    def with_input_objectives(self, inputs: JointDistribution, goal: Goal) -> "Account":
        """The account with one more output for each objective that is an input, so that any goal can read it."""
        added = input_objectives(inputs, goal, self.names)
        if not added:
            return self
        values = np.where(self.has_result[:, None], np.hstack([each.values(self.X) for each in added]), np.nan)
        names = (*self.names, *(each.output_names[0] for each in added))
        return replace(self, Y=np.hstack([self.Y, values]), names=names, is_vector=False, n_added=len(added))

    @property
    def worked(self) -> tuple[Array, Array]:
        """The inputs and outputs of the finest level's runs that did not fail."""
        return self.X[~self.failed & self.is_finest], self.Y[~self.failed & self.is_finest]

    @property
    def finest(self) -> "Account":
        return self.of_runs(self.is_finest)

    def of_runs(self, keep: Array) -> "Account":
        curves = {name: list(compress(each, keep)) for name, each in self.curves.items()}
        each = {name: getattr(self, name)[keep] for name in ("X", "Y", "failed", "levels", "is_finest")}
        return replace(self, **each, curves=curves)

    @property
    def has_result(self) -> Array:
        return np.isfinite(self.Y).sum(axis=1) > 0


class Ledger:
    """Runs are planned, and then finished in any order and on any thread. Both go into the log."""

    def __init__(self, inputs: JointDistribution, goal: Goal, log: Log, earlier: Any, budget: Budget | None) -> None:
        self.inputs = inputs
        self.budget = budget
        self.log = log
        self._goal = goal
        self._guard = threading.RLock()
        self.planned: list[list[Any]] = []
        self.finished: dict[int, Record] = {}
        self.fidelities: dict[int, Any] = {}  # of the runs that have one. Any other is of the finest.
        self.seeds: dict[int, int] = {}  # of the runs that have one
        self._trials: list[Record] = []  # runs that were made again to tell an outage, with their cost
        self.lost: set[int] = set()  # runs that were under way when a worker died
        self.abandoned: set[int] = set()  # runs that were planned for a study whose log this one took over
        self._solver: Record | None = None  # the fingerprint of the program that made the runs
        self._codes: dict[int, tuple[list[Any], Array]] = {}  # by the identity of each row, which is kept alive here
        self._unlogged: Record = {}  # goes into the log with the next finished run
        self._earlier = [] if earlier is None else _read_earlier(inputs, earlier, budget)
        low, high = inputs.at_own_scores(np.outer([-1, 1], np.ones(len(inputs.marginals))))
        self.tolerance = SAME * np.where(high > low, high - low, 1)
        try:
            for entry in log.earlier:
                self._enter(entry)
            self._check_fidelities()
            for entry in (*self._earlier, *self.finished.values()):
                self.check_alike(entry.get("y"))
            self.account()
        except (LookupError, TypeError) as error:
            raise ValueError(
                f"{log.path} is damaged ({error!r}). It is left as it is: mend it, or name another file."
            ) from None
        if log.is_taken_over:
            self._record({"study": log.about})

    @property
    def n_earlier(self) -> int:
        return len(self._earlier)

    @property
    def pending(self) -> list[int]:
        with self._guard:
            return [run for run in range(len(self.planned)) if run not in self.finished and run not in self.abandoned]

    @property
    def errors(self) -> list[str]:
        return [entry["error"] for entry in self._entries() if "error" in entry]

    @property
    def last_success(self) -> int | None:
        """The latest run of the finest level that gave every output, if there is one."""
        with self._guard:
            whole = (run for run, entry in reversed(self.finished.items()) if "y" in entry and "error" not in entry)
            whole = (run for run in whole if self.is_finest(run))
            return next((run for run in whole if None not in numbers_of(self.finished[run]["y"])), None)

    @property
    def example(self) -> Result | None:
        """The result whose outputs all others must have: the first with names, or else the first."""
        with self._guard:
            results = [entry["y"] for entry in (*self._earlier, *self.finished.values()) if "y" in entry]
        return next((each for each in results if isinstance(each, dict)), results[0] if results else None)

    @property
    def has_names(self) -> bool:
        """Whether the outputs' names are final. Earlier runs may lack them until the simulator gives a result."""
        return isinstance(self.example, dict) or self.last_success is not None

    def account(self) -> Account:
        with self._guard:
            entries = self._entries()
            example = self.example
            pending = [self.planned[run] for run in self.pending]
        names = output_names(0.0 if example is None else example)
        Y = np.full((len(entries), len(names)), np.nan)
        curves: dict[str, list[Curve | None]] = {}
        for i, entry in enumerate(entries):
            y = entry.get("y", np.nan)
            for name, curve in curves_in(y).items():
                curves.setdefault(name, [None] * len(entries))[i] = curve
                y = y | {name: self._goal.stand_in(name, curve)}
            Y[i] = [y[name] for name in names] if isinstance(y, dict) else y
        X = self._encoded([entry["x"] for entry in entries])
        is_vector = not isinstance(example, list | dict)
        failed = np.isnan(Y[:, self._needed(names)]).any(axis=1)
        levels = np.array([self._level(entry.get("fidelity")) for entry in entries], int)
        is_finest = levels == self._level(None)
        return Account(X, Y, failed, self._encoded(pending), names, is_vector, curves, levels, is_finest)

    def level(self, run: int) -> int:
        return self._level(self.fidelities.get(run))

    def is_finest(self, run: int) -> bool:
        return self.level(run) == self._level(None)

    def points(self, runs: Iterable[int] | None = None) -> Array:
        """These runs as they were planned, or else all of them, each with its level in a last column."""
        with self._guard:
            every = (run for run in range(len(self.planned)) if run not in self.abandoned)
            runs = list(every if runs is None else runs)
            return np.column_stack([self._encoded([self.planned[run] for run in runs]), list(map(self.level, runs))])

    def column(self, key: str, missing: Any) -> list[Any]:
        """What the log has under this key, for each run of the account."""
        return [entry.get(key, missing) for entry in self._entries()]

    def spending(self, under_way: Iterable[int] | None = None) -> Spending:
        """The state of the budget with these runs under way. By default they are all the pending ones."""
        assert self.budget
        with self._guard:
            paid = [entry for entry in (*self.finished.values(), *self._trials) if "cost" in entry]
            runs = self.pending if under_way is None else [run for run in under_way if run not in self.finished]
        levels = np.array([self._level(entry.get("fidelity")) for entry in paid], int)
        costs = np.array([entry["cost"] for entry in paid], float)
        has_result = np.array(["y" in entry for entry in paid], bool)
        return self.budget.spending(levels, costs, has_result, np.array(list(map(self.level, runs)), int))

    def plan(self, X: Array, levels: Array | None = None, seeds: list[int] | None = None) -> list[int]:
        """Log these runs as planned, and return their numbers."""
        with self._guard:
            if len(X):
                entry: Record = {"planned": rows_of(self.inputs, X)}
                if self.budget and levels is not None:
                    entry["fidelities"] = [self.budget.fidelities[int(level)] for level in levels]
                self._record(entry | ({"seeds": seeds} if seeds else {}))
            return list(range(len(self.planned) - len(X), len(self.planned)))

    def finish(
        self, row: list[Any], result: Result | None, cause: str | None, run: int | None = None, **details: Any
    ) -> None:
        """Log the end of a run, and add the run if it was not planned.

        `cause` says why there is no result, or only part of one. The `details` are the run's fidelity, cost and seed,
        where it has them.
        """
        with self._guard:
            asked = row if run is None else self.planned[run]
            run = self.number_of(row, details.get("fidelity")) if run is None else run
            entry = {"run": run, "x": row, "y": result, "error": cause} | details
            entry["rounded_from"] = asked if asked != row else None
            try:
                self._record({key: value for key, value in entry.items() if value is not None} | self._unlogged)
                self._unlogged = {}
            except OSError as error:
                raise OSError(
                    error.errno,
                    f"{error.strerror}. The run at {row} gave {result}, and is not in the log",
                    str(self.log.path),
                ) from None

    def note_solver(self, solver: Record) -> None:
        """Note the program's fingerprint. A log of another program is refused, unless its runs are to be kept."""
        example = self.example
        outputs = dict.fromkeys(solver["patterns"])
        if self._solver and any("y" in entry for entry in self.finished.values()):
            self.log.check_solver(self._solver, solver)
        is_kept = self.log.keep_runs and isinstance(example, dict) and not self._earlier
        if example is not None and not is_kept and not are_alike(example, outputs):
            raise ValueError(
                f"The program has the outputs {listed(outputs)}, but the runs in {self.log.path or 'runs='} have "
                f"{listed(output_names(example))}. The outputs must stay the same."
            )
        if solver != self._solver:
            self._unlogged = {"solver": solver}
            self._enter(self._unlogged)

    def note_trial(self, run: int, fidelity: Any, cost: float) -> None:
        """Log the cost of a run that was repeated to test for an outage."""
        self._record({"trial": run, "fidelity": fidelity, "cost": cost})

    def note_lost(self, runs: list[int]) -> None:
        """Log that these runs were under way when a worker died."""
        self._record({"lost": runs})

    def withdraw(self, runs: list[int]) -> None:
        """Return these runs to the plan, since they failed for a reason other than their inputs."""
        self._record({"withdrawn": runs})

    def check_alike(self, result: Result | None, first: Result | None = None) -> None:
        """Refuse a result whose outputs differ from the earlier ones.

        If there are none, it is compared with `first`.
        """
        example = first if self.example is None else self.example
        if result is not None and example is not None and not are_alike(result, example):
            raise ValueError(
                f"The simulator returned {result!r}, and earlier {example!r}: the outputs must stay the same."
            )

    def filled_up(self, result: Result | None) -> Result | None:
        """The result, with None for each named output that it lacks."""
        example = self.example
        if isinstance(result, dict) and isinstance(example, dict) and result.keys() < example.keys():
            return dict.fromkeys(example) | result
        return result

    def is_failure(self, result: Result | None) -> bool:
        """Whether the result lacks an output that the goal needs, or some output has not been given by any run."""
        if result is None:
            return True
        account = self.account()
        numbers = [result[name] for name in account.names] if isinstance(result, dict) else numbers_of(result)
        is_unseen = bool(np.isnan(account.Y).all(axis=0).any())
        return is_unseen or any(numbers[j] is None for j in self._needed(account.names))

    def _needed(self, names: tuple[str, ...]) -> list[int]:
        """The indices of the outputs that the goal needs. That is all of them, while the goal's names are unknown."""
        if not self._goal.is_about_all:
            with suppress(ValueError):
                return self._goal.needed(self.inputs.labels, names) or list(range(len(names)))
        return list(range(len(names)))

    def _entries(self) -> list[Record]:
        with self._guard:
            return [*self._earlier, *(self.finished[run] for run in sorted(self.finished))]

    def _encoded(self, rows: list[list[Any]]) -> Array:
        """The rows with codes for levels.

        Each is encoded only once, since a study asks for all of them at every step.
        """
        with self._guard:
            new = [row for row in rows if id(row) not in self._codes]
            self._codes |= {id(row): (row, x) for row, x in zip(new, points_of(self.inputs, new))}
            return np.reshape([self._codes[id(row)][1] for row in rows], (len(rows), len(self.inputs.marginals)))

    def _level(self, fidelity: Any) -> int:
        if self.budget is None:
            return 0
        return self.budget.finest if fidelity is None else self.budget.fidelities.index(fidelity)

    def _check_fidelities(self) -> None:
        known = self.budget.fidelities if self.budget else ()
        if strays := [repr(each) for each in dict.fromkeys(self.fidelities.values()) if each not in known]:
            raise ValueError(f"{self.log.path} has runs of the fidelity {listed(strays)}, so costs must name that.")

    def number_of(self, row: list[Any], fidelity: Any) -> int:
        """The number of the pending run with these inputs and this fidelity, or else a new number."""
        pending = [run for run in self.pending if self.fidelities.get(run) == fidelity]
        gaps = np.abs(self._encoded([self.planned[run] for run in pending]) - self._encoded([row]))
        return next((run for run, gap in zip(pending, gaps) if (gap <= self.tolerance).all()), len(self.planned))

    def _record(self, entry: Record) -> None:
        with self._guard:
            self.log.write(entry)
            self._enter(entry)

    def _enter(self, entry: Record) -> None:
        """Apply one entry of the log, whether it is new or was read from the file."""
        self.fidelities.update(enumerate(entry.get("fidelities", ()), len(self.planned)))
        self.seeds.update(enumerate(entry.get("seeds", ()), len(self.planned)))
        self.planned += entry.get("planned", [])
        self._trials += [entry] * ("trial" in entry)
        self.lost.update(entry.get("lost", ()))
        for run in entry.get("withdrawn", ()):
            del self.finished[run]
        if "study" in entry:
            self.abandoned.update(self.pending)
        if "solver" in entry:
            self._solver = entry["solver"]
            for each in self.finished.values():
                if isinstance(each.get("y"), dict):
                    each["y"] = {name: each["y"].get(name) for name in entry["solver"]["patterns"]}
        if "run" in entry:
            run = entry["run"]
            x = entry.get("rounded_from") or entry["x"]
            # The inputs decide, since two studies that wrote to one old log used the same numbers.
            if run in self.finished or self.planned[run : run + 1] != [x]:
                run = self.number_of(x, entry.get("fidelity"))
            self.planned[run : run + 1] = [x]
            self.finished[run] = entry
            if "fidelity" in entry:
                self.fidelities[run] = entry["fidelity"]


def _read_earlier(inputs: JointDistribution, runs: Any, budget: Budget | None) -> list[Record]:
    """The user's earlier runs, in the form of the log's entries."""
    if not isinstance(runs, tuple | list) or len(runs) not in ((2, 3) if budget else (2,)):
        raise ValueError(
            "runs must be a pair (X, y) of the inputs and the results of earlier runs; or with costs, (X, y, fidelity)."
        )
    rows = rows_of(inputs, read_points(inputs, runs[0]))
    results = read_results(runs[1])
    if len(rows) != len(results):
        raise ValueError(f"runs has {len(rows)} rows of inputs, but {len(results)} results.")
    entries: list[Record] = [
        {"x": x} | ({"error": "no result"} if y is None else {"y": y}) for x, y in zip(rows, results)
    ]
    if budget and len(runs) == 3:
        for entry, fidelity in zip(entries, budget.each(runs[2], len(rows))):
            entry["fidelity"] = fidelity
    return entries
