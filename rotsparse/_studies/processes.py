"""Running a command so that none of its processes outlives it."""

import os
import secrets
import signal
import subprocess
import threading
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path

import psutil

STDOUT, STDERR = "stdout.txt", "stderr.txt"
MARK = "ROTSPARSE_RUN"  # in the environment, by which children that have left the process group are found
GRACE = 2.0  # seconds that a solver has to give back its licence, before it is killed
POLL = 0.02


def run_command(
    words: Sequence[str], folder: Path, environment: Mapping[str, str], timeout: float | None, stop: threading.Event
) -> int | None:
    """The exit status, or None after the timeout. Its output goes to two files in the folder."""
    mark, deadline = secrets.token_hex(8), time.monotonic() + (timeout or float("inf"))
    with (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
        process = subprocess.Popen(
            words,
            cwd=folder,
            env={**environment, MARK: mark},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            start_new_session=True,
        )
    try:
        while time.monotonic() < deadline:
            with suppress(subprocess.TimeoutExpired):
                return process.wait(POLL)
            if stop.is_set():
                raise CancelledError
        return None
    finally:
        _end(process, mark)


def _end(process: subprocess.Popen[bytes], mark: str) -> None:
    """Ask first, and then insist; also if the wait is interrupted."""
    family = _family(process, mark)
    try:
        _signal(process, family, "terminate")
        deadline = time.monotonic() + GRACE
        while time.monotonic() < deadline and any(map(_is_alive, family)):
            time.sleep(POLL)
    finally:
        _signal(process, [*family, *(_family(process, mark) if family else ())], "kill")
        process.wait()


def _family(process: subprocess.Popen[bytes], mark: str) -> list[psutil.Process]:
    family = []
    if process.poll() is None:
        with suppress(psutil.Error):
            leader = psutil.Process(process.pid)
            family += [leader, *leader.children(recursive=True)]
    for other in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if other.environ().get(MARK) == mark:
                family.append(other)
    return family


def _signal(process: subprocess.Popen[bytes], family: list[psutil.Process], how: str) -> None:
    if hasattr(os, "killpg"):
        with suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL if how == "kill" else signal.SIGTERM)
    for each in family:
        with suppress(psutil.Error):
            getattr(each, how)()


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
