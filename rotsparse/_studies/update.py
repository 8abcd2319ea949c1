"""An emulator that has learned further runs, with every choice kept: its transforms, weights, terms and kernels."""

from dataclasses import replace

import numpy as np

from .._gp.process import MOST_INDUCING, GaussianProcess
from .._model.coverage import Coverage
from .._model.quantity import Quantity
from .._surrogate.base_model import BaseModel
from .._surrogate.stack import Stack
from .._utils.types import Array


def updated(quantity: Quantity, X: Array, Y: Array) -> Quantity:
    """The model conditioned on all the runs `X` and `Y`. Its held-out errors stay those of the last fit."""
    parts = []
    for part in quantity.parts:
        rows = np.flatnonzero(np.isfinite(Y[:, part.outputs]).all(axis=1))[-MOST_INDUCING:]
        function = _conditioned(part.stack, quantity.indicators(X[rows]), Y[rows][:, part.outputs])
        parts.append(replace(part, function=function))
    return replace(quantity, parts=tuple(parts), coverage=Coverage.of(X), n_runs=len(X))


def evenly_scaled(quantity: Quantity) -> Quantity:
    """The model without its local scale, for placing runs.

    The largest held-out errors usually lie at the outermost runs, and would draw further runs away from the goal.
    """
    parts = [p if p.mapped else replace(p, function=replace(p.stack, local_scale=None)) for p in quantity.parts]
    return replace(quantity, parts=tuple(parts))


def _conditioned(stack: Stack, X: Array, Y: Array) -> Stack:
    X = stack.defined(X)
    models = tuple(_learned(model, X, Y) for model in stack.models)
    stack = replace(stack, models=models)
    return replace(stack, residual=stack.residual.condition(X, stack.transform(Y) - stack.trend(X)[0]))


def _learned(model: BaseModel, X: Array, Y: Array) -> BaseModel:
    model = replace(model, limits=model.limits and model.limits.widened_to(X, Y))
    if not isinstance(model.function, GaussianProcess):
        return model
    return replace(model, function=model.function.condition(X, model.transform(Y)))
