"""Checks that a distribution estimated from the runs reproduces the dependence between their inputs."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.special import ndtri
from scipy.stats import rankdata

from .._inputs.distribution import generator
from .._inputs.estimation.estimate import FALSE_ALARM, is_constant
from .._utils.messages import listed
from .._utils.types import Array
from .._utils.wording import DISTRIBUTION, Message
from .training import TrainingData

POINTS, MOST_RUNS = 500, 1000  # how many samples of the distribution, and at most how many runs, are compared
FEWEST_RUNS = 15  # fewer runs cannot show a dependence beyond chance


def faults_of_distribution(data: TrainingData) -> Iterator[Message]:
    """Yield a warning if the inputs depend on each other in a way that the estimated distribution misses."""
    varying = np.flatnonzero(~is_constant(data.X))
    if not data.inputs.estimated or len(varying) < 2 or len(data.X) < max(FEWEST_RUNS, len(varying) + 10):
        return
    found = (check(data, varying) for check in (_linearly_constrained, _dependent_pair, _with_oblique_boundary))
    if tied := next((columns.tolist() for columns in found if len(columns)), None):
        yield Message(
            f"In the runs, {listed(repr(data.inputs.labels[i]) for i in tied)} depend on each other in a way that the "
            "estimated distribution does not hold, as by a constraint. Statistics count inputs that cannot occur, "
            "and may be wrong. Fit on inputs that vary freely (leave out one that the others fix), or declare the "
            "distribution.",
            topic=DISTRIBUTION,
        )


def _linearly_constrained(data: TrainingData, varying: Array) -> Array:
    """The inputs in a linear constraint that the runs satisfy and the distribution violates, such as a sum of one."""
    columns = varying[~data.is_indicator[varying]]
    if len(columns) < 2:
        return columns[:0]
    X = data.X[: max(MOST_RUNS, 2 * len(columns)), columns]
    mean = X.mean(axis=0)
    std = X.std(axis=0) + 1e-300
    sizes, axes = np.linalg.eigh(((X - mean) / std).T @ ((X - mean) / std) / len(X))
    if sizes[0] > 1e-3 * (1 - np.sqrt(len(columns) / len(X))) ** 2:
        return columns[:0]
    new = _sample(data)[:, columns]
    relation = axes[:, 0]
    is_broken = np.var((new - mean) / std @ relation) > 1e-4 + 25 * sizes[0]
    return columns[is_broken & (np.abs(relation) > 0.3 * np.abs(relation).max())]


def _dependent_pair(data: TrainingData, varying: Array) -> Array:
    """A pair of inputs whose decorrelated normal scores, or their magnitudes, still have a rank correlation."""
    n = min(len(data.X), MOST_RUNS)
    is_indicator = data.is_indicator[varying]
    scores = ndtri(rankdata(data.X[:n, varying], axis=0) / (n + 1))
    if data.inputs.mixtures:
        scores = data.inputs.scores_of(data.X[:n])[:, varying]
    elif data.inputs.correlation is not None:
        sizes, axes = np.linalg.eigh(data.inputs.correlation[np.ix_(varying, varying)])
        scores = scores @ (axes * np.where(sizes > 1e-2, np.abs(sizes) ** -0.5, 0) @ axes.T)
    ranks = rankdata(np.hstack([scores, np.abs(scores)]).round(6), axis=0) - (n + 1) / 2
    ranks /= np.linalg.norm(ranks, axis=0) + 1e-9
    source = np.tile(data.source[varying], 2)
    links = np.abs(ranks.T @ ranks) * (source[:, None] != source)
    if data.inputs.correlation is not None:  # decorrelating two almost identical inputs leaves only noise to rank
        twins = np.tile(np.abs(data.inputs.correlation[np.ix_(varying, varying)]) > 0.98, (2, 2))
        links[twins] = 0
    pair = np.array(np.unravel_index(links.argmax(), links.shape)) % len(varying)
    chance = -ndtri(FALSE_ALARM / links.size) / np.sqrt(n)
    return varying[pair] if links.max() > max(0.25, chance * (1.5 if is_indicator.any() else 1)) else varying[:0]


def _with_oblique_boundary(data: TrainingData, varying: Array) -> Array:
    """Inputs whose runs end at an oblique boundary that the distribution crosses, as under a constraint x₁ < x₂."""
    correlation = data.inputs.correlation
    X = data.X[:MOST_RUNS]
    if correlation is None:
        return varying[:0]
    new = _sample(data)
    n_groups, group = connected_components(correlation != 0)
    for columns in (np.flatnonzero(group == g) for g in range(n_groups)):
        if 1 < len(columns) <= len(X) / 20:
            axes = np.linalg.eigh(correlation[np.ix_(columns, columns)])[1] / X[:, columns].std(axis=0)[:, None]
            runs = X[:, columns] @ axes
            points = new[:, columns] @ axes
            slack = 1e-2 * runs.std(axis=0).max()
            beyond = np.mean([points < runs.min(axis=0) - slack, points > runs.max(axis=0) + slack], axis=1)
            # By chance, the share beyond the outermost of n runs is exponential with mean 1/n.
            if beyond.max() > max(0.03, -np.log(FALSE_ALARM) / len(X)):
                return columns
    return varying[:0]


def _sample(data: TrainingData) -> Array:
    return data.inputs.at_scores(generator(None).standard_normal((POINTS, data.X.shape[1])))
