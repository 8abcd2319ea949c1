"""The scheduler of a study: which run to start next, and what to log of each that ends."""

import threading
from collections import Counter
from collections.abc import Callable
from concurrent.futures import BrokenExecutor
from contextlib import suppress
from typing import Any

from .._optimize.goal import CALIBRATION
from .._utils.types import Record
from .errors import SetupError, Terminated
from .outage import Failures
from .planner import Planner
from .programs.program import Program
from .programs.solver import Solver
from .results import Call, Outcome, argument
from .workers import Workers

CHECK_GROWTH = 1.06  # the tolerance is checked when the runs have grown by this factor, since a check takes a second
MOST_TERMINATED = 3  # a run that is terminated this many times is taken to have failed


class Runner:
    """Makes a study's runs until `n_runs` or the budget is spent, or the answer is known within `tolerance`.

    `report` is called with a line about each finished run.
    """

    def __init__(
        self,
        planner: Planner,
        simulator: Any,
        n_runs: int | None,
        tolerance: float | None,
        report: Callable[[str], None],
    ) -> None:
        self.planner = planner
        self.ledger = planner.ledger
        self.simulator = simulator
        self.n_runs = n_runs
        self.tolerance = tolerance
        self.report = report
        self.rounded: Callable[[list[Any]], list[Any]] = list  # from a planned run to what the simulator gets of it
        self.is_settled = False
        self._failures = Failures(self.ledger, isinstance(simulator, Program), self._finish)
        self._terminated: Counter[int] = Counter()
        self._has_result = self._is_stopping = False
        self._next_check = 0.0
        self._guard = threading.Lock()

    def run(self, workers: Workers) -> None:
        def make(run: int) -> Outcome | None:
            if self.ledger.budget and not self.ledger.spending().affordable[self.ledger.level(run)]:
                return None
            outcome = workers.make(self.simulator, self._call(run))
            if self.ledger.budget:
                self.ledger.note_trial(run, **self._expense(run, outcome))
            return outcome

        try:
            while True:
                runs = self._next(workers.n_free(), set(workers.running))
                if not (runs or workers.running):
                    self._failures.check(make, is_last=True)  # the last failures may turn out to have been an outage
                    runs = self._next(1, set())
                if runs:
                    workers.start(self.simulator, {run: self._call(run) for run in runs}, self._finish)
                elif not workers.running:
                    return
                try:
                    workers.wait()
                    self._failures.check(make)
                except BrokenExecutor as error:
                    self._note_death([run for run in workers.running if run not in self.ledger.finished], error)
                    workers.recover(error)
        except BaseException:
            self._wind_down(workers)
            raise

    def _wind_down(self, workers: Workers) -> None:
        """Stop after an interruption or an error. A run that fails from now on is not logged as a failure.

        Solvers are ended. A Python function cannot be ended, so its result is awaited.
        """
        with self._guard:
            self._is_stopping = True
        if isinstance(self.simulator, Solver):
            self.simulator.stop()
        workers.stop()
        with suppress(OSError):  # the log may be why the study ends
            self._failures.note_interruption()

    def _call(self, run: int) -> Call:
        x = argument(self.planner.inputs, self.rounded(self.ledger.planned[run]))
        budget = self.ledger.budget
        return Call(x, budget and budget.fidelities[self.ledger.level(run)], self.planner.seed_of(run))

    def _expense(self, run: int, outcome: Outcome) -> Record:
        """The fidelity and the cost of a run, for the log."""
        budget, level = self.ledger.budget, self.ledger.level(run)
        return {"fidelity": budget.fidelities[level], "cost": budget.cost(level, outcome.seconds)} if budget else {}

    def _affordable(self, waiting: list[int], running: set[int]) -> list[int]:
        """The planned runs for which the budget still has room.

        It may have been lowered, or runs may have proved dearer.
        """
        if not (self.ledger.budget and waiting):
            return waiting
        spending = self.ledger.spending(running)
        runs = []
        for run in waiting:
            if spending.affordable[self.ledger.level(run)]:
                runs.append(run)
                spending = spending.after(self.ledger.level(run))
        return runs

    def _next(self, n: int, running: set[int]) -> list[int]:
        """Up to n runs to start: those that were planned before, or else new ones."""
        if self.n_runs is not None:
            n = min(n, self.n_runs - len(self.ledger.finished.keys() | running))
        waiting = self._affordable([run for run in self.ledger.pending if run not in running], running)
        # A run that may have ended a worker runs alone, to show whether it was the one.
        if n <= 0 or self.ledger.lost & running or self._is_known_well_enough(n):
            return []
        suspects = [run for run in waiting if run in self.ledger.lost]
        if suspects:
            return [] if running else suspects[:1]
        return waiting[:n] or self.planner.plan(n)

    def _is_known_well_enough(self, n_next: int) -> bool:
        n = len(self.ledger.finished)
        is_due = n >= self._next_check or self.planner.goal.kind == CALIBRATION  # a calibration is checked by waves
        if self.tolerance is not None and not self.is_settled and is_due:
            self.is_settled = self.planner.is_known_within(self.tolerance, n_next)
            self._next_check = CHECK_GROWTH * n + 0.5
        return self.is_settled

    def _note_death(self, runs: list[int], error: BaseException) -> None:
        """A worker has died. A run that was alone has failed, and several are each tried alone."""
        if len(runs) == 1:
            self._finish(runs[0], Outcome(None, error))
        else:
            self.ledger.note_lost(runs)

    def _finish(self, run: int, outcome: Outcome) -> None:
        """Log the end of a run. A run that was cut short is not logged, so it stays planned and is made again."""
        result, error, _ = outcome
        if isinstance(error, SetupError):
            raise error
        with self._guard:
            self._terminated[run] += isinstance(error, Terminated)
            is_cut_short = isinstance(error, Terminated) and self._terminated[run] < MOST_TERMINATED
            if is_cut_short or (error and self._is_stopping):
                return
            if (whole := self.ledger.filled_up(result)) != result:
                result, error = whole, ValueError(f"The simulator returned only {result!r}.")
            try:
                self.ledger.check_alike(result)
            except ValueError as mismatch:
                if not self._has_result:  # the simulator has changed since the log was written
                    raise
                result = None
                error = mismatch
            cause = error and f"{type(error).__name__}: {error}"
            details = self._expense(run, outcome) | {"seed": self.planner.seed_of(run)}
            self.ledger.finish(self.rounded(self.ledger.planned[run]), result, cause or None, run, **details)
            self._has_result |= result is not None
            self._failures.note(run, Outcome(result, error))
            at = f" at fidelity {details['fidelity']}" if self.ledger.budget else ""
            self.report(f"run {len(self.ledger.finished)}{at}: {(cause or str(result))[:100]}")
            self.planner.check_outputs(result)
