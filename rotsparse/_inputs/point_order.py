"""Matching a data frame's columns to the points of a field, by their names."""

import re
from typing import Any

import narwhals as nw
import numpy as np

from .._utils.types import Array
from .distribution import JointDistribution
from .frames import labels_of


def in_point_order(X: Any, inputs: JointDistribution) -> Any:
    """X with each field's columns in the order of its points; X itself if they are, or if the names do not tell."""
    labels = labels_of(X) or []
    if len(set(labels)) != inputs.width or not all(isinstance(label, str) for label in labels):
        return X
    ordered = list(labels)
    for each in inputs.declared:
        if each.field:
            own = labels[each.columns]
            ordered[each.columns] = [own[i] for i in _order(own, each.field.points)]
    return X if ordered == list(labels) else nw.from_native(X, eager_only=True).select(ordered).to_native()


def _order(names: list[str], points: Array) -> Array:
    """The order of the columns, from names that end in a point's coordinate or in its number, from 0 or 1."""
    ends = [re.search(r"(-?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?)[\])]?$", name) for name in names]
    numbers = np.array([float(end[1]) if end else np.nan for end in ends])
    rising = np.argsort(numbers)
    if points.ndim == 1 and np.allclose(numbers[rising], np.sort(points), rtol=0, atol=1e-3 * np.ptp(points)):
        return rising[np.argsort(np.argsort(points))]
    counts = np.abs(numbers)  # a hyphen before a count is no minus sign
    is_counted = any(np.array_equal(np.sort(counts), first + np.arange(len(names))) for first in (0, 1))
    return np.argsort(counts) if is_counted else np.arange(len(names))
