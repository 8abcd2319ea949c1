"""Requests to stop: each acts as Ctrl-C does, and none is lost."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

REQUESTS_TO_END = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGHUP") if hasattr(signal, name)]

_taken: set[int] = set()  # the signals that now interrupt, and would otherwise end the process


@contextmanager
def signals_interrupt() -> Iterator[None]:
    """Make SIGTERM and SIGHUP raise `KeyboardInterrupt`. A signal that is handled or ignored is left as it is."""
    with _handler_replaced(signal.SIG_DFL, signal.default_int_handler) as numbers:
        _taken.update(numbers)
        try:
            yield
        finally:
            _taken.difference_update(numbers)


@contextmanager
def no_interrupt_lost() -> Iterator[None]:
    """Raise a `KeyboardInterrupt` again at the end if compiled code swallowed it, as SciPy's Sobol' sequence does."""
    heard = []

    def interrupt(number: int, _: Any) -> None:
        heard.append(number)
        raise KeyboardInterrupt

    with _handler_replaced(signal.default_int_handler, interrupt):
        yield
    if heard:
        raise KeyboardInterrupt


@contextmanager
def _handler_replaced(old: Any, new: Any) -> Iterator[list[int]]:
    """Handle by `new` each request to end that `old` handles now, and yield the numbers of those signals."""
    is_main = threading.current_thread() is threading.main_thread()  # no other thread gets signals
    numbers = [number for number in REQUESTS_TO_END if is_main and signal.getsignal(number) == old]
    for number in numbers:
        signal.signal(number, new)
    try:
        yield numbers
    finally:
        for number in numbers:
            signal.signal(number, old)


def _hold() -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, _taken)


def _release() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _taken)


def _hand_back() -> None:
    for number in _taken:
        signal.signal(number, signal.SIG_DFL)
    _release()
    _taken.clear()


# A pool ends its workers by SIGTERM, and waits for them. Python drops a handled signal that reaches a child just after
# its fork, so the signals are held until the child has their default action again.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_hand_back)
