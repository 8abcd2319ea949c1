"""From training data to the standardised runs that solvers see."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._data.training import TrainingData
from .._inputs.discrete import DISCRETE
from .._inputs.estimation.extrapolation import extrapolation_points
from .._inputs.marginal import TABLE
from .._inputs.transform import InputTransform, default_warp, input_transform, is_gaussian
from .._utils.types import Array
from .basis.polynomials import RULE, Polynomials
from .standardized import StandardizedData

MOST_COMPONENTS = 60  # the most principal components of the outputs that are fitted, to bound the time and the memory


@dataclass(frozen=True, eq=False)
class Standardization:
    """Standardised runs, with the maps back to the user's units.

    `Y = offset + runs.y @ loadings`, and `runs.z` holds the varying columns of `scaling(X)`.
    """

    runs: StandardizedData
    scaling: InputTransform
    offset: Array
    loadings: Array


def standardize(data: TrainingData, warps: Sequence[str] | None = None, whiten: bool = True) -> Standardization:
    """Standardise the data. `warps` names each input's transform, and defaults to what its marginal suggests."""
    warps = warps or list(map(default_warp, data.inputs.marginals))
    return standardized_by(input_transform(data.inputs, data.varying, warps, whiten), data)


def standardized_by(scaling: InputTransform, data: TrainingData) -> Standardization:
    """Standardise the data with a given input transform. Several outputs become their principal components."""
    y = data.standardised
    spread = np.where(data.spread > 0, data.spread, 1)
    axes = np.eye(min(y.shape[1], 1))
    if y.shape[1] > 1:
        _, sizes, axes = np.linalg.svd(np.sqrt(data.weight)[:, None] * y, full_matrices=False)
        axes = axes[: np.clip(np.sum(sizes > 1e-12 * sizes[0]), 1, MOST_COMPONENTS)]
    mix = axes.T / np.sqrt(y.shape[1])
    gradients = None
    if data.gradients is not None:
        in_z = scaling.gradient_in_z(data.X, data.gradients / spread[:, None])
        gradients = (in_z.swapaxes(1, 2) @ mix)[:, scaling.gain != 0]
        gradients[np.isnan(data.gradients).any(axis=(1, 2))] = np.nan
    runs = StandardizedData(scaling(data.X)[:, scaling.gain != 0], y @ mix, data.weight, gradients)[:]
    return Standardization(runs, scaling, data.mean, np.sqrt(y.shape[1]) * axes * data.spread)


def with_own_polynomials(standard: Standardization, data: TrainingData) -> Standardization:
    """Add the polynomials that are orthonormal under each input's distribution, and the highest usable degrees."""
    runs = standard.runs
    scaling = standard.scaling
    varying = np.flatnonzero(standard.scaling.gain)
    highest = np.count_nonzero(np.diff(np.sort(runs.z, axis=0), axis=0) > 1e-9, axis=0)
    if all(is_gaussian(data.inputs.marginals[i], scaling.warp[i]) for i in varying):
        return replace(standard, runs=replace(runs, highest=highest))
    rules = []
    for i in varying.tolist():
        distribution = data.inputs.marginals[i]
        nodes, weights = scaling.rule(i, distribution)
        if data.inputs.estimated and distribution.family in (TABLE, DISCRETE) and len(np.unique(nodes)) > 2:
            # An empirical distribution ends at the outermost run. New points may fall beyond it, so add mass there.
            values, chances = extrapolation_points(data.inputs, i, data.X[:, i])
            nodes = np.append(nodes, scaling.column(i, values))
            weights = np.append(weights, chances)
        rules.append((nodes, weights / weights.sum()))
    own = Polynomials.orthonormal_on(rules, RULE - 1)
    highest = np.min([highest, np.count_nonzero(own.b, axis=0), [_meaningful_degree(*rule) for rule in rules]], axis=0)
    return replace(standard, runs=replace(runs, polynomials=own, highest=highest))


def _meaningful_degree(nodes: Array, weights: Array) -> int:
    """The highest degree n, at least 3, for which less than half of E[z²ⁿ] comes from nodes that no run will reach."""
    if np.abs(nodes).max() < 20:
        return RULE
    moments = weights * (nodes / np.abs(nodes).max()) ** (2 * np.arange(1, RULE)[:, None])
    unseen = moments[:, weights < 1e-10 * weights.max()].sum(axis=1) / moments.sum(axis=1)
    return max(3, int(np.sum(unseen < 0.5)))
