"""A population that closes in on a Pareto front: differential evolution, with survival by rank and by spacing."""

from collections.abc import Callable

import moocore
import numpy as np
from scipy.spatial.distance import cdist

from .._utils.types import Array
from .region import Region

Terms = Callable[[Array], Array]  # gives the losses of points in the cube, and then their margins


def evolved(
    terms: Terms, m: int, region: Region, start: Array, size: int, generations: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The last population, the best first, and its terms. The first m terms are losses."""
    start = start[region.polytope.holds(region.points(start))]
    cube, values = _survivors(start, terms(start), m, size)
    for _ in range(generations):
        children = offspring(cube, region, rng)
        cube, values = _survivors(np.vstack([cube, children]), np.vstack([values, terms(children)]), m, size)
    return cube, values


def spaced(losses: Array, n: int) -> Array:
    """The indices of n well-spread points: the best in each loss, and then always the farthest from those chosen."""
    places = (losses - losses.min(axis=0)) / np.maximum(np.ptp(losses, axis=0), 1e-300)
    distances = cdist(places, places)
    chosen = list(dict.fromkeys(np.argmin(places + 1e-6 * places.sum(axis=1, keepdims=True), axis=0).tolist()))
    gaps = distances[chosen].min(axis=0)
    while len(chosen) < n and gaps.max() > 0:
        chosen.append(int(gaps.argmax()))
        np.minimum(gaps, distances[chosen[-1]], out=gaps)
    return np.array(chosen[:n])


def undominated(losses: Array) -> Array:
    """A mask of the points that no other dominates. Of equal points it marks one."""
    return moocore.is_nondominated(losses) if len(losses) else np.zeros(0, bool)


def _survivors(cube: Array, values: Array, m: int, size: int) -> tuple[Array, Array]:
    """The best `size` points: the feasible ones by their Pareto rank, and then the others by their violation."""
    shortfall = -values[:, m:].min(axis=1, initial=0)
    kept: list[int] = []
    waiting = np.flatnonzero(shortfall == 0)
    while len(waiting) and len(kept) < size:
        is_front = undominated(values[waiting, :m])
        front = waiting[is_front]
        waiting = waiting[~is_front]
        kept += list(front if len(kept) + len(front) <= size else front[spaced(values[front, :m], size - len(kept))])
    others = np.argsort(shortfall)[np.sum(shortfall == 0) :][: size - len(kept)]
    return cube[[*kept, *others]], values[[*kept, *others]]


def offspring(cube: Array, region: Region, rng: np.random.Generator) -> Array:
    """One child of each point. Some of its inputs move by the difference of two other points, or at random."""
    n, d = cube.shape
    steps = rng.uniform(0.1, 1, (n, 1)) * (rng.permutation(cube) - rng.permutation(cube))
    kicks = np.exp(rng.uniform(np.log(1e-3), 0, (n, d))) * rng.standard_normal((n, d))
    is_moved = rng.random((n, d)) < rng.choice([1.5 / d, 0.5, 1.0], (n, 1))
    mates = np.where(rng.random((n, d)) < rng.choice([0, 0, 0.5], (n, 1)), rng.permutation(cube), cube)
    children = mates + is_moved * steps + (rng.random((n, d)) < 1 / d) * kicks
    return region.repaired(np.clip(children, 0, 1), cube)
