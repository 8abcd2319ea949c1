"""Principal components: the plainest way from curves to scores."""

from dataclasses import dataclass

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._inputs.estimate import is_constant
from .._inputs.smooth import standardised
from .._utils.affine import Affine
from .._utils.linalg import ridge_loo_error
from .._utils.types import Array
from .decoder import Decoder

MOST_COMPONENTS = 40  # later ones are too rough for a few hundred runs, and each is a row of the model's file
ROUNDING = 1e-12  # of the first singular value
FEWEST_OUTPUTS, OUTPUTS_PER_COMPONENT = 24, 8  # with fewer, outputs without coordinates are more accurate on their own
MOST_APART = 32  # outputs that the components do not explain; more are the noisy cells of the same field
MOST_RUNS = 1000  # that are looked at for that
ABOVE_NOISE = 2.858  # times the median singular value (Gavish and Donoho, IEEE Trans. Inf. Theory 60, 2014)
CLEARLY = 0.5  # of an error: among thousands of noisy cells, none does so much better by chance
FAINT = 0.1  # of a curve's typical size: in logarithms, smaller values count as if they were this large


@dataclass(frozen=True, eq=False)
class Encoding:
    name: str
    scores: Array  # (runs, k). An error of one in any of them is an RMS error of about one in the curve.
    decoder: Decoder  # its `left_out` is any error that holding out runs of the scores would not show
    families: tuple[Array, ...]  # the scores of the shape, and of any warp; the largest first


def principal_components(Y: Array, importance: Array, most: int = MOST_COMPONENTS) -> tuple[Array, Affine]:
    """The scores, and the map back from them. `importance` weighs the columns."""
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
    """Outputs that make a field, since few components span them up to noise; or none. Any stranger is left apart.

    So is an output that the components miss by more than a plain regression of its own does on held-out runs.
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
    is_stranger = np.sum((loadings / sizes[:rank, None]) ** 2, axis=0) > 0.9  # it has a component to itself
    if rank > len(varying) / OUTPUTS_PER_COMPONENT or is_explained.mean() < 0.75:
        return []
    z = standardised(X[:: 1 + len(Y) // MOST_RUNS])
    alone = ridge_loo_error(np.column_stack([np.ones(len(z)), z, z**2]), y)
    is_lost = alone < CLEARLY * np.sqrt(np.mean((y - left[:, :rank] @ loadings) ** 2, axis=0))
    is_apart = is_stranger | is_lost | ~is_explained
    return [varying[~is_apart] if is_apart.sum() <= min(MOST_APART, len(varying) - 2) else varying[~is_stranger]]


def plain_encoding(Y: Array, importance: Array) -> Encoding:
    scores, shapes = principal_components(Y, importance)
    return Encoding("principal components", scores, Decoder.of(shapes), (np.arange(scores.shape[1]),))


def log_encoding(Y: Array) -> Encoding:
    """For positive curves."""
    size = Y.mean(axis=0)
    scores, shapes = principal_components(np.log(Y), np.maximum(size, FAINT * size.mean()))
    decoder = Decoder.of(shapes, is_log=True)
    return Encoding("principal components of the logarithm", scores, decoder, (np.arange(scores.shape[1]),))


def _left_vectors(table: Array, most: int) -> tuple[Array, Array]:
    """With their singular values. Of a wide table, only the small triangle is decomposed."""
    if min(table.shape) > 10 * most:
        return randomized_svd(table, most, n_oversamples=most, random_state=0)[:2]
    triangle = np.transpose(np.linalg.qr(table.T, mode="r")) if table.shape[1] > len(table) else table
    return np.linalg.svd(triangle, full_matrices=False)[:2]
