"""Writing a report. Its libraries are optional, and so are loaded only here."""

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

from ..._estimators.unwrap import regressor_of
from ..._utils.disk import write_atomically
from ..._utils.messages import check_installed


def report(model: Any, path: str | PathLike[str], results: Iterable[Any] = ()) -> None:
    """Write a model's report, as one HTML file that needs no other. It needs the extra `cli`.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    path : str or path
        Where to write. An existing file is replaced whole or not at all.
    results : list, optional
        Answers to open with: any statistic, an optimum, a front, a calibration, or the result of a study.

    See Also
    --------
    save : A file that rotsparse reads back.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((30, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, X.sum(axis=1))
    >>> report(model, "report.html", results=[exceedance_probability(model, 1)])
    """
    check_name(Path(path))
    for package in ("jinja2", "matplotlib"):
        check_installed(package, "cli")
    from .page import render

    write_atomically(path, render(regressor_of(model), results=results).encode())


def check_name(path: Path) -> None:
    if path.suffix.lower() not in ("", ".html", ".htm"):
        raise ValueError(f"A report is a page of HTML, so {path.name} must end in .html.")
