"""Runs that stand far from what the others predict, and so may be wrong.

A few crashed runs spoil every fit that includes them, and so its held-out errors too. A crude kernel model stands
in, whose leave-one-out errors have a closed form and are cheap to update as suspects are set aside.
"""

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotri
from scipy.special import ndtri
from scipy.stats import iqr, rankdata

from .._inputs.estimate import is_constant
from .._utils.types import Array
from .training import TrainingData

FEWEST, BLOCK = 20, 150  # runs that are judged together; the cost of a block is its size cubed
MOST_SHARE = 0.15  # of the runs: more that go wrong together are a regime of the simulator
FAR = 12.0  # times the error that nine in ten of the others stay under, once the worst are set aside
MISRANKED = 1.5  # normal scores: a run that is missed by less is ranked about rightly
MOST_SCATTERED, MOST_RANKED = 0.25, 2000  # a share of the runs, and the runs for which that is worth a look
ORDINARY = 0.6  # a normal score, below which runs are on average expected in the bulk
HEAVY = 2.5  # interquartile ranges from the median: a normal sample ends near 2
UNEXPLAINED = 0.85  # of its gap, which a wrong run keeps when all the sound ones are heard
MOST_OUTPUTS = 3  # that are looked at closely
CODE = 20.0  # times the range of the other runs: a shared value so far from them is no result
GROSS = 7.0  # times the median miss: 4.7 standard deviations of a normal error
MISSED = 6.0  # times the held-out error, which sound runs seldom pass
LONG_TAIL = 8.0  # interquartile ranges from the median: a lognormal sample of a hundred ends near 6
FEWEST_OUTPUTS = 0.1  # the share of the outputs in which a mild fault must show
RELIEF = 10.0  # times the usual held-out error of the best fold; between sound folds it seldom differs so much


def may_miss_a_run(data: TrainingData, residual: Array) -> Array:
    """For each output, whether the held-out residuals leave room for a gross miss. If not, they clear every run."""
    is_untested = len(np.unique(data.held_out)) < len(data.X)
    return (data.spread > 0) & (is_untested | (np.abs(residual).max(axis=0) > iqr(data.Y, axis=0)))


def error_codes(Y: Array) -> Array:
    """A mask of the runs that share a value such as −9999 or 1e30."""
    return _placeholders(Y, CODE) | _placeholders(-Y, CODE)


def scattered_runs(data: TrainingData) -> Array:
    """Several runs far beyond all the others, in places where their neighbours' ranks lead to no tail.

    So many spoil even the crude model. They come from a solver that now and then fails to converge.
    """
    n = len(data.Y)
    found = np.zeros(data.Y.shape, bool)
    for sign in (1, -1) if FEWEST <= n <= MOST_RANKED else ():
        ordered = np.sort(sign * data.Y, axis=0)
        top = ordered[-1 - int(MOST_SCATTERED * n) : -1]
        is_gap = (np.diff(top, axis=0) > 3 * (top - ordered[0])[:-1]) & (top > ordered[0])[:-1]
        for j in np.flatnonzero(is_gap.any(axis=0))[:MOST_OUTPUTS]:
            group = sign * data.Y[:, j] > top[is_gap[:, j].argmax(), j]
            scores = _normal_scores(sign * data.Y[:, [j]])
            precision = _precision(_ranks(data.X), scores, data.weight)
            expected = scores[:, 0] - precision @ scores[:, 0] / precision.diagonal()
            found[:, j] |= group & (expected[group].mean() < ORDINARY)
    return found


def missed_grossly(data: TrainingData, residual: Array) -> Array:
    """The runs whose held-out miss dwarfs both the usual one and the spread of the bulk of the outputs."""
    found = np.zeros(data.Y.shape, bool)
    miss = np.abs(residual)
    bulk = iqr(data.Y, axis=0, rng=(10, 90))
    is_gross = (miss > GROSS * np.median(miss, axis=0)) & (miss > bulk) & (bulk > 0)
    of_others = np.hypot.reduce(miss * ~is_gross) / np.sqrt(np.sum(~is_gross, axis=0))
    found[data.held_out] = is_gross & (miss > MISSED * of_others)  # where errors have heavy tails, the median is low
    return found & (len(data.X) >= FEWEST)


def spoiling_their_folds(data: TrainingData, residual: Array) -> Array:
    """A lone wrong run, even a mild one, shows in the folds: only the fit without it predicts the others well."""
    found = np.zeros(data.Y.shape, bool)
    sizes = [len(test) for _, test in data.splits]
    if len(sizes) < 2 or min(sizes) < FEWEST / 5:
        return found
    by_fold = np.split(np.abs(residual), np.cumsum(sizes)[:-1])
    usual = np.array([np.median(each, axis=0) for each in by_fold])
    least, second = np.sort(usual, axis=0)[:2]
    for j in np.flatnonzero((second > RELIEF * least) & (second > data.spread / 1000)):
        fold = usual[:, j].argmin()
        found[data.splits[fold][1][by_fold[fold][:, j].argmax()], j] = True
    return found


def standing_apart(data: TrainingData, found: Array) -> Array:
    """Those of the found runs that are neither the end of a heavy tail, nor what chance gives among many outputs."""
    gaps = np.abs(data.Y - np.median(data.Y, axis=0))
    found = found & (np.max(gaps * ~found, axis=0) < LONG_TAIL * iqr(data.Y, axis=0))
    return found & (found.mean(axis=1, keepdims=True) >= FEWEST_OUTPUTS)


def suspected_runs(data: TrainingData, is_doubted: Array) -> Array:
    """A mask of shape (runs, outputs). Only the doubted outputs are looked at closely."""
    found = (_placeholders(data.Y, 1.0) | _placeholders(-data.Y, 1.0)) & (data.spread > 0)
    rows = np.flatnonzero(~found.any(axis=1))
    outputs = np.flatnonzero(is_doubted)
    if len(rows) < FEWEST or not len(outputs):
        return found
    ranks = _ranks(data.X)
    for block in np.array_split(rows, 1 + (len(rows) - 1) // BLOCK):
        Y = data.Y[np.ix_(block, outputs)]
        weight = data.weight[block]
        suspects = _in_block(ranks[block], Y, weight)
        if suspects.any():  # ranks hide how far out in a tail a run lies, so the inputs' own values must agree
            suspects &= _in_block(_standardised(data.X)[block], Y, weight)
        found[np.ix_(block, outputs)] = suspects
    return found


def _ranks(X: Array) -> Array:
    """With a variance of one."""
    return (rankdata(X, axis=0) / (len(X) + 1) - 0.5) * 12**0.5


def _normal_scores(Y: Array) -> Array:
    return ndtri(rankdata(Y, axis=0) / (len(Y) + 1))


def _standardised(X: Array) -> Array:
    return (X - X.mean(axis=0)) / np.where(is_constant(X), np.inf, X.std(axis=0))


def _placeholders(Y: Array, ranges: float) -> Array:
    """Runs that share an output's least value, which lies this many times the others' range below them."""
    tied = Y.min(axis=0) == Y
    low = np.where(tied, Y.max(axis=0), Y).min(axis=0)
    high = Y.max(axis=0)
    few = (tied.sum(axis=0) > 1) & (np.sum(~tied, axis=0) >= max(10, len(Y) / 2))
    return tied & few & (low < high) & (low - Y.min(axis=0) > ranges * (high - low))


def _in_block(u: Array, Y: Array, weight: Array) -> Array:
    scores = _normal_scores(Y)
    Y = Y - np.median(Y, axis=0)
    usual = np.quantile(np.abs(Y), 0.8, axis=0)
    Y = np.clip(Y, -1e6 * usual, 1e6 * usual) / np.where(usual > 0, usual, 1)  # 1e20 would round the others away
    precision = _precision(u, scores, weight)
    misses = np.abs(precision @ Y) / np.sqrt(precision.diagonal())[:, None]
    ratios = misses.max(axis=0) / (np.median(misses, axis=0) + 1e-9)
    found = np.zeros(Y.shape, bool)
    for j in [j for j in np.argsort(-ratios)[:MOST_OUTPUTS] if ratios[j] > FAR / 2]:
        found[_standing_out(precision, Y[:, j], scores[:, j]), j] = True
    return found


def _precision(u: Array, scores: Array, weight: Array) -> Array:
    """Of a process whose lengths follow how much each input correlates with the outputs' ranks."""
    shares = np.mean((u.T @ scores) ** 2 + ((u**2 - 1).T @ scores) ** 2, axis=1) ** 0.5 + 1e-300
    v = u * np.sqrt(shares / shares.sum())
    inner = v @ v.T
    kernel = (
        10
        + inner
        + 0.3 * inner**2
        + np.exp(inner - (inner.diagonal() + inner.diagonal()[:, None]) / 2)
        + np.diag(0.01 / weight)
    )
    lower = dpotri(dpotrf(kernel, lower=1)[0], lower=1)[0]
    return lower + np.tril(lower, -1).T


def _set_aside(precision: Array, y: Array) -> tuple[Array, float]:
    """The worst run, then the worst without it, and so on; and the usual error of the rest."""
    precision = precision.copy()
    aside = np.zeros(len(y), bool)
    for _ in range(int(MOST_SHARE * len(y))):
        misses = np.abs(precision @ y) / np.sqrt(np.where(aside, np.inf, precision.diagonal()))
        aside[worst := misses.argmax()] = True
        precision -= np.outer(precision[worst], precision[worst] / precision[worst, worst])
    return np.flatnonzero(aside), float(np.quantile(misses[~aside], 0.9))


def _standing_out(precision: Array, y: Array, scores: Array) -> Array:
    rows, usual = _set_aside(precision, y)
    covariance = np.linalg.inv(precision[np.ix_(rows, rows)])
    gap = covariance @ precision[rows] @ y  # each run, less what the rest predict
    gap_in_rank = precision[rows] @ scores / precision[rows, rows]  # ranks are robust with nothing set aside
    # Any crude model misses by a share of the spread, however small its usual error.
    far = np.abs(gap) > np.maximum(FAR * usual * np.sqrt(covariance.diagonal()), 2 * np.delete(y, rows).std())
    # A run that is rightly ranked may be a peak, however badly its height is missed. It must stand well apart.
    apart_above, tail_above = _upper_end(y)
    apart_below, tail_below = _upper_end(-y)
    misranked = np.abs(gap_in_rank) > MISRANKED * (1 + np.where(gap > 0, tail_above, tail_below) / 2)
    apart = (apart_above | apart_below)[rows]
    rows, apart, gap = (each[far & (misranked | apart)] for each in (rows, apart, gap))
    # Beyond a kink, the runs that were set aside and not kept lean the same way, and so bear a suspect out.
    unexplained = np.linalg.solve(precision[np.ix_(rows, rows)], precision[rows] @ y) / gap
    return rows[apart | (unexplained > UNEXPLAINED)]


def _upper_end(y: Array) -> tuple[Array, bool]:
    """For values about a median of zero: those above a gap that no tail explains, and whether the rest have a tail."""
    ordered = np.sort(y)
    low, lower, upper = np.quantile(y, [MOST_SHARE / 2, 0.25, 0.75])
    top = ordered[-1 - int(MOST_SHARE * len(y)) :]
    has_tail = top > np.minimum(HEAVY * (upper - lower), -4 * low)
    wide = np.diff(top) > (np.where(has_tail, 50 * top / (upper - lower + 1e-9), 3) * (top - low))[:-1]
    last = int(wide.argmax()) if wide.any() else len(top) - 1
    return y > top[last], bool(has_tail[last if wide.any() else -2])
