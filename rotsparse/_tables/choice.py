"""The columns that a user names."""

from collections.abc import Sequence
from difflib import get_close_matches

from .._utils.messages import listed
from .names import matches, named, stem_of
from .table import Table


def select(table: Table, patterns: Sequence[str], option: str) -> list[int]:
    """The indices of the columns that the patterns match. `option` names their source in an error.

    A pattern is a name, a wildcard, the name of a curve, a column's number from 1, or a list of these with commas.
    """
    chosen = []
    for pattern in patterns:
        found = matches(pattern, table.names)
        if len(found) > 1 and named(pattern, table.names):
            raise ValueError(
                f"{table.file}: columns {listed(i + 1 for i in found)} are all named {pattern!r}. Rename them."
            )
        if not found and "," in pattern:
            found = select(table, pattern.split(","), option)
        found = found or [i for i, name in enumerate(table.names) if stem_of(name)[0] == pattern]
        numbered = any(name.isdigit() for name in table.names)
        if not found and not numbered and pattern.isdecimal() and 1 <= int(pattern) <= len(table.names):
            found = [int(pattern) - 1]
        if not found:
            close = get_close_matches(pattern, table.names, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It has {listed(map(repr, table.names))}."
            raise ValueError(" ".join([f"{table.file} has no column {pattern!r} for {option}. {hint}", *table.notes]))
        chosen += found
    return list(dict.fromkeys(chosen))
