"""The few runs that the runs around them contradict.

A Gaussian process gives the run that it misses most a noise variance of its own, then the next, and so on (relevance
pursuit: Ament and others, "Robust Gaussian processes via relevance pursuit", 2024). Runs that it misses by several
times as much as any other are wrong, unless they lie together or outermost, as those of a regime, a peak or a tail do.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import bdtrc, chdtrc, ndtri
from scipy.stats import hypergeom, rankdata

from .._inputs.estimate import is_constant
from .._utils.types import Array
from .training import TrainingData

FEWEST = 12  # runs: of fewer, not even an error code is told from a steep response
SURROUNDED = 20  # runs: of fewer, any one may be the only one on a hinge or a peak
BLOCK = 200  # runs that share a process, so that the cost is linear in their number
MOST_SHARE = 0.2  # of the runs: more are not a few
NUGGET = 0.01  # of the kernel's variance, so that one wrong run does not make the process ring
# A wrong run is missed by LEAST_MISS interquartile ranges, as a sound one at a kink may be, and by APART times the
# largest miss of the others on top. Of the runs of public simulators, about one in ten thousand is.
LEAST_MISS, APART = 0.3, 2.0
OUTNUMBERED = 2  # to one: the sound runs that show how an output varies, against the wrong ones
AGREEMENT = 0.2  # of a run's miss: a neighbour whose value differs by less bears it out
NEIGHBOURS = 4  # that surround a run in a plane
LEADING = 4  # inputs, of which most regimes involve one or two
GROSS = 2.6  # the logarithm of 13: a run that lies so many times as far out as any other is on no hinge or peak
CHANCE = 0.15  # over their number: that faults at random lie like a regime. A true one shows more with each run.


def without_wrong_runs(data: TrainingData) -> TrainingData:
    """Each fidelity is judged alone. A coarse one stays whole if it would lose a fold, which the finest needs."""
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
    if len(X) < FEWEST or not Y.size:
        return is_wrong
    process = _Process(X[:, ~is_constant(X)], Y, weight)
    # Each output is one more chance for a sound run to stand out, so a hundred of them double what it takes.
    strictness = 1 + np.log10(Y.shape[1]) / 2
    for y in map(_tamed, Y.T):
        rows, predicted = _contradicted(process, y, strictness)
        others = np.delete(y, rows)
        # Where an output mostly rests on a plateau, they must be a few among the runs that leave it too.
        if np.sum(np.abs(others - np.median(others)) > LEAST_MISS / APART) < OUTNUMBERED * (len(rows) + 1):
            continue
        is_gross = np.maximum(y - others.max(), others.min() - y)[rows] > strictness * GROSS
        signs = np.sign(y - predicted)[rows]
        for gross, sign in set(zip(is_gross, signs)):
            group = rows[(is_gross == gross) & (signs == sign)]
            is_kept = _is_a_regime(process, group) or (not gross and _may_be_a_hinge(process, sign * predicted, group))
            is_wrong[group] |= not is_kept
    return is_wrong if is_wrong.mean() <= MOST_SHARE else np.zeros(len(X), bool)


def _tamed(y: Array) -> Array:
    """In interquartile ranges near the median, and logarithmic far from it, so that a heavy tail has no wide gaps."""
    lower, median, upper = np.quantile(np.unique(y / np.abs(y).max()), [0.25, 0.5, 0.75])
    return np.arcsinh((y / np.abs(y).max() - median) / max(upper - lower, 1e-300))


class _Process:
    """A quadratic trend and a squared exponential, in which relevant inputs count for more."""

    def __init__(self, X: Array, Y: Array, weight: Array) -> None:
        n = len(X)
        u = (rankdata(X, axis=0) / (n + 1) - 0.5) * 12**0.5
        scores = ndtri(rankdata(Y, axis=0) / (n + 1))
        relevance = np.mean((u.T @ scores) ** 2 + ((u**2 - 1).T @ scores) ** 2, axis=1) ** 0.5 + 1e-300
        order = np.argsort(-relevance)
        self.places = u[:, order]  # the most relevant input first
        tamed = np.column_stack(list(map(_tamed, X.T[order])))
        self.features = (tamed - tamed.mean(axis=0)) / tamed.std(axis=0) * np.sqrt(relevance[order] / relevance.sum())
        self.blocks = np.array_split(np.arange(n), 1 + (n - 1) // BLOCK)  # the runs are in a shuffled order
        self.precisions = [self._precision(self.features[rows], weight[rows]) for rows in self.blocks]

    @staticmethod
    def _precision(features: Array, weight: Array) -> Array:
        inner = features @ features.T
        kernel = 10 + inner + 0.3 * inner**2 + np.exp(-cdist(features, features, "sqeuclidean") / 2)
        lower = dpotri(dpotrf(kernel + np.diag(NUGGET / weight), lower=1)[0], lower=1)[0]
        return lower + np.tril(lower, -1).T

    def misses_in_turn(self, y: Array) -> Array:
        """Each run's leave-one-out miss, once the runs that are missed by more have been set aside."""
        return np.concatenate([_pursuit(precision, y[rows]) for rows, precision in zip(self.blocks, self.precisions)])

    def residuals(self, y: Array, is_aside: Array) -> Array:
        """Each run, less what the others predict that are not set aside (Rasmussen and Williams, eq. 5.12)."""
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
    """An infinite noise variance for run i raises the marginal likelihood most where α²ᵢ / Pᵢᵢ is largest, for α = Py.

    A miss is in the units of y, and counts less where the process is less sure than usual.
    """
    alpha = precision @ y
    diagonal = precision.diagonal().copy()
    usual = np.median(diagonal)
    removed = np.zeros((int(MOST_SHARE * len(y)), len(y)))  # the precision has lost the outer product of each row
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
    # A sound run between wrong ones is missed only as long as they are heard.
    is_missed = (misses > limit) & (np.abs(residual) > limit)
    rows = np.flatnonzero(is_missed)
    # So is a run beside a jump, but a neighbour on its own side agrees with it.
    around = KDTree(process.features[~is_missed]).query(process.features[rows], NEIGHBOURS)[1]
    nearest_in_value = np.abs(y[~is_missed][around] - y[rows, None]).min(axis=1)
    return rows[nearest_in_value > AGREEMENT * np.abs(residual[rows])], y - residual


def _is_a_regime(process: _Process, group: Array) -> bool:
    """Whether runs that were chosen at random would seldom lie as far out, or as close together, as the group does.

    They are viewed along each input, in the planes of the leading inputs and along their diagonals, and as a whole.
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
    # Cuzick and Edwards's count of neighbours in the group. Two runs mostly name each other, so it is halved.
    nearest = [KDTree(view).query(view[group], 1 + NEIGHBOURS)[1][:, 1:] for view in (process.features, *planes)]
    pairs = is_member[nearest].sum(axis=(1, 2)) // 2
    tests = [
        _as_far_out(np.hstack([places, -places, np.abs(places)]), group),
        _as_far_out(np.hstack([diagonals, -diagonals]), group),
        _side_by_side(places, group),
        _side_by_side(diagonals, group),
        chdtrc([basis.shape[1]], off_centre),
        bdtrc(pairs - 1, k * NEIGHBOURS // 2, (k - 1) / (n - 1)),
    ]
    return any((chances * len(chances) * len(tests) < CHANCE / k).any() for chances in tests)  # Bonferroni's bound


def _may_be_a_hinge(process: _Process, expected: Array, group: Array) -> bool:
    """Or a peak, or a tail. One outermost run, or two side by side, are too few to prove that, but none contradicts it.

    They are viewed along the leading inputs, by their distance from the centre, and by what is `expected` of them.
    """
    n = len(expected)
    lines = process.places[:, : max(LEADING, int(MOST_SHARE * n / 2))]  # so that only a few runs are outermost
    outwards = np.column_stack([lines, -lines, np.sum(process.features**2, axis=1), expected])
    is_outermost = _as_far_out(outwards, group).min() < 1.5 / n  # one run is so with a chance of 1 / n
    return bool(n < SURROUNDED or is_outermost or _side_by_side(lines, group).min() < 2.5 / n)  # a pair, of 2 / n


def _as_far_out(outwards: Array, group: Array) -> Array:
    """For each column, the chance that as many random runs are all as high in it as the lowest of the group."""
    as_far = np.sum(outwards >= outwards[group].min(axis=0), axis=0)
    drawn = np.arange(len(group))
    return np.prod((as_far[:, None] - drawn) / (len(outwards) - drawn), axis=1)


def _side_by_side(lines: Array, group: Array) -> Array:
    """For each column, the chance that as many random runs are as often next to each other in it."""
    is_member = np.isin(np.argsort(lines, axis=0, kind="stable"), group)
    pairs = np.sum(is_member[1:] & is_member[:-1], axis=0)
    return hypergeom.sf(pairs - 1, len(lines), len(group) - 1, len(group))  # Wald and Wolfowitz's runs test
