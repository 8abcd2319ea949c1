"""Reading TOML files that people write by hand, with errors that name the mistake."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path

from .._tables.sources import read_text
from .._utils.messages import listed
from .._utils.types import Record

MOST_DOTS = 50  # the most dots in a key, since the parser's memory is quadratic in their number
QUOTED_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*+'|#.*""")
BACKSLASH = re.compile(r'"[^"]*\\')  # a backslash after a double quote
LOOKALIKES = "“”„‘’−–"  # what word processors substitute for quotes and minus signs


def read_toml(path: Path) -> Record:
    text = read_text(path)
    bare = QUOTED_OR_COMMENT.sub("", text)
    if max(part.count(".") for part in re.split(r"[,=\n]", bare)) > MOST_DOTS:
        raise ValueError(f"a key has more than {MOST_DOTS} parts. Put a name that has dots in quotes.")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rpartition("\n")[2]
        escape = " In double quotes a backslash starts an escape, so write paths and patterns in single quotes."
        raise ValueError(f"{error}.{odd_character(line) or escape * (BACKSLASH.search(line) is not None)}") from None


@contextmanager
def in_file(name: str) -> Iterator[None]:
    """Prefix any `ValueError` raised inside with the name of the file or the section."""
    try:
        yield
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{name}: {error}") from None


def odd_character(text: str) -> str:
    """A sentence about the first invisible or typographic character in the text, or an empty string."""
    for letter in text:
        is_invisible = unicodedata.category(letter) in ("Cf", "Cc", "Zs", "Zl", "Zp") and letter not in " \t\r"
        if is_invisible or letter in LOOKALIKES:
            name = f"U+{ord(letter):04X} {unicodedata.name(letter, '').lower()}".strip()
            kind = "an invisible" if is_invisible else "a typographic"
            return f" It holds {kind} character, {name}: type it again."
    return ""


def hint(word: str, known: Iterable[str]) -> str:
    """A sentence that suggests a correction for an unknown word, or an empty string."""
    by_folded = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower()[:100], by_folded, n=1, cutoff=0.65)
    return odd_character(word) or (f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else "")


def check_keys(section: object, known: Iterable[str], required: Iterable[str] = ()) -> Record:
    if not isinstance(section, dict):
        raise ValueError(f"it must be a section, got {section!r}.")
    known = list(known)
    for key in section:
        if key not in known:
            raise ValueError(f"{key!r} is not known here.{hint(key, known)} It takes {listed(known, 20)}.")
    for key in required:
        if key not in section:
            raise ValueError(f"{key!r} is missing.")
    return section
