"""Making a study's runs: in batches through joblib, or each as soon as a worker of an executor is free."""

import queue
import threading
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, CancelledError
from typing import Any

from joblib import Parallel, delayed

from .program import Program, SetupError
from .results import Outcome, attempt
from .study import Study

# Failures without one result, after which the simulator itself is taken to be at fault. One that works half the time
# gets to ten once in a thousand studies. A program's runs are dearer, and its set-up is more often wrong.
PATIENCE, PATIENCE_WITH_PROGRAM = 10, 5
CHECK_GROWTH = 1.06  # of the number of runs between checks of the tolerance, each of which takes about a second


class Runner:
    """It stops at `n_runs`, or once the answer is known within `tolerance`. `report` hears of each finished run."""

    def __init__(
        self, study: Study, simulator: Any, n_runs: int, tolerance: float | None, report: Callable[[str], None]
    ) -> None:
        self.study, self.ledger, self.simulator = study, study._ledger, simulator
        self.n_runs, self.tolerance, self.report = n_runs, tolerance, report
        self.is_settled = False
        # Those of this call, until one of its runs gives a result.
        self._failures: list[tuple[int, BaseException]] | None = []
        self._next_check, self._guard = 0.0, threading.Lock()

    def in_batches(self, batch: int, n_jobs: int | None) -> None:
        while runs := self._next(max(batch, self.study._n_first_runs()), set()):
            try:
                tasks = [delayed(_numbered)(run, self.simulator, self.study._argument(run)) for run in runs]
                for run, outcome in Parallel(n_jobs, return_as="generator_unordered", batch_size=1)(tasks):
                    self._finish(run, outcome)
            except BrokenExecutor as error:
                self._note_death([run for run in runs if run not in self.ledger.finished], error)
        self._check_that_it_works(1)

    def as_workers_free_up(self, executor: Any, n_workers: Callable[[], int]) -> None:
        """A thread waits for each run and logs it at once, so that none is lost while the next is being chosen."""
        running: dict[int, Any] = {}
        ended: queue.SimpleQueue[tuple[int, BaseException | None]] = queue.SimpleQueue()
        try:
            while True:
                is_isolated = self.ledger.lost & running.keys()
                free = 0 if is_isolated else n_workers() - len(running)
                for run in self._next(free, set(running)) if free > 0 else ():
                    running[run] = _submit(executor, self.simulator, self.study._argument(run))
                    threading.Thread(target=self._await, args=(run, running[run], ended), daemon=True).start()
                if not running:
                    break
                for run, error in [ended.get(), *(ended.get() for _ in range(ended.qsize()))]:
                    if isinstance(error, BrokenExecutor):
                        self._note_death([run for run in running if run not in self.ledger.finished], error)
                        error.add_note("A run ended its worker. Start the study again, and it goes on past that run.")
                    if error:
                        raise error
                    del running[run]
        finally:
            for future in running.values():
                future.cancel()
        self._check_that_it_works(1)

    def _next(self, n: int, running: set[int]) -> list[int]:
        """Up to n runs to start: those that were planned before, or else new ones."""
        n = min(n, self.n_runs - len(self.ledger.finished.keys() | running))
        waiting = [run for run in self.ledger.pending if run not in running]
        if n <= 0 or self._is_known_well_enough():
            return []
        # A run that may have ended a worker runs alone, to show whether it was the one.
        suspects = [run for run in waiting if run in self.ledger.lost]
        if suspects:
            return [] if running else suspects[:1]
        return waiting[:n] or self.study._plan(n)

    def _is_known_well_enough(self) -> bool:
        n = len(self.ledger.finished)
        if self.tolerance is not None and not self.is_settled and n >= self._next_check:
            self.is_settled, self._next_check = self.study._is_known_within(self.tolerance), CHECK_GROWTH * n + 0.5
        return self.is_settled

    def _await(self, run: int, future: Any, ended: queue.SimpleQueue) -> None:
        try:
            try:
                outcome = future.result()
            except (BrokenExecutor, CancelledError, SetupError):
                raise
            except Exception as error:
                if "kill" not in type(error).__name__.lower():  # as Dask reports a run that ends its workers
                    raise
                outcome = None, error
            self._finish(run, outcome)
        except BaseException as error:
            ended.put((run, error))
        else:
            ended.put((run, None))

    def _note_death(self, runs: list[int], error: BaseException) -> None:
        if len(runs) == 1:
            self._finish(runs[0], (None, error))
        else:
            self.ledger.note_lost(runs)

    def _finish(self, run: int, outcome: Outcome) -> None:
        result, error = outcome
        if isinstance(error, SetupError):
            raise error
        with self._guard:
            try:
                self.ledger.check_alike(result)
            except ValueError as mismatch:
                if self._failures is not None:  # the simulator has changed since the log was written
                    raise
                result, error = None, mismatch
            cause = f"{type(error).__name__}: {error}"
            self.ledger.finish(self.ledger.planned[run], result, cause, run)
            self._failures = None if error is None or self._failures is None else [*self._failures, (run, error)]
            self.report(f"run {len(self.ledger.finished)}: {(cause if result is None else str(result))[:100]}")
            self.study._check_outputs(result)
            is_new_program = isinstance(self.simulator, Program) and self.ledger.example is None
            self._check_that_it_works(PATIENCE_WITH_PROGRAM if is_new_program else PATIENCE, may_go_on=False)

    def _check_that_it_works(self, patience: int, may_go_on: bool = True) -> None:
        """The failed runs go back to the plan, so that they cost nothing once the simulator is mended."""
        failures = self._failures or []
        if len(failures) < patience or (may_go_on and self.ledger.example is not None):
            return
        self.ledger.withdraw([run for run, _ in failures])
        self.ledger.log.close()  # runs that are still under way would fail alike
        error = failures[-1][1]
        error.add_note(f"The simulator failed in all {len(failures)} runs, so the study was stopped.")
        raise error


def _numbered(run: int, simulator: Any, x: Any) -> tuple[int, Outcome]:
    return run, attempt(simulator, x)


def _submit(executor: Any, simulator: Any, x: Any) -> Any:
    is_dask = hasattr(executor, "scheduler_info")  # which would take two runs with equal inputs for one
    return executor.submit(attempt, simulator, x, **({"pure": False} if is_dask else {}))
