"""Imputation of the missing points of curves, by low-rank matrix completion and interpolation."""

import numpy as np

from .._utils.messages import warn
from .._utils.types import Array
from .._utils.wording import MISSING, Message, Rows
from .curve import SHORT
from .low_rank import low_rank

RANKS = 0, 1, 2, 3, 4, 6, 8, 12  # the ranks that are tried; 0 is interpolation alone
RUNS_PER_RANK = 3  # a rank is tried only if there are more than this many runs for each component
ROUNDS = 10  # iterations of alternating least squares
FEWEST_RUNS = 3  # each point must be present in at least this many runs
MOST_ERROR = 0.1  # the RMS error that imputation may add to the whole table, over the curves' standard deviation


def without_gaps(Y: Array, at: Array, counts: Array, name: str) -> Array:
    """Y with the gaps filled in the runs that `counts` marks. Values that cannot be imputed well stay NaN.

    To choose the rank and estimate the error, the observed patterns of gaps are also imposed on a third of the runs.
    """
    if at.ndim > 1 or not np.isnan(Y).any():
        return Y
    order = np.argsort(at, kind="stable")
    is_seen = ~np.isnan(Y[:, order])
    rows = np.flatnonzero(counts & _has_not_crashed(is_seen, counts) & (is_seen.sum(axis=1) > 1))
    seen = is_seen[rows]
    if seen.all() or seen.sum(axis=0).min() < FEWEST_RUNS:
        return Y
    t = at[order]
    values = Y[np.ix_(rows, order)]
    tried = np.random.default_rng(0).permutation(len(rows))[: max(len(rows) // 3, 1)]
    gappy = seen[~seen.all(axis=1)]
    shown = seen.copy()
    shown[tried] &= np.resize(gappy, (len(tried), len(t)))
    shown = np.where(shown.sum(axis=1, keepdims=True) > 1, shown, seen)
    if not (hidden := seen & ~shown).any():
        return Y
    ranks = [rank for rank in RANKS if RUNS_PER_RANK * rank < len(rows) and rank < len(t)]
    errors = [np.sqrt(np.mean((_filled(values, shown, t, rank) - values)[hidden] ** 2)) for rank in ranks]
    error = min(errors) / (np.sqrt(np.nanvar(values, axis=0).mean()) or 1)
    if error * np.sqrt(1 - seen.mean()) > MOST_ERROR:
        return Y
    warn(
        Message(
            f"{name!r} lacks {100 * (1 - seen.mean()):.2g}% of its values, ",
            Rows(rows[~seen.all(axis=1)]),
            f". They are filled in from the other values, with an error of about {error:.1g} standard deviations.",
            topic=MISSING,
        )
    )
    whole = Y.copy()
    whole[np.ix_(rows, order)] = _filled(values, seen, t, ranks[np.argmin(errors)])
    return whole


def _has_not_crashed(is_seen: Array, counts: Array) -> Array:
    """A mask that excludes the runs that lack a long stretch at an end of the grid which most runs reach."""
    is_sound = np.ones(len(is_seen), bool)
    for from_end in (is_seen, is_seen[:, ::-1]):
        if from_end[counts, 0].mean() > 0.75:
            is_sound &= from_end.argmax(axis=1) <= SHORT * is_seen.shape[1]
    return is_sound


def _filled(values: Array, seen: Array, t: Array, rank: int) -> Array:
    """The values, with gaps filled by a fit of this rank plus linear interpolation of each run's residuals."""

    def interpolated(table: Array) -> Array:
        return np.array([np.interp(t, t[own], row[own]) for row, own in zip(table, seen)])

    fit = np.matmul(*low_rank(interpolated(values), seen, rank, ROUNDS)) if rank else np.zeros_like(values)
    return np.where(seen, values, fit + interpolated(values - fit))
