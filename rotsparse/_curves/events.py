"""Curves whose grids mark events, encoded as the times of the events and the shape between them.

This is landmark registration (Ramsay and Silverman, Functional Data Analysis, 2005, section 7.3). Each stretch from one
event to the next takes an equal part of the common axis, so a jump has the same place there in every run.
"""

from collections.abc import Sequence

import numpy as np

from .._utils.affine import Affine
from .._utils.types import Array
from .components import Encoding, principal_components
from .curve import Curve
from .decoder import Decoder, Warp
from .grids import events_of, resampled

CELLS = 1500  # cells on the common axis; a jump is blurred over about two
MOST_EVENTS = 30  # with more events, a stretch between two would get fewer than about 50 cells


def event_encoding(curves: Sequence[Curve | None], Y: Array, at: Array, axis: Array) -> Encoding | None:
    """The encoding registered by events, or None unless all runs have equally many events and their times vary.

    `Y` holds the runs on the common grid `at`, and `axis` is that grid as `even_axis` scales it.
    """
    if not curves or None in curves or at[0] > at[-1]:
        return None
    events = [own[(at[0] < own) & (own < at[-1])] for curve in curves if curve for own in [events_of(curve.at)]]
    if len(set(map(len, events))) > 1 or len(events[0]) > MOST_EVENTS or not np.ptp(events, axis=0).any():
        return None
    times = np.pad(np.interp(events, at, axis), [(0, 0), (1, 1)], constant_values=(0, 1))
    n_stretches = times.shape[1] - 1
    places = np.linspace(0, n_stretches, CELLS // n_stretches * n_stretches + 1)
    aligned = np.array([_aligned(*run, places, at, axis) for run in zip(curves, times)])
    if np.isnan(aligned).any():
        return None
    lengths = np.diff(times).mean(axis=0)[np.minimum(places.astype(int), n_stretches - 1)]
    of_shape, shapes = principal_components(aligned, np.sqrt(n_stretches * lengths))
    steepness = np.sqrt(np.mean(np.sum(np.diff(Y) ** 2 / np.diff(axis), axis=1)))
    of_warp, warp = principal_components(times, np.full(times.shape[1], steepness))
    k = of_shape.shape[1]
    shapes = Affine(np.pad(_as_spline(shapes.matrix), [(0, len(warp.matrix)), (0, 0)]), _as_spline(shapes.offset))
    decoder = Decoder.of(shapes, warp=Warp(Affine(np.pad(warp.matrix, [(k, 0), (0, 0)]), warp.offset), axis))
    scores = np.hstack([of_shape, of_warp])
    families = tuple(np.split(np.arange(scores.shape[1]), [k]))
    return Encoding("principal components, registered by the events", scores, decoder, families)


def _aligned(curve: Curve | None, times: Array, places: Array, at: Array, axis: Array) -> Array:
    """The curve at `places` on the common axis. At a jump, the value is the mean of both sides."""
    own = np.interp(places, np.arange(len(times)), times)
    step = 1e-6 * np.diff(own).min()
    return np.mean([resampled(curve, np.interp(own + side, axis, at)) for side in (-step, step)], axis=0)


def _as_spline(values: Array) -> Array:
    """B-spline coefficients that are the values themselves, since an interpolating spline would ring at a jump."""
    return np.concatenate(
        [2 * values[..., :1] - values[..., 1:2], values, 2 * values[..., -1:] - values[..., -2:-1]], -1
    )
