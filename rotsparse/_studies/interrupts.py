"""Requests to stop: each acts as Ctrl-C does, and none is lost."""

import signal
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

REQUESTS_TO_END = [getattr(signal, name) for name in ("SIGTERM", "SIGINT", "SIGHUP") if hasattr(signal, name)]


def signals_interrupt() -> AbstractContextManager[None]:
    """A signal that is handled, or ignored as under nohup, stays so."""
    return _handler_replaced(signal.SIG_DFL, signal.default_int_handler)


@contextmanager
def no_interrupt_lost() -> Iterator[None]:
    """Compiled code may swallow a `KeyboardInterrupt` and return half done, as SciPy's Sobol' sequence does."""
    heard = []

    def interrupt(number: int, _: Any) -> None:
        heard.append(number)
        raise KeyboardInterrupt

    with _handler_replaced(signal.default_int_handler, interrupt):
        yield
    if heard:
        raise KeyboardInterrupt


@contextmanager
def _handler_replaced(old: Any, new: Any) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()  # no other thread gets signals
    numbers = [number for number in REQUESTS_TO_END if is_main and signal.getsignal(number) == old]
    for number in numbers:
        signal.signal(number, new)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, old)
