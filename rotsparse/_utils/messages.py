"""Warnings, and the wording that errors share."""

import importlib
import inspect
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import find_spec
from numbers import Integral, Real
from pathlib import Path
from traceback import walk_stack
from types import ModuleType
from typing import Any

import numpy as np

from .types import Array
from .wording import Message, Phrase, Rows
from .wording import listed as listed

_IGNORED: ContextVar[tuple[str, ...]] = ContextVar("ignored topics", default=())


class SurrogateWarning(UserWarning):
    """The data, the input distribution or the fit gives reason to doubt a result.

    See Also
    --------
    Emulator : Its `cv_error_` is the first figure to check.

    Examples
    --------
    >>> import warnings
    >>> X, y = np.split(np.random.default_rng(0).standard_normal((40, 3)), [2], axis=1)
    >>> with warnings.catch_warnings(record=True, action="always", category=SurrogateWarning) as caught:
    ...     model = AutoPCE().fit(X, y[:, 0])
    >>> "explains little" in str(caught[0].message)
    True
    """

    @property
    def topic(self) -> str | None:
        """One of "design", "distribution", "extrapolation", "missing", "outliers" and "ties"; or None for any other."""
        return Message.of(self).topic

    @property
    def rows(self) -> tuple[int, ...]:
        """The rows of your table that the warning names, counting from 0."""
        return Message.of(self).rows


def warn(*parts: str | Phrase | Rows, topic: str | None = None, category: type[Warning] = SurrogateWarning) -> None:
    """Issue a warning, attributed to the first caller outside the package. Pass a `Message` or its parts."""
    message = parts[0] if isinstance(parts[0], Message) else Message(*parts, topic=topic)
    if message.topic in _IGNORED.get():
        return
    package = str(Path(__file__).parents[1])
    files = [frame.f_code.co_filename for frame, _ in walk_stack(inspect.currentframe())]
    inside = next((depth for depth, file in enumerate(files) if not file.startswith(package)), 0)
    warnings.warn(category(message), stacklevel=inside + 1)


def has_default_action(text: str) -> bool:
    """Whether no filter says what becomes of a `SurrogateWarning` with this text, as "always" or "error" would."""
    return all(
        action == "default"
        for action, pattern, category, *_ in warnings.filters
        if issubclass(SurrogateWarning, category) and (pattern is None or pattern.match(text))
    )


@contextmanager
def ignoring(*topics: str) -> Iterator[None]:
    """Suppress the warnings of these topics in the current thread."""
    token = _IGNORED.set((*_IGNORED.get(), *topics))
    try:
        yield
    finally:
        _IGNORED.reset(token)


def progress(verbose: int, prefix: str) -> Callable[[str], None]:
    """A function that writes a line to standard error, if `verbose`."""
    return lambda line: print(prefix + line, file=sys.stderr, flush=True) if verbose else None


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def check_integer(name: str, value: Any, low: int, high: float = np.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        bounds = f"of at least {low}" if high == np.inf else f"from {low} to {high}"
        raise ValueError(f"{name} must be an integer {bounds}, got {value!r}.")


def check_number(name: str, value: Any, low: float, high: float = np.inf, *, strict: bool = False) -> None:
    """Require a finite number in [low, high], or in (low, high] if `strict`."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not (np.isfinite(number) and low <= number <= high) or (strict and number == low):
        bounds = f"{'above' if strict else 'of at least'} {low:g}"
        bounds += f" and at most {high:g}" if high < np.inf else ""
        raise ValueError(f"{name} must be a finite number {bounds}, got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}.")


def check_fraction(name: str, value: Any) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise ValueError(f"{name} must be a number between 0 and 1, got {value!r}.")


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    check_installed(module.partition(".")[0], extra)
    return importlib.import_module(module)


def check_installed(package: str, extra: str) -> None:
    if find_spec(package) is None:
        raise ImportError(
            f"This needs {package}, which comes with the extra 'rotsparse[{extra}]'. "
            f'In the rotsparse folder, run: pip install ".[{extra}]"'
        )


def check_levels(levels: Any) -> Array:
    """Check the probability levels of quantiles, and return them as an array of zero or one dimension."""
    asked = np.array(levels, dtype=float)
    if asked.ndim > 1 or not asked.size or not ((asked > 0) & (asked < 1)).all():
        raise ValueError(f"levels must be a number or a list of numbers between 0 and 1, got {levels!r}.")
    return asked
