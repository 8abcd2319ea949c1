"""Tasks through joblib, each on one BLAS thread.

The matrices here are too small to gain from threads, NumPy's and SciPy's pools get in each other's way, and
one thread makes the rounding, and so the model, the same for any `n_jobs`.
"""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, TypeVar

from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

T = TypeVar("T")

_controller = cache(ThreadpoolController)  # looking for the libraries takes milliseconds


def one_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")


def run_tasks(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None) -> list[T]:
    """`[function(*task) for task in tasks]`, on the active joblib backend."""
    tasks = list(tasks)
    if len(tasks) < 2:
        return [_on_one_thread(function, *task) for task in tasks]
    # Batches sized on earlier, quicker tasks would leave workers idle.
    return Parallel(n_jobs=n_jobs, batch_size=1)(delayed(_on_one_thread)(function, *task) for task in tasks)


def _on_one_thread(function: Callable[..., T], *arguments: Any) -> T:
    with one_thread():
        return function(*arguments)
