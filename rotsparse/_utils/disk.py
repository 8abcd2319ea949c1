"""Reading files of bounded size, and writing them so that a reader never sees half of one."""

import os
import secrets
import shutil
import stat
from contextlib import suppress
from pathlib import Path

HELD = "it is read-only, or open in another program such as Excel"


def check_size(size: int, limit: int) -> None:
    if size > limit:
        raise ValueError(f"it is too large: {size / 1e6:,.1f} MB, past the limit of {limit / 1e6:g} MB.")


def read_at_most(path: Path, limit: int) -> bytes:
    size = path.stat().st_size
    check_size(size, limit)
    with path.open("rb") as file:
        content = file.read(size)
        while more := file.read(1 + len(content) // 4):  # a pipe states no size
            content = content + more
            check_size(len(content), limit)
    return content


def is_stream(path: str | os.PathLike[str]) -> bool:
    """Whether the path exists and cannot be replaced by renaming: a pipe, a device, a descriptor or a folder."""
    given = Path(path).absolute()
    is_descriptor = given.parent.name == "fd" or (given.parent == Path("/dev") and given.name.startswith("std"))
    return given.exists() and (is_descriptor or not given.is_file())


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write beside the target, and then rename. A link is followed, and a file's permissions are kept."""
    if is_stream(path):
        with Path(path).open("ab") as stream:
            stream.write(content)
        return
    target = Path(path).resolve()
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        _replace(target, draft)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def _replace(target: Path, draft: Path) -> None:
    """Rename the draft to the target.

    If that is refused, as Windows does for an open file, keep it under a new name.
    """
    try:
        draft.replace(target)
    except PermissionError as error:
        spare = draft.rename(target.with_stem(f"{target.stem[:100]}-{secrets.token_hex(2)}"))
        raise PermissionError(error.errno, f"{HELD}. What it should hold is saved as {spare.name}") from None


def remove_folder(folder: Path) -> None:
    """Remove as much of a folder as possible, making read-only files and folders writable where needed."""
    shutil.rmtree(folder, ignore_errors=True)
    for parent, folders, files in os.walk(folder):
        for path in (Path(parent, name) for name in [*folders, *files]):
            with suppress(OSError):
                if not path.is_symlink():
                    path.chmod(stat.S_IRWXU)
    shutil.rmtree(folder, ignore_errors=True)
