"""Curves whose features move, as a shape on a common axis and a warp of that axis.

y(t) = shape(s), where t = times(s). A moving peak needs many principal components, and each is a rough function of the
inputs; its place and its shape are smooth functions (Ramsay and Silverman, Functional Data Analysis, 2005, chapter 7).
"""

from copy import copy
from dataclasses import replace

import numpy as np
from scipy.interpolate import BSpline, CubicSpline
from scipy.ndimage import spline_filter1d

from .._utils.affine import Affine
from .._utils.types import Array
from .components import Encoding, principal_components
from .decoder import Decoder, Warp
from .low_rank import UNSEEN, damped, low_rank, products, weighted_fit
from .matching import SHIFT, STRETCH, Motion, matched

KNOTS = 49  # knots of the piecewise linear warp
# The common axis is FINER times as dense as the curve's grid, since some runs are stretched, up to MOST_POINTS.
FINER, MOST_POINTS = 1.5, 1500
FILLING_RANK = 5  # the rank of the fit that completes each run on the part of the common axis that it does not cover
LONGEST_STEP = 0.03  # the most that one Gauss-Newton step may move a feature, in curve lengths
FOLDED = 0.2  # the least slope of a warp, as a share of its mean slope
N_BENDS = 4  # splines added to the shift and the stretch; a freer warp need not be a smooth function of the inputs


class Registration:
    """The warps that align curves Y on a common axis, starting from the best shift and stretch.

    `times` holds the time at which each run reaches each knot of the common axis. The curves' axis t runs from 0 to 1.
    """

    def __init__(self, z: Array, Y: Array, t: Array, motion: Motion) -> None:
        self.motion = motion
        self.name = motion.name
        self.t = t
        self._level = np.median(Y)  # a baseline, such as 300 K, would swamp the fits of the shapes
        self._pieces = CubicSpline(t, Y - self._level, axis=1).c
        start, slope = matched(z, Y, t, motion)
        low = 0.0 if motion is STRETCH else np.min(-start / slope) - LONGEST_STEP
        self.knots = np.linspace(low, np.max((1 - start) / slope) + LONGEST_STEP, KNOTS)
        n_points = int(min(FINER * len(t) * np.ptp(self.knots), MOST_POINTS))
        self.axis = np.linspace(low, self.knots[-1], max(n_points, KNOTS))
        self._to_axis = np.array([np.interp(self.axis, self.knots, unit) for unit in np.eye(KNOTS)])
        self.times = start[:, None] + np.outer(slope, self.knots)
        rigid = np.array([np.ones(KNOTS)] * (motion is not STRETCH) + [self.knots] * (motion is not SHIFT))
        self.refine(rigid, rank=0, rounds=4, stiffness=0.0)
        self.refine(rigid, rank=2, rounds=8, stiffness=0.0)

    def bent(self) -> "Registration":
        """A copy with splines in its warps, fitted first stiffly to the mean shape and then with two components."""
        other = copy(self)
        other.name = f"{self.name}, with splines"
        mass = np.cumsum(self._steepness(*self._aligned()))
        inner = np.interp(np.linspace(0, 1, N_BENDS)[1:-1], mass / mass[-1], self.axis)
        knots = np.concatenate([[self.knots[0]] * 4, inner, [self.knots[-1]] * 4])
        splines = BSpline.design_matrix(self.knots, knots, 3).toarray().T[int(self.motion is STRETCH) :]
        other.refine(splines, rank=0, rounds=4, stiffness=1e-2)
        other.refine(splines, rank=2, rounds=10, stiffness=1e-4)
        return other

    def encoding(self, covariance: Array | None = None) -> Encoding:
        """The principal components of the aligned shapes and of the warps.

        The warps are weighted by the curves' steepness, and the shapes by how many runs cover each point. A run covers
        only a part of the common axis, and the rest is completed by a low-rank fit. Given the `covariance` between the
        runs' shapes, it is completed by kriging instead, which makes the scores smoother in the inputs.
        """
        aligned, weight = self._aligned()
        if covariance is None:
            completion = np.matmul(*low_rank(aligned, weight, FILLING_RANK, rounds=6))
            hidden = 0 * aligned
        else:
            completion, hidden = _kriged(aligned, weight > 0, covariance)
        filled = np.where(weight > 0, aligned, completion)
        length = np.ptp(self.axis)
        of_shape, shapes = principal_components(filled + self._level, np.sqrt(length * (weight.mean(axis=0) + UNSEEN)))
        importance = np.sqrt(length * self._to_axis @ self._steepness(filled, weight) ** 2 * KNOTS / len(self.axis))
        of_warp, times = principal_components(self.times, importance, N_BENDS + 2)
        k = of_shape.shape[1]
        scores = np.hstack([of_shape, of_warp])
        shapes = Affine(np.pad(_as_spline(shapes.matrix), [(0, len(times.matrix)), (0, 0)]), _as_spline(shapes.offset))
        warp = Warp(Affine(np.pad(times.matrix, [(k, 0), (0, 0)]), times.offset), self.t)
        families = tuple(np.split(np.arange(scores.shape[1]), [k]))
        squares = [np.interp(self.t, *run) for run in zip(self.times @ self._to_axis, hidden)]
        decoder = replace(Decoder.of(shapes, warp=warp), left_out=np.sqrt(np.mean(squares, axis=0)))
        return Encoding(f"principal components, registered by {self.name}", scores, decoder, families)

    def _aligned(self) -> tuple[Array, Array]:
        """The curves on the common axis, and their weights: the warp's slope dt/ds, or zero outside a run's range."""
        times = self.times @ self._to_axis
        inside = np.clip(times, 0, 1)
        cell = np.clip(np.searchsorted(self.t, inside) - 1, 0, len(self.t) - 2)
        a, b, c, d = self._pieces[:, cell, np.arange(len(times))[:, None]]
        u = inside - self.t[cell]
        return ((a * u + b) * u + c) * u + d, np.gradient(times, self.axis, axis=1) * (np.abs(times - inside) < 1e-9)

    def _steepness(self, aligned: Array, weight: Array) -> Array:
        """The RMS slope of the curves by their own time, along the common axis, with a small positive floor."""
        squares = np.gradient(aligned, self.axis, axis=1) ** 2 / np.where(weight > 0, weight, np.inf)
        steepness = np.sqrt(squares.mean(axis=0))
        return steepness + 0.01 * steepness.max() + 1e-150

    def refine(self, basis: Array, rank: int, rounds: int, stiffness: float) -> None:
        """Improve each warp by Gauss-Newton steps, against a mean and `rank` components that are refitted each round.

        `stiffness` penalises a warp's departure from a straight line, relative to the misfit of an equal shift.
        """
        on_axis = basis @ self._to_axis
        line = np.linalg.qr(np.vander(self.knots, 2)).Q
        bending = (np.eye(KNOTS) - line @ line.T) * stiffness / KNOTS
        for _ in range(rounds):
            aligned, weight = self._aligned()
            shapes = np.vstack([np.ones(len(self.axis)), low_rank(aligned, weight, rank, rounds=2)[1]])
            shapes = np.linalg.qr(shapes.T).Q.T
            fitted = weighted_fit(aligned, weight, shapes) @ shapes
            slope = np.gradient(fitted, self.axis, axis=1) / np.where(weight > 0, weight, np.inf)
            size = np.sum(weight * slope**2, axis=1)[:, None] + 1e-300
            # Project out the part of each change that the shapes can absorb (variable projection).
            cross = products(weight * slope, shapes, on_axis)
            normal = products(weight * slope**2, on_axis, on_axis)
            normal -= cross.mT @ np.linalg.solve(damped(products(weight, shapes, shapes)), cross)
            normal = normal / size[:, :, None] + basis @ (bending + 1e-5 / KNOTS * np.eye(KNOTS)) @ basis.T
            pull = (weight * slope * (fitted - aligned)) @ on_axis.T / size - self.times @ bending @ basis.T
            step = np.linalg.solve(normal, pull[:, :, None])[:, :, 0] @ basis
            largest = np.sqrt(np.sum(weight * (slope * (step @ self._to_axis)) ** 2, axis=1, keepdims=True) / size)
            self.times = _unfolded(self.times, step / np.maximum(largest / LONGEST_STEP, 1))


def _unfolded(times: Array, step: Array) -> Array:
    """The warps after as much of the step as keeps each one rising, with slopes near the earlier ones."""
    gaps = np.diff(times)
    changes = np.diff(step)
    room = np.minimum(gaps / 2, np.maximum(gaps - FOLDED * gaps.mean(axis=1, keepdims=True), 0))
    shares = np.where(changes < 0, room, gaps) / (np.abs(changes) + 1e-100)
    return times + shares.min(axis=1, keepdims=True, initial=1) * step


def _kriged(values: Array, is_seen: Array, covariance: Array) -> tuple[Array, Array]:
    """Complete the values by kriging: at each point, the runs not seen there are predicted from the runs that are.

    This leaks each run into the others, so later cross-validation is optimistic. The second array returned is the
    squared leave-one-out error that the leak hides.
    """
    filled = values.copy()
    hidden = np.zeros_like(values)
    precision = np.linalg.inv(covariance)
    patterns, which = np.unique(is_seen, axis=1, return_inverse=True)
    for i, seen in enumerate(patterns.T):
        if seen.any() and not seen.all():
            known = values[np.ix_(seen, which == i)]
            across = precision[np.ix_(~seen, seen)]
            weights = -np.linalg.solve(precision[np.ix_(~seen, ~seen)], across)
            mean = known.mean(axis=0)
            filled[np.ix_(~seen, which == i)] = mean + weights @ (known - mean)
            with_all = precision.diagonal()[seen]
            with_seen = np.maximum(with_all + np.sum(across * weights, axis=0), 1 / covariance.diagonal()[seen])
            pull = precision[seen] @ (filled[:, which == i] - mean)
            hidden[np.ix_(seen, which == i)] = pull**2 * np.maximum(with_seen**-2 - with_all**-2, 0)[:, None]
    return filled, hidden


def _as_spline(values: Array) -> Array:
    """The coefficients of the B-splines through these values."""
    coefficients = spline_filter1d(values, 3, axis=-1, mode="mirror")
    return np.concatenate([coefficients[..., 1:2], coefficients, coefficients[..., -2:-1]], axis=-1)
