"""Checks for designs on which cross-validation understates the error at new points."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.spatial.distance import cdist
from scipy.special import ndtr, ndtri

from .._inputs.discrete import Discrete
from .._inputs.distribution import generator
from .._inputs.estimation.estimate import is_constant
from .._utils.messages import listed
from .._utils.types import Array
from .._utils.wording import DESIGN, SAMPLE, SUGGEST, Message, Phrase
from .training import TrainingData

POINTS, MOST_RUNS = 100, 1000  # how many new points, and at most how many runs, are used for distances
FEWEST_RUNS = 15  # the fewest runs for which a quantile of distances is meaningful
MOST_LEVELS = 12  # an input with more distinct values counts as continuous
ABOVE_ERROR = Phrase("above cv_error_", "above the cross-validated one")
REMEDY = ("Add runs that vary all inputs at once, from a Latin hypercube (", SAMPLE, ") or from ", SUGGEST, ".")


def faults_of_design(data: TrainingData, predict: Callable[[Array], Array], error: Array) -> Iterator[Message]:
    """Yield a warning for each fault of the design. `error` is each output's relative held-out error, or zero."""
    fixed = np.flatnonzero(data.is_indicator & is_constant(data.X))
    if unseen := [data.inputs.labels[i] for i in fixed if data.inputs.marginals[i].std() > 0.01]:
        yield Message(
            f"The design has no run, or only runs, with {listed(unseen)}, so the effect of that level is unknown "
            "and not in cv_error_. Add runs at every level.",
            topic=DESIGN,
        )
    if coarse := _unresolved(data, predict, error):
        yield Message(
            f"The design gives {listed(coarse, 5)}, too few to tell what the response does between them, so the "
            "true error may be far ",
            ABOVE_ERROR,
            ". Declare a discrete distribution where no other values occur. ",
            *REMEDY,
            topic=DESIGN,
        )
    elif _is_one_at_a_time(data):
        yield Message(
            "The design changes one input at a time, so it shows nothing of how inputs act together, and the true "
            "error may be far ",
            ABOVE_ERROR,
            ". ",
            *REMEDY,
            topic=DESIGN,
        )
    elif data.matches_inputs and (ratio := _distance_ratio(data)):
        yield Message(
            "The design leaves much of the inputs' distribution unvisited, as sweeps, clusters and tied "
            f"inputs do: a new point lies {ratio:.2g} times as far from the runs as a held-out run does, so the true "
            "error may be far ",
            ABOVE_ERROR,
            ". ",
            *REMEDY,
            " If the runs come in clusters, pass ",
            Phrase("groups", "--groups"),
            ".",
            topic=DESIGN,
        )


def _is_one_at_a_time(data: TrainingData) -> bool:
    moved = (np.median(data.X, axis=0) != data.X)[:, ~data.is_indicator]
    return moved.any(axis=0).sum() > 1 and np.mean(moved.sum(axis=1) <= 1) > 0.9


def _unresolved(data: TrainingData, predict: Callable[[Array], Array], error: Array) -> list[str]:
    """Describe each continuous input that has too few distinct values to resolve the response between them."""
    n = len(data.X)
    ordered = np.sort(data.X, axis=0)
    counts = 1 + np.count_nonzero(np.diff(ordered, axis=0) > 1e-3 * (ordered[-1] - ordered[0]) / n, axis=0)
    numeric = ~is_constant(data.X) & ~data.is_indicator
    few = numeric & (counts <= min(MOST_LEVELS, n / 2))
    found = []
    for i in np.flatnonzero(few).tolist():
        levels = np.unique(data.X[:, i])
        # An integer input among continuous ones is taken for a count or a switch. In a full grid, integers are taken
        # for the coded levels of a continuous input.
        is_count = (levels == levels.round()).all() and not few[numeric].all()
        if is_count if data.inputs.estimated else isinstance(data.inputs.marginals[i], Discrete):
            continue
        if counts[i] <= 3 or not _is_resolved(data, predict, i, error):
            found.append(f"{data.inputs.labels[i]!r} {counts[i]} values")
    return found


def _is_resolved(data: TrainingData, predict: Callable[[Array], Array], i: int, error: Array) -> bool:
    """Whether input i has enough levels: the response's two highest degrees along it are within the model's error."""
    levels, level = np.unique(data.X[:, i], return_inverse=True)
    points = data.X[:8].repeat(len(levels), axis=0)
    residual = data.Y - predict(data.X)
    points[:, i] = np.resize(levels, len(points))
    values = predict(points).reshape(-1, len(levels), len(data.spread))
    # Add back the detail that a model of low degree leaves in its residuals.
    values += [residual[level == k].mean(axis=0) for k in range(len(levels))]
    axes = np.linalg.qr(chebvander(2 * (levels - levels[0]) / np.ptp(levels) - 1, len(levels) - 1)).Q[:, -2:]
    detail = np.sqrt(np.sum((axes.T @ values) ** 2, axis=1).mean(axis=0) / len(levels))
    allowed = np.maximum(np.maximum(error, 1e-3) * data.spread, residual.std(axis=0) / 2)
    return bool((detail <= allowed)[data.spread > 0].all())


def _distance_ratio(data: TrainingData) -> float:
    """The ratio of a new point's distance from the runs to a held-out run's distance from its training runs.

    Distances are measured between the inputs' cumulative probabilities. A random design gives a ratio near 1. Zero is
    returned unless the ratio exceeds what chance gives, which is more with few inputs.
    """
    varying = np.flatnonzero(~is_constant(data.X) & ~data.is_indicator)
    if len(data.X) < FEWEST_RUNS or not len(varying):
        return 0.0
    rng = generator(None)
    distributions = data.inputs.marginals
    d = len(varying)
    scores = data.inputs.correlated(rng.standard_normal((POINTS, len(distributions))))
    new = data.as_runs(ndtr(scores))
    runs = data.X[:MOST_RUNS].copy()
    for i in varying:
        quantiles = distributions[i].at_score(ndtri(np.linspace(0.005, 0.995, 100)))
        runs[:, i] = np.searchsorted(quantiles, runs[:, i]) / 100
        new[:, i] = np.searchsorted(quantiles, quantiles[(100 * new[:, i]).astype(int).clip(0, 99)]) / 100
    used = ~is_constant(data.X)
    new = new[:, used]
    runs = runs[:, used]
    splits = [(train[train < MOST_RUNS], test[test < MOST_RUNS][: POINTS // 2]) for train, test in data.splits[:5]]
    held_out = [cdist(runs[test], runs[train]).min(axis=1) for train, test in splits if len(train)]
    if not sum(map(len, held_out)):
        return 0.0
    far = np.quantile(cdist(new, runs).min(axis=1), 0.8)
    near = np.quantile(np.concatenate(held_out), 0.8)
    ratio = far / max(near, 0.02)
    return float(ratio) if ratio > 1.4 + 1.2 / d + 20 / d / len(runs) else 0.0
