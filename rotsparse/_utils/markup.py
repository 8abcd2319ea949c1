"""Users' text stays text: free of control characters, and escaped in a notebook's HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

PLAIN = 'class="tex2jax_ignore mathjax_ignore"'  # or a notebook reads a name between dollar signs as mathematics


def printable(text: str, keep: str = "") -> str:
    """With a space for each control character, but those to keep."""
    return "".join(c if c.isprintable() or c in keep else " " for c in text)


def aligned(rows: Sequence[Sequence[Any]]) -> list[str]:
    """The lines of an indented table, whose first column holds labels."""
    cells = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells]


def table(header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()) -> str:
    """Each row starts with its label."""
    head = _cells('th scope="col"', header)
    body = "".join(f"""<tr>{_cells('th scope="row"', row[:1])}{_cells("td", row[1:])}</tr>""" for row in rows)
    return f"<div {PLAIN}><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{_cells('p', notes)}</div>"


def _cells(opening: str, texts: Iterable[str]) -> str:
    return "".join(f"<{opening}>{escape(text)}</{opening.split()[0]}>" for text in texts)
