"""Many columns that few principal components span, as the values of a smooth field do, are fitted through those."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._utils.affine import Affine
from ..._utils.linalg import ridge_loo_error
from ..._utils.types import Array
from ..marginal import Marginal
from .estimate import is_constant

FEWEST_COLUMNS = 32  # fewer are fitted as well one by one
FEWEST_RUNS = 20  # so that a fifth of them can be held out
COLUMNS_PER_TERM = 4  # a smaller saving is not worth the loss of a polynomial in the user's own columns
RUNS_PER_TERM = 3  # the fewest runs for each component, since as many components as runs reproduce any table
NEIGHBOURS = 0.8  # adjacent columns belong to one field if their correlation exceeds this
LOST = 1e-6  # the share of the held-out runs' variance that may be lost, about as much as rounding to four digits loses
DETAIL = 0.9  # the outputs depend on the remainder if it brings the held-out error below this share


@dataclass(frozen=True, eq=False)
class Compression:
    """`linear(x) + log(x[logged]) @ of_logs`: the other columns as they are, and then the components."""

    linear: Affine
    logged: Array
    of_logs: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "logged", np.asarray(self.logged, np.intp))
        shape = len(self.logged), len(self.linear.offset)
        object.__setattr__(self, "of_logs", np.asarray(self.of_logs, float).reshape(shape))

    def __call__(self, X: Array) -> Array:
        if (is_negative := (X[:, self.logged] <= 0).any(axis=0)).any():
            raise ValueError(
                f"The model takes the logarithm of column {self.logged[is_negative][0]} (counting from 0), which must "
                "stay above 0."
            )
        return self.of(X, X[:, self.logged])

    def of(self, x: Any, logged: Any) -> Any:
        """The map without the check of its domain, for an export. `logged` holds the columns that it takes in logs."""
        return self.linear(x) + np.log(logged) @ self.of_logs if len(self.logged) else self.linear(x)


@dataclass(frozen=True, eq=False)
class SmoothColumns:
    compression: Compression
    marginals: dict[int, Marginal]  # of one family, so that a Gaussian copula keeps its samples as smooth as the runs


def smooth_columns(X: Array, Y: Array) -> SmoothColumns | None:
    """The compression of the longest smooth block of columns, or None.

    Its components must reproduce held-out runs, and what they leave out must not predict the outputs Y.
    """
    if len(X) < FEWEST_RUNS:
        return None
    columns = _longest_block(X)
    if len(columns) < FEWEST_COLUMNS:
        return None
    block = X[:, columns]
    tables = [block, np.log(block)] if block.min() > 0 else [block]
    counts = list(map(_n_components, tables))
    is_log = bool(np.argmin(counts))
    values = tables[is_log]
    k = counts[is_log]
    if k > min(len(columns) // COLUMNS_PER_TERM, len(X) // RUNS_PER_TERM):
        return None
    mean = values.mean(axis=0)
    std = values.std(axis=0, ddof=1)
    left, sizes, axes = np.linalg.svd((values - mean) / std, full_matrices=False)
    others = np.delete(np.arange(X.shape[1]), columns)
    if _detail_matters(np.hstack([X[:, others], left[:, :k]]), left[:, k:] * sizes[k:], Y):
        return None
    projection = axes[:k].T / std[:, None] / sizes[:k] * np.sqrt(len(X) - 1)
    projection *= np.where(np.sum(left[:, :k] ** 3, axis=0) < 0, -1, 1)  # a sign that the runs decide
    weights = np.hstack([np.zeros((len(columns), len(others))), projection])
    matrix = np.zeros((X.shape[1], weights.shape[1]))
    matrix[others, np.arange(len(others))] = 1
    if is_log:
        compression = Compression(Affine(matrix, -mean @ weights), columns, weights)
        marginals = [Marginal("lognorm", (s, 0, np.exp(m))) for m, s in zip(mean, std)]
    else:
        matrix[columns] = weights
        compression = Compression(Affine(matrix, -mean @ weights), columns[:0], weights[:0])
        marginals = [Marginal("norm", pair) for pair in zip(mean, std)]
    return SmoothColumns(compression, dict(zip(columns.tolist(), marginals)))


def standardised(X: Array) -> Array:
    return (X - X.mean(axis=0)) / np.where(is_constant(X), np.inf, X.std(axis=0))


def _longest_block(X: Array) -> Array:
    """The indices of the longest run of columns in which each is correlated with the next."""
    z = standardised(X)
    breaks = np.flatnonzero(np.abs(np.mean(z[:, 1:] * z[:, :-1], axis=0)) <= NEIGHBOURS)
    return max(np.split(np.arange(X.shape[1]), breaks + 1), key=len)


def _n_components(values: Array) -> int:
    """How many components of the other runs it takes to reproduce every fifth run."""
    z = standardised(values)
    is_tested = np.arange(len(z)) % 5 == 0
    axes = np.linalg.svd(z[~is_tested], full_matrices=False)[2]
    held = np.cumsum(np.sum((z[is_tested] @ axes.T) ** 2, axis=0)) / np.sum(z[is_tested] ** 2)
    return 1 + int(np.searchsorted(held, 1 - LOST))


def _detail_matters(kept: Array, remainder: Array, Y: Array) -> bool:
    """Whether the remainder lowers some output's leave-one-out error, in ridge regression on what is kept."""
    z = standardised(kept)
    y = standardised(Y)
    base = np.hstack([np.ones((len(z), 1)), z])
    detail = remainder / (np.linalg.norm(remainder) / np.sqrt(len(z)) + 1e-300)
    return bool((ridge_loo_error(np.hstack([base, detail]), y) < DETAIL * ridge_loo_error(base, y) - 1e-6).any())
