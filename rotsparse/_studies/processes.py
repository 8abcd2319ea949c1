"""Running a command so that none of its processes outlives it."""

import os
import secrets
import signal
import subprocess
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

STDOUT = "stdout.txt"
STDERR = "stderr.txt"
MARK = "ROTSPARSE_RUN"  # in the environment, by which children that have left the process group are found
GRACE = 2.0  # seconds that a solver has to give back its licence, before it is killed
POLL = 0.02
# It leads the solver's process group, and ends that when its input closes: so also if this process is killed.
WATCHDOG = f"trap '' TERM HUP INT; read _; kill -TERM 0; sleep {GRACE:g}; kill -KILL 0"


def run_command(
    words: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    timeout: float | None,
    is_stopped: Callable[[], bool],
) -> int | None:
    """The exit status, or None after the timeout. Its output goes to two files in the folder."""
    mark = secrets.token_hex(8)
    deadline = time.monotonic() + (timeout or float("inf"))
    with _watched_group() as group, (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
        process = subprocess.Popen(
            words,
            cwd=folder,
            env={**environment, MARK: mark},
            stdin=subprocess.DEVNULL,
            stdout=stdout,
            stderr=stderr,
            process_group=group,
        )
        try:
            while time.monotonic() < deadline:
                with suppress(subprocess.TimeoutExpired):
                    return process.wait(POLL)
                if is_stopped():
                    raise CancelledError
            return None
        finally:
            _end(process, mark)


@contextmanager
def _watched_group() -> Iterator[int | None]:
    """A new process group, all of which is killed at the end. Windows has none."""
    if os.name != "posix":
        yield None
        return
    quiet = subprocess.DEVNULL
    with subprocess.Popen(
        ["/bin/sh", "-c", WATCHDOG], stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=0
    ) as watchdog:
        try:
            yield watchdog.pid
        finally:
            with suppress(OSError):
                os.killpg(watchdog.pid, signal.SIGKILL)


def _end(process: subprocess.Popen[bytes], mark: str) -> None:
    """Ask first, and then insist; also if the wait is interrupted."""
    family = _family(process, mark)
    try:
        _signal(family, psutil.Process.terminate)
        deadline = time.monotonic() + GRACE
        while time.monotonic() < deadline and any(map(_is_alive, family)):
            time.sleep(POLL)
    finally:
        _signal([*family, *(_family(process, mark) if family else ())], psutil.Process.kill)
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


def _signal(family: list[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
    for each in dict.fromkeys(family):
        with suppress(psutil.Error):
            send(each)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
