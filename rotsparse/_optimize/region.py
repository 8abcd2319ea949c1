"""The region in which an optimum is searched, mapped to a unit cube."""

from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from .._inputs.discrete import Categorical, Discrete
from .._inputs.distribution import JointDistribution
from .._inputs.marginal import REACH, Marginal, open_ends
from .._inputs.rules.polytope import POOL, Polytope
from .._model.coverage import Coverage
from .._utils.types import Array

UNBOUNDED = 1e-3  # the probability that is cut from each end of a distribution that thins out
WIDE = 20.0  # a positive range is searched in logarithms if the ratio of its ends is at least this
# An end is thin if its last thousandth of probability reaches this many times as far as the thousandth before it. That
# ratio is 1 for a uniform distribution, 2.3 for a triangular one and 7.8 for a normal one. The bound is lower if the
# other end is open, since such a distribution is seldom meant to end sharply.
THIN = 6.0
THIN_BESIDE_A_TAIL = 1.5
HALVINGS = 20  # the bisection steps that bring a point back within the input constraints


class Region:
    """The support of a declared distribution, or the runs' range under an estimated one.

    Each coordinate of the cube is a probability under `inputs`. `rules` are the input constraints, and `box` is the
    range of the runs, if there are any.
    """

    def __init__(self, inputs: JointDistribution, chosen: list[int], rules: Any, box: Coverage | None) -> None:
        self.inputs = inputs = for_searching(inputs.apart(chosen), chosen)
        self.d = len(inputs.marginals)
        self.chosen = chosen
        self.is_continuous = np.array([not (isinstance(m, Discrete) or m.is_constant) for m in inputs.marginals])
        self.is_cut = np.transpose(list(map(_has_thin_ends, inputs.marginals)))
        self._ends = np.abs([[0], [1]] - UNBOUNDED * self.is_cut)
        if inputs.estimated and box:
            ends = ndtr(inputs.own_scores_of(np.array([box.low, box.high])))
            self._ends = np.where(self.is_continuous, ends, self._ends)
        self.polytope = Polytope(inputs, rules, inputs.at_own_scores(np.clip(ndtri(self._ends), -REACH, REACH)))
        if strays := np.setdiff1d(self.polytope.involved, chosen).tolist():
            raise ValueError(f"An input constraint holds {inputs.labels[strays[0]]!r}, which is not chosen with over.")
        self.free = np.setdiff1d(np.intersect1d(chosen, np.flatnonzero(self.is_continuous)), self.polytope.dependent)

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Space-filling points of the cube that keep to the input constraints. `n` is a power of two."""
        if self.polytope:
            return self.cube(self.polytope.sample(min(n, POOL), rng))
        return qmc.Sobol(self.d, rng=rng).random(n)

    def repaired(self, cube: Array, anchors: Array) -> Array:
        """Each point, moved towards its anchor until it keeps to the input constraints.

        The anchors must keep to them.
        """
        if not self.polytope:
            return cube
        kept = cube.copy()
        rows = np.flatnonzero(~self.polytope.holds(self.points(cube)))
        kept[rows] = anchors[rows]
        step = cube[rows] - anchors[rows]
        for done in range(1, HALVINGS if len(rows) else 0):
            trial = kept[rows] + step / 2**done
            holds = self.polytope.holds(self.points(trial))
            kept[rows[holds]] = trial[holds]
        return kept

    def scores(self, cube: Array) -> Array:
        """The inputs' own normal scores at points of the cube. Dependent inputs stay where they are jointly likely."""
        low, high = self._ends
        scores = np.clip(ndtri(np.clip(low + cube * (high - low), 0, 1)), -REACH, REACH)
        if self.inputs.correlation is None:
            return scores
        together = self.inputs.correlated(np.clip(scores, *ndtri([UNBOUNDED, 1 - UNBOUNDED])))
        for mixture in self.inputs.mixtures:
            together[:, mixture.columns] = mixture.out_of_gaps(together[:, mixture.columns], -ndtri(UNBOUNDED))
        return np.clip(together, *ndtri(self._ends))

    def points(self, cube: Array) -> Array:
        """The inputs at points of the cube."""
        return self.polytope.completed(self.inputs.at_own_scores(self.scores(cube)))

    def cube(self, X: Array) -> Array:
        """The inverse of `points`, or the nearest place in the cube."""
        return self._place(ndtr(self.inputs.scores_of(X)))

    def places_near(self, i: int, place: float) -> Array:
        """For a discrete input, the coordinates of its other levels, or of the values next to this one."""
        marginal = self.inputs.marginals[i]
        if not isinstance(marginal, Discrete):
            return np.zeros(0)
        ends = np.cumsum(marginal.probabilities)
        gaps = np.abs(np.arange(len(ends)) - min(int(np.searchsorted(ends, place)), len(ends) - 1))
        is_near = gaps > 0 if isinstance(marginal, Categorical) else gaps == 1
        return (ends - marginal.probabilities / 2)[is_near & (marginal.probabilities > 0)]

    def _place(self, probabilities: Array) -> Array:
        return np.clip((probabilities - self._ends[0]) / np.maximum(self._ends[1] - self._ends[0], 1e-300), 0, 1)


def for_searching(inputs: JointDistribution, chosen: list[int]) -> JointDistribution:
    """The inputs, with a log-uniform distribution for each wide uniform one that is chosen.

    A size that spans decades acts by its logarithm.
    """
    marginals = list(inputs.marginals)
    for i in chosen:
        if marginals[i].family == "uniform" and 0 < WIDE * marginals[i].support()[0] <= marginals[i].support()[1]:
            marginals[i] = Marginal("loguniform", (*marginals[i].support(), 0, 1))
    return inputs if tuple(marginals) == inputs.marginals else inputs.with_distribution(marginals, inputs.correlation)


def _has_thin_ends(marginal: Marginal) -> Array:
    """Whether the distribution thins out at its lower and at its upper end."""
    if isinstance(marginal, Discrete) or marginal.family in ("uniform", "loguniform"):
        return np.zeros(2, bool)
    far, cut, near = marginal.at_score(np.outer(ndtri([1e-6, UNBOUNDED, 2 * UNBOUNDED]), [1, -1]))
    is_open = open_ends(marginal)
    return is_open | (np.abs(far - cut) > (THIN_BESIDE_A_TAIL if is_open.any() else THIN) * np.abs(cut - near))
