"""Making a study's runs: in batches through joblib, or each as soon as a worker of an executor is free."""

import queue
import threading
import uuid
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs

from .errors import SetupError, Terminated
from .outage import Failures
from .program import Program
from .results import Outcome, attempt
from .solver import Solver
from .study import Study

CHECK_GROWTH = 1.06  # of the number of runs between checks of the tolerance, each of which takes about a second
LOOK_FOR_WORKERS = 0.25  # seconds between looks
MOST_TERMINATED = 3  # times, after which a run is taken to bring its end on itself


class Runner:
    """It stops at `n_runs`, or once the answer is known within `tolerance`. `report` hears of each finished run."""

    def __init__(
        self, study: Study, simulator: Any, n_runs: int, tolerance: float | None, report: Callable[[str], None]
    ) -> None:
        self.study, self.ledger, self.simulator = study, study._ledger, simulator
        self.n_runs, self.tolerance, self.report = n_runs, tolerance, report
        self.rounded: Callable[[list[Any]], list[Any]] = list  # from a planned run to what the simulator gets of it
        self.is_settled = False
        self._failures = Failures(self.ledger, isinstance(simulator, Program), self._finish)
        self._terminated: Counter[int] = Counter()
        self._has_result = self._is_stopping = False
        self._next_check, self._guard = 0.0, threading.Lock()

    def in_batches(self, batch: int, n_jobs: int | None) -> None:
        def make(run: int) -> Outcome:
            return next(self._through_joblib([run], n_jobs))[1]

        while runs := self._next(max(batch, self.study._n_first_runs()), set()) or self._after_last_check(make):
            try:
                for run, outcome in self._through_joblib(runs, n_jobs):
                    self._finish(run, outcome)
                    self._failures.check(make)
            except BrokenExecutor as error:
                self._note_death([run for run in runs if run not in self.ledger.finished], error)

    def as_workers_free_up(self, executor: Any, n_workers: Callable[[], int]) -> None:
        """A thread waits for each run and logs it at once, so that none is lost while the next is being chosen."""

        def submit(run: int) -> Any:
            # Dask would take two runs with equal arguments for one.
            return executor.submit(_tagged, uuid.uuid4().hex, self.simulator, self._argument(run))

        def make(run: int) -> Outcome:
            return submit(run).result()[1]

        running: dict[int, tuple[Any, threading.Thread]] = {}
        ended: queue.SimpleQueue[tuple[int, BaseException | None]] = queue.SimpleQueue()
        try:
            while True:
                is_isolated = self.ledger.lost & running.keys()
                free = 0 if is_isolated else n_workers() - len(running)
                runs = self._next(free, set(running)) if free > 0 else []
                for run in runs if runs or running else self._after_last_check(make):
                    future = submit(run)
                    running[run] = future, threading.Thread(target=self._await, args=(run, future, ended), daemon=True)
                    running[run][1].start()
                if not running:
                    break
                for run, error in _news(ended):
                    if isinstance(error, BrokenExecutor):
                        self._note_death([run for run in running if run not in self.ledger.finished], error)
                        error.add_note("A run ended its worker. Start the study again, and it goes on past that run.")
                    if error:
                        raise error
                    del running[run]
                self._failures.check(make)
        except BaseException:
            self._wind_down(list(running.values()))
            raise

    def _after_last_check(self, make: Callable[[int], Outcome]) -> list[int]:
        """A run to go on with, if the last failures turn out to have been an outage."""
        self._failures.check(make, is_last=True)
        return self._next(1, set())

    def _wind_down(self, running: list[tuple[Any, threading.Thread]]) -> None:
        """Solvers are ended. A function cannot be, so its result is awaited. What fails by now is no failure."""
        with self._guard:
            self._is_stopping = True
        if isinstance(self.simulator, Solver):
            self.simulator.stop()
        for future, _ in running:
            if not future.done():
                future.cancel()
        for _, waiter in running:
            if waiter.is_alive():
                waiter.join()
        with suppress(OSError):  # the log may be why the study ends
            self._failures.note_interruption()

    def _through_joblib(self, runs: list[int], n_jobs: int | None) -> Iterator[tuple[int, Outcome]]:
        tasks = [delayed(_tagged)(run, self.simulator, self._argument(run)) for run in runs]
        try:
            parallel, size = Parallel(n_jobs, return_as="generator_unordered", batch_size=1), len(tasks)
        except ValueError:  # this backend returns nothing before the last task ends, so it gets one for each worker
            parallel, size = Parallel(n_jobs), effective_n_jobs(n_jobs)
        for start in range(0, len(tasks), size):
            yield from parallel(tasks[start : start + size])

    def _argument(self, run: int) -> Any:
        return self.study._argument(self.rounded(self.ledger.planned[run]))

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
                outcome = future.result()[1]
            except (BrokenExecutor, CancelledError, SetupError):
                raise
            except Exception as error:
                if "kill" not in type(error).__name__.lower():  # as Dask reports a run that ends its workers
                    raise
                outcome = Outcome(None, error)
            self._finish(run, outcome)
        except BaseException as error:
            ended.put((run, error))
        else:
            ended.put((run, None))

    def _note_death(self, runs: list[int], error: BaseException) -> None:
        if len(runs) == 1:
            self._finish(runs[0], Outcome(None, error))
        else:
            self.ledger.note_lost(runs)

    def _finish(self, run: int, outcome: Outcome) -> None:
        """A run that is not logged here stays planned, and is made again."""
        result, error = outcome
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
                result, error = None, mismatch
            cause = error and f"{type(error).__name__}: {error}"
            self.ledger.finish(self.rounded(self.ledger.planned[run]), result, cause or None, run)
            self._has_result |= result is not None
            self._failures.note(run, Outcome(result, error))
            self.report(f"run {len(self.ledger.finished)}: {(cause or str(result))[:100]}")
            self.study._check_outputs(result)


def _tagged(tag: Any, simulator: Any, x: Any) -> tuple[Any, Outcome]:
    return tag, attempt(simulator, x)


def _news(ended: queue.SimpleQueue) -> list[Any]:
    """All that has ended. It does not wait long, since new workers may have come."""
    with suppress(queue.Empty):
        return [ended.get(timeout=LOOK_FOR_WORKERS), *(ended.get() for _ in range(ended.qsize()))]
    return []
