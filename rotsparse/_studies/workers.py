"""Where a study's runs are made: in batches through joblib, or each as soon as a worker of an executor is free."""

import queue
import threading
import uuid
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import suppress
from typing import Any, Protocol

from joblib import Parallel, delayed, effective_n_jobs

from .errors import SetupError
from .results import Call, Outcome, attempt

LOOK_FOR_WORKERS = 0.25  # the seconds between checks for new workers

Finish = Callable[[int, Outcome], None]


class Workers(Protocol):
    """What the scheduler needs of a way to make runs."""

    @property
    def running(self) -> Collection[int]:
        """The numbers of the runs that are under way."""

    def n_free(self) -> int: ...

    def start(self, simulator: Any, runs: dict[int, Call], finish: Finish) -> None:
        """Start runs. `runs` has the call for each run's number, and `finish` is called with each outcome."""

    def wait(self) -> None:
        """Wait until a run has ended or there may be more workers. A worker's death raises `BrokenExecutor`."""

    def make(self, simulator: Any, call: Call) -> Outcome:
        """Make one run at once, and wait for it."""

    def recover(self, error: BrokenExecutor) -> None:
        """Forget the runs under way; or raise the error, if no more can be made."""

    def stop(self) -> None:
        """Cancel the runs that can be cancelled, and wait for the rest."""


class Batches:
    """Runs through joblib. No run starts before the whole of the last batch has ended."""

    def __init__(self, size: Callable[[], int], n_jobs: int | None) -> None:
        self.running: set[int] = set()
        self._size = size
        self._n_jobs = n_jobs

    def n_free(self) -> int:
        return 0 if self.running else self._size()

    def start(self, simulator: Any, runs: dict[int, Call], finish: Finish) -> None:
        self.running = set(runs)
        self._outcomes = self._through_joblib(simulator, runs)
        self._finish = finish

    def wait(self) -> None:
        run, outcome = next(self._outcomes)
        self.running.remove(run)
        if not self.running:
            next(self._outcomes, None)  # lets joblib clean up
        self._finish(run, outcome)

    def make(self, simulator: Any, call: Call) -> Outcome:
        return dict(self._through_joblib(simulator, {0: call}))[0]

    def recover(self, error: BrokenExecutor) -> None:
        self.running.clear()  # joblib starts new workers by itself

    def stop(self) -> None:
        self.running.clear()

    def _through_joblib(self, simulator: Any, runs: dict[int, Call]) -> Iterator[tuple[int, Outcome]]:
        tasks = [delayed(_tagged)(run, simulator, call) for run, call in runs.items()]
        try:
            parallel = Parallel(self._n_jobs, return_as="generator_unordered", batch_size=1)
            size = len(tasks)
        except ValueError:  # this backend returns nothing before the last task ends, so it gets one for each worker
            parallel = Parallel(self._n_jobs)
            size = effective_n_jobs(self._n_jobs)
        for start in range(0, len(tasks), size):
            yield from parallel(tasks[start : start + size])


class Pool:
    """Runs on an executor. A thread waits for each and logs it at once, even while the next is being chosen."""

    def __init__(self, executor: Any, n_workers: Callable[[], int]) -> None:
        self.running: dict[int, tuple[Any, threading.Thread]] = {}
        self._executor = executor
        self._n_workers = n_workers
        self._ended: queue.SimpleQueue[tuple[int, BaseException | None]] = queue.SimpleQueue()

    def n_free(self) -> int:
        return self._n_workers() - len(self.running)

    def start(self, simulator: Any, runs: dict[int, Call], finish: Finish) -> None:
        for run, call in runs.items():
            future = self._submit(simulator, call)
            waiter = threading.Thread(target=self._await, args=(run, future, finish), daemon=True)
            self.running[run] = future, waiter
            waiter.start()

    def wait(self) -> None:
        news = []
        with suppress(queue.Empty):
            news.append(self._ended.get(timeout=LOOK_FOR_WORKERS))
        news += [self._ended.get() for _ in range(self._ended.qsize())]
        for run, error in news:
            if error:
                raise error
            del self.running[run]

    def make(self, simulator: Any, call: Call) -> Outcome:
        return self._submit(simulator, call).result()[1]

    def recover(self, error: BrokenExecutor) -> None:
        error.add_note("A run ended its worker. Start the study again, and it goes on past that run.")
        raise error

    def stop(self) -> None:
        for future, _ in self.running.values():
            if not future.done():
                future.cancel()
        for _, waiter in self.running.values():
            if waiter.is_alive():
                waiter.join()

    def _submit(self, simulator: Any, call: Call) -> Any:
        # Dask would take two runs with equal arguments for one.
        return self._executor.submit(_tagged, uuid.uuid4().hex, simulator, call)

    def _await(self, run: int, future: Any, finish: Finish) -> None:
        try:
            finish(run, _outcome(future))
        except BaseException as error:
            self._ended.put((run, error))
        else:
            self._ended.put((run, None))


def _outcome(future: Any) -> Outcome:
    try:
        return future.result()[1]
    except (BrokenExecutor, CancelledError, SetupError):
        raise
    except Exception as error:
        if "kill" not in type(error).__name__.lower():  # as Dask reports a run that ends its workers
            raise
        return Outcome(None, error)


def _tagged(tag: Any, simulator: Any, call: Call) -> tuple[Any, Outcome]:
    return tag, attempt(simulator, call)
