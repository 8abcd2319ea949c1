"""The shift and the stretch that best match each curve to a central one, from a search on a grid."""

from dataclasses import dataclass

import numpy as np

from .._utils.types import Array

MOST_POINTS = 256  # the search subsamples each curve to at most this many points
ROUNDS = 2  # passes that break near ties in favour of the match that the inputs predict
PERFECT = 1e-3  # matches that leave less than this share of a curve's variance are about equally good
OUTLYING = 5.0  # a match this many typical residuals from the inputs' prediction counts as twice as bad


@dataclass(frozen=True, eq=False)
class Motion:
    """A grid of candidate shifts, in lengths of the curve, and of stretches, in logarithms."""

    name: str
    shifts: Array
    stretches: Array


# A wave that stretches from its start needs fine steps, since its last crest moves the most.
SHIFT = Motion("a shift", np.linspace(-0.6, 0.6, 241), np.zeros(1))
STRETCH = Motion("a stretch", np.zeros(1), np.linspace(-1.5, 1.5, 601))
BOTH = Motion("a shift and a stretch", np.linspace(-0.6, 0.6, 101), np.linspace(-1.3, 1.3, 53))
MOTIONS = SHIFT, STRETCH, BOTH


def matched(z: Array, Y: Array, t: Array, motion: Motion) -> tuple[Array, Array]:
    """Each run's a and b, such that its curve at time a + b s best matches the central run's at time s.

    The central run is the one whose standardised inputs z are nearest to their median.
    """
    central = Y[np.argmin(np.sum((z - np.median(z, axis=0)) ** 2, axis=1))]
    steepness = np.diff(central) ** 2 / np.diff(t) + 1e-300
    pivot = np.average(t[1:], weights=steepness) if len(motion.shifts) > 1 else 0.0
    shift, stretch = options = np.reshape(np.meshgrid(motion.shifts, motion.stretches), (2, -1))
    slope = np.exp(stretch)
    start = pivot + shift - slope * pivot
    some = slice(None, None, 1 + len(t) // MOST_POINTS)
    moved = np.interp((t[some] - start[:, None]) / slope[:, None], t, central)
    misfit = 1 + PERFECT - np.maximum(_normalised(Y[:, some]) @ _normalised(moved).T, 0) ** 2
    best = np.argmin(misfit * (1 + shift**2 + stretch**2 / 4), axis=1)
    for _ in range(ROUNDS):
        off_trend = sum(_distance_from_trend(z, values, best) for values in options if np.ptp(values))
        best = np.argmin(misfit * (1 + off_trend), axis=1)
    return start[best], slope[best]


def _normalised(rows: Array) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-6 * np.abs(centred).max() + 1e-300)


def _distance_from_trend(z: Array, options: Array, best: Array) -> Array:
    """For each run and option, the scaled squared distance from a robust linear fit of the best options on z."""
    A = np.column_stack([np.ones(len(z)), z])
    weight = np.ones(len(z))
    step = np.diff(np.unique(options)).min()
    for _ in range(8):  # least absolute deviations, by reweighting
        normal = A.T @ (weight[:, None] * A) + 0.1 * np.eye(A.shape[1])
        expected = A @ np.linalg.solve(normal, A.T @ (weight * options[best]))
        misses = np.abs(options[best] - expected)
        typical = np.median(misses) + step / OUTLYING
        weight = typical / np.maximum(misses, typical)
    return ((options - expected[:, None]) / (OUTLYING * typical)) ** 2
