"""Matching the names that a user types to those in a table."""

import re
import unicodedata
from collections.abc import Sequence
from fnmatch import fnmatchcase


def tidy(name: str) -> str:
    """The name without padding, line breaks, invisible characters or enclosing single quotes."""
    name = " ".join("".join(c for c in name if c.isprintable() or c.isspace()).split())
    quoted = len(name) > 2 and name[0] + name[-1] in ("''", "“”", "‘’")
    return unicodedata.normalize("NFC", name[1:-1].strip() if quoted else name)


def folded(name: str) -> str:
    """The name in a form for loose comparison: tidied, in lower case, and with spaces for hyphens and underscores.

    The apostrophe with which a spreadsheet marks a cell as text is also removed.
    """
    name = re.sub(r"^'(?=[-=+@])", "", tidy(name))
    return unicodedata.normalize("NFKC", name).casefold().replace("_", " ").replace("-", " ")


def words(name: str) -> str:
    """The name's words in lower case: `run order` from `RunOrder`, `[run order]` or `run_order`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", name))
    return " ".join(re.findall(r"[^\W_]+", spaced.casefold()))


def split_unit(name: str) -> tuple[str, str]:
    """`width` and `mm` from `width [mm]` or `width (mm)`. The unit is empty if there is none, as in `k[2]`."""
    match = re.fullmatch(r"(.*\S)(?!\[[\d, ]+\])(?: ?\[([^\[\]]+)\]| \(([^()]+)\))", name)
    return (match[1], match[2] or match[3]) if match else (name, "")


def stem_of(name: str) -> tuple[str, float]:
    """Split the name of a curve's point: `v` and 0.25 from `v_0.25`. Any other name gives an empty stem."""
    match = re.fullmatch(r"(.+)_([-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)", name)
    return (match[1], float(match[2])) if match else ("", 0.0)


def named(name: str, names: Sequence[str]) -> list[int]:
    """The indices of the columns with this name: exact matches, or else `folded` ones, or else ones with a unit."""
    return (
        [i for i, each in enumerate(names) if each == name]
        or [i for i, each in enumerate(names) if folded(each) == folded(name)]
        or [i for i, each in enumerate(names) if folded(split_unit(each)[0]) == folded(name)]
    )


def matches(pattern: str, names: Sequence[str]) -> list[int]:
    """The indices of the columns that `named` finds, or else of those that match as shell wildcards."""
    return (
        named(pattern, names)
        or [i for i, each in enumerate(names) if fnmatchcase(each, pattern)]
        or [i for i, each in enumerate(names) if fnmatchcase(each.casefold(), pattern.casefold())]
        or [i for i, each in enumerate(names) if fnmatchcase(split_unit(each)[0], pattern)]
    )
