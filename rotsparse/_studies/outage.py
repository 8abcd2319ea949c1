"""Telling runs that fail for their inputs from a simulator that is broken, or whose licence server is down."""

import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from .ledger import Ledger
from .results import Outcome

# Failures without one result, after which the simulator itself is taken to be at fault. One that works half the time
# gets to ten once in a thousand studies. A program's runs are dearer, and its set-up is more often wrong.
PATIENCE = 10
PATIENCE_WITH_PROGRAM = 5
STREAK = 5  # failures in a row, after which a run that has worked is made again as a control
FEWEST = 2  # failures in a row that may be an outage. To try each lone one again would double the cost of failing.
CONTROLS = 2  # the control run must fail this many times, since some simulators fail at random
SHARED_END = 5.0  # a run that failed within so many seconds before an interruption may have been ended by it

Make = Callable[[int], Outcome | None]  # makes a run without logging it; it gives None if the budget has no room


class Failure(NamedTuple):
    run: int
    error: BaseException
    time: float


class Failures:
    """Watches for failures in a row. If the simulator is at fault, those runs go back to the plan."""

    def __init__(self, ledger: Ledger, is_program: bool, finish: Callable[[int, Outcome], None]) -> None:
        self._ledger = ledger
        self._finish = finish
        self._patience = PATIENCE_WITH_PROGRAM if is_program else PATIENCE
        self._guard = threading.Lock()
        self._streak: list[Failure] = []
        self._ended: list[list[Failure]] = []  # streaks after which the simulator has worked

    def note(self, run: int, outcome: Outcome) -> None:
        """Note the end of a run. Coarser levels do not count, since a coarse mesh may fail or work on its own."""
        if not self._ledger.is_finest(run):
            return
        if outcome.error and self._ledger.is_failure(outcome.result):
            with self._guard:
                self._streak.append(Failure(run, outcome.error, time.monotonic()))
        else:
            self._end_streak()

    def check(self, make: Make, is_last: bool = False) -> None:
        """Test a long streak of failures with a control run, and raise the last error if the simulator is down."""
        streak = list(self._streak)
        control = self._ledger.last_success
        if control is None:
            if len(streak) >= (1 if is_last and not self._has_result() else self._patience):
                self._stop(streak, f"The simulator failed in all {len(streak)} runs, so the study was stopped.")
        elif len(streak) >= (FEWEST if is_last else STREAK):
            if all((again := make(control)) and again.error for _ in range(CONTROLS)):
                self._stop(
                    streak,
                    f"The last {len(streak)} runs failed, and so does one that worked before. So the study was "
                    "stopped. Start it again once the simulator works, and those runs are made again.",
                )
            self._end_streak()
        while self._ended:
            self._try_again(self._ended.pop(), make)

    def note_interruption(self) -> None:
        """Withdraw the failures that the interruption itself may have caused."""
        self._withdraw([each for each in self._streak if each.time > time.monotonic() - SHARED_END])

    def _has_result(self) -> bool:
        return bool(self._ledger.account().finest.has_result.any())

    def _end_streak(self) -> None:
        with self._guard:
            self._ended += [self._streak] if len(self._streak) >= FEWEST else []
            self._streak = []

    def _try_again(self, streak: list[Failure], make: Make) -> None:
        """Repeat the last run of a streak.

        If it works now, the streak was an outage, and all its runs are made again.
        """
        outcome = make(streak[-1].run)
        if outcome and not outcome.error:
            self._withdraw(streak)
            self._finish(streak[-1].run, outcome)

    def _stop(self, streak: list[Failure], verdict: str) -> None:
        self._withdraw([*streak, *self._streak])
        streak[-1].error.add_note(verdict)
        raise streak[-1].error

    def _withdraw(self, failures: list[Failure]) -> None:
        with self._guard:
            self._streak = [each for each in self._streak if each not in failures]
        if failures:
            self._ledger.withdraw(sorted({each.run for each in failures}))
