"""Running a command so that none of its processes outlives it."""

import os
import re
import secrets
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from . import watchdog

STDOUT = "stdout.txt"
STDERR = "stderr.txt"
GRACE = 2.0  # seconds that a solver has to give back its licence, before it is killed
POLL = 0.02  # the seconds between checks of a running solver
# This shell script leads the solver's process group, and kills the group when its own input closes. That also happens
# if this process is killed.
WATCHDOG = f"trap '' TERM HUP INT; read _; kill -TERM 0; sleep {GRACE:g}; kill -KILL 0"
SHELL_MARK = re.compile(r'[&|<>^%"\r\n]')  # the characters on which cmd.exe acts


def run_command(
    words: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    timeout: float | None,
    is_stopped: Callable[[], bool],
) -> int | None:
    """Run a command, and return its exit status, or None after the timeout. Its output goes to files in the folder."""
    mark = secrets.token_hex(8)
    deadline = time.monotonic() + (timeout or float("inf"))
    with _watched_group(mark) as group, (folder / STDOUT).open("wb") as stdout, (folder / STDERR).open("wb") as stderr:
        process = subprocess.Popen(
            _located(words, folder, environment),
            cwd=folder,
            env={**environment, watchdog.MARK: mark},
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


def _located(words: Sequence[str], folder: Path, environment: Mapping[str, str]) -> list[str]:
    """The command with its program's full path.

    Windows looks neither in `cwd` nor in the PATH of `env`, and adds only .exe to a name.
    """
    parent, name = os.path.split(words[0])
    places = [parent] if parent else [".", *os.get_exec_path(environment)]
    found = shutil.which(name, path=os.pathsep.join(str(folder / place) for place in places))
    located = [str(Path(found).absolute()) if found else words[0], *words[1:]]
    if located[0].lower().endswith((".bat", ".cmd")) and (mark := SHELL_MARK.search(" ".join(located))):
        raise ValueError(
            f"Windows gives the path and the arguments of {name} to its shell, which would act on their {mark[0]!r}. "
            "Leave that character out, or pass the value in a template."
        )
    return located


@contextmanager
def _watched_group(mark: str) -> Iterator[int | None]:
    """A new process group, which is killed at the end. On Windows the mark identifies the processes instead."""
    group = None if sys.platform == "win32" else 0
    words = [sys.executable, "-P", watchdog.__file__, mark] if group is None else ["/bin/sh", "-c", WATCHDOG]
    quiet = subprocess.DEVNULL
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, process_group=group) as watching:
        try:
            yield None if group is None else watching.pid
        finally:
            with suppress(OSError):
                watching.kill() if group is None else os.killpg(watching.pid, signal.SIGKILL)


def _end(process: subprocess.Popen[bytes], mark: str) -> None:
    """Ask a run's processes to end, and kill those that remain after `GRACE` or after an interruption."""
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
    """The solver, its descendants, and every process that carries the run's mark."""
    family = []
    if process.poll() is None:
        with suppress(psutil.Error):
            leader = psutil.Process(process.pid)
            family += [leader, *leader.children(recursive=True)]
    return family + watchdog.marked(mark)


def _signal(family: list[psutil.Process], send: Callable[[psutil.Process], None]) -> None:
    for each in dict.fromkeys(family):
        with suppress(psutil.Error):
            send(each)


def _is_alive(process: psutil.Process) -> bool:
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False
