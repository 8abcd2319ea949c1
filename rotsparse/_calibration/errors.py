"""How wrong the model may be about the measurements.

    covariance(x) = growth(x) · std · (between the settings ⊗ between the outputs) · std

`std` is that of the model's posterior, as a mean over some points: first of the prior, and then of the calibration's
own samples. `growth` is the variance at x over that mean. So one factorisation serves every point.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._inputs.distribution import generator
from .._model.mapped import Mapped
from .._model.quantity import Quantity
from .._posterior.kinds import posterior_of
from .._utils.types import Array
from .correlation import likeliest_white, mistaken_for_inputs, standardised
from .curves import OnMeasuredGrids
from .forward import Forward

FAINT = 0.01  # of the noise's variance: a smaller error needs no local size
MOST_PARTS, MOST_WATCHED = 3, 8  # fits and outputs whose growth stands for all, since it costs several predictions
POINTS, MOST_VALUES = 64, 4_000_000  # over which the variance is averaged, if their measurements are not too many
PROBES, DRAWS = 8, 32  # points at which the settings' errors are compared, and draws of the model at each
HELD_OUT = 0.5  # the weight of their covariance beside the model's own, with which the intervals on curves hold
UNSHARED = 0.1  # of the error's variance, between settings: no held-out run vouches for a closer correlation


class ModelError:
    """The covariance of the model's error at the measurements, around the unknowns `u`.

    `noise` is each measured output's standard deviation, or the least that it may be.
    """

    def __init__(self, forward: Forward, u: Array, noise: Array) -> None:
        self._forward = forward
        self._spread = spread = _Spread(forward.measured)
        self.is_measured = spread.posterior is not None
        n_points = int(np.clip(MOST_VALUES / (len(forward.settings) * len(noise)), 1, POINTS))
        u = u[:: max(len(u) // n_points, 1)]
        variance = self._by_setting(spread.std, u).mean(axis=0)[:, forward.order]
        self.std = np.sqrt(variance) + 1e-9 * noise  # of shape (settings, outputs)
        relevance = variance.mean(axis=0) / noise**2
        self.matters = bool(relevance.max() * len(forward.setting) * len(noise) ** 0.5 > FAINT)
        self._residual = standardised(spread.residual(forward.variables(u[:1])[:1])[:, forward.order])
        self.white = likeliest_white(self._residual)
        self.rows = np.sqrt(1 - self.white) * self._residual  # with `white`, a root of the outputs' correlation
        self.filled = 1.0  # see `Likelihood.filled_share`
        self.between = self._between_settings(u[:PROBES], int(relevance.argmax()))
        self._watched = _std_of_fits(forward.measured, relevance[np.argsort(forward.order)]) if self.matters else None
        if self._watched:
            self._watched_variance = self._by_setting(self._watched, u).mean(axis=0) + 1e-300

    def adapt_to(self, u: Array, noise: Array) -> None:
        """Suit the outputs' correlation to the posterior, of which `u` is a rough sample.

        It is widened where the held-out errors would be mistaken for a change in the unknowns. The model's own errors
        there are added, since those of a curve move with its features.
        """
        forward = self._forward
        unit = noise / np.sqrt(len(forward.setting))
        std = np.sqrt(np.mean(self.std**2, axis=0))
        points = u[:: max(len(u) // PROBES, 1)]
        experiments = np.linspace(0, len(forward.setting) - 1, len(points)).astype(int)
        slopes = [forward.linearised(point)[1][:, i] / unit for point, i in zip(points, experiments)]
        more = np.vstack([mistaken_for_inputs(self._residual * std / unit, self.white, each) for each in slopes])
        own = self._spread.errors(forward.variables(points[::2])[:: len(forward.settings)], DRAWS)
        own = own[:, forward.order] / std / np.sqrt(len(own))
        held_out = np.vstack([self.rows, more * unit / std / np.sqrt(len(points))])
        self.rows = np.vstack([np.sqrt(HELD_OUT) * held_out, own])
        self.white *= HELD_OUT

    def growth(self, u: Array) -> Array:
        """The variance of the model's error at each row of unknowns, over its mean."""
        if self._watched is None:
            return np.ones(len(u))
        return np.mean(self._by_setting(self._watched, u) / self._watched_variance, axis=(1, 2))

    def _by_setting(self, std: Callable[[Array], Array], u: Array) -> Array:
        """The variance, of shape (rows, settings, outputs)."""
        return std(self._forward.variables(u)).reshape(len(u), len(self._forward.settings), -1) ** 2

    def _between_settings(self, u: Array, output: int) -> Array:
        """The correlation of one output's errors between the settings. A repeated experiment repeats the error too."""
        forward = self._forward
        n = len(forward.settings)
        if n == 1 or not self.matters:
            return np.ones((n, n))
        errors = _Spread(forward.measured.subset(forward.order[[output]])).draws(forward.variables(u))
        errors = np.hstack(list(errors.reshape(len(u), n, -1)))
        errors /= np.hypot.reduce(errors, axis=1)[:, None] + 1e-300
        return (1 - UNSHARED) * errors @ errors.T + UNSHARED * np.eye(n)


class _Spread:
    """A model's posterior about its prediction, at variables X. On measured grids it is read off that of the curves."""

    def __init__(self, quantity: Quantity) -> None:
        function = quantity.parts[0].function
        self._quantity = quantity
        self._grids = function if isinstance(function, OnMeasuredGrids) else None
        self._source = self._grids.source if self._grids else quantity
        self.posterior = posterior_of(self._source) if self._source.has_intervals else None

    def std(self, X: Array) -> Array:
        if self.posterior is None:
            return np.tile(_stated_errors(self._quantity) * self._quantity.spread, (len(X), 1))
        return np.abs(self._read_off(self.posterior.marginal(self._own(X)).std(), X))

    def residual(self, x: Array) -> Array:
        """Errors of shape (rows, outputs) that show how the outputs' errors are correlated.

        They are those of the held-out runs, or else a sample at x.
        """
        held_out = self._quantity.validation
        return held_out.residual if held_out else self.errors(x, PROBES * DRAWS)

    def errors(self, X: Array, n: int) -> Array:
        """A row for each of n errors at each point. A model without a posterior has one that all outputs share."""
        if self.posterior is None:
            return np.ones((1, len(self._quantity.output_names)))
        marginal = posterior_of(_of_scores_alone(self._source)).marginal(self._own(X))
        errors = marginal.sample(n) - marginal.center[:, :, None]
        return np.vstack([self._read_off(each.T, x[None]) for each, x in zip(errors, X)])

    def draws(self, X: Array) -> Array:
        """Draws of the first output's error, of shape (rows, draws)."""
        if self.posterior is None:
            return np.ones((len(X), 1))
        rng = generator(None)
        xi = rng.standard_normal((len(X), self.posterior.n_noises, DRAWS))
        errors = self.posterior.draws(DRAWS, rng)(self._own(X), xi)
        errors -= self._source.values_of_variables(self._own(X))[:, :, None]
        return np.transpose([self._read_off(each, X)[:, 0] for each in np.moveaxis(errors, 2, 0)])

    def _own(self, X: Array) -> Array:
        return self._grids.inward(X) if self._grids else X

    def _read_off(self, Y: Array, X: Array) -> Array:
        return self._grids.read_off(Y, self._grids.lag(X)) if self._grids else Y


def _of_scores_alone(quantity: Quantity) -> Quantity:
    """The model without the error that a curve's scores miss, of which it knows the size but not the shape."""
    parts = []
    for part in quantity.parts:
        if decoder := part.mapped and part.mapped.decoder:
            part = replace(part, function=replace(part.function, after=replace(decoder, left_out=0 * decoder.left_out)))
        parts.append(part)
    return replace(quantity, parts=tuple(parts))


def _std_of_fits(quantity: Quantity, relevance: Array) -> Callable[[Array], Array] | None:
    """A function for the posterior's standard deviation of the fitted outputs on which the most relevant outputs rest.

    For a curve those are its scores, whose standard deviations cost far less than the curve's. A polynomial gives None,
    since its intervals are about as wide everywhere among its runs.
    """
    parts = sorted(quantity.parts, key=lambda part: -relevance[part.outputs].sum())[:MOST_PARTS]
    function = parts[0].function
    if isinstance(function, Mapped | OnMeasuredGrids):
        source = function.source
        std = _std_of_fits(source, (source.error_or(1) * source.spread) ** 2)
        return std and (lambda X: std(function.inward(X)))
    if not quantity.has_posterior:
        return None
    outputs = np.sort(np.concatenate([part.outputs for part in parts]))
    outputs = outputs[relevance[outputs] >= FAINT * relevance[outputs].max()]
    posterior = posterior_of(quantity.subset(outputs[:: 1 + (len(outputs) - 1) // MOST_WATCHED]))
    return lambda X: posterior.marginal(X).std()


def _stated_errors(quantity: Quantity) -> Array:
    """The relative errors of a model without held-out runs: its `cv_error_`, or else that of its last search for ε."""
    errors = quantity.error_or(0)
    for record in quantity.history if quantity.error is None else ():
        errors[record["outputs"]] = record.get("search_error") or record.get("epsilon") or 0
    return errors
