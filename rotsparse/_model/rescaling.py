"""The same surrogate in other units of its inputs. It keeps its exact statistics and its posterior."""

from dataclasses import replace
from typing import cast

import numpy as np

from .._data.limits import Limits
from .._data.transform import NO_BOUND
from .._gp.process import GaussianProcess, InducingPoints
from .._gp.spatial import RidgeSum
from .._inputs.declared import rescaled
from .._inputs.transform import InputTransform
from .._pce.expansion import Expansion
from .._surrogate.base_model import BaseModel
from .._surrogate.multifidelity import MultiFidelity
from .._surrogate.stack import Stack
from .._utils.affine import Affine
from .._utils.types import Array
from .part import Part
from .quantity import Quantity
from .refit import ChangedRefit


class Rescaling:
    """Rewrites a model that was fitted to `scaler(x)` as a model of x."""

    def __init__(self, scaler: Affine) -> None:
        self.scale = 1 / scaler.matrix.diagonal()
        self.shift = -scaler.offset * self.scale

    def quantity(self, old: Quantity) -> Quantity:
        marginals = [rescaled(each, *pair) for each, *pair in zip(old.inputs.marginals, self.scale, self.shift)]
        inputs = old.inputs.with_distribution(marginals, old.inputs.correlation)
        parts = tuple(
            Part(
                part.outputs,
                self._function(part.function),
                tuple(map(self._expansion, part.folds)),
                part.refit and ChangedRefit(part.refit, self._expansion),
            )
            for part in old.parts
        )
        coverage = replace(old.coverage, low=self._points(old.coverage.low), high=self._points(old.coverage.high))
        return replace(old, inputs=inputs, parts=parts, coverage=coverage, failed=self._points(old.failed))

    def _points(self, X: Array, shifted: bool = True) -> Array:
        """The points in the new units. Further columns, as a correction between fidelities has, stay as they are."""
        d = len(self.scale)
        X = np.array(X)
        X[..., :d] = X[..., :d] * self.scale + self.shift * shifted
        return X

    def _scaling(self, old: InputTransform) -> InputTransform:
        return replace(old, origin=self._points(old.origin), width=self._points(old.width, shifted=False))

    def _limits(self, old: Limits) -> Limits:
        is_set = np.abs(old.inputs) < NO_BOUND
        return replace(old, inputs=np.where(is_set, self._points(old.inputs * is_set), old.inputs))

    def _expansion(self, old: Expansion) -> Expansion:
        return Expansion(old.coef, old.powers, old.rotation, self._scaling(old.scaling), self._limits(old.limits))

    def _process(self, old: GaussianProcess) -> GaussianProcess:
        inducing = InducingPoints(self._points(old.inducing.X), old.inducing.weight, self._scaling(old.scaling))
        return replace(old, inducing=inducing)

    def _base_model(self, old: BaseModel) -> BaseModel:
        function: Expansion | GaussianProcess | RidgeSum | MultiFidelity
        match old.function:
            case GaussianProcess() as process:
                function = self._process(process)
            case MultiFidelity(coarse, corrections):
                corrections = tuple(replace(each, process=self._process(each.process)) for each in corrections)
                function = MultiFidelity(self._stack(cast(Stack, coarse)), corrections)
            case RidgeSum() as ridges:
                function = replace(ridges, scaling=self._scaling(ridges.scaling))
            case expansion:
                function = self._expansion(expansion)
        return replace(old, function=function, limits=old.limits and self._limits(old.limits))

    def _stack(self, old: Stack) -> Stack:
        models = tuple(map(self._base_model, old.models))
        own = old.distribution and replace(old.distribution, parameters=self._expansion(old.distribution.parameters))
        scale = old.local_scale and self._process(old.local_scale)
        return replace(old, models=models, residual=self._process(old.residual), distribution=own, local_scale=scale)

    def _function(self, old: Expansion | Stack) -> Expansion | Stack:
        return self._stack(old) if isinstance(old, Stack) else self._expansion(old)
