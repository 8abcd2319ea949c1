"""The maps that a pipeline puts around a model. Only affine ones can be stored and exported."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.affine import Affine, Map
from .._utils.messages import require
from .._utils.types import Array


@dataclass(frozen=True, eq=False)
class Step:
    """A method of a fitted transformer, on plain arrays."""

    transformer: Any
    method: str = "transform"

    def __call__(self, X: Array) -> Array:
        names = getattr(self.transformer, "feature_names_in_", None) if self.method == "transform" else None
        table = X if names is None else require("pandas", "cli").DataFrame(X, columns=names)
        return np.asarray(getattr(self.transformer, self.method)(table), float).reshape(len(X), -1)

    def __repr__(self) -> str:
        return f"the step {type(self.transformer).__name__}"


@dataclass(frozen=True, eq=False)
class Chain:
    """Several maps, applied in order."""

    maps: tuple[Map, ...]

    def __call__(self, X: Array) -> Array:
        for each in self.maps:
            X = each(X)
        return X

    def __repr__(self) -> str:
        return next(repr(each) for each in self.maps if not isinstance(each, Affine))


def chained(first: Map, second: Map) -> Map:
    return first.then(second) if isinstance(first, Affine) and isinstance(second, Affine) else Chain((first, second))


def simplified(step: Map, width: int) -> Map:
    """The step as an `Affine` if it behaves as one at test points of many scales, and otherwise the step itself."""
    try:
        with warnings.catch_warnings(action="ignore"):
            offset = step(np.zeros((1, width)))[0]
            slopes = np.abs(step(np.eye(width)) - offset).max(axis=1)
            # Differences that change the result by about its own size lose no digits, whatever the units.
            sizes = (1 + np.abs(offset).max()) / np.where(slopes > 0, slopes, 1)
            affine = Affine((step(np.diag(sizes)) - offset) / sizes[:, None], offset)
            points = np.random.default_rng(0).standard_normal((8, width)) * sizes * np.geomspace(1e-2, 1e2, 8)[:, None]
            values = step(points)
    except (TypeError, ValueError):  # as from a logarithm, or from an encoder of text
        return step
    return affine if (np.abs(affine(points) - values) <= 1e-10 * np.abs(values).max(axis=1)[:, None]).all() else step


def inverse(step: Any, before: Map) -> Map | None:
    """The inverse of the transformer `step`, whose forward map is `before`; or None if it has none."""
    if isinstance(before, Affine):
        matrix = np.linalg.inv(before.matrix)
        return Affine(matrix, -before.offset @ matrix)
    if not hasattr(step, "inverse_transform") or getattr(step, "inverse_func", True) is None:
        return None
    return Step(step, "inverse_transform")
