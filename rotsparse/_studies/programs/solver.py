"""A program at work: its files as they were at the start, and the making of one run."""

import hashlib
import math
import os
import platform
import tempfile
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from joblib import cpu_count

from ..._inputs.discrete import Discrete
from ..._inputs.distribution import JointDistribution
from ..._utils.disk import remove_folder
from ..._utils.types import Record
from ..errors import MissingOutputs, SetupError, Terminated
from ..interrupts import REQUESTS_TO_END
from ..outputs import Results, tail
from ..results import FIDELITY, SEED
from .case import Case
from .processes import run_command
from .templates import SAME_LEVEL, Placeholders, filled, stands_in

BY_SHELL = 128  # a shell adds this to the number of the signal that ended its child
LARGEST_SEED = 900_000_000  # the limit of LAMMPS; most solvers take any positive integer of 32 bits


@dataclass(frozen=True)
class ProgramSettings:
    """The checked arguments of a `Program`, apart from its files."""

    command: list[str]
    words: list[str]  # the command as it was given, before the solver was located
    outputs: dict[str, Any]
    timeout: float | None
    folder: Path
    keep: str
    environment: dict[str, str]


class Solver:
    """A `Program` that is ready to run for inputs of these names. It is pickled and sent to a study's workers."""

    def __init__(
        self, program: ProgramSettings, case: Case, names: Iterable[str], fidelities: Sequence[Any] = ()
    ) -> None:
        self.program = program
        self.names = list(names)
        self.case = case
        self._marker: Path | None = None  # a folder that exists for as long as the study wants its runs
        self._workers: dict[str, int] = {}  # how many share the cores, by the name of the study's own machine
        self._texts = [*self.case.texts.values(), *program.command]
        self.takes_seed = SEED not in self.names and stands_in(SEED, self._texts)
        self._placeholders()
        if fidelities:
            self._check_fidelities(fidelities)
        if self.takes_seed:
            Placeholders(self._texts, [SEED]).check_value(SEED, float(LARGEST_SEED - 1), 0)

    def __call__(self, x: Any, fidelity: Any = None, seed: int | None = None) -> dict[str, Any]:
        if self._is_stopped():
            raise SetupError(f"The study has ended, or its workers do not share the folder {self.program.folder}.")
        folder = self._new_folder("run-")
        keep = self.program.keep
        try:
            results = self._run(folder, self.values(x, fidelity, seed))
        except (CancelledError, KeyboardInterrupt, SetupError):
            remove_folder(folder)
            raise
        except RuntimeError as error:
            kept = "" if keep == "none" else f" Its files are in {folder}."
            error.args = (f"{error}{kept} Its output ends: {tail(folder) or '(nothing)'}",)
            if keep == "none":
                remove_folder(folder)
            raise
        if keep != "all":
            remove_folder(folder)
        return results

    def values(self, x: Any, fidelity: Any, seed: int | None) -> dict[str, Any]:
        """Every value that is filled in, by name. A run outside a study that needs a seed gets the seed 1."""
        values = by_name(x) | ({} if fidelity is None else {FIDELITY: fidelity})
        return values | ({SEED: 1 if seed is None else seed} if self.takes_seed else {})

    def check_values(self, values: Mapping[str, Any]) -> None:
        placeholders = self._placeholders()
        for name, value in values.items():
            placeholders.check_value(name, value)

    def rounding(self, inputs: JointDistribution) -> Callable[[list[Any]], list[Any]]:
        """A function that rounds a run's inputs as the templates' formats do. Too coarse a format is refused."""
        placeholders = self._placeholders()
        columns = [(each.name, each.marginal) for each in inputs.declared]
        for name, marginal in columns:
            placeholders.check_distribution(name, marginal)
        rounded = {name for name, each in columns if not (isinstance(each, Discrete) or each.is_constant)}
        return lambda row: [placeholders.received(n, v) if n in rounded else v for n, v in zip(self.names, row)]

    def fingerprint(self) -> Record:
        """What a log keeps of the program. It holds only digests, since a command may hold a password."""
        outputs = self.program.outputs.items()
        patterns = {name: _digest(tuple(getattr(part, "pattern", part) for part in each)) for name, each in outputs}
        return {"command": _digest(self.program.words), "files": self.case.digests(), "patterns": patterns}

    def start(self, n_workers: int) -> None:
        """Begin a study with so many workers. Its runs go on, on whichever machine, only until `stop` is called."""
        self._marker = self._new_folder(".study-")
        self._workers = {platform.node(): n_workers}

    def stop(self) -> None:
        if self._marker:
            remove_folder(self._marker)

    def _is_stopped(self) -> bool:
        return self._marker is not None and not self._marker.exists()

    def _check_fidelities(self, fidelities: Sequence[Any]) -> None:
        if FIDELITY in self.names:
            raise SetupError("With costs, {fidelity} stands for a run's fidelity. Give the input another name.")
        if not stands_in(FIDELITY, self._texts) and len(fidelities) > 1:
            raise SetupError("{fidelity} stands neither in a template nor in the command, so all would be the same.")
        if stands_in(FIDELITY, self._texts):
            for fidelity in fidelities:
                Placeholders(self._texts, [FIDELITY]).check_value(FIDELITY, fidelity, SAME_LEVEL)

    def _placeholders(self) -> Placeholders:
        try:
            return Placeholders(self._texts, self.names)
        except ValueError as error:
            raise SetupError(str(error)) from None

    def _new_folder(self, prefix: str) -> Path:
        try:
            self.program.folder.mkdir(parents=True, exist_ok=True)
            return Path(tempfile.mkdtemp(prefix=prefix, dir=self.program.folder))
        except OSError as error:
            raise SetupError(f"No folder for a run can be made in {self.program.folder}: {error.strerror}.") from None

    def _run(self, folder: Path, values: Mapping[str, Any]) -> dict[str, Any]:
        program = self.program
        n_workers = self._workers.get(platform.node(), 1)
        threads = {"OMP_NUM_THREADS": str(max(cpu_count() // n_workers, 1))} if n_workers > 1 else {}
        try:
            words = [filled(word, values) for word in program.command]
            self.case.lay_out(folder, values)
            results = Results(folder, program.outputs)
            environment = threads | dict(os.environ) | {"PWD": str(folder.resolve())} | program.environment
            status = run_command(words, folder, environment, program.timeout, self._is_stopped)
        except OSError as error:
            raise SetupError(f"The program cannot be started: {_cause(error, folder, program.command[0])}") from None
        except ValueError as error:
            raise SetupError(str(error)) from None
        if status is None:
            raise RuntimeError(f"The program timed out after {program.timeout:g} s.")
        if status:
            kind = Terminated if {-status, status - BY_SHELL} & set(REQUESTS_TO_END) else RuntimeError
            raise kind(f"The program ended with {f'exit status {status}' if status > 0 else f'signal {-status}'}.")
        return _read(results, program.outputs)


def by_name(x: Any) -> dict[str, Any]:
    """A run's inputs as a dict of plain Python values."""
    pairs = x.items() if hasattr(x, "items") else ((f"x{i}", value) for i, value in enumerate(x))
    return {str(name): each.tolist() if isinstance(each, np.generic | np.ndarray) else each for name, each in pairs}


def _read(results: Results, names: Iterable[str]) -> dict[str, Any]:
    """Every output by name. If any is missing, `MissingOutputs` is raised with the others."""
    found: dict[str, Any] = dict.fromkeys(names, math.nan)
    causes = []
    for name in found:
        try:
            found[name] = results.read(name)
        except RuntimeError as error:
            causes.append(str(error))
    if causes:
        missing = MissingOutputs(causes[0])
        missing.found = found
        raise missing
    return found


def _cause(error: OSError, folder: Path, solver: str) -> str:
    """Why a program could not start. The system calls a script missing even if only its interpreter is."""
    cause = f"{error.filename or solver}: {error.strerror}."
    if isinstance(error, FileNotFoundError) and (folder / solver).is_file():
        return f"{cause} It exists, so check its first line, and that it has no Windows line ends (CRLF)."
    return cause


def _digest(value: Any) -> str:
    return hashlib.sha256(ascii(value).encode()).hexdigest()[:16]
