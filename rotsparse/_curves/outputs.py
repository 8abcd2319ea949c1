"""The `y` of a fit that holds curves, as one table with a column for each number and each point."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.frames import as_floats, columns_of, labels_of
from .._utils.messages import listed
from .._utils.records import frozen
from .._utils.types import Array, Record
from .._utils.versioning import PickledByKey
from .._utils.wording import Message, Rows
from .curve import Curve, check_real, read_coordinates
from .grids import are_smooth, common_grid, resampled

UNNAMED = "y"


@dataclass(frozen=True, eq=False)
class Span(PickledByKey, key="curve"):
    """The outputs that make up one curve."""

    name: str
    start: int
    at: Array
    error: float = 0.0  # the held-out RMS error of the whole curve, over its standard deviation

    def __post_init__(self) -> None:
        object.__setattr__(self, "at", frozen(self.at, float))

    @property
    def columns(self) -> Array:
        return self.start + np.arange(len(self.at))

    def _state(self) -> Record:
        return dict(vars(self))


@dataclass(frozen=True)
class Outputs:
    Y: Array  # with NaN where a run has no value
    names: tuple[str, ...]
    curves: tuple[Span, ...]
    given: dict[str, list[Curve | None]]  # the original runs of each curve that was given as `Curve` objects


def read_curves(y: Any, coordinates: Any) -> Outputs | None:
    """Read a `y` that holds curves, or return None for a plain table of numbers.

    `coordinates` is one grid for all the curves, or a dict of grids by name.
    """
    named = _by_name(y, coordinates)
    if named is None:
        return None
    given = {name: _as_curves(name, runs) for name, runs in named.items() if _holds_curves(runs)}
    is_curve = {name: name in given or np.ndim(runs) == 2 for name, runs in named.items()}
    grids = _grids(coordinates, [name for name in named if is_curve[name]])
    tables: list[Array] = []
    names: list[str] = []
    spans = []
    for name, runs in named.items():
        if is_curve[name]:
            read = _on_one_grid if name in given else _as_table
            table, at = read(name, given.get(name, runs), grids.get(name))
            spans.append(Span(name, len(names), at))
            names += point_names(name, at, labels_of(runs))
        else:
            check_real(runs, repr(name))
            table = as_floats(runs).reshape(-1, 1)
            names.append(name)
        tables.append(table)
    if len(set(map(len, tables))) > 1:
        counts = listed(f"{name!r} has {len(table)}" for name, table in zip(named, tables))
        raise ValueError(f"Each output needs a result for every run, but {counts}.")
    if len({*names, *(span.name for span in spans)}) < len(names) + len(spans):
        raise ValueError(f"An output has the name of a curve's point. Rename one of {listed(map(repr, named))}.")
    return Outputs(tables[0] if len(tables) == 1 else np.hstack(tables), tuple(names), tuple(spans), given)


def _by_name(y: Any, coordinates: Any) -> dict[str, Any] | None:
    if isinstance(y, Curve):
        raise ValueError("y must be a list with a Curve for each run, and is one Curve.")
    if isinstance(y, Mapping):
        return {str(name): runs for name, runs in y.items()}
    if isinstance(y, list | tuple) and (results := [run for run in y if isinstance(run, Mapping)]):
        return {str(name): [(run or {}).get(name) for run in y] for name in results[0]}
    labels = labels_of(y)
    if labels and hasattr(y, "iloc") and any(map(_holds_curves, y.select_dtypes(object).to_numpy().T)):
        return dict(zip(map(str, labels), columns_of(y)))
    if coordinates is None and not _holds_curves(y):
        return None
    name = next(iter(coordinates), None) if isinstance(coordinates, Mapping) else getattr(y, "name", None)
    return {name if isinstance(name, str) else UNNAMED: y}


def _holds_curves(runs: Any) -> bool:
    is_sequence = isinstance(runs, list | tuple) or (getattr(runs, "dtype", None) == np.dtype(object))
    return is_sequence and any(isinstance(run, Curve) for run in runs)


def _grids(coordinates: Any, curves: list[str]) -> dict[str, Array]:
    if coordinates is None:
        return {}
    given = coordinates if isinstance(coordinates, Mapping) else dict.fromkeys(curves, coordinates)
    if not curves or not set(given) <= set(curves):
        raise ValueError(
            "coordinates needs a y of shape (runs, points), a list of Curve, or a dict that holds such under the same "
            f"names. The curves in y are: {listed(map(repr, curves)) or 'none'}."
        )
    return {name: read_coordinates(at, "coordinates") for name, at in given.items()}


def _as_table(name: str, runs: Any, at: Array | None) -> tuple[Array, Array]:
    check_real(runs, repr(name))
    table = runs if type(runs) is np.ndarray and runs.dtype == float else as_floats(runs)
    if at is None or table.shape[1] != len(at):
        raise ValueError(
            f"{name!r} has {table.shape[1]:,} columns, so coordinates needs as many points; "
            f"it has {0 if at is None else len(at):,}."
        )
    return table, at


def _as_curves(name: str, runs: Any) -> list[Curve | None]:
    if strays := [row for row, run in enumerate(runs) if not (isinstance(run, Curve | None) or np.isscalar(run))]:
        raise ValueError(Message(f"{name!r} must always be a Curve, and is none ", Rows(strays), "."))
    return [run if isinstance(run, Curve) else None for run in runs]


def _on_one_grid(name: str, curves: Any, at: Array | None) -> tuple[Array, Array]:
    known = [curve for curve in curves if curve]
    at = common_grid(known, name) if at is None else at
    is_smooth = are_smooth([curve for curve in known if not np.array_equal(curve.at, at)])
    return np.array([resampled(curve, at, is_smooth) for curve in curves]), at


def point_names(name: str, at: Array, labels: list[Any] | None = None) -> list[str]:
    """The names of a curve's points: a data frame's labels, or else names such as v_0.25.

    A mesh, or a grid with repeated coordinates, has its points numbered instead.
    """
    own = [label for label in labels or () if isinstance(label, str)]
    if len(set(own)) == len(at):
        return own
    if at.ndim > 1 or len(np.unique(at)) < len(at):
        return [f"{name}_{i}" for i in range(len(at))]
    short = [f"{place:.6g}" for place in at.tolist()]
    counts = Counter(short)
    return [f"{name}_{text if counts[text] == 1 else repr(place)}" for text, place in zip(short, at.tolist())]
