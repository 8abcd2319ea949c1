"""The Karhunen-Loève expansion of a correlation on some points, each of which stands for a cell.

With W the cells' shares, the modes are √λ φ for the eigenpairs of C W. On a large mesh they are found on some landmark
points, and extended to the others (Nyström's method; Williams and Seeger, NIPS 13, 2001).
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import eigh
from scipy.spatial.distance import cdist

from .._utils.linalg import batches
from .._utils.messages import listed
from .._utils.types import Array

KERNELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda r: np.exp(-r),
    "matern": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "gaussian": lambda r: np.exp(-np.minimum(r * r, 100)),
}
LANDMARKS = 2500  # the most points whose eigenproblem is solved, which takes a few seconds
MOST_TERMS = 2000  # as many as the inputs that a fit takes
MOST_ENTRIES = 60_000_000  # the most entries of the modes: half a gigabyte
JUDGED = 16_000  # the most points on which the extended modes are made orthogonal and their variance is measured
TABULATED = 8193  # the distances at which a user's own kernel is tabulated, for a large mesh
ROUNDING = 1e-12  # an eigenvalue below this share of the first is rounding error


@dataclass(frozen=True, eq=False)
class Extension:
    """Modes at any points, from their correlations with the landmarks. Distances are in correlation lengths."""

    landmarks: Array
    coef: Array  # (terms, landmarks)
    kernel: str | Array  # a name; or rows of distances and of correlations

    def __call__(self, points: Array) -> Array:
        modes = np.empty((len(self.coef), len(points)))
        for rows in batches(len(points), 1000):
            distances = cdist(self.landmarks, points[rows])
            named = isinstance(self.kernel, str)
            modes[:, rows] = self.coef @ (
                KERNELS[str(self.kernel)](distances) if named else np.interp(distances, *self.kernel)
            )
        return modes


def expansion(points: Array, shares: Array, kernel: Any, variance: float) -> Array | Extension:
    """The fewest modes that keep this share of the variance: (terms, points), or an `Extension` on a large mesh."""
    if not (callable(kernel) or (isinstance(kernel, str) and kernel in KERNELS)):
        raise ValueError(f"kernel must be one of {listed(map(repr, KERNELS))}, or a function; got {kernel!r}.")
    function = kernel if callable(kernel) else KERNELS[kernel]
    if len(points) <= LANDMARKS:
        sizes, modes = eigenpairs(_correlations(function, points), shares)
        return modes[: _count(sizes, variance, len(points))]
    chosen, masses = landmarks(points, shares, LANDMARKS)
    sizes, modes = eigenpairs(_correlations(function, points[chosen]), masses)
    distances = np.linalg.norm(np.ptp(points, axis=0)) * np.linspace(0, 1, TABULATED) ** 2
    stored = np.array([distances, function(distances)]) if callable(kernel) else kernel
    # Between the landmarks a rough field has more variance than they show, so it may need all the terms allowed.
    some = np.random.default_rng(0).choice(len(points), JUDGED, p=shares) if len(points) > JUDGED else slice(None)
    most = _most_terms(len(points))
    for n in sorted({min(2 * int(np.searchsorted(np.cumsum(sizes), variance - 1e-9)) + 52, most), most}):
        whole = Extension(points[chosen], (modes * masses / sizes[:, None])[:n], stored)
        extended = whole(points[some]) * np.sqrt(1 / JUDGED if len(points) > JUDGED else shares)
        true_sizes, turns = np.linalg.eigh(extended @ extended.T)
        if true_sizes.sum() >= min(variance, 1 - 1e-3):
            break
    n = _count(true_sizes[::-1], variance, len(points), is_whole=true_sizes.sum() > 1 - 1e-3)
    return Extension(whole.landmarks, _signed(turns[:, ::-1].T[:n] @ whole.coef), stored)


def eigenpairs(correlations: Array, shares: Array) -> tuple[Array, Array]:
    """The eigenvalues that are more than rounding, descending, and their modes."""
    root = np.sqrt(shares)
    sizes, axes = eigh(root[:, None] * correlations * root, driver="evd", overwrite_a=True)
    if sizes[0] < -1e-8 * sizes[-1]:
        raise ValueError(f"The kernel is no correlation on these points: it has the eigenvalue {sizes[0]:.3g}.")
    kept = np.flatnonzero(sizes > ROUNDING * sizes[-1])[::-1]
    return sizes[kept], _signed(np.sqrt(sizes[kept, None]) * axes.T[kept] / root)


def landmarks(points: Array, shares: Array, most: int) -> tuple[Array, Array]:
    """The indices of some points that lie evenly, and the share of the whole that each stands for."""
    if len(points) <= most:
        return np.arange(len(points)), shares

    def entry(rows: Array) -> tuple[float, int, Array]:
        return -shares[rows].sum() * np.ptp(points[rows], axis=0).max(), int(rows[0]), rows

    cells = [entry(np.arange(len(points)))]
    while len(cells) < most and cells[0][0] < 0:  # halve the cell that is the largest in share times width
        rows = heapq.heappop(cells)[2]
        along = points[rows, np.ptp(points[rows], axis=0).argmax()]
        for half in (along < (along.min() + along.max()) / 2, along >= (along.min() + along.max()) / 2):
            heapq.heappush(cells, entry(rows[half]))
    groups = [rows for _, _, rows in cells]
    centres = [np.average(points[rows], axis=0, weights=shares[rows]) for rows in groups]
    chosen = [rows[np.linalg.norm(points[rows] - centre, axis=1).argmin()] for rows, centre in zip(groups, centres)]
    return np.array(chosen), np.array([shares[rows].sum() for rows in groups])


def _correlations(function: Callable[[Array], Array], points: Array) -> Array:
    correlations = np.asarray(function(cdist(points, points)), float)
    if correlations.shape != (len(points),) * 2 or not np.allclose(correlations.diagonal(), 1):
        raise ValueError(
            "The kernel must take an array of distances, and give their correlations: 1 at a distance of 0."
        )
    return correlations


def _most_terms(n_points: int) -> int:
    return min(MOST_TERMS, MOST_ENTRIES // n_points)


def _count(sizes: Array, variance: float, n_points: int, is_whole: bool = True) -> int:
    """How many eigenvalues keep this share of the variance. `is_whole` says that `sizes` omits none that matter."""
    kept = np.cumsum(sizes)
    most = _most_terms(n_points)
    n = int(np.searchsorted(kept, variance - 1e-9)) + 1
    if min(n, len(sizes)) > most or (n > len(sizes) and not is_whole):
        most = min(most, len(sizes))
        raise ValueError(
            f"To keep {variance:g} of its variance the field needs more than {most:,} terms, which is the limit on "
            f"these {n_points:,} points. So many keep {np.floor(1000 * kept[most - 1]) / 1000:g}. Lower variance to "
            "that, or less."
        )
    return min(n, len(sizes))


def _signed(modes: Array) -> Array:
    """The modes, with signs such that the first sizeable entry of each is positive."""
    first = np.argmax(np.abs(modes) > 1e-3 * np.abs(modes).max(axis=1, keepdims=True), axis=1)
    return modes * np.sign(modes[np.arange(len(modes)), first])[:, None]
