"""A study's log: a line of JSON for what it is about, and then one for each thing that happens."""

import json
import math
import os
from pathlib import Path
from typing import Any
from weakref import WeakValueDictionary

from filelock import FileLock, Timeout

from .._utils.disk import read_at_most
from .._utils.types import Record

KIND, FORMAT = "rotsparse study", 1
MAX_BYTES = 200_000_000

# One lock for each file and process, which lasts while any log holds it. So a notebook can open its study again.
_locks: WeakValueDictionary[Path, FileLock] = WeakValueDictionary()
_running: set[Path] = set()  # the logs of this process's `run_study` calls


class Log:
    """With no path it keeps nothing. `earlier` holds the entries that the file already had."""

    def __init__(self, path: str | os.PathLike[str] | None, about: Record) -> None:
        self.path = None if path is None else Path(path).resolve()  # the simulator may change the working folder
        self.earlier: list[Record] = []
        self._is_running, self._size = False, 0
        if self.path is None:
            return
        self._lock: FileLock | None = _acquired(self.path)
        try:
            self._open(self.path, json.loads(_line({"kind": KIND, "format": FORMAT} | about)))
        except BaseException:
            self.close()
            raise

    def mark_as_running(self) -> None:
        """From now on this process may not open the log again either."""
        if self.path:
            self._is_running = True
            _running.add(self.path)

    def write(self, entry: Record) -> None:
        """It is on the disk when this returns."""
        if self.path is None:
            return
        with self.path.open("ab") as file:
            if self._lock is None or file.tell() != self._size:
                raise ValueError(f"{self.path} was closed, or another study has written to it. Open the study again.")
            self._size += file.write(_line(entry))
            file.flush()
            os.fsync(file.fileno())

    def close(self) -> None:
        if self._is_running and self.path:
            _running.discard(self.path)
        self._lock, self._is_running = None, False

    def _open(self, path: Path, header: Record) -> None:
        text = read_at_most(path, MAX_BYTES) if path.exists() else b""
        whole = text[: text.rfind(b"\n") + 1]  # a kill may have cut the last line short
        if whole or not _line(header).startswith(text):
            first, *self.earlier = _entries(path, whole)
            _check_same_study(path, first, header, self.earlier)
        if len(whole) < len(text):
            os.truncate(path, len(whole))
        self._size = len(whole)
        if not whole:
            self.write(header)


def _acquired(path: Path) -> FileLock:
    if not path.parent.is_dir() or path.is_dir():
        raise ValueError(f"The log {path} cannot be written: it is a folder, or its folder does not exist.")
    lock = _locks.get(path) or FileLock(path.with_name(f".{path.name}.lock"), timeout=0, thread_local=False)
    try:
        if path not in _running:
            if not lock.is_locked:
                lock.acquire()
            return _locks.setdefault(path, lock)
    except Timeout:
        pass
    raise ValueError(f"Another study is running on the log {path}. Wait for it to end, or name another file.")


def _entries(path: Path, text: bytes) -> list[Record]:
    entries = []
    for number, line in enumerate(text.splitlines() or [b""], 1):
        try:
            entries.append(dict(json.loads(line)))
        except (ValueError, TypeError, RecursionError):
            what = "is no log of a study" if number == 1 else f"is damaged on line {number}"
            raise ValueError(f"{path} {what}. It is left as it is: mend it, or name another file.") from None
    return entries


def _check_same_study(path: Path, logged: Record, header: Record, entries: list[Record]) -> None:
    different = [key for key in logged | header if not _agree(logged.get(key), header.get(key))]
    result = next((entry["y"] for entry in entries if "y" in entry), None)
    named = [logged.get("output"), *(logged.get("constraints") or ())]
    known = {*result, *map(str, range(len(result)))} if isinstance(result, dict) else None
    if result is None or (known and any(str(name) not in known for name in named)):  # a misspelling may be corrected
        different = [key for key in different if key not in ("output", "constraints")]
    if different:
        raise ValueError(
            f"{path} is the log of another study: it differs in its {', '.join(different)}. It is left as it is. Pass "
            "the same arguments to go on with it, or name another file."
        )


def _agree(a: Any, b: Any) -> bool:
    """Up to rounding, which differs between releases of SciPy."""
    if isinstance(a, dict) and isinstance(b, dict):
        return a.keys() == b.keys() and all(_agree(a[key], b[key]) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(map(_agree, a, b))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=1e-11)
    return bool(a == b)


def _line(entry: Record) -> bytes:
    return json.dumps(entry, allow_nan=False, default=lambda array: array.tolist()).encode() + b"\n"
