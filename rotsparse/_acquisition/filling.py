"""Runs that need no model: a study's first, and those that fill the gaps while every result is the same."""

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtr

from .._inputs.discrete import Discrete
from .._inputs.distribution import JointDistribution, normal_design
from .._inputs.marginal import open_ends
from .._inputs.rules.polytope import Polytope
from .._optimize.goal import THRESHOLD, Goal
from .._optimize.region import for_searching
from .._utils.types import Array

FEWEST = 5  # the fewest distinct runs with a result to which a model can be fitted
POOL = 4096  # the candidates of a maximin design
# A sample of n runs seldom leaves more than GAPS / n of an input's probability outside its range. Runs that span the
# share SPANNED are always taken to cover the input.
GAPS, SPANNED = 8, 0.8
# For a tail, the first runs spread WIDER times as far along unbounded inputs. With many inputs that would put them all
# far outside the distribution, so their squared distance from its middle grows by FURTHEST at most.
WIDER = 1.6
FURTHEST = 16.0


def design_size(inputs: JointDistribution, n_runs: int | None) -> int:
    """The size of the first design: 1.5 runs for each input or a fifth of `n_runs`, but at most half of `n_runs`."""
    wanted = max(10, 3 * len(inputs.marginals) // 2 + 2)
    return wanted if n_runs is None else max(FEWEST, min(max(wanted, n_runs // 5), n_runs // 2))


def covers(inputs: JointDistribution, X: Array) -> bool:
    """Whether these runs span each continuous input as widely as a sample of their number would."""
    columns = zip(inputs.marginals, X.T)
    shares = [np.ptp(each.cdf(x)) for each, x in columns if not (isinstance(each, Discrete) or each.is_constant)]
    return min(shares, default=1) > min(1 - GAPS / len(X), SPANNED)


def first_runs(inputs: JointDistribution, goal: Goal, places: range, size: int, seed: int) -> Array:
    """These rows of an endless series of Latin hypercubes of `size` runs each."""
    blocks = range(places.start // size, -(-places.stop // size))
    rngs = [np.random.default_rng([seed, size * block]) for block in blocks]
    X = np.vstack([_points(inputs, goal, size, "lhs", rng) for rng in rngs])
    return X[places.start % size :][: len(places)]


def farthest(inputs: JointDistribution, goal: Goal, n: int, taken: Array, rng: np.random.Generator) -> Array:
    """One by one, the points that lie farthest from those that are taken (a maximin design)."""
    pool = _points(inputs, goal, POOL, "sobol", rng)
    places = [inputs.scores_of(X) for X in (pool, taken)]
    cube, known = places if goal.kind == THRESHOLD and open_ends(inputs.marginals[0]).any() else map(ndtr, places)
    distances = cdist(cube, known).min(axis=1)
    chosen = []
    for _ in range(n):
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(cube - cube[chosen[-1]], axis=1))
    return pool[chosen]


def without_repeats(inputs: JointDistribution, goal: Goal, X: Array, taken: Array, rng: np.random.Generator) -> Array:
    """X with a new point in place of each one that is already taken, as long as the inputs have any left."""
    X = X.copy()
    for i in range(len(X)):
        if (np.vstack([taken, X[:i]]) == X[i]).all(axis=1).any():
            X[i] = farthest(inputs, goal, 1, np.vstack([taken, X]), rng)[0]
    return X


def untried(inputs: JointDistribution, goal: Goal, taken: Array, rng: np.random.Generator) -> Array | None:
    """A sample of the points that are not taken if every input is discrete, and otherwise None."""
    if not all(isinstance(each, Discrete) or each.is_constant for each in inputs.marginals) or goal.scatter:
        return None
    pool = np.unique(_points(inputs, goal, POOL, "sobol", rng), axis=0)
    return pool[cdist(pool, taken).min(axis=1) > 0]


def _points(inputs: JointDistribution, goal: Goal, n: int, method: str, rng: np.random.Generator) -> Array:
    """A design of n points for this goal, by the `method` "lhs" or "sobol"."""
    if goal.objectives:
        inputs = for_searching(inputs, goal.chosen(inputs))
    if goal.rules:
        polytope = Polytope(inputs, goal.rules)
        return polytope.design(n, rng) if method == "lhs" else polytope.sample(n, rng)
    scores = inputs.correlated(normal_design(n, len(inputs.marginals), method, rng))
    is_open = np.array([open_ends(marginal).any() for marginal in inputs.marginals])
    if is_open.any() and (goal.kind == THRESHOLD or goal.reliability):
        scores *= np.where(is_open, min(WIDER, np.sqrt(1 + FURTHEST / is_open.sum())), 1)
    X = inputs.at_own_scores(scores)
    for i, scatter in goal.scatters(inputs).items():
        X[:, i] += scatter.at_score(rng.standard_normal(n))
    return X
