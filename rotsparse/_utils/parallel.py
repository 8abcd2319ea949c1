"""Tasks through joblib, each on one BLAS thread.

The matrices here are too small to gain from threads, NumPy's and SciPy's pools get in each other's way, and
one thread makes the rounding, and so the model, the same for any `n_jobs`.
"""

import ctypes
import os
import platform
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from typing import Any, TypeVar

from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed
from threadpoolctl import ThreadpoolController

T = TypeVar("T")
TRIM, MMAP = -1, -3  # the numbers of these thresholds in malloc.h
_kept = threading.Lock()  # held by the outermost task

_controller = cache(ThreadpoolController)  # looking for the libraries takes milliseconds


def one_thread() -> AbstractContextManager[Any]:
    return _controller().limit(limits=1, user_api="blas")


def run_tasks(function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None) -> list[T]:
    """`[function(*task) for task in tasks]`, on the active joblib backend."""
    tasks = list(tasks)
    if len(tasks) < 2 or _is_serial(n_jobs):
        with one_thread(), _memory_kept():
            return [function(*task) for task in tasks]
    # Batches sized on earlier, quicker tasks would leave workers idle.
    return Parallel(n_jobs=n_jobs, batch_size=1)(delayed(_on_one_thread)(function, *task) for task in tasks)


def _is_serial(n_jobs: int | None) -> bool:
    return effective_n_jobs(n_jobs) == 1


def _on_one_thread(function: Callable[..., T], *arguments: Any) -> T:
    with one_thread(), _memory_kept():
        return function(*arguments)


@contextmanager
def _memory_kept() -> Iterator[None]:
    """Dask tells glibc to hand freed memory back at once, and a task then spends half its time on page faults.

    So that is suspended while a task runs. Where nobody has set it, glibc adapts by itself and is left alone.
    """
    setting = os.environ.get("MALLOC_TRIM_THRESHOLD_", "")
    if not (setting.isdecimal() and _glibc()) or not _kept.acquire(blocking=False):
        yield
        return
    mallopt, mmap = _glibc().mallopt, os.environ.get("MALLOC_MMAP_THRESHOLD_", "")
    try:
        mallopt(TRIM, 2**27)
        mallopt(MMAP, 2**25)
        yield
    finally:
        mallopt(TRIM, int(setting))
        mallopt(MMAP, int(mmap) if mmap.isdecimal() else 2**17)
        _kept.release()


@cache
def _glibc() -> Any:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
