"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import math
import os
import sys
import threading
import time
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from .._utils.disk import HELD, is_stream
from .._utils.markup import printable
from .._utils.wording import Message

FIRST_NEWS, LATER_NEWS = 3.0, 30.0  # seconds: quick work stays silent, and long work does not flood a log


def show(result: Any, text: str, as_json: bool, beside: Sequence[Path | None] = ()) -> None:
    """Names come from users' files, and must not steer a terminal. It makes way for a file that went to a stream."""
    stream = sys.stderr if any(path and _is_standard_output(path) for path in beside) else sys.stdout
    print(
        json.dumps(_finite(result), indent=1) if as_json else printable(Message.of(text).in_commands(), keep="\n"),
        file=stream,
    )


def _is_standard_output(path: Path) -> bool:
    return str(path) in ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def complain(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(printable(Message.of(message).in_commands()).split())}", file=sys.stderr)


@contextmanager
def collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Print each distinct warning once, after the work; but not beside an error, which stands alone."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield caught
    for message in dict.fromkeys(Message.of(each.message) for each in caught):
        complain("warning", message)


@contextmanager
def warnings_at_once(caught: list[warnings.WarningMessage], lines: Sequence[int]) -> Iterator[list[str]]:
    """For long work: print the warnings that are `caught` so far, and each new one as it comes. It yields them all.

    Warnings and errors name the table's `lines`, where the library would count rows from 0.
    """
    said: list[str] = []

    def say(message: object, *_: Any) -> None:
        text = Message.of(message).in_commands(lines)
        if text not in said:
            said.append(text)
            complain("warning", text)

    while caught:
        say(caught.pop(0).message)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = say  # type: ignore[assignment]
            yield said
    except ValueError as error:
        raise ValueError(Message.of(error).in_commands(lines)) from None


@contextmanager
def working(what: str, quiet: bool = False) -> Iterator[None]:
    """A spinner on a terminal, and elsewhere a line now and then."""
    from rich.console import Console

    console = Console(stderr=True, quiet=quiet)
    done = threading.Event()
    news = threading.Thread(target=_tell_until, args=(done, what), daemon=True)
    if quiet or console.is_terminal:
        done.set()
    news.start()
    try:
        with console.status(what):
            yield
    finally:
        done.set()
        news.join()


def check_destinations(destinations: Sequence[Path | None], sources: Sequence[Path | None]) -> None:
    """Before any long work: the files can be written, and none would replace another."""
    seen = {path.resolve() for path in sources if path}
    for path in filter(None, destinations):
        if is_stream(path) and not path.is_dir():
            continue
        if path.resolve() in seen:
            raise ValueError(f"Writing {path} would replace another file of this command. Choose another name.")
        if path.is_dir() or not path.resolve().parent.is_dir():
            raise ValueError(f"{path} cannot be written: it is a folder, or its folder does not exist.")
        if not path.exists() and not os.access(path.resolve().parent, os.W_OK):
            raise ValueError(f"{path} cannot be written: you may not write in its folder.")
        if path.exists() and (sys.platform == "win32" or os.access(path, os.W_OK)):
            try:
                path.open("ab").close()
            except PermissionError:
                raise ValueError(f"{path} cannot be written: {HELD}. Close it, or choose another name.") from None
        seen.add(path.resolve())


def check_names(model: Path | None, report: Path | None) -> None:
    """Likewise: their suffixes say what they are."""
    from .._io import storage
    from .._io.report import writing

    if model:
        storage.check_name(model)
    if report:
        writing.check_name(report)


def _tell_until(done: threading.Event, what: str) -> None:
    start = time.monotonic()
    wait = FIRST_NEWS
    while not done.wait(wait):
        print(f"{printable(what)}: {time.monotonic() - start:.0f} s so far", file=sys.stderr, flush=True)
        wait = LATER_NEWS


def _finite(result: Any) -> Any:
    """JSON has no NaN or infinity, so they become null."""
    if isinstance(result, dict):
        return {key: _finite(value) for key, value in result.items()}
    if isinstance(result, list | tuple):
        return list(map(_finite, result))
    return None if isinstance(result, float) and not math.isfinite(result) else result
