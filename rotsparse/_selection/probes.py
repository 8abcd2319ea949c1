"""Rare inputs, which no held-out run reaches and at which a polynomial may go wild."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .._chaos.standardization import Standardization
from .._chaos.standardized import LEAD, Fit
from .._data.training import TrainingData
from .._inputs.distribution import Inputs, generator, normal_design
from .._inputs.extrapolation import extrapolation_points
from .._inputs.marginal import REACH
from .._inputs.transform import has_heavy_tail
from .._utils.types import Array

N_POINTS = 1024
OUTSIDE_POINTS = 1024  # at most; each extrapolation point is tried in up to 16 runs
STEP = 0.5
FAR_SCORES = np.outer([-1, 1], np.arange(3, REACH + STEP, STEP)).ravel()


@dataclass(frozen=True)
class Probes:
    far: Array  # points along each tail that is heavier than a normal one
    far_mass: Array  # the probability that each of those stands for
    edge: Array  # a sample of z, and then runs with one input moved just outside the runs' range
    edge_mass: Array
    sane: Array  # (2, outputs): the outputs' range, widened by half of it on each side
    _seen: dict[int, tuple[Fit, Array]] = field(default_factory=dict)

    @classmethod
    def under(cls, data: TrainingData, standard: Standardization) -> "Probes":
        inputs, scaling, y = data.inputs, standard.scaling, standard.runs.y[:, :LEAD]
        d, varying = len(inputs.marginals), np.flatnonzero(scaling.gain)
        correlation = np.eye(d) if inputs.correlation is None else inputs.correlation
        scores = _probe_scores(inputs, varying, N_POINTS)
        heavy = [i for i in varying if has_heavy_tail(inputs.marginals[i], scaling.warp[i])]
        base = scores[: len(FAR_SCORES)]
        far = [base + np.outer(FAR_SCORES - base[:, i], correlation[i]) for i in heavy]
        z = scaling(data.as_runs(inputs._at_own_scores(np.vstack([scores, *far]))))[:, varying]
        mass = STEP * np.exp(-(FAR_SCORES**2) / 2) / np.sqrt(2 * np.pi)
        moved, chance = _just_outside(data, varying)
        edge = np.vstack([z[:N_POINTS], scaling(moved)[:, varying]])
        edge_mass = np.append(np.full(N_POINTS, 1 / N_POINTS), chance)
        sane = np.array([y.min(axis=0), y.max(axis=0)]) + np.outer([-0.5, 0.5], np.ptp(y, axis=0))
        return cls(z[N_POINTS:], np.tile(mass, len(heavy)), edge, edge_mass, sane)

    def far_risk(self, error: float, folds: Sequence[Fit], whole: Fit | None = None) -> float:
        """The held-out error, raised by how far the fits disagree in the heavy tails, and where they blow up."""
        in_tails = self.far_mass @ self._disagreement(folds, whole)[len(self.edge) :]
        return float(np.sqrt(error**2 + in_tails + self.edge_mass @ self._blow_ups(folds, whole)))

    def risk(self, error: float, folds: Sequence[Fit], whole: Fit | None = None) -> float:
        """Raised also by their disagreement at the worst hundredth of the sample.

        That rise is capped, because the distribution may join the inputs in ways that no real run does.
        """
        worst = np.sort(self._disagreement(folds, whole)[:N_POINTS])[-N_POINTS // 100 :].sum() / N_POINTS
        return self.far_risk(np.sqrt(error**2 + min(worst / 2, 8 * error**2)), folds, whole)

    def _blow_ups(self, folds: Sequence[Fit], whole: Fit | None) -> Array:
        """At each edge point, the squared excess over sane values. It counts only as far as the fits disagree."""
        values = self._values(folds if whole is None else [whole])[:, : len(self.edge)]
        excess = np.sum((values - np.clip(values, *self.sane)) ** 2, axis=2).mean(axis=0)
        return np.minimum(excess, self._disagreement(folds, whole)[: len(self.edge)])

    def _disagreement(self, folds: Sequence[Fit], whole: Fit | None) -> Array:
        """At each point: the variance between the folds' fits, or the whole fit's squared gap to their median."""
        values = self._values(folds)
        if len(values) < 2:
            return np.zeros(values.shape[1])
        if whole is None:
            return values.var(axis=0, ddof=1).sum(axis=1)
        return np.sum((self._values([whole])[0] - np.median(values, axis=0)) ** 2, axis=1)

    def _values(self, fits: Sequence[Fit]) -> Array:
        """At the edge, and then at the far points. Each fit is evaluated once."""
        for fit in fits:
            if id(fit) not in self._seen:
                values = fit(np.vstack([self.edge, self.far]))[:, :LEAD]
                self._seen[id(fit)] = fit, np.clip(values, -1e100, 1e100)
        return np.array([self._seen[id(fit)][1] for fit in fits])


def probe_points(data: TrainingData, n: int) -> Array:
    """A sample of the distribution, which does not depend on the order of the columns."""
    scores = _probe_scores(data.inputs, data.column_order[data.varying[data.column_order]], n)
    return data.as_runs(data.inputs._at_own_scores(scores))


def _probe_scores(inputs: Inputs, columns: Array, n: int) -> Array:
    """A sample of the inputs' own normal scores. It is zero outside these columns, and does not depend on the rest."""
    scores = np.zeros((n, len(inputs.marginals)))
    scores[:, columns] = normal_design(n, len(columns), "sobol", generator(None))
    if inputs.correlation is not None:
        scores[:, columns] = scores[:, columns] @ np.linalg.cholesky(inputs.correlation[np.ix_(columns, columns)]).T
    return scores


def _just_outside(data: TrainingData, inputs: Array) -> tuple[Array, Array]:
    """Points, and the probability that each stands for."""
    n = int(np.clip(OUTSIDE_POINTS // (4 * len(inputs)), 1, 16))
    points, masses = [], []
    for i in inputs.tolist():
        values, chances = extrapolation_points(data.inputs, i, data.X[:, i])
        chances = chances * (len(np.unique(data.X[:, i])) > 2)  # a switch has no third value
        moved = data.X.take(np.arange(n * len(values)) + i * n, axis=0, mode="wrap")
        moved[:, i] = values.repeat(n)
        points.append(moved)
        masses.append(chances.repeat(n) / n)
    return np.vstack(points), np.concatenate(masses)
