"""A study's log: a line of JSON for what it is about, and then one for each thing that happens."""

import errno
import json
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from filelock import FileLock, Timeout

from .._inputs.distribution import JointDistribution
from .._utils.disk import read_at_most
from .._utils.messages import listed
from .._utils.types import Record
from .packing import Packing
from .results import numbers_of

KIND = "rotsparse study"
FORMAT = 3
MAX_BYTES = 200_000_000
NO_LOCKS = (errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS)  # the errors of a file system without locks
GO_ON = "It is left as it is. Pass keep_runs=True (--keep-runs) if its runs still hold, or name another file."

# One lock for each file and process, which lasts while any log holds it. So a notebook can open its study again.
_locks: WeakValueDictionary[Path, FileLock] = WeakValueDictionary()
_running: set[Path] = set()  # the logs of this process's `run_study` calls


class Log:
    """An open log. With no path it keeps nothing. `earlier` holds the entries that the file already had.

    With `keep_runs` the file may have been written for another study of the same inputs, and `is_taken_over` then says
    so.
    """

    def __init__(self, path: str | os.PathLike[str] | None, about: Record, keep_runs: bool = False) -> None:
        self.about = json.loads(_line(about))
        self.keep_runs = keep_runs
        self.is_taken_over = False
        self.path = None if path is None else Path(path).resolve()  # the simulator may change the working folder
        self.earlier: list[Record] = []
        self._is_running = False
        self._size = 0
        self._packing = Packing()
        if self.path is None:
            return
        self._lock: FileLock | None = _acquired(self.path)
        try:
            self._open(self.path)
        except BaseException:
            self.close()
            raise

    def mark_as_running(self) -> None:
        """Refuse any further opening of this log, even by this process, until it is closed."""
        if self.path:
            self._is_running = True
            _running.add(self.path)

    def write(self, entry: Record) -> None:
        """Append an entry, which is on the disk when this returns. If it raises, the file is as it was."""
        if self.path is not None:
            line = _line(_marked_if_partial(entry), self._packing)
            self._append(self.path, line)
            json.loads(line, object_hook=self._packing.unpacked)  # only now does the file hold its grids

    def check_solver(self, logged: Record, solver: Record) -> None:
        """Refuse a solver whose fingerprint differs from the logged one, unless the runs are to be kept."""
        changes = ["the command"] * (logged["command"] != solver["command"])
        for key, what in (("files", "the file"), ("patterns", "the pattern of")):
            old = logged[key]
            new = solver[key]
            changes += [f"{what} {name!r}" for name in old | new if old.get(name) != new.get(name)]
        if changes and not self.keep_runs:
            raise ValueError(f"{self.path} holds the runs of another solver: {listed(changes, 5)} changed. {GO_ON}")

    def close(self) -> None:
        if self._is_running and self.path:
            _running.discard(self.path)
        self._lock = None
        self._is_running = False

    def _append(self, path: Path, text: bytes) -> None:
        if self._lock is None or (path.stat().st_size if path.exists() else 0) != self._size:
            raise ValueError(f"{path} was closed, or another study has written to it. Open the study again.")
        try:
            with path.open("ab") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
        except BaseException:
            if path.exists():
                os.truncate(path, self._size)
            raise
        self._size += len(text)

    def _open(self, path: Path) -> None:
        header = _line({"kind": KIND, "format": FORMAT} | self.about)
        text = read_at_most(path, MAX_BYTES) if path.exists() else b""
        last = text[text.rfind(b"\n") + 1 :]
        whole = text if _is_entry(last) else text.removesuffix(last)  # a kill may have cut the last line short
        if whole or not header.startswith(text):
            first, *self.earlier = _entries(path, whole, self._packing)
            self._check_study(path, first)
        if len(whole) < len(text):
            os.truncate(path, len(whole))
        self._size = len(whole)
        if not whole.endswith(b"\n"):
            self._append(path, b"\n" if whole else header)

    def _check_study(self, path: Path, first: Record) -> None:
        if first.pop("kind", None) != KIND or "inputs" not in first:
            raise ValueError(f"{path} is no log of a study. It is left as it is: name another file.")
        if first.pop("format", None) not in range(1, FORMAT + 1):
            raise ValueError(f"{path} has a newer format than this rotsparse reads. Upgrade rotsparse.")
        logged = [first, *(entry["study"] for entry in self.earlier if "study" in entry)][-1]
        if not (different := _differences(logged, self.about, self.earlier)):
            return
        if _columns(logged) != _columns(self.about):
            raise ValueError(
                f"{path} is the log of another study: its inputs differ in their names, number or order. It is left as "
                "it is. Pass the same inputs, or name another file."
            )
        if not self.keep_runs:
            raise ValueError(f"{path} is the log of another study: it differs in its {', '.join(different)}. {GO_ON}")
        self.is_taken_over = True


def described(inputs: JointDistribution) -> Record:
    """The inputs as the log's header holds them.

    The log has a field's values. So the header leaves out its modes, whose signs may differ between machines.
    """
    about = {key: value for key, value in inputs._state().items() if key != "mixtures" or value}
    for marginal in about["marginals"]:
        if field := marginal.get("field"):
            marginal["field"] = {key: field[key] for key in ("points", "length", "marginal", "variance")}
    return about


def _acquired(path: Path) -> FileLock:
    """The lock on a log. It is not held if the file system has no locks."""
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"The log {path} cannot be written: it is a folder, or its folder does not exist.")
    # A soft lock is a file that a killed study leaves behind, and that no other machine can tell from a live one.
    lock = _locks.get(path) or FileLock(
        path.with_name(f".{path.name}.lock"), timeout=0, thread_local=False, fallback_to_soft=False
    )
    try:
        if path not in _running:
            if not lock.is_locked:
                lock.acquire()
            return _locks.setdefault(path, lock)
    except Timeout:
        pass
    except OSError as error:
        if error.errno in NO_LOCKS:
            return lock
        raise
    raise ValueError(f"Another study is running on the log {path}. Wait for it to end, or name another file.")


def _entries(path: Path, text: bytes, packing: Packing) -> list[Record]:
    entries = []
    for number, line in enumerate(text.splitlines() or [b""], 1):
        try:
            entry = dict(json.loads(line, object_hook=packing.unpacked))
        except (ValueError, TypeError, RecursionError):
            what = "is no log of a study" if number == 1 else f"is damaged on line {number}"
            raise ValueError(f"{path} {what}. It is left as it is: mend it, or name another file.") from None
        entries.append({"y" if key == "partial" else key: value for key, value in entry.items()})
    return entries


def _marked_if_partial(entry: Record) -> Record:
    """The entry with a partial result under the key "partial", so that a script which reads "y" meets no null."""
    is_partial = "y" in entry and None in numbers_of(entry["y"])
    return {"partial" if is_partial and key == "y" else key: value for key, value in entry.items()}


def _is_entry(line: bytes) -> bool:
    with suppress(ValueError, RecursionError):
        return isinstance(json.loads(line), dict)
    return False


def _columns(about: Record) -> tuple[Any, int]:
    """The names and the number of the inputs in a header."""
    return about["inputs"]["names"], len(about["inputs"]["marginals"])


def _differences(logged: Record, header: Record, entries: list[Record]) -> list[str]:
    """The keys in which a study's header differs from the logged one."""
    different = [key for key in logged | header if not _agree(logged.get(key), header.get(key))]
    result = next((entry["y"] for entry in entries if "y" in entry), None)
    named = [logged.get("output"), *(logged.get("constraints") or ()), *logged.get("objectives", ())]
    inputs = _columns(logged)[0] or ()
    known = {*result, *inputs, *map(str, range(len(result)))} if isinstance(result, dict) else None
    if result is None or (known and any(str(name) not in known for name in named)):  # a misspelling may be corrected
        different = [key for key in different if key not in ("output", "constraints", "objectives")]
    return different


def _agree(a: Any, b: Any) -> bool:
    """Whether two JSON values are equal up to rounding, which differs between releases of SciPy."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_agree(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_agree, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-11)
    return bool(a == b)


def _line(entry: Record, packing: Packing | None = None) -> bytes:
    return json.dumps(entry, allow_nan=False, default=(packing or Packing()).packed).encode() + b"\n"
