"""Tasks through joblib, each on one BLAS thread.

The matrices here are too small to gain from threads, and NumPy's and SciPy's thread pools compete. One thread also
makes the rounding, and so the model, the same for any `n_jobs`.
"""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_controller = cache(ThreadpoolController)  # looking for the libraries takes milliseconds


def one_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")


def run_tasks(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None) -> list[T]:
    """`[function(*task) for task in tasks]`, on the active joblib backend."""
    tasks = list(tasks)
    if len(tasks) < 2 or _is_serial(n_jobs):
        with one_thread():
            return [function(*task) for task in tasks]
    # Batches sized on earlier, quicker tasks would leave workers idle.
    return Parallel(n_jobs=n_jobs, batch_size=1)(delayed(_on_one_thread)(function, *task) for task in tasks)


def _is_serial(n_jobs: int | None) -> bool:
    return effective_n_jobs(n_jobs) == 1


def _on_one_thread(function: Callable[..., T], *arguments: Any) -> T:
    with one_thread():
        return function(*arguments)
