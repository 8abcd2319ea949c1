"""The measured outputs as a function of standard normal unknowns, and how wrong the model is about them."""

import numpy as np

from ..._estimators.part import Part
from ..._estimators.quantity import Quantity
from ..._inputs.distribution import Inputs, generator, reordered
from ..._utils.types import Array
from .measurements import Measurements

MOST_PARTS = 2  # whose local error stands for that of all, since it costs more than a prediction
LEAST_GROWTH = 0.25  # of the held-out variance: those parts may be exact where other outputs are not
PROBES = 8  # points of the prior, at which the errors of different experiments are compared


class Forward:
    def __init__(self, quantity: Quantity, measurements: Measurements) -> None:
        self.quantity = quantity
        self.outputs = measurements.outputs
        self.free = measurements.free
        # An input that is set is no draw from its distribution, and so tells nothing about those that depend on it.
        self.prior: Inputs = reordered(quantity.inputs, self.free.tolist(), None)
        self.settings, self.setting = np.unique(np.nan_to_num(measurements.conditions), axis=0, return_inverse=True)
        masks = [np.isin(part.outputs, self.outputs) for part in quantity.parts]
        self.parts = [
            part if mask.all() else part.only(mask) for part, mask in zip(quantity.parts, masks) if mask.any()
        ]
        measured = np.concatenate([part.outputs for part in self.parts])
        self._order = np.argsort(measured)[np.searchsorted(np.sort(measured), self.outputs)]
        self.misses = self._misses(measurements.values)

    @property
    def cost(self) -> float:
        return len(self.settings) * sum(part.function.cost for part in self.parts)

    def points(self, u: Array) -> Array:
        """Of shape (rows, settings, d)."""
        X = np.tile(self.settings, (len(u), 1, 1))
        X[:, :, self.free] = self.prior.at_scores(u)[:, None]
        return X

    def __call__(self, u: Array) -> Array:
        """Of shape (rows, experiments, measured outputs)."""
        X = self._variables(u)
        values = np.hstack([part.function.values(X) for part in self.parts])[:, self._order]
        return values.reshape(len(u), len(self.settings), -1)[:, self.setting]

    def leading_parts(self, relevance: Array) -> list[Part]:
        """The parts whose error matters most, given how much that of each measured output does."""
        sizes = np.array([relevance[np.isin(self.outputs, part.outputs)].sum() for part in self.parts])
        ranked = [self.parts[i] for i in np.argsort(-sizes, kind="stable") if sizes[i] > 0]
        return ranked[:MOST_PARTS]

    def growth(self, u: Array, parts: list[Part]) -> Array:
        """The variance of these parts' error at the points, over that at the held-out runs."""
        if not parts:
            return np.ones(len(u))
        X = self._variables(u)
        ratios = [self._relative_variance(part, X) for part in parts]
        return np.maximum(np.mean(ratios, axis=0).reshape(len(u), -1).mean(axis=1), LEAST_GROWTH)

    def between_settings(self, part: Part) -> Array:
        """The correlation of this part's errors between the settings: a repeated experiment repeats the error too."""
        n = len(self.settings)
        if n == 1:
            return np.ones((n, n))
        covariance = 1e-300 * np.eye(n)
        for X in np.split(self._variables(generator(None).standard_normal((PROBES, len(self.free)))), PROBES):
            covariance += self._covariance(part, X)
        size = np.sqrt(np.abs(covariance.diagonal()))
        return covariance / size / size[:, None]

    def _relative_variance(self, part: Part, X: Array) -> Array:
        held_out = self.quantity.held_out
        if held_out is None or not self.quantity.has_posterior:
            return np.ones(len(X))
        typical = np.mean(part.transformed_errors(held_out) ** 2, axis=0) + 1e-300
        return np.mean(part.posterior.error_model.inflation * part.posterior.new_runs(X).scale ** 2 / typical, axis=1)

    def _covariance(self, part: Part, X: Array) -> Array:
        if self.quantity.has_posterior:
            prediction = part.posterior.at(X)
            return part.posterior.covariance(prediction, prediction, 0) + part.posterior.error_model.noise[0] ** 2
        if not part.folds:
            return np.ones((len(X), len(X)))
        gaps = np.hstack([fold.values(X) - part.function.values(X) for fold in part.folds])
        return gaps @ gaps.T

    def _variables(self, u: Array) -> Array:
        return self.quantity.indicators(self.points(u).reshape(-1, self.settings.shape[1]))

    def _misses(self, observed: Array) -> tuple[Array, Array]:
        """R, with RᵀR the covariance of the outputs' errors; and a factor on them for each measurement.

        A stack's errors are even under its output transform, so in the user's units they depend on the value measured.
        """
        quantity = self.quantity
        held = self.quantity.validation
        if held is None:
            return np.diag((_stated_errors(quantity) * quantity.spread)[self.outputs]), np.ones_like(observed)
        errors = held.residual.copy()
        values = np.zeros((len(observed), errors.shape[1]))
        values[:, self.outputs] = np.nan_to_num(observed)
        values = np.clip(values, held.actual.min(axis=0), held.actual.max(axis=0))
        for part in self.parts:
            errors[:, part.outputs] = part.transformed_errors(held)
            values[:, part.outputs] = 1 / part.transform.slope(values[:, part.outputs])
        return errors[:, self.outputs] * np.sqrt(held.weight / held.weight.sum())[:, None], values[:, self.outputs]


def _stated_errors(quantity: Quantity) -> Array:
    """Where no held-out run is on record: the model's own figure, or else that of its last search for a tolerance."""
    errors = quantity.error.copy()
    for record in quantity.history:
        unknown = [j for j in record["outputs"] if quantity.error[j] < 0]
        errors[unknown] = record.get("search_error") or record.get("epsilon") or 0
    return np.maximum(errors, 0)
