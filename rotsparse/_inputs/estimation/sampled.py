"""The distribution that a table of samples follows: the smoothest one that cannot be told from them."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from ..._utils.types import Array
from ..discrete import Discrete
from ..distribution import JointDistribution, build_inputs, generator, normal_design
from ..empirical import Empirical, in_kd_tree_order
from ..field import Term
from ..marginal import KNOTS, REACH, Marginal
from .estimate import definite_correlation, estimate_inputs
from .two_samples import Witness, are_alike

FEWEST = 100  # with fewer distinct rows, a smooth estimate is always used: the rows could resolve no useful probability
MOST_ROWS, MOST_ENTRIES = 2**14, 2**19  # the most that are kept, since a model's file holds them
DRAWN = 4096  # the fewest points that are drawn from a smooth estimate to test it
N_KNOTS = 64  # a marginal has this many knots at even steps of the normal score, and as many at even steps of the value
TAIL = 10  # the outermost values, whose slope against the normal score a marginal's tail continues
HALVINGS = 50  # bisections that find a value's normal score to the last digit


def distribution_of(
    X: Array,
    names: Sequence[str] | None,
    known: Mapping[int, Marginal],
    support: Array | None = None,
    witness: Witness | None = None,
) -> JointDistribution:
    """The smoothest distribution that cannot be told from the samples X.

    It tries the estimate that runs would get; then the samples' own marginals, independent or with a Gaussian copula;
    and last the rows themselves. `known` has the marginals of categorical inputs and of a field's terms. The result
    stays within `support`, of shape (2, d).
    """
    rng = generator(None)
    d = X.shape[1]
    first, counts = np.unique(X, axis=0, return_index=True, return_counts=True)[1:]
    distinct = X[np.sort(first)]
    support = np.outer([-np.inf, np.inf], np.ones(d)) if support is None else support
    has_terms = any(isinstance(each, Term) for each in known.values())
    smooth = None if has_terms else estimate_inputs(distinct, X, names, known)
    given = {i: each for i, each in enumerate(smooth.marginals) if _has_few_values(each)} if smooth else known
    # A chain repeats its rows, which then count for less. Discrete values repeat by chance.
    n_distinct = len(X) if len(given) == d else len(X) ** 2 / float(counts @ counts)
    if smooth and n_distinct < FEWEST:
        return smooth
    X = X[np.sort(rng.permutation(len(X))[: min(MOST_ROWS, MOST_ENTRIES // d)])]
    n_distinct = min(n_distinct, len(X))
    marginals = [given.get(i) or _through_quantiles(x, *support[:, i]) for i, x in enumerate(X.T)]
    joined = np.flatnonzero([not each.is_constant for each in marginals])
    build = partial(build_inputs, marginals, names=names, estimated=True)
    normal = normal_design(max(DRAWN, len(X)), d, "lhs", rng)

    def holds(candidate: JointDistribution) -> bool:
        drawn = candidate.at_scores(normal)
        return ((support[0] <= drawn) & (drawn <= support[1])).all() and are_alike(X, drawn, n_distinct, witness)

    if smooth and (not len(joined) or holds(smooth)):
        return smooth
    if len(joined) < 2 and has_terms:
        raise ValueError("The one term of a field cannot take another distribution. Predict at the samples.")
    if len(joined) < 2 or (smooth and smooth.correlation is None and holds(build(None))):
        return build(None)
    scores = np.column_stack([_own_scores(marginals[i], X[:, i], rng) for i in joined])
    correlation = np.eye(d)
    correlation[np.ix_(joined, joined)] = definite_correlation(scores)
    if smooth and holds(build(correlation)):
        return build(correlation)
    return build(correlation, mixtures=[Empirical(joined, in_kd_tree_order(scores))])


def _has_few_values(marginal: Marginal) -> bool:
    return isinstance(marginal, Discrete) or marginal.is_constant


def _through_quantiles(x: Array, low: float, high: float) -> Marginal:
    """A marginal through the quantiles of x, within [low, high]. Knots on both sides of a gap keep it empty."""
    x = np.sort(x)
    n = len(x)
    scores = ndtri((np.arange(n) + 0.5) / n)
    by_score, by_value = (np.searchsorted(each, np.linspace(each[0], each[-1], N_KNOTS)) for each in (scores, x))
    kept = np.unique(np.clip([by_score, by_value - 1, by_value], 0, n - 1))
    k = min(TAIL, n - 1)
    reach = (REACH - scores[-1]) / (scores[-1] - scores[-1 - k])
    below = max(x[0] - reach * (x[k] - x[0]), min(low, x[0]), x[0] / 2 if x[0] >= 0 else -np.inf)
    above = min(x[-1] + reach * (x[-1] - x[-1 - k]), max(high, x[-1]), x[-1] / 2 if x[-1] <= 0 else np.inf)
    return Marginal(KNOTS, (-REACH, *scores[kept], REACH, below, *x[kept], above))


def _own_scores(marginal: Marginal, x: Array, rng: np.random.Generator) -> Array:
    """The normal scores at which the marginal gives these values.

    A discrete value's are spread over its probability.
    """
    if isinstance(marginal, Term):
        return x
    if isinstance(marginal, Discrete):
        edges = marginal.cdf(np.nextafter(x, -np.inf)), marginal.cdf(x)
        within = (rankdata(rng.random(len(x))) - 0.5) / len(x)
        return ndtri(edges[0] + within * (edges[1] - edges[0]))
    reach = -ndtri(0.5 / len(x))
    scores = np.zeros(len(x))
    for step in reach / 2.0 ** np.arange(1, HALVINGS):
        scores += np.where(marginal.at_score(scores) < x, step, -step)
    return scores
