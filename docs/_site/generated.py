"""The parts of the site that follow from the code. Each takes the place of its comment, such as `<!-- gallery -->`."""

import ast
import dataclasses
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rotsparse

DOCS = Path(__file__).parents[1]
ROOT = DOCS.parent
# The sections of the reference, and the folders whose names they hold. Any other folder's names come last.
SECTIONS = {
    "Estimators": ["_estimators"],
    "Input distributions": ["_inputs"],
    "Statistics, optima and calibration": ["_statistics", "_reliability", "_optimize", "_calibration"],
    "Studies": ["_acquisition", "_studies"],
    "Files": ["_io"],
    "Building blocks": ["_pce"],
}


def navigation() -> Iterator[str]:
    """The pages in the order of the README's table, and then any others."""
    listed = re.findall(r"^\| \[[^]]+\]\(docs/([\w-]+)\.md\)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    pages = dict.fromkeys([*listed, *sorted(page.stem for page in DOCS.glob("*.md") if page.stem != "index")])
    yield "\n".join(["```{toctree}", ":hidden:", "", *pages, "```"])


def reference() -> Iterator[str]:
    imports = ast.parse((ROOT / "rotsparse/_public.py").read_text("utf-8")).body
    folders = {
        alias.name: node.module.split(".")[0]
        for node in imports
        if isinstance(node, ast.ImportFrom) and node.module
        for alias in node.names
    }
    sections = {folder: title for title, own in SECTIONS.items() for folder in own}
    names = [name for name in rotsparse.__all__ if not inspect.ismodule(getattr(rotsparse, name))]
    for title in [*SECTIONS, "Other"]:
        if own := [name for name in names if sections.get(folders[name], "Other") == title]:
            yield f"## {title}"
            yield from _entries(rotsparse, own)
    for module in (rotsparse.plots, rotsparse.datasets):
        yield f"## `{module.__name__}`"
        yield str(inspect.getdoc(module))
        yield from _entries(module, module.__all__)


def gallery() -> Iterator[str]:
    for path in sorted((ROOT / "examples").glob("*.py")):
        summary = str(ast.get_docstring(ast.parse(path.read_text("utf-8")))).split("\n\n")[0]
        yield f"## {path.stem.replace('_', ' ').capitalize()}"
        yield summary
        if (DOCS / f"figures/{path.stem}.png").exists():
            yield f"![What {path.name} draws](figures/{path.stem}.png)"
        yield f"[`examples/{path.name}`](../examples/{path.name})"
        yield f"```{{literalinclude}} ../examples/{path.name}\n:language: python\n```"


def setup(app: Any) -> dict[str, bool]:
    app.connect("source-read", _fill)
    app.connect("autodoc-skip-member", _is_hidden)
    app.connect("autodoc-process-docstring", _escape, priority=600)  # after the sections are converted
    app.connect("autodoc-process-docstring", _link_result, priority=700)
    app.connect("autodoc-process-signature", _without_constructor)
    return {"parallel_read_safe": True}


def _entries(module: Any, names: list[str]) -> Iterator[str]:
    """A result comes after the functions that return it."""
    for name in sorted(names, key=lambda name: _is_result(getattr(module, name))):
        item = getattr(module, name)
        lines = [f".. auto{'class' if inspect.isclass(item) else 'function'}:: {module.__name__}.{name}"]
        if inspect.isclass(item):
            lines += ["   :members:", "   :inherited-members:", "   :undoc-members:"]
            if not _is_result(item):  # what a mixin declares, the docstring tells better
                declared = sorted({each for base in item.__mro__ for each in inspect.get_annotations(base)})
                lines.append(f"   :exclude-members: {', '.join(declared)}")
        yield "\n".join(["```{eval-rst}", *lines, "```"])


def _is_result(item: Any) -> bool:
    """Results are returned, and never constructed by users."""
    return dataclasses.is_dataclass(item) and item is not rotsparse.Categorical


def _fill(app: Any, page: str, source: list[str]) -> None:
    for part in (navigation, reference, gallery):
        if (comment := f"<!-- {part.__name__} -->") in source[0]:
            source[0] = source[0].replace(comment, "\n\n".join(part()))


def _is_hidden(app: Any, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """What comes from scikit-learn is in its own reference, and a fitted attribute is in its class's docstring."""
    is_foreign = callable(member) and not str(getattr(member, "__module__", "")).startswith("rotsparse")
    is_builtin = inspect.isgetsetdescriptor(member)  # such as the `args` of a warning
    return skip or is_foreign or is_builtin or (name.endswith("_") and not member.__doc__)


def _escape(app: Any, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Outside code, |x| is an absolute value and coef_ is a name, where reStructuredText would see links."""
    for i, line in enumerate(lines):
        if line.startswith(">>>"):  # the examples come last
            break
        lines[i] = re.sub(r"(`[^`]*`)|\||(?<=\w)_\b", lambda match: match[1] or "\\" + match[0], line)


def _link_result(app: Any, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    if kind == "function" and _is_result(result := inspect.signature(item).return_annotation):
        lines += ["", f"It returns :class:`{result.__name__}`.", ""]


def _without_constructor(app: Any, kind: str, name: str, item: Any, *_: Any) -> tuple[str, None] | None:
    return ("", None) if kind == "class" and _is_result(item) else None
