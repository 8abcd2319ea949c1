"""The files that every run of a program starts from. Each run gets copies, so it shares nothing that it can write."""

import hashlib
import os
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..._utils.disk import read_at_most
from ..._utils.encoding import encoding_of
from .processes import STDERR, STDOUT
from .templates import filled

MOST_READ = 200_000_000  # the most bytes in a template


class Case:
    """A snapshot of the templates and files. `places` has the relative path of each that was given by one."""

    def __init__(self, templates: Sequence[Path], files: Sequence[Path], places: Mapping[Path, Path]) -> None:
        self.sources = layout([*files, *templates], places)
        members = (member for path in templates for member in _tree(path) if member.is_file())
        self.texts: dict[Path, str] = {}
        self._encodings: dict[Path, str] = {}
        for path in members:
            content = read_at_most(path, MOST_READ)
            self._encodings[path] = encoding_of(content)
            text = content.decode(self._encodings[path])
            # A mesh in a folder of templates may hold any bytes, and so may seem to hold a placeholder.
            if path in templates or "\0" not in text:
                self.texts[path] = text
        self._stamps = {path: _stamp(path) for path in self.sources.values() if path.is_file()}

    def digests(self) -> dict[str, str]:
        """A digest of each file's content, by its path in a run's folder."""
        found = {}
        for path in self._stamps:
            with path.open("rb") as file:
                found[path] = hashlib.file_digest(file, "sha256").hexdigest()[:16]
        return {place.as_posix(): found[path] for place, path in self.sources.items() if path in found}

    def lay_out(self, folder: Path, values: Mapping[str, Any]) -> None:
        """Copy the files into a run's folder, with these values filled into the templates."""
        for place, source in self.sources.items():
            target = folder / place
            (target.parent if source in self._stamps else target).mkdir(parents=True, exist_ok=True)
            if source in self.texts:
                target.write_bytes(self._filled(source, values))
                shutil.copymode(source, target)
            elif source in self._stamps:
                shutil.copy2(source, target)
                if _stamp(source) != self._stamps[source]:
                    raise ValueError(f"{source} was changed during the study, so later runs would be another solver's.")

    def _filled(self, source: Path, values: Mapping[str, Any]) -> bytes:
        """A template with the values filled in, in its own encoding."""
        try:
            return filled(self.texts[source], values).encode(self._encodings[source])
        except UnicodeEncodeError as error:
            lacks = f"{self._encodings[source]} text, which has no {error.object[error.start]!r}"
            raise ValueError(f"{source} is {lacks}. Save it as UTF-8.") from None


def layout(given: Sequence[Path], places: Mapping[Path, Path]) -> dict[Path, Path]:
    """The source of each path in a run's folder.

    A given file or folder lies at its relative path, and also under its bare name at the top, if that name is free.
    """
    names = [path.name for path in dict.fromkeys(given)]
    roots = [(places[path], path) for path in given if path in places]
    for path in given:
        is_free = names.count(path.name) == 1 and Path(path.name) not in dict(roots)
        if is_free or not (path in places or set(path.parents) & set(given)):
            roots.append((Path(path.name), path))
    sources: dict[Path, Path] = {}
    for root, path in roots:
        for member in _tree(path):
            place = root / member.relative_to(path)
            is_taken = sources.setdefault(place, member) != member
            if is_taken or str(place) in (STDOUT, STDERR):
                raise ValueError(f"A run's folder would have two files called {str(place)!r}. Rename one.")
    return sources


def _tree(path: Path) -> Iterator[Path]:
    """The path, and all that lies below it. Links are followed, since a solver could write through them."""
    yield path
    for folder, folders, files in os.walk(path, followlinks=True):
        members = (Path(folder, name) for name in sorted([*folders, *files]))
        yield from (member for member in members if member.is_file() or member.is_dir())


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns
