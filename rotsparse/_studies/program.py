"""A solver with input files, as a simulator."""

import os
import re
import shlex
import shutil
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count

from .._analysis.goal import Goal
from .._estimators.surrogate import output_index
from .._inputs.distribution import Inputs
from .._utils.disk import read_at_most
from .._utils.messages import check_number, listed
from .._utils.versioning import Versioned
from .processes import STDERR, STDOUT, run_command
from .results import rows_of
from .templates import filled, placeholders, read_number

PathName = str | os.PathLike[str]

KEEP = ("failed", "all", "none")
MOST_READ = 200_000_000  # bytes of a template, or from the end of an output file
MOST_COPIED = 20_000_000  # bytes: a larger file is linked, and a smaller one is safe from a solver that writes to it
TAIL = 400  # characters from the end of the output, that a failed run's cause holds
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

_stops: dict[str, threading.Event] = {}  # for each study under way in this process


class SetupError(ValueError, OSError):
    """No run could succeed, so a study stops at once."""


class Program(Versioned):
    """A solver that reads input files and writes its results, as a simulator for `run_study`.

    Each run has a folder of its own, in which the templates are filled in and the command is started. No shell runs
    it. A non-zero exit, a timeout or a missing number is a failed run, and raises `RuntimeError`.

    Parameters
    ----------
    command : str or list of str
        A string is split as a shell would split it. `{name}` is filled in within each word.
    outputs : dict
        `{name: pattern}` for standard output, or `{name: (file, pattern)}`. The number is the first group of the
        regular expression's last match. Fortran's exponents, such as `1.5D+03`, are read.
    templates : list of paths, optional
        Files that are copied with `{name}` or `{name:.12e}` filled in. Other braces are left alone. A bare `{name}`
        has the digits that read back exactly. An input that is used nowhere is an error.
    files : list of paths, optional
        Files that are copied as they are. Folders and large files are linked.
    timeout : float, optional
        Seconds after which the solver and all its children are ended.
    folder : path, default="runs"
        It holds the runs' folders.
    keep : {"failed", "all", "none"}, default="failed"
        The runs whose folders are kept.
    environment : dict, optional
        Variables to set for the solver. With several runs at a time, a study also shares out the cores through
        `OMP_NUM_THREADS`, unless that is set.

    See Also
    --------
    run_study : Chooses the runs, and makes them.

    Examples
    --------
    >>> import sys, tempfile
    >>> command = [sys.executable, "-c", "print('area =', {width} * {depth})"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     Program(command, {"area": "area = (.+)"}, folder=folder)({"width": 2.0, "depth": 3.5})
    {'area': 7.0}
    """

    def __init__(
        self,
        command: str | Sequence[PathName],
        outputs: Mapping[str, Any],
        *,
        templates: Iterable[PathName] = (),
        files: Iterable[PathName] = (),
        timeout: float | None = None,
        folder: PathName = "runs",
        keep: str = "failed",
        environment: Mapping[str, Any] | None = None,
    ) -> None:
        if timeout is not None:
            check_number("timeout", timeout, 0, strict=True)
        if keep not in KEEP:
            raise ValueError(f"keep must be one of {listed(map(repr, KEEP))}, got {keep!r}.")
        if not isinstance(outputs, Mapping) or not outputs:
            raise ValueError(f"outputs must be a dict such as {{'stress': 'stress = (\\S+)'}}, got {outputs!r}.")
        self.outputs = {str(name): _read_output(name, each) for name, each in outputs.items()}
        self.templates, self.files = _existing(templates, "template"), _existing(files, "file")
        self.timeout, self.folder, self.keep = timeout, Path(folder).absolute(), keep
        self.environment = {str(name): str(value) for name, value in (environment or {}).items()}
        names = [STDOUT, STDERR, *(path.name for path in (*self.templates, *self.files))]
        if twice := [name for name in set(names) if names.count(name) > 1]:
            raise ValueError(f"A run's folder would have two files called {twice[0]!r}. Rename one.")
        self.command = _read_command(command, names)
        self._texts = [read_at_most(path, MOST_READ).decode(errors="surrogateescape") for path in self.templates]
        self._study = ""

    def __call__(self, x: Any) -> dict[str, float]:
        """Make one run, and return its outputs by name.

        `x` is a dict, or an array whose inputs are x0, x1 and so on.
        """
        folder, values = self._new_folder(), _by_name(x)
        try:
            results = self._run(folder, values)
        except (CancelledError, KeyboardInterrupt, SetupError):
            shutil.rmtree(folder, ignore_errors=True)
            raise
        except RuntimeError as error:
            kept = "" if self.keep == "none" else f" Its files are in {folder}."
            cause = f"{error}{kept} Its output ends: {_tail(folder) or '(nothing)'}"
            if self.keep == "none":
                shutil.rmtree(folder, ignore_errors=True)
            raise RuntimeError(cause) from None
        if self.keep != "all":
            shutil.rmtree(folder, ignore_errors=True)
        return results

    def __repr__(self) -> str:
        return f"Program({shlex.join(self.command)!r}, outputs={list(self.outputs)})"

    def _filled(self, values: Mapping[str, Any]) -> tuple[list[str], list[str]]:
        """The command's words, and the templates' texts."""
        used = {match[1] for text in (*self.command, *self._texts) for match in placeholders(values).finditer(text)}
        if unused := [f"{{{name}}}" for name in values if name not in used]:
            raise SetupError(
                f"{listed(unused)} stands neither in a template nor in the command, so the solver would never see that "
                "input. Write it where its value belongs, or leave the input out."
            )
        try:
            return [filled(word, values) for word in self.command], [filled(text, values) for text in self._texts]
        except ValueError as error:
            raise SetupError(str(error)) from None

    def _check(self, inputs: Inputs, goal: Goal) -> dict[str, Any]:
        """Whatever can be known before a run. Returns the inputs' medians, on which it was tried."""
        medians = dict(
            zip(inputs._labels, rows_of(inputs, inputs._at_own_scores(np.zeros((1, len(inputs.marginals)))))[0])
        )
        self._filled(medians)
        output_index(tuple(self.outputs), goal.output)
        goal.limits(tuple(self.outputs))
        return medians

    @contextmanager
    def _shared_by(self, n_workers: int) -> Iterator["Program"]:
        """A copy for a study. When that ends, so do the solvers that this process is running for it."""
        twin, share = copy(self), str(max(cpu_count() // n_workers, 1))
        threads = {name: share for name in THREADS if n_workers > 1 and name not in os.environ}
        twin.environment, twin._study = threads | self.environment, os.urandom(8).hex()
        stop = _stops[twin._study] = threading.Event()
        try:
            yield twin
        finally:
            stop.set()

    def _new_folder(self) -> Path:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
        except OSError as error:
            raise SetupError(f"No folder for a run can be made in {self.folder}: {error.strerror}.") from None

    def _run(self, folder: Path, values: Mapping[str, Any]) -> dict[str, float]:
        words, texts = self._filled(values)
        stop = _stops.get(self._study, threading.Event())
        try:
            self._prepare(folder, texts)
            status = run_command(words, folder, os.environ | self.environment, self.timeout, stop)
        except OSError as error:
            raise SetupError(
                f"The program cannot be started: {error.filename or words[0]}: {error.strerror}."
            ) from None
        if status is None:
            raise RuntimeError(f"The program timed out after {self.timeout:g} s.")
        if status:
            raise RuntimeError(
                f"The program ended with {f'exit status {status}' if status > 0 else f'signal {-status}'}."
            )
        return {name: _number_in(folder, name, *where) for name, where in self.outputs.items()}

    def _prepare(self, folder: Path, texts: list[str]) -> None:
        for path, text in zip(self.templates, texts):
            (folder / path.name).write_bytes(text.encode(errors="surrogateescape"))
            shutil.copymode(path, folder / path.name)
        for path in self.files:
            if path.is_dir() or path.stat().st_size > MOST_COPIED:
                (folder / path.name).symlink_to(path)
            else:
                shutil.copy(path, folder / path.name)


def _by_name(x: Any) -> dict[str, Any]:
    pairs = x.items() if hasattr(x, "items") else ((f"x{i}", value) for i, value in enumerate(x))
    return {str(name): value.item() if isinstance(value, np.generic) else value for name, value in pairs}


def _read_command(command: Any, own_files: list[str]) -> list[str]:
    """The solver starts in the run's folder, so a relative path to it is fixed now, unless it is copied there."""
    try:
        words = shlex.split(command) if isinstance(command, str) else [os.fspath(word) for word in command]
    except (TypeError, ValueError) as error:
        raise ValueError(f"command must be a string or a list of words, got {command!r}: {error}.") from None
    if not words:
        raise ValueError("command is empty. Give the solver and its arguments, such as 'ccx beam'.")
    if isinstance(command, str) and (
        marks := [word for word in words if word in ("|", "<", ">", ">>", "&&", ";", "2>&1")]
    ):
        raise ValueError(
            f"No shell runs the command, so {marks[0]!r} would not work. Put it in a script, and run that."
        )
    if os.path.normpath(words[0]) in own_files:
        words[0] = f"./{os.path.normpath(words[0])}"
    elif os.sep in words[0]:
        words[0] = str(Path(words[0]).absolute())
    return words


def _read_output(name: str, given: Any) -> tuple[str, re.Pattern[str]]:
    try:
        file, pattern = (STDOUT, given) if isinstance(given, str | re.Pattern) else given
        compiled = pattern if isinstance(pattern, re.Pattern) else re.compile(pattern, re.MULTILINE)
        file = os.fspath(file)
    except (TypeError, ValueError, re.error) as error:
        raise ValueError(f"Output {name!r} must be a regular expression, or a file and one: {error}.") from None
    if not compiled.groups:
        raise ValueError(f"The pattern of output {name!r} needs parentheses around the number, as in 'U2\\s+(\\S+)'.")
    if Path(file).is_absolute() or ".." in Path(file).parts:
        raise ValueError(f"The file of output {name!r} must lie in the run's own folder, or runs would share it.")
    return file, compiled


def _existing(paths: Any, kind: str) -> list[Path]:
    found = [Path(path).absolute() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if missing := [path for path in found if not (path.is_file() if kind == "template" else path.exists())]:
        raise SetupError(f"The {kind} {missing[0]} does not exist.")
    return found


def _number_in(folder: Path, name: str, file: str, pattern: re.Pattern[str]) -> float:
    where = "its standard output" if file == STDOUT else file
    if not (folder / file).is_file():
        raise RuntimeError(f"The program wrote no {file}, which should hold {name!r}.")
    last = None
    for last in pattern.finditer(_end_of(folder / file, MOST_READ)):  # noqa: B007
        pass
    if last is None:
        raise RuntimeError(f"The pattern of {name!r} matches nothing in {where}.")
    value = read_number(last[1] or "")
    if value is None:
        raise RuntimeError(
            f"The pattern of {name!r} finds {(last[1] or '')[:40]!r} in {where}, which is no finite number."
        )
    return value


def _end_of(path: Path, size: int) -> str:
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - size, 0))
        return file.read().decode(errors="replace").replace("\r\n", "\n")


def _tail(folder: Path) -> str:
    ends = (_end_of(folder / name, TAIL) for name in (STDOUT, STDERR) if (folder / name).is_file())
    return " ".join(" ".join(ends).split())
