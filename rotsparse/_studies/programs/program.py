"""A solver with input files, as a simulator."""

import os
import shlex
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._utils.messages import check_number, listed
from ..._utils.types import Record
from ..._utils.versioning import Versioned
from ..errors import SetupError
from ..outputs import as_keys, read_outputs
from .case import Case, layout
from .solver import ProgramSettings, Solver, by_name

PathName = str | os.PathLike[str]

KEEP = ("failed", "all", "none")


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
        regular expression's last match. Fortran's exponents, such as `1.5D+03`, are read. A curve is a dict such as
        `{"file": "wave.txt", "at": 1, "column": 2}`, whose columns go by name or by number from 1. A number from it
        is one such as `{"of": "v", "take": "max"}`, with what `Curve.take` takes.
    templates : list of paths, optional
        Files or folders that are copied with `{name}` or `{name:.12e}` filled in. Other braces are left alone, and so
        is `${name}`. A bare `{name}` has as many digits as fit in 20 characters. An input that is used nowhere is an
        error, and so is a format that would spoil its value. A field's values have spaces between them, or commas
        with `{name:,}`, or line ends with `{name:lines}`. A study also fills in `{seed}`, with another positive integer
        for each run, and under a budget `{fidelity}`.
    files : list of paths, optional
        Files or folders that are copied as they are. Like a template, each keeps its relative path, and also lies at
        the top of the run's folder.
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
        self.outputs = read_outputs(outputs)
        given = {"template": _paths(templates), "file": _paths(files)}
        self.templates, self.files = (_existing(paths, kind) for kind, paths in given.items())
        relative = (path for paths in given.values() for path in paths if not path.anchor and ".." not in path.parts)
        self._places = {path.absolute(): path for path in relative}
        self.timeout = timeout
        self.folder = Path(folder).absolute()
        self.keep = keep
        spelled = str.upper if sys.platform == "win32" else str  # as in os.environ, so that Path replaces PATH
        self.environment = {spelled(str(name)): str(value) for name, value in (environment or {}).items()}
        self._check_outside(self.folder, "folder of the runs")
        self._words = _read_command(command)
        solver, *arguments = self._words
        self.command = [_located(solver, layout([*self.files, *self.templates], self._places)), *arguments]

    def __call__(self, x: Any, fidelity: Any = None, seed: int | None = None) -> dict[str, Any]:
        """Make one run, and return its outputs by name.

        Parameters
        ----------
        x : dict, or array-like of shape (d,)
            The inputs. Those of an array are x0, x1 and so on.
        fidelity : number or str, optional
            What `{fidelity}` stands for.
        seed : int, optional
            What `{seed}` stands for. None is 1.
        """
        values = by_name(x)
        solver = self._solver(values, () if fidelity is None else [fidelity])
        solver.check_values(values)
        return solver(values, fidelity, seed)

    def __repr__(self) -> str:
        return f"Program({shlex.join(self.command)!r}, outputs={list(self.outputs)})"

    def _solver(self, names: Iterable[str], fidelities: Sequence[Any] = ()) -> Solver:
        """The program, made ready to run for inputs of these names."""
        settings = ProgramSettings(
            command=self.command,
            words=self._words,
            outputs=self.outputs,
            timeout=self.timeout,
            folder=self.folder,
            keep=self.keep,
            environment=self.environment,
        )
        return Solver(settings, Case(self.templates, self.files, self._places), names, fidelities)

    def _check_outside(self, path: Path, what: str) -> None:
        for given in (*self.templates, *self.files):
            if path.resolve().is_relative_to(given.resolve()):
                raise ValueError(f"The {what}, {path}, lies in {given}, which is copied into every run. Move it out.")

    def _state(self) -> Record:
        return vars(self) | {"outputs": {name: as_keys(output) for name, output in self.outputs.items()}}

    def _restore(self, state: Record) -> None:
        """Restore a pickle. Before format 4 every file lay at the top of a run's folder."""
        super()._restore({"_places": {}, "_words": state["command"]} | state)
        self.outputs = read_outputs(self.outputs)


def _read_command(command: Any) -> list[str]:
    if isinstance(command, str) and sys.platform == "win32":  # where a backslash is part of a path
        command = command.replace("\\", "\\\\")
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
    return words


def _located(solver: str, sources: Mapping[Path, Path]) -> str:
    """The solver's path as seen from a run's folder.

    A relative path becomes absolute, unless the file is copied there.
    """
    if Path(solver) in sources and sources[Path(solver)].is_file():
        return f"./{Path(solver)}"
    return str(Path(solver).absolute()) if Path(solver).name != solver else solver


def _paths(paths: Any) -> list[Path]:
    return [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]


def _existing(paths: list[Path], kind: str) -> list[Path]:
    if missing := [path for path in paths if not path.exists()]:
        hint = "" if str(missing[0]).isprintable() else " A backslash in it was read as an escape: use single quotes."
        raise SetupError(f"The {kind} {missing[0].absolute()} does not exist.{hint}")
    return [path.absolute() for path in paths]
