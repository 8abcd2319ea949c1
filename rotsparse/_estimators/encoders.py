"""A pipeline's first step, where it encodes levels. Any encoding of a column is affine in its levels' indicators."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.sparse import issparse
from scipy.spatial.distance import cdist
from sklearn.pipeline import Pipeline

from .._inputs.discrete import Categorical
from .._inputs.estimation.estimate import estimate_inputs
from .._inputs.indicators import Indicators
from .._model.coverage import Coverage
from .._model.maps import with_inputs_mapped
from .._model.quantity import Quantity
from .._utils.affine import Affine, Map
from .._utils.messages import require
from .._utils.types import Array
from .._utils.wording import DESIGN, DISTRIBUTION, Message
from .affine import Step, inverse, simplified

Block = tuple[Any, Array, slice]  # a transformer, its input columns, and its output columns


@dataclass(frozen=True, eq=False)
class Encoder:
    """The encoding step as a map from the pipeline's inputs, with indicators for levels, to the step's result."""

    of_levels: Affine
    of_numbers: list[tuple[list[Map], Array, slice]]  # the maps in turn, their variables, and their columns

    def __call__(self, X: Array) -> Array:
        result = self.of_levels(X)
        for maps, variables, own in self.of_numbers:
            values = X[:, variables]
            for each in maps:
                values = each(values)
            result[:, own] = values
        return result

    def __repr__(self) -> str:
        return next(repr(each) for maps, _, _ in self.of_numbers for each in maps if not isinstance(each, Affine))


def encodes(step: Any) -> bool:
    return any(_categories(transformer) for transformer, _, _ in _blocks(step))


def with_encoder(source: Quantity, step: Any) -> Quantity:
    """The model `source` as a function of the inputs of the encoding `step` in front of it.

    The distribution of those inputs is estimated from the runs, after undoing the step. A column that the step drops is
    taken as zero.
    """
    if not source.has_runs or source.inputs.categorical:
        raise ValueError(
            "The levels that the pipeline encodes cannot be traced. Fit the regressor on the original inputs: it takes "
            "levels as they are."
        )
    runs = np.zeros((len(source.runs), step.n_features_in_))
    levels: dict[int, Categorical] = {}
    offset = np.zeros(source.runs.shape[1])
    changes = {}  # for each categorical column, how each level changes the step's result from the first level
    numbers = []
    for transformer, columns, own in _blocks(step):
        if not (categories := _categories(transformer)):
            maps, runs[:, columns] = _undone(transformer, len(columns), source.runs[:, own])
            numbers.append((maps, columns, own))
        for k, (i, names) in enumerate(zip(columns.tolist(), categories)):
            codes = np.zeros((len(names), len(offset)))
            codes[:, own] = _encoded_levels(transformer, categories, k)
            offset[own] = codes[0, own]
            changes[i] = codes - codes[0]
            differs = changes[i].any(axis=0)
            runs[:, i] = cdist(source.runs * differs, codes * differs).argmin(axis=1)
            counts = np.bincount(runs[:, i].astype(int), minlength=len(names))
            levels[i] = Categorical(names.tolist(), np.maximum(counts, 1) / np.maximum(counts, 1).sum())
    inputs = estimate_inputs(np.unique(runs, axis=0), runs, None, levels)
    indicators = Indicators(inputs)
    matrix = np.array(
        [changes[i][k] if i in changes else 0 * offset for i, k in zip(indicators.source, indicators.level)]
    )
    blocks = [(maps, np.searchsorted(indicators.source, columns), own) for maps, columns, own in numbers]
    before = simplified(Encoder(Affine(matrix, offset), blocks), len(matrix))
    # Drop the fit's warnings about the design and the distribution: they concern the encoded columns, which are
    # dependent and have few values.
    cautions = tuple(each for each in source.cautions if Message.of(each).topic not in (DESIGN, DISTRIBUTION))
    return with_inputs_mapped(replace(source, cautions=cautions), before, inputs, Coverage.of(runs))


def _blocks(step: Any) -> list[Block]:
    every = np.arange(getattr(step, "n_features_in_", 0))
    if not hasattr(step, "transformers_"):
        return [(step, every, slice(None))]
    places = {name: i for i, name in enumerate(getattr(step, "feature_names_in_", ()))}
    blocks = []
    for name, transformer, columns in step.transformers_:
        own = step.output_indices_[name]
        if own.stop > own.start:
            chosen = every[columns] if isinstance(columns, slice) else [places.get(c, c) for c in np.ravel(columns)]
            blocks.append((transformer, every[np.array(chosen)], own))
    return blocks


def _steps(transformer: Any) -> list[Any]:
    steps = [step for _, step in transformer.steps] if isinstance(transformer, Pipeline) else [transformer]
    return [step for step in steps if step not in (None, "passthrough")]


def _categories(transformer: Any) -> list[Array]:
    return next((step.categories_ for step in _steps(transformer) if hasattr(step, "categories_")), [])


def _encoded_levels(transformer: Any, categories: list[Array], k: int) -> Array:
    """The transformer's result for each level of column k, with the other columns at their first level."""
    table: Any = np.array([[names[0] for names in categories]] * len(categories[k]), object)
    table[:, k] = categories[k]
    if hasattr(transformer, "feature_names_in_"):
        table = require("pandas", "cli").DataFrame(table, columns=transformer.feature_names_in_).infer_objects()
    result = transformer.transform(table)
    return np.asarray(result.toarray() if issparse(result) else result, float)


def _undone(transformer: Any, width: int, runs: Array) -> tuple[list[Map], Array]:
    """The maps that make up a transformer of numeric columns, and the runs with those maps undone."""
    maps: list[Map] = []
    for step in reversed(_steps(transformer)):
        maps.insert(0, simplified(Step(step), width))
        if runs.shape[1] != width or not (back := inverse(step, maps[0])):
            raise ValueError(
                f"The step {type(step).__name__} cannot be undone, so the distribution of the pipeline's inputs is "
                "unknown. Fit the regressor on the original inputs; or pass pipeline[-1] to work with the changed ones."
            )
        runs = back(runs)
    return maps, runs
