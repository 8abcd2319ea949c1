"""The variables that a model sees: each input as it is, but a categorical one as an indicator for each level."""

import numpy as np

from .._utils.types import Array
from .discrete import Categorical, discrete_on
from .distribution import JointDistribution, build_inputs


class Indicators:
    """The map from inputs to variables. An input with two levels needs only the indicator of the second."""

    def __init__(self, inputs: JointDistribution) -> None:
        self._inputs = inputs
        sizes = {i: len(marginal.levels) for i, marginal in inputs.categorical.items()}
        pairs = [
            (i, level)
            for i in range(len(inputs.marginals))
            for level in (range(sizes[i] == 2, sizes[i]) if i in sizes else [-1])
        ]
        self.source, self.level = np.array(pairs).T  # of each variable: its input, and its level or −1
        self.is_indicator = self.level >= 0
        self.changes_columns = len(self.source) > len(inputs.marginals)

    def __call__(self, X: Array) -> Array:
        """The variables at the points X, which have codes for their levels."""
        if not self.is_indicator.any():
            return X
        return np.where(self.is_indicator, X[:, self.source] == self.level, X[:, self.source])

    def by_input(self, gradients: Array) -> Array:
        """Convert derivatives by the variables, on the last axis, to those by the inputs: zero if categorical."""
        if not self.is_indicator.any():
            return gradients
        result = np.zeros((*gradients.shape[:-1], len(self._inputs.marginals)))
        result[..., self.source[~self.is_indicator]] = gradients[..., ~self.is_indicator]
        return result

    @property
    def inputs(self) -> JointDistribution:
        """Each variable's own distribution. It does not know that a column's indicators exclude each other."""
        inputs = self._inputs
        if not self.is_indicator.any():
            return inputs
        marginals = []
        names = []
        for i, level in zip(self.source, self.level):
            marginal = inputs.marginals[i]
            name = inputs.labels[i]
            if isinstance(marginal, Categorical):
                share = marginal.probabilities[level]
                name = f"{name}={marginal.levels[level]!r}"
                marginal = discrete_on(np.arange(2), np.array([1 - share, share]).clip(1e-6))
            marginals.append(marginal)
            names.append(name)
        correlation = np.eye(len(names))
        if inputs.correlation is not None:
            numbers = np.flatnonzero(~self.is_indicator)
            correlation[np.ix_(numbers, numbers)] = inputs.correlation[np.ix_(*[self.source[numbers]] * 2)]
        return build_inputs(marginals, correlation, names, estimated=inputs.estimated)
