"""Principal components, the simplest encoding of curves as scores."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._inputs.estimation.estimate import is_constant
from .._inputs.estimation.smooth import standardised
from .._utils.affine import Affine
from .._utils.linalg import ridge_loo_error
from .._utils.types import Array
from .decoder import Decoder

# Later components are too rough to learn from a few hundred runs, and each enlarges the model file.
MOST_COMPONENTS = 40
ROUNDING = 1e-12  # singular values below this share of the first are rounding error
# Outputs without coordinates form a field only if there are this many in all, and this many for each component. Fewer
# are more accurate when fitted separately.
FEWEST_OUTPUTS, OUTPUTS_PER_COMPONENT = 24, 8
MOST_APART = 32  # the most unexplained outputs that are fitted separately; more are taken for noisy cells of the field
MOST_RUNS = 1000  # the most runs that are used to detect a field
# The threshold for signal, in median singular values (Gavish and Donoho, IEEE Trans. Inf. Theory 60, 2014).
ABOVE_NOISE = 2.858
BETTER_ALONE = 0.5  # an output leaves the field if its own regression has under this share of the components' error
LEAST_LOG_WEIGHT = 0.1  # in the logarithmic encoding, a point's weight is at least this share of the curves' mean


@dataclass(frozen=True, eq=False)
class Encoding:
    """The scores of some curves, and the decoder that maps scores back to curves."""

    name: str
    scores: Array  # (runs, k), scaled so that an error of one in a score is an RMS error of about one in the curve
    decoder: Decoder  # its `left_out` is the error that cross-validation of the scores does not show
    families: tuple[Array, ...]  # the indices of the shape's scores and of any warp's scores, the largest first


def principal_components(Y: Array, importance: Array, most: int = MOST_COMPONENTS) -> tuple[Array, Affine]:
    """The principal component scores of Y, and the affine map back to Y. `importance` weights the columns."""
    mean = Y[0] + np.mean(Y - Y[0], axis=0)
    importance = importance / np.sqrt(Y.shape[1])
    weighted = Y - mean
    weighted *= importance
    left, sizes = _left_vectors(weighted, most)
    k = int(np.clip(np.sum(sizes > ROUNDING * sizes[0]), 1, most))
    left = left[:, :k] * np.where(np.sum(left[:, :k] ** 3, axis=0) < 0, -1, 1)
    sizes = sizes[:k]
    axes = left.T @ weighted / np.where(importance > 0, importance, np.inf) / np.where(sizes, sizes, 1)[:, None]
    return left * sizes, Affine(axes, mean)


def low_rank_outputs(X: Array, Y: Array) -> list[Array]:
    """The outputs that form a field, because a few components span them up to noise: a list of one group, or none.

    An output is left out if it needs a component of its own. Unless there are many such, so are outputs that the
    components explain poorly, or less well than a ridge regression on the inputs does.
    """
    varying = np.flatnonzero(~is_constant(Y))
    if len(varying) < FEWEST_OUTPUTS or np.isnan(Y).any():
        return []
    y = Y[:: 1 + len(Y) // MOST_RUNS, varying]
    y = (y - y.mean(axis=0)) / np.ptp(Y, axis=0)[varying]
    y /= np.maximum(np.linalg.norm(y, axis=0), 1e-300)
    left, sizes = _left_vectors(y, len(y))
    rank = int(np.sum(sizes > max(ABOVE_NOISE * np.median(sizes), 1e-6 * sizes[0])))
    loadings = left[:, :rank].T @ y
    is_explained = np.sum(loadings**2, axis=0) > 0.5
    has_own_component = np.sum((loadings / sizes[:rank, None]) ** 2, axis=0) > 0.9
    if rank > len(varying) / OUTPUTS_PER_COMPONENT or is_explained.mean() < 0.75:
        return []
    z = standardised(X[:: 1 + len(Y) // MOST_RUNS])
    alone = ridge_loo_error(np.column_stack([np.ones(len(z)), z, z**2]), y)
    is_better_alone = alone < BETTER_ALONE * np.sqrt(np.mean((y - left[:, :rank] @ loadings) ** 2, axis=0))
    is_apart = has_own_component | is_better_alone | ~is_explained
    return [varying[~is_apart] if is_apart.sum() <= min(MOST_APART, len(varying) - 2) else varying[~has_own_component]]


def plain_encoding(Y: Array, importance: Array) -> Encoding:
    scores, shapes = principal_components(Y, importance)
    return Encoding("principal components", scores, Decoder.of(shapes), (np.arange(scores.shape[1]),))


def log_encoding(Y: Array) -> Encoding:
    """Principal components of the logarithm of positive curves."""
    size = Y.mean(axis=0)
    scores, shapes = principal_components(np.log(Y), np.maximum(size, LEAST_LOG_WEIGHT * size.mean()))
    decoder = Decoder.of(shapes, is_log=True)
    return Encoding("principal components of the logarithm", scores, decoder, (np.arange(scores.shape[1]),))


def _left_vectors(table: Array, most: int) -> tuple[Array, Array]:
    """The left singular vectors and the singular values. A wide table is first reduced to its triangular QR factor."""
    if min(table.shape) > 10 * most:
        return randomized_svd(table, most, n_oversamples=most, random_state=0)[:2]
    triangle = np.transpose(np.linalg.qr(table.T, mode="r")) if table.shape[1] > len(table) else table
    return np.linalg.svd(triangle, full_matrices=False)[:2]
