"""A model of coarse runs, corrected to fine ones.

c = seen(coarse(x))        u = c @ axes        t = gain · c[own] + u @ slopes + process(x, u)        y = transform⁻¹(t)
"""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._data.transform import OutputTransform
from .._gp.process import GaussianProcess
from .._inputs.transform import InputTransform
from .._utils.records import freeze_fields, frozen
from .._utils.types import Array, Predictor


class CoarseModel(Predictor, Protocol):
    """The stack of the next lower fidelity."""

    @property
    def scaling(self) -> InputTransform: ...

    @property
    def runs(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class Correction:
    seen: OutputTransform  # of the coarse outputs
    transform: OutputTransform  # of the fine ones
    own: Array  # each fine output's place among the coarse ones
    gain: Array
    axes: Array  # (coarse outputs, k): their leading components, of which a fixed gain has none
    slopes: Array  # (k, outputs)
    process: GaussianProcess  # of the inputs and those components
    weight: float = 1.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "own", frozen(self.own, np.intp))
        n = len(self.own)
        k = len(self.slopes)
        if not k:  # a file does not keep the shape of an empty table
            object.__setattr__(self, "slopes", np.zeros((0, n)))
        freeze_fields(self, gain=(n,), axes=(len(self.seen.origin), k), slopes=(k, n))

    def latent(self, X: Array, coarse: Array) -> Array:
        c = self.seen(coarse)
        u = c @ self.axes
        return self.gain * c[:, self.own] + u @ self.slopes + self.process.values(np.hstack([X, u]))

    def gradients(self, X: Array, coarse: Array, of_coarse: Array) -> Array:
        of_c = self.seen.slope(coarse)[:, :, None] * of_coarse
        by_x, by_u = np.split(self.process.gradients(np.hstack([X, self.seen(coarse) @ self.axes])), [X.shape[1]], 2)
        of_latent = self.gain[:, None] * of_c[:, self.own] + by_x + (by_u + self.slopes.T) @ (self.axes.T @ of_c)
        return self.transform.inverse_slope(self.latent(X, coarse))[:, :, None] * of_latent

    def of_outputs(self, which: Any) -> "Correction":
        each = {name: getattr(self, name)[..., which] for name in ("own", "gain", "slopes")}
        return replace(self, **each, transform=self.transform.of_outputs(which), process=self.process.of_outputs(which))


@dataclass(frozen=True, eq=False)
class MultiFidelity:
    """The weighted mean of some corrections. A fit makes one, but stored models of formats 2 and 3 hold several."""

    coarse: CoarseModel
    corrections: tuple[Correction, ...]

    @property
    def scaling(self) -> InputTransform:
        return self.coarse.scaling

    @property
    def cost(self) -> float:
        return self.coarse.cost + sum(each.process.cost for each in self.corrections)

    def values(self, X: Array) -> Array:
        coarse = self.coarse.values(X)
        return np.sum(
            [each.weight * each.transform.inverse(each.latent(X, coarse)) for each in self.corrections], axis=0
        )

    def gradients(self, X: Array) -> Array:
        coarse = self.coarse.values(X), self.coarse.gradients(X)
        return np.sum([each.weight * each.gradients(X, *coarse) for each in self.corrections], axis=0)

    def of_outputs(self, which: Any) -> "MultiFidelity":
        return MultiFidelity(self.coarse, tuple(each.of_outputs(which) for each in self.corrections))
