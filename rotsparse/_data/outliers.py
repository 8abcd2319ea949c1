"""Detection of outliers: the few runs that the runs around them contradict.

A Gaussian process gives the run that it predicts worst a noise variance of its own, then the next, and so on (relevance
pursuit: Ament and others, "Robust Gaussian processes via relevance pursuit", 2024). A run's "miss" is its leave-one-out
error at that step. Runs whose misses are several times all the others are taken as wrong, unless they are clustered or
at the edge of the design, as the runs of a separate regime, a peak or a tail are.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import bdtrc, chdtrc, ndtri
from scipy.stats import hypergeom, rankdata

from .._inputs.estimation.estimate import is_constant
from .._utils.types import Array
from .training import TrainingData

FEWEST_RUNS = 12  # with fewer runs, not even an error code can be told from a steep response
SURROUNDED = 20  # with fewer runs, any run may be the only one beyond a kink or on a peak
BLOCK = 200  # runs in each Gaussian process, so that the cost is linear in the number of runs
MOST_SHARE = 0.2  # the largest share of the runs that may be taken as wrong
NUGGET = 0.01  # relative to the kernel's variance; it keeps one wrong run from making the process oscillate
# A wrong run's miss exceeds LEAST_MISS interquartile ranges, which a kink can cause, plus APART times the largest miss
# of the other runs. About one in ten thousand runs of public simulators does so.
LEAST_MISS, APART = 0.3, 2.0
OUTNUMBERED = 2  # the sound runs that differ from the median must outnumber the wrong ones by this factor
AGREEMENT = 0.2  # a neighbour confirms a run if their values differ by less than this share of the run's miss
NEIGHBOURS = 4  # the number of neighbours that surround a run in a plane
LEADING = 4  # the most relevant inputs, which are viewed in pairs, since most regimes involve one or two of them
GROSS = 2.6  # log 13: a run 13 times as far from the median as any other is not explained by a kink or a peak
# The significance level of the test for a regime is CHANCE over the number of suspect runs, since a true regime is
# clearer with each run.
CHANCE = 0.15


def without_wrong_runs(data: TrainingData) -> TrainingData:
    """The data without outliers, which are sought at each fidelity separately.

    A coarse level keeps all its runs if it would otherwise lose a fold, since its folds must match the finest level's.
    """
    coarser = None
    for level in reversed(data.levels):
        level = replace(level, coarser=coarser)
        is_wrong = wrong_runs(level.X, level.Y, level.weight)
        sound = level.of_runs(~is_wrong) if is_wrong.any() else level
        keeps_folds = len(sound.splits) >= (1 if level.fidelity == data.fidelity else len(level.splits))
        coarser = sound if keeps_folds else level
    return coarser or data


def wrong_runs(X: Array, Y: Array, weight: Array) -> Array:
    """A mask of the runs that are wrong in some output."""
    is_wrong = np.zeros(len(X), bool)
    Y = Y[:, ~is_constant(Y)]
    if len(X) < FEWEST_RUNS or not Y.size:
        return is_wrong
    process = _Process(X[:, ~is_constant(X)], Y, weight)
    # Each output is another chance of a false alarm, so the threshold grows with their number. It doubles at a hundred.
    strictness = 1 + np.log10(Y.shape[1]) / 2
    for y in map(_robustly_scaled, Y.T):
        rows, predicted = _contradicted(process, y, strictness)
        others = np.delete(y, rows)
        # If an output is mostly on a plateau, the suspects must also be few among the runs that leave the plateau.
        if np.sum(np.abs(others - np.median(others)) > LEAST_MISS / APART) < OUTNUMBERED * (len(rows) + 1):
            continue
        is_gross = np.maximum(y - others.max(), others.min() - y)[rows] > strictness * GROSS
        signs = np.sign(y - predicted)[rows]
        for gross, sign in set(zip(is_gross, signs)):
            group = rows[(is_gross == gross) & (signs == sign)]
            is_kept = _is_a_regime(process, group) or (not gross and _may_be_a_kink(process, sign * predicted, group))
            is_wrong[group] |= not is_kept
    return is_wrong if is_wrong.mean() <= MOST_SHARE else np.zeros(len(X), bool)


def _robustly_scaled(y: Array) -> Array:
    """`asinh((y − median) / interquartile range)`, which closes the wide gaps in a heavy tail."""
    lower, median, upper = np.quantile(np.unique(y / np.abs(y).max()), [0.25, 0.5, 0.75])
    return np.arcsinh((y / np.abs(y).max() - median) / max(upper - lower, 1e-300))


class _Process:
    """A Gaussian process with a quadratic trend and a squared exponential kernel, on inputs scaled by relevance."""

    def __init__(self, X: Array, Y: Array, weight: Array) -> None:
        n = len(X)
        u = (rankdata(X, axis=0) / (n + 1) - 0.5) * 12**0.5
        scores = ndtri(rankdata(Y, axis=0) / (n + 1))
        relevance = np.mean((u.T @ scores) ** 2 + ((u**2 - 1).T @ scores) ** 2, axis=1) ** 0.5 + 1e-300
        order = np.argsort(-relevance)
        self.places = u[:, order]  # the most relevant input first
        scaled = np.column_stack(list(map(_robustly_scaled, X.T[order])))
        self.features = (
            (scaled - scaled.mean(axis=0)) / scaled.std(axis=0) * np.sqrt(relevance[order] / relevance.sum())
        )
        self.blocks = np.array_split(np.arange(n), 1 + (n - 1) // BLOCK)  # the runs are in a shuffled order
        self.precisions = [self._precision(self.features[rows], weight[rows]) for rows in self.blocks]

    @staticmethod
    def _precision(features: Array, weight: Array) -> Array:
        inner = features @ features.T
        kernel = 10 + inner + 0.3 * inner**2 + np.exp(-cdist(features, features, "sqeuclidean") / 2)
        lower = dpotri(dpotrf(kernel + np.diag(NUGGET / weight), lower=1)[0], lower=1)[0]
        return lower + np.tril(lower, -1).T

    def misses_in_turn(self, y: Array) -> Array:
        """Each run's leave-one-out error, after the runs with larger errors have been removed."""
        return np.concatenate([_pursuit(precision, y[rows]) for rows, precision in zip(self.blocks, self.precisions)])

    def residuals(self, y: Array, is_aside: Array) -> Array:
        """Each run's residual against the other runs that are not set aside (Rasmussen and Williams, eq. 5.12)."""
        found = []
        for rows, precision in zip(self.blocks, self.precisions):
            aside = is_aside[rows]
            gain = np.linalg.solve(precision[np.ix_(aside, aside)], precision[aside])
            rest = precision - precision[:, aside] @ gain
            residual = rest @ y[rows] / np.where(aside, 1, rest.diagonal())
            residual[aside] = gain @ y[rows]
            found.append(residual)
        return np.concatenate(found)


def _pursuit(precision: Array, y: Array) -> Array:
    """Remove the worst run, one at a time, and return each run's miss at its removal or at the end.

    With P the precision matrix and α = Py, removing run i raises the marginal likelihood most where α²ᵢ / Pᵢᵢ is
    largest. A miss is in the units of y, and is scaled down where the predictive variance is above its median.
    """
    alpha = precision @ y
    diagonal = precision.diagonal().copy()
    usual = np.median(diagonal)
    # Each removal subtracts the outer product of one of these rows from the precision.
    removed = np.zeros((int(MOST_SHARE * len(y)), len(y)))
    misses = np.zeros(len(y))
    for step in range(len(removed) + 1):
        current = np.abs(alpha) / np.sqrt(diagonal * np.maximum(diagonal, usual))
        if step == len(removed) or current.max() < LEAST_MISS / APART:
            break
        i = np.argmax(alpha**2 / diagonal)
        misses[i] = current[i]
        removed[step] = (precision[i] - removed[:, i] @ removed) / np.sqrt(diagonal[i])
        alpha -= removed[step] * alpha[i] / np.sqrt(diagonal[i])
        diagonal -= removed[step] ** 2
        diagonal[i] = np.inf
    return misses + current


def _contradicted(process: _Process, y: Array, strictness: float) -> tuple[Array, Array]:
    """The runs whose misses stand apart from all the others, and what the rest predict at each run."""
    misses = process.misses_in_turn(y)
    ordered = np.sort(misses)[::-1][: int(MOST_SHARE * len(y)) + 1]
    limits = strictness * (LEAST_MISS + APART * ordered[1:])
    limit = limits[ordered[:-1] > limits].min(initial=np.inf)
    if limit == np.inf:
        return np.arange(0), y
    residual = process.residuals(y, misses > limit)
    # A sound run between wrong ones is predicted well once those are set aside.
    is_missed = (misses > limit) & (np.abs(residual) > limit)
    rows = np.flatnonzero(is_missed)
    # A run beside a discontinuity is also missed, but a neighbour on its own side has a similar value.
    around = KDTree(process.features[~is_missed]).query(process.features[rows], NEIGHBOURS)[1]
    nearest_in_value = np.abs(y[~is_missed][around] - y[rows, None]).min(axis=1)
    return rows[nearest_in_value > AGREEMENT * np.abs(residual[rows])], y - residual


def _is_a_regime(process: _Process, group: Array) -> bool:
    """Whether the group is more clustered, or nearer to an edge, than randomly chosen runs would plausibly be.

    The tests look along each input, in the planes of the leading inputs, along those planes' diagonals, and in the
    whole space.
    """
    places = process.places
    n = len(places)
    k = len(group)
    if k < 2:
        return False
    is_member = np.isin(np.arange(n), group)
    planes = [places[:, pair] for pair in combinations(range(min(LEADING, places.shape[1])), 2)]
    diagonals = np.hstack([places[:, :0], *(plane @ [[1, 1], [1, -1]] for plane in planes)])
    basis = np.linalg.qr(places)[0]
    off_centre = np.sum(basis[group].sum(axis=0) ** 2) * n * (n - 1) / (k * (n - k))
    # Cuzick and Edwards's count of nearest neighbours within the group, halved because most pairs are counted twice.
    nearest = [KDTree(view).query(view[group], 1 + NEIGHBOURS)[1][:, 1:] for view in (process.features, *planes)]
    pairs = is_member[nearest].sum(axis=(1, 2)) // 2
    tests = [
        _p_value_of_extremes(np.hstack([places, -places, np.abs(places)]), group),
        _p_value_of_extremes(np.hstack([diagonals, -diagonals]), group),
        _p_value_of_adjacency(places, group),
        _p_value_of_adjacency(diagonals, group),
        chdtrc([basis.shape[1]], off_centre),
        bdtrc(pairs - 1, k * NEIGHBOURS // 2, (k - 1) / (n - 1)),
    ]
    return any((chances * len(chances) * len(tests) < CHANCE / k).any() for chances in tests)  # Bonferroni's bound


def _may_be_a_kink(process: _Process, expected: Array, group: Array) -> bool:
    """Whether the group may lie beyond a kink, on a peak or in a tail, though it is too small to prove a regime.

    That is so if the runs are few, or if the group is outermost or adjacent along a leading input, or outermost in
    distance from the centre or in the prediction `expected`.
    """
    n = len(expected)
    lines = process.places[:, : max(LEADING, int(MOST_SHARE * n / 2))]  # so that only a few runs are outermost
    outwards = np.column_stack([lines, -lines, np.sum(process.features**2, axis=1), expected])
    # A single run is outermost with a chance of 1 / n, and a pair of runs is adjacent with a chance of 2 / n.
    is_outermost = _p_value_of_extremes(outwards, group).min() < 1.5 / n
    return bool(n < SURROUNDED or is_outermost or _p_value_of_adjacency(lines, group).min() < 2.5 / n)


def _p_value_of_extremes(outwards: Array, group: Array) -> Array:
    """For each column, the chance that a random group of this size lies wholly at or above the group's minimum."""
    as_far = np.sum(outwards >= outwards[group].min(axis=0), axis=0)
    drawn = np.arange(len(group))
    return np.prod((as_far[:, None] - drawn) / (len(outwards) - drawn), axis=1)


def _p_value_of_adjacency(lines: Array, group: Array) -> Array:
    """For each column, the chance that a random group of this size has at least as many adjacent pairs in it."""
    is_member = np.isin(np.argsort(lines, axis=0, kind="stable"), group)
    pairs = np.sum(is_member[1:] & is_member[:-1], axis=0)
    return hypergeom.sf(pairs - 1, len(lines), len(group) - 1, len(group))  # Wald and Wolfowitz's runs test
