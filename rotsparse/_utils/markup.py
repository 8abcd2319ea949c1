"""Showing users' text safely: without control characters, and escaped in a notebook's HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

PLAIN = 'class="tex2jax_ignore mathjax_ignore"'  # stops MathJax from typesetting names that contain dollar signs


def printable(text: str, keep: str = "") -> str:
    """The text with a space in place of each unprintable character that is not in `keep`."""
    return "".join(c if c.isprintable() or c in keep else " " for c in text)


def aligned(rows: Sequence[Sequence[Any]]) -> list[str]:
    """The lines of an indented table, whose first column holds labels."""
    cells = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells)]
    return ["  ".join(["", row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip() for row in cells]


def table(header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()) -> str:
    """An HTML table, followed by the notes. The first cell of each row is its label."""
    head = _cells('th scope="col"', header)
    body = "".join(f"""<tr>{_cells('th scope="row"', row[:1])}{_cells("td", row[1:])}</tr>""" for row in rows)
    return f"<div {PLAIN}><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>{_cells('p', notes)}</div>"


def _cells(opening: str, texts: Iterable[str]) -> str:
    return "".join(f"<{opening}>{escape(text)}</{opening.split()[0]}>" for text in texts)
