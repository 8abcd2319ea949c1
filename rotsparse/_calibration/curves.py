"""Measured curves: the model on their grids, with an unknown offset in time as a further input."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from .._curves.curve import Curve
from .._curves.grids import ROUNDING, even_axis
from .._curves.outputs import Span, point_names
from .._inputs.distribution import JointDistribution, build_inputs, generator, normal_design
from .._inputs.frames import as_floats
from .._model.coverage import Coverage
from .._model.outliers import Outliers
from .._model.part import Part
from .._model.quantity import Quantity
from .._utils.messages import counted, listed, warn
from .._utils.types import Array

OFFSET = "offset"
LIKELY = 3.0  # the normal score up to which an offset must leave a measured point within the model's range


@dataclass(frozen=True, eq=False)
class OnMeasuredGrids:
    """A predictor of the measured points. With `has_offset`, its last variable is the lag of the measured curves."""

    source: Quantity
    grids: dict[str, Array | None]  # of each measured target; None takes the model's own points
    has_offset: bool
    kept: Array  # of the measured points

    def read_off(self, Y: Array, lag: Array) -> Array:
        own = {span.name: span.at for span in self.source.curves}
        tables = {name: Y[:, self.source.targets[name]] for name in self.grids}
        each = [tables[n] if at is None else _cubic(own[n], tables[n], at - lag) for n, at in self.grids.items()]
        return np.hstack(each)[:, self.kept]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.source.indicators.source) + self.has_offset, len(self.kept)

    @property
    def cost(self) -> float:
        return self.source.cost + 20 * self.shape[1]

    def of_outputs(self, which: Any) -> Any:
        return replace(self, kept=self.kept[which])

    def inward(self, X: Array) -> Array:
        return X[:, :-1] if self.has_offset else X

    def lag(self, X: Array) -> Array:
        return X[:, -1:] if self.has_offset else np.zeros((1, 1))

    def values(self, X: Array) -> Array:
        return self.read_off(self.source.values_of_variables(self.inward(X)), self.lag(X))


def on_measured_grids(quantity: Quantity, observed: Any, noise: Any, offset: Any) -> tuple[Quantity, Any, Any]:
    """The model, the measurements and their noise, with an output for each measured point."""
    measured = _by_target(quantity, observed)
    if measured is None:
        if offset is not None:
            raise ValueError("offset is that of a measured curve: pass a Curve as observed, and a model of a curve.")
        return quantity, observed, noise
    marginal = None if offset is None else JointDistribution({OFFSET: offset}).marginals[0]
    lags = np.zeros(2) if marginal is None else marginal.at_score(np.array([-LIKELY, LIKELY]))
    source = quantity.subset(np.sort(np.concatenate([quantity.targets[name] for name in measured])))
    spans = {span.name: span for span in source.curves}
    grids = {}
    tables = []
    curves = []
    names: list[str] = []
    for name, given in measured.items():
        grids[name], table = _of_curve(spans[name], given, lags) if name in spans else (None, _column(given))
        if name in spans:
            own = grids[name]
            curves.append(replace(spans[name], start=len(names), at=spans[name].at if own is None else own))
        names += point_names(name, curves[-1].at) if name in spans else [name]
        tables.append(table)
    if len(set(map(len, tables))) > 1:
        raise ValueError(f"observed must have the same number of experiments for {listed(map(repr, measured))}.")
    function = OnMeasuredGrids(source, grids, marginal is not None, np.arange(len(names)))
    model = _as_model(function, marginal, tuple(names), tuple(curves))
    if isinstance(noise, Mapping):
        if missing := [repr(name) for name in measured if name not in noise]:
            raise ValueError(f"noise has no value for {listed(missing)}.")
        noise = np.concatenate([np.broadcast_to(noise[name], t.shape[1]) for name, t in zip(measured, tables)])
    return model, np.hstack(tables), noise


def _by_target(quantity: Quantity, observed: Any) -> dict[str, Any] | None:
    """The measurements by the name of their output, or None if no whole curve was measured."""
    curves = [span.name for span in quantity.curves]
    if isinstance(observed, Mapping) and set(observed) & set(curves):
        if unknown := [repr(name) for name in observed if name not in quantity.targets]:
            raise ValueError(f"observed names {listed(unknown)}, but the outputs are {listed(quantity.targets)}.")
        return dict(observed)
    if _curves_in(observed) or (curves and len(quantity.targets) == 1 and not hasattr(observed, "keys")):
        if len(curves) != 1:
            raise ValueError(f"Name the measured curve in a dict. The model's curves are: {listed(curves) or 'none'}.")
        return {curves[0]: observed}
    return None


def _curves_in(given: Any) -> list[Curve]:
    return [each for each in (given if isinstance(given, list | tuple) else [given]) if isinstance(each, Curve)]


def _column(given: Any) -> Array:
    return as_floats(given).reshape(-1, 1)


def _of_curve(span: Span, given: Any, lags: Array) -> tuple[Array | None, Array]:
    """The grid of all the experiments, and their values on it, with NaN where one has none."""
    curves = _curves_in(given)
    at = np.unique(np.concatenate([curve.at for curve in curves])) if curves and span.at.ndim == 1 else span.at
    table = np.full((len(curves), len(at)), np.nan) if curves else np.atleast_2d(as_floats(given))
    if table.shape[1] != len(at) or any(c.at.ndim + at.ndim > 2 and not np.array_equal(c.at, at) for c in curves):
        raise ValueError(f"{span.name!r} must be measured at the model's {len(at):,} points, or else along a Curve.")
    for row, curve in zip(table, curves):
        row[np.searchsorted(at, curve.at) if at.ndim == 1 else slice(None)] = curve.values
    if np.array_equal(at, span.at) and not lags.any():
        return None, table
    if even_axis(span.at) is None:
        raise ValueError(f"The coordinates of {span.name!r} do not only rise or fall, so measure at those very points.")
    low, high = np.array([span.at.min(), span.at.max()]) + ROUNDING * np.ptp(span.at) * np.array([-1, 1])
    is_inside = (low <= at - lags[1]) & (at - lags[0] <= high)
    if not is_inside.all():
        what = f"{counted(len(at[~is_inside]), 'measured point')} of {span.name!r}"
        where = f"outside the model's range, from {span.at.min():.6g} to {span.at.max():.6g}"
        if is_inside.mean() < 0.5:
            raise ValueError(f"Most of the curve, {what}, may lie {where}. Check its units, and any offset.")
        warn(f"The calibration leaves out {what}, which may lie {where}.")
    return at[is_inside], table[:, is_inside]


def _cubic(grid: Array, Y: Array, at: Array) -> Array:
    """Lagrange's polynomial through the four nearest points. `at` has one row, or one for each of Y."""
    order = np.argsort(grid)
    n = min(4, len(grid))
    grid, at = grid[order], np.clip(at, grid.min(), grid.max())
    first = np.clip(np.searchsorted(grid, at) - 2, 0, len(grid) - n)
    result = np.zeros((len(Y), at.shape[1]))
    for i in range(n):
        factors = [(at - grid[first + k]) / (grid[first + i] - grid[first + k]) for k in range(n) if k != i]
        result += np.prod(factors, axis=0) * np.take_along_axis(Y, order[first + i], axis=1)
    return result


def _as_model(function: OnMeasuredGrids, offset: Any, names: tuple[str, ...], curves: tuple[Span, ...]) -> Quantity:
    source = function.source
    lag = np.zeros((1, 1))
    inputs = source.inputs
    box = source.coverage
    held_out = source.validation
    if offset is not None:
        if OFFSET in inputs.labels:
            raise ValueError(f"The model has an input named {OFFSET!r} already.")
        correlation = None if inputs.correlation is None else block_diag(inputs.correlation, 1.0)
        labels = [*inputs.labels, OFFSET]
        inputs = build_inputs(
            [*inputs.marginals, offset], correlation, labels, estimated=inputs.estimated, mixtures=inputs.mixtures
        )
        lags = offset.at_score(2 * normal_design(max(len(box.places), 2), 1, "lhs", generator(None))[:, 0])
        runs = source.runs if source.has_runs else np.array([box.low, box.high])
        box = Coverage.of(np.column_stack([runs, lags]))
        lag = offset.at_score(np.zeros(1))[None]
    spread, miss = np.abs(function.read_off(np.array([source.spread, source.error_or(0) * source.spread]), lag))
    return replace(
        source,
        inputs=inputs,
        parts=(Part(np.arange(len(names)), function),),
        output_names=names,
        is_vector=False,
        spread=spread,
        error=None if source.error is None else miss / np.where(spread > 0, spread, np.inf),
        coverage=box,
        history=[],
        held_out=held_out and held_out.mapped(lambda Y: function.read_off(Y, lag)),
        noise=None,
        failed=np.zeros(0),
        outliers=Outliers(source.outliers.rows),
        curves=curves,
    )
