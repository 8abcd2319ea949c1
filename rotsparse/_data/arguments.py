"""Checking what is passed to `fit`."""

from collections.abc import Sequence
from math import prod
from typing import Any

import numpy as np
from sklearn.utils import check_array

from .._inputs.frames import as_floats, labels_of, unmasked
from .._utils.messages import listed, warn
from .._utils.types import Array

MAX_INPUTS = 2000  # a rotation matrix has inputs × inputs entries
MAX_CELLS = 250_000_000  # 2 GB, of which a fit holds about ten copies
MAX_FIDELITIES = 10  # each level of fidelity needs a fit of its own


def check_size(X: Any, y: Any) -> None:
    """Refuse data that are too large, judging by their shapes before anything is copied."""
    cells = sum(prod(getattr(table, "shape", None) or ()) for table in (X, y))
    if cells > MAX_CELLS:
        raise ValueError(
            f"X and y hold {cells:,} numbers, past the limit of {MAX_CELLS:,}. Fit on a random share of the runs, "
            "or on some of the outputs at a time."
        )


def check_width(X: Array) -> None:
    if X.shape[1] > MAX_INPUTS:
        raise ValueError(
            f"There are {X.shape[1]:,} inputs, past the limit of {MAX_INPUTS:,}. Check that runs are rows and "
            "inputs are columns, or reduce a field of inputs to its leading modes."
        )


def check_finite(name: str, table: Array) -> None:
    """Refuse NaN and infinity, and name their rows so that the user can find the runs that failed."""
    bad = ~np.isfinite(table).reshape(len(table), -1).all(axis=1)
    if bad.any():
        raise ValueError(
            f"{name} contains NaN or infinity in {bad.sum()} of {len(table)} rows (counting from 0): "
            f"{listed(np.flatnonzero(bad))}. Drop or repeat these runs."
        )


def check_weights(sample_weight: Any, n: int) -> Array:
    if sample_weight is None or np.isscalar(sample_weight):
        sample_weight = np.full(n, 1.0 if sample_weight is None else sample_weight)
    weight = check_array(unmasked(sample_weight), dtype=np.float64, ensure_2d=False, input_name="sample_weight")
    if weight.shape != (n,):
        raise ValueError(f"sample_weight must have shape ({n},), one for each run, got {weight.shape}.")
    if weight.min() < 0:
        raise ValueError(f"sample_weight is negative in row {listed(np.flatnonzero(weight < 0))}.")
    if not weight.any():
        raise ValueError("sample_weight is zero for every run: at least three weights must be non-zero.")
    return weight / weight.max()


def check_gradients(gradients: Any, X: Array, y: Array, names: Sequence[str] | None) -> Array | None:
    """The gradients with shape (runs, outputs, d), or None. A gradient that is partly NaN becomes all NaN."""
    if gradients is None:
        return None
    G = as_floats(gradients)
    expected = (*y.shape, X.shape[1])
    if names is not None and (labels := labels_of(gradients)) and set(labels) == set(names):
        G = G[:, [labels.index(name) for name in names]]
    if G.shape != expected and not (y.size == len(y) and G.shape in (X.shape, (len(X), 1, X.shape[1]))):
        raise ValueError(f"gradients must have shape {expected} to match X and y, got {G.shape}.")
    G = G.reshape(len(X), -1, X.shape[1])
    if np.isinf(G).any():
        rows = listed(np.flatnonzero(np.isinf(G).any(axis=(1, 2))))
        raise ValueError(f"gradients contains infinity in row {rows}. Mark a missing gradient with NaN.")
    missing: Any = np.isnan(G).any(axis=2)
    partial = (missing & ~np.isnan(G).all(axis=2)).any(axis=1)
    if partial.any():
        warn(
            f"The gradients in row {listed(np.flatnonzero(partial))} are partly NaN. Only whole gradients "
            "can be rotated, so these are left out; the runs' values are used."
        )
    G[missing] = np.nan
    return None if missing.all() else G


def check_groups(groups: Any, n: int) -> Array | None:
    """Convert group labels of any type to integers."""
    if groups is None:
        return None
    labels = np.asarray(groups)
    if labels.shape != (n,):
        raise ValueError(f"groups must have shape ({n},), a label for each run, got {labels.shape}.")
    return np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)[1]


def check_fidelity(fidelity: Any, n: int) -> Array | None:
    if fidelity is None:
        return None
    try:
        levels = np.asarray(unmasked(fidelity), float)
    except (TypeError, ValueError):
        raise ValueError("fidelity must be numbers, higher for finer runs, such as 0 and 1.") from None
    if levels.shape != (n,):
        raise ValueError(f"fidelity must have shape ({n},), a number for each run, got {levels.shape}.")
    check_finite("fidelity", levels)
    count = len(np.unique(levels))
    if count > MAX_FIDELITIES:
        raise ValueError(
            f"fidelity has {count} different values, past the limit of {MAX_FIDELITIES}. Round it to a few levels, "
            "or make it an input."
        )
    return levels


def output_names(y: Any, n: int) -> tuple[str, ...]:
    """The names of the n outputs: those of a data frame or series, or else y, or y0, y1 and so on."""
    names: list[Any] = labels_of(y) or [getattr(y, "name", None)]
    if len(set(names)) == n and all(isinstance(name, str) and name for name in names):
        return tuple(names)
    return default_names(n)


def default_names(n: int) -> tuple[str, ...]:
    return numbered_names(n, is_vector=n == 1)


def numbered_names(n: int, is_vector: bool) -> tuple[str, ...]:
    """Names for n outputs that have none: y for a one-dimensional result, and otherwise y0, y1 and so on."""
    return ("y",) if is_vector else tuple(f"y{j}" for j in range(n))
