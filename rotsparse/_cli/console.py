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

FIRST_PROGRESS = 3.0  # seconds before the first line of progress, so that quick work stays silent
PROGRESS_INTERVAL = 30.0  # seconds between later lines, so that long work does not flood a log


def show(result: Any, text: str, as_json: bool, written: Sequence[Path | None] = ()) -> None:
    """Print a command's `result` as JSON, or its `text` without the control characters that a user's names may hold.

    `written` are the command's output files. If one of them is standard output, the result goes to standard error.
    """
    stream = sys.stderr if any(path and _is_standard_output(path) for path in written) else sys.stdout
    print(
        json.dumps(_finite(result), indent=1) if as_json else printable(Message.of(text).in_commands(), keep="\n"),
        file=stream,
    )


def _is_standard_output(path: Path) -> bool:
    return str(path) in ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1")


def complain(kind: str, message: object) -> None:
    """Print a message on one line of standard error, after its `kind`, which is "warning" or "error"."""
    print(f"{kind}: {' '.join(printable(Message.of(message).in_commands()).split())}", file=sys.stderr)


@contextmanager
def collected_warnings() -> Iterator[list[warnings.WarningMessage]]:
    """Print each distinct warning once, at the end of the block. If the block raises an error, print none."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield caught
    for message in dict.fromkeys(Message.of(each.message) for each in caught):
        complain("warning", message)


@contextmanager
def warnings_at_once(
    caught: list[warnings.WarningMessage], lines: Sequence[int], fatal_topics: Sequence[str] = ()
) -> Iterator[list[str]]:
    """Print the warnings that were `caught` so far, and then each new one as it is issued. Yield a list of them all.

    Warnings and errors name the table's `lines`, where the library would count rows from 0. A warning that has one of
    the `fatal_topics` is raised as a `ValueError`.
    """
    printed: list[str] = []

    def print_warning(warning: object, *_: Any) -> None:
        message = Message.of(warning)
        if message.topic in fatal_topics:
            raise ValueError(message)
        text = message.in_commands(lines)
        if text not in printed:
            printed.append(text)
            complain("warning", text)

    while caught:
        print_warning(caught.pop(0).message)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = print_warning  # type: ignore[assignment]
            yield printed
    except ValueError as error:
        raise ValueError(Message.of(error).in_commands(lines)) from None


@contextmanager
def working(what: str, quiet: bool = False) -> Iterator[None]:
    """Show that work is under way: by a spinner on a terminal, and otherwise by an occasional line."""
    from rich.console import Console

    console = Console(stderr=True, quiet=quiet)
    done = threading.Event()
    reporter = threading.Thread(target=_report_progress, args=(done, what), daemon=True)
    if quiet or console.is_terminal:
        done.set()
    reporter.start()
    try:
        with console.status(what):
            yield
    finally:
        done.set()
        reporter.join()


def check_destinations(destinations: Sequence[Path | None], sources: Sequence[Path | None]) -> None:
    """Check, before any long work, that each destination can be written and would replace no other file in use."""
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
    """Check, before any long work, that the suffixes of the model file and of the report fit their formats."""
    from .._io import storage
    from .._io.report import writing

    if model:
        storage.check_name(model)
    if report:
        writing.check_name(report)


def _report_progress(done: threading.Event, what: str) -> None:
    start = time.monotonic()
    wait = FIRST_PROGRESS
    while not done.wait(wait):
        print(f"{printable(what)}: {time.monotonic() - start:.0f} s so far", file=sys.stderr, flush=True)
        wait = PROGRESS_INTERVAL


def _finite(result: Any) -> Any:
    """The result with None in place of NaN and infinity, which JSON lacks."""
    if isinstance(result, dict):
        return {key: _finite(value) for key, value in result.items()}
    if isinstance(result, list | tuple):
        return list(map(_finite, result))
    return None if isinstance(result, float) and not math.isfinite(result) else result
