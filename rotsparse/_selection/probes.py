"""Rare inputs, which no held-out run reaches and at which a polynomial may go wild."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._chaos.standardization import Standardization
from .._chaos.standardized import LEAD, Fit
from .._data.limits import allowance, widened_range
from .._data.training import TrainingData
from .._inputs.distribution import Inputs, generator, normal_design
from .._utils.types import Array

N_POINTS = 1024


@dataclass(frozen=True)
class Probes:
    z: Array  # a sample of the distribution
    y: Array  # of the runs
    _seen: dict[int, tuple[Fit, Array]] = field(default_factory=dict)

    @classmethod
    def under(cls, data: TrainingData, standard: Standardization) -> "Probes":
        scaling = standard.scaling
        y = standard.runs.y[:, :LEAD]
        varying = np.flatnonzero(scaling.gain)
        points = data.inputs.at_own_scores(_probe_scores(data.inputs, varying, N_POINTS))
        return cls(scaling(data.as_runs(points))[:, varying], y)

    def risk(self, error: float, folds: Sequence[Fit], whole: Fit | None = None) -> float:
        """The held-out error, raised by how far the fits disagree at the worst hundredth of the sample.

        It is the variance between the folds' fits, or the `whole` fit's squared gap to their median. The rise is
        capped, because the distribution may join the inputs in ways that no real run does.
        """
        limits = widened_range(self.y, allowance(error))
        values = np.clip([self._at_probes(fit) for fit in folds], *limits)
        if len(values) < 2:
            return error
        if whole is None:
            disagreement = values.var(axis=0, ddof=1)
        else:
            disagreement = (np.clip(self._at_probes(whole), *limits) - np.median(values, axis=0)) ** 2
        worst = np.sort(disagreement.sum(axis=1))[-N_POINTS // 100 :].sum() / N_POINTS
        return float(np.sqrt(error**2 + min(worst / 2, 8 * error**2)))

    def _at_probes(self, fit: Fit) -> Array:
        """Each fit is evaluated once."""
        if id(fit) not in self._seen:
            self._seen[id(fit)] = fit, fit(self.z)[:, :LEAD]
        return self._seen[id(fit)][1]


def probe_points(data: TrainingData, n: int) -> Array:
    """A sample of the distribution, which does not depend on the order of the columns."""
    scores = _probe_scores(data.inputs, data.column_order[data.varying[data.column_order]], n)
    return data.as_runs(data.inputs.at_own_scores(scores))


def _probe_scores(inputs: Inputs, columns: Array, n: int) -> Array:
    """A sample of the inputs' own normal scores. It is zero outside these columns, and does not depend on the rest."""
    scores = np.zeros((n, len(inputs.marginals)))
    scores[:, columns] = normal_design(n, len(columns), "sobol", generator(None))
    if inputs.correlation is not None:
        scores[:, columns] = scores[:, columns] @ np.linalg.cholesky(inputs.correlation[np.ix_(columns, columns)]).T
    return scores
