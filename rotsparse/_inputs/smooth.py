"""Many columns that few components span are the values of a smooth field, whether or not one was declared."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.types import Array
from .discrete import Discrete
from .distribution import Inputs
from .estimate import is_constant
from .field import RandomField
from .karhunen_loeve import LANDMARKS
from .scores import NormalScores, likeliest_marginal

FEWEST_COLUMNS = 32
FEWEST_RUNS = 20
COLUMNS_PER_TERM = 4
RUNS_PER_TERM = 3
SPANNED, KEPT = 1 - 1e-4, 1 - 1e-7  # of the variance: what those few must hold, and what the field then keeps
NEIGHBOURS = 0.8  # the correlation with some other column that each of a field's has


def as_smooth_field(X: Array, declared: Inputs | None, names: Sequence[str] | None) -> Inputs | None:
    """The inputs with that field in the place of its columns; or None, if there is none."""
    n, d = X.shape
    if declared and (declared.correlation is None or declared.fields):
        return None
    if d < FEWEST_COLUMNS or n < FEWEST_RUNS or not np.isfinite(X).all() or is_constant(X).any():
        return None
    columns = _correlated_block(X) if declared is None else _singular_block(declared)
    if len(columns) < FEWEST_COLUMNS or np.ptp(columns) >= len(columns):
        return None
    field = _learned(X[:, columns]) if declared is None else _of_correlation(declared, columns)
    if field is None:
        return None
    others = np.delete(np.arange(d), columns)
    labels = [f"x{i}" for i in range(d)] if names is None else names
    labels = declared.labels if declared else labels
    rest = declared or (Inputs.from_samples(X[:, others]) if len(others) else None)
    own = others if declared else np.arange(len(others))
    pairs: list[tuple[str, Any]] = [(labels[i], rest.marginals[j]) for i, j in zip(others.tolist(), own) if rest]
    pairs.insert(columns[0], (f"{labels[columns[0]]} to {labels[columns[-1]]}", field))
    correlation = np.eye(len(pairs))
    places = np.delete(np.arange(len(pairs)), columns[0])
    if rest and rest.correlation is not None:
        correlation[np.ix_(places, places)] = rest.correlation[np.ix_(own, own)]
    inputs = Inputs(dict(pairs), correlation)
    inputs.estimated = declared is None or declared.estimated
    return inputs


def _correlated_block(X: Array) -> Array:
    """The columns that go with the one before or after them."""
    z = (X - X.mean(axis=0)) / X.std(axis=0)
    is_linked = np.abs(np.mean(z[:, 1:] * z[:, :-1], axis=0)) > NEIGHBOURS
    return np.flatnonzero(np.append(is_linked, False) | np.append(False, is_linked))


def _singular_block(inputs: Inputs) -> Array:
    """The columns that are correlated with the most connected one, and share its marginal."""
    is_linked = np.asarray(inputs.correlation) != 0
    lead = inputs.marginals[is_linked.sum(axis=1).argmax()]
    block = np.array([marginal == lead for marginal in inputs.marginals]) & (is_linked.sum(axis=1) > 1)
    return np.arange(0) if is_linked[np.ix_(block, ~block)].any() else np.flatnonzero(block)


def _learned(values: Array) -> RandomField | None:
    scores = NormalScores(likeliest_marginal(values))(values)
    sizes = np.linalg.svd((scores - scores.mean(axis=0)) / scores.std(axis=0), compute_uv=False) ** 2
    most = min(values.shape[1] // COLUMNS_PER_TERM, len(values) // RUNS_PER_TERM)
    if sizes[:most].sum() < SPANNED * sizes.sum() or scores.std(axis=0).max() > 30 * scores.std(axis=0).min():
        return None
    return RandomField.from_samples(values, variance=min(KEPT, sizes[:most].sum() / sizes.sum()))


def _of_correlation(inputs: Inputs, columns: Array) -> RandomField | None:
    correlation = np.asarray(inputs.correlation)[np.ix_(columns, columns)]
    sizes = np.linalg.eigvalsh(correlation)[::-1]
    is_continuous = not isinstance(inputs.marginals[columns[0]], Discrete)
    if (
        sizes[: len(sizes) // COLUMNS_PER_TERM].sum() < SPANNED * len(sizes)
        or len(sizes) > LANDMARKS
        or not is_continuous
    ):
        return None
    marginal = inputs.marginals[columns[0]]
    return RandomField(np.arange(len(sizes)), 1, kernel=lambda _: correlation, marginal=marginal, variance=KEPT)
