"""How far the directions of a polynomial may be off, from those of its folds."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from .._pce.expansion import Expansion
from .._utils.types import Array


def direction_interval(expansion: Expansion, folds: Sequence[Expansion], n_folds: int, confidence: float) -> Array:
    """The jackknife's interval for each entry of the rotation, of shape (2, d, directions).

    The directions are ranked by their share of G, and each is compared with the eigenvector of that rank in each fold.
    """
    rotation = expansion.rotation
    shares = np.einsum("ij,ij->j", rotation, expansion.gradient_matrix() @ rotation)
    ranks = np.argsort(np.argsort(-shares, kind="stable"))
    each = np.array([np.linalg.eigh(fold.gradient_matrix())[1][:, ::-1][:, ranks] for fold in folds])
    each *= np.where(np.sum(each * rotation, axis=1, keepdims=True) < 0, -1, 1)
    error = np.sqrt((n_folds - 1) * np.mean((each - rotation) ** 2, axis=0))
    reach = stats.t.ppf((1 + confidence) / 2, n_folds - 1) * error
    return np.clip([rotation - reach, rotation + reach], -1, 1)
