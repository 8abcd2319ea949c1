"""Choosing the distribution of a run: its transform, its number of humps, and whether it builds on the stack.

An anchored distribution measures its locations from the stack's held-out prediction, so a complicated mean carries
over. A free one has only its own polynomials, which make better use of very noisy runs. The evidence chooses the
transform and proposes further humps. It cannot count what the stack has learned, and is fooled by a narrow hump that
threads a few runs, so the held-out likelihood has the last word.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from operator import attrgetter

import numpy as np
from scipy.stats import rankdata

from .._data.limits import Limits, widened_range
from .._data.support import Support
from .._data.transform import LINEAR, POWER, OutputTransform
from .._inputs.distribution import generator
from .._inputs.transform import InputTransform
from .._pce.basis.adapted import costs
from .._pce.basis.powers import cheapest_powers
from .._pce.basis.products import Basis
from .._pce.expansion import Expansion
from .._surrogate.distribution import KINDS, LOCATION, LOG_SCALE, RunDistribution
from .._utils.types import Array
from .mixture import HIGHEST_DEGREE, Intervals, fit_mixture

MOST_RUNS = 2000  # on which the transform and the number of humps are chosen
MOST_HUMPS = 3
MOST_INPUTS = 50  # that get terms of their own. The others act through the anchor.
N_TERMS = 30  # besides any further linear ones
STRAY = 1e-9  # the share of runs that may lie anywhere in the range, whatever the distribution
WILD = 0.003  # the same share, where held-out runs are compared
STEEPEST = 2.0  # times its slope at the runs, a transform's inverse may grow: it keeps a long tail's mean finite
RIDGE = 1e-3  # on the terms' Gram matrix, for those that the runs cannot tell apart
MOST_IGNORANCE = 0.8  # of the held-out squared error: the jackknife's figure for a model that interpolates
MOST_FOLDS = 5
GROWTHS = np.linspace(0, 0.5, 11)  # of the log-scales
MARGIN = 0.3  # widths of its range at the runs, by which a parameter may pass that range


@dataclass(frozen=True, eq=False)
class HeldOutRuns:
    """One output's held-out runs, and what the stack made of each."""

    X: Array
    y: Array
    weight: Array
    prediction: Array
    ignorance: Array  # the variance of the prediction's error, over that of the noise
    fold: Array
    support: Support
    n_values: int  # that are distinct
    resolution: float  # the width of the interval that a result stands for
    span: float  # of the results
    scaling: InputTransform
    box: Array  # (2, d): how far the polynomials are followed

    def of_rows(self, rows: Array) -> "HeldOutRuns":
        names = "X", "y", "weight", "prediction", "ignorance", "fold"
        return replace(self, **{name: getattr(self, name)[rows] for name in names})

    def at_most(self, n: int) -> "HeldOutRuns":
        return self if len(self.y) <= n else self.of_rows(generator(None).permutation(len(self.y))[:n])

    @cached_property
    def ends(self) -> Array:
        """The interval that each result stands for. That of a run on a bound has no outer end."""
        support = self.support
        ends = self.y + np.array([[-0.5], [0.5]]) * self.resolution
        return np.where([ends[0] < support.low, ends[1] > support.high], [[-np.inf], [np.inf]], ends)

    @cached_property
    def anywhere(self) -> Array:
        """The probability of each result, if runs were spread evenly over their range."""
        return np.diff(np.clip(self.ends, self.support.low, self.support.high), axis=0)[0] / self.span

    def bounded(self, probability: Array) -> Array:
        """The logarithms of these probabilities, with a floor so that a wild miss or two cannot outweigh all other
        runs.
        """
        return np.log(probability + WILD * self.anywhere)

    def transformed_ends(self, transform: OutputTransform) -> Array:
        is_open = np.isinf(self.ends)
        return np.where(is_open, self.ends, transform(np.where(is_open, self.y, self.ends)[..., None])[..., 0])


@dataclass(frozen=True, eq=False)
class HeldOutFit:
    distribution: RunDistribution
    mean: Array  # at each run, from the fit without its fold
    log_likelihood: Array  # likewise
    ignorance: float  # the variance of the polynomials' error in the mean, over that of the noise


def fit_distribution(runs: HeldOutRuns, stack_transform: OutputTransform, is_anchored: bool) -> HeldOutFit | None:
    """The best anchored distribution, or the best free one. It is None if an anchor is of no use."""
    candidates = _likeliest(runs.at_most(MOST_RUNS), list(_transforms(runs, stack_transform)), is_anchored)
    if len(runs.y) > MOST_RUNS:
        candidates = [_Candidate(runs, each.transform, is_anchored, each.n_humps) for each in candidates]
    fits = [each.cross_validated() for each in candidates if not is_anchored or each.follows_the_stack()]
    return max(fits, key=lambda fit: fit.log_likelihood.sum(), default=None)


def first_evidence(runs: HeldOutRuns, stack_transform: OutputTransform) -> float:
    """The log-evidence of the simplest free distribution, divided by the number of runs. It is quick to find."""
    return -_Candidate(runs.at_most(MOST_RUNS), stack_transform, False, 1).loss / min(len(runs.y), MOST_RUNS)


def jackknife(whole: Array, by_fold: list[Array], size: Array) -> float:
    """The variance of a fitted mean over that of the noise, given that a held-out error has the RMS `size`.

    It is estimated from the median fold, since under long tails one fold's mean may be far off.
    """
    squares = np.mean(((np.array(by_fold) - whole) / size) ** 2, axis=(1, 2))
    least = 2 / len(whole)  # a constant and a slope were fitted
    share = np.clip(max(len(by_fold) - 1, 1) * np.median(squares), least, MOST_IGNORANCE)
    return float(share / (1 - share))


def _likeliest(runs: HeldOutRuns, transforms: list[OutputTransform], is_anchored: bool) -> list["_Candidate"]:
    """The best single hump, and more for as long as the evidence rises.

    A transform that draws two humps into one may not suit them apart, so they are also tried without it.
    """
    found = [min((_Candidate(runs, each, is_anchored, 1) for each in transforms), key=attrgetter("loss"))]
    rivals = dict.fromkeys([found[0].transform, transforms[0]])
    for n_humps in range(2, MOST_HUMPS + 1 if runs.n_values > len(KINDS) else 0):
        more = min((_Candidate(runs, each, is_anchored, n_humps) for each in rivals), key=attrgetter("loss"))
        if more.loss >= found[-1].loss:
            break
        found.append(more)
        rivals = {more.transform: None}
    return found


def _transforms(runs: HeldOutRuns, of_stack: OutputTransform) -> Iterator[OutputTransform]:
    """The transforms to try: none, the stack's, and a root and a logarithm of the distance from each bound or zero."""
    y, support = runs.y, runs.support
    yield replace(
        OutputTransform.of(LINEAR, y.mean()[None], np.ptp(y)[None]), bounds=np.c_[[support.low, support.high]]
    )
    if runs.n_values == 2:
        return
    curves = [(of_stack, support.low, support.high)] * (of_stack.kind != LINEAR)
    low = max(support.low, 0) if y.min() >= 0 else support.low
    high = min(support.high, 0) if y.max() <= 0 else support.high
    for bound, side in ((low, 1), (high, -1)):
        distance = side * (y - bound)
        if distance.min() < np.ptp(y):  # from further off, any power is nearly a line
            shift = support.step / 4 or (0 if distance.all() else np.quantile(distance[distance > 0], 0.05))
            origin, width = np.array([[bound - side * shift], [side * (distance.mean() + shift)]])
            curves += [(OutputTransform.of(POWER, origin, width, power), low, high) for power in (0.5, 0)]
    for curve, *bounds in curves:
        # Results within the resolution of the origin cannot be told apart, but a logarithm would draw them far out.
        nearest = curve.origin + np.sign(curve.width) * runs.resolution
        told = np.where(np.abs(y - curve.origin) < runs.resolution, nearest, y)
        yield replace(curve.with_knots(told[:, None], STEEPEST, 100), bounds=np.c_[bounds])


class _Candidate:
    """A mixture of `n_humps` under one transform, fitted to the runs.

    Its terms are orthonormal over the runs, so that one prior suits any distribution of the inputs.
    """

    def __init__(self, runs: HeldOutRuns, transform: OutputTransform, is_anchored: bool, n_humps: int) -> None:
        self.runs = runs
        self.transform = transform
        self.is_anchored = is_anchored
        self.n_humps = n_humps
        t, self.anchor = transform(np.array([runs.y, runs.prediction])[..., None])
        self.scaling = runs.scaling.extended(self.anchor)
        z = self.scaling(np.hstack([runs.X, self.anchor]))
        self.powers = _powers(z, t[:, 0], self.anchor[:, 0], is_anchored)
        self.hermite = Basis(self.powers)(z)
        gram = self.hermite.T @ self.hermite / len(z) + RIDGE * np.diag(self.powers.any(axis=1))
        self.to_hermite = np.linalg.inv(np.linalg.cholesky(gram)).T

        gaps = (t - self.anchor * is_anchored)[:, 0]
        self.center = gaps.mean()
        self.unit = gaps.std() or 1.0
        start = _side_by_side((gaps - self.center) / self.unit, n_humps, len(self.powers))
        kinds = KINDS[: runs.n_values - 1]  # two values tell only a location, and three a scale too
        self.estimate = fit_mixture(self.intervals(runs), self.powers, start, kinds)
        self.loss = self.estimate.loss

    @property
    def box(self) -> Array:
        return np.hstack([self.runs.box, widened_range(self.anchor)])

    def intervals(self, runs: HeldOutRuns) -> Intervals:
        anchor = self.transform(runs.prediction[:, None])
        z = self.scaling(np.clip(np.hstack([runs.X, anchor]), *self.box))
        ends = (runs.transformed_ends(self.transform) - anchor.T * self.is_anchored - self.center) / self.unit
        width = np.sqrt(1 / runs.weight + runs.ignorance * self.is_anchored)
        return Intervals(
            Basis(self.powers)(z) @ self.to_hermite, np.clip(ends, -1e9, 1e9), width, STRAY * runs.anywhere
        )

    def distribution(self) -> RunDistribution:
        coef = self.estimate.coef.copy()
        coef[LOCATION] *= self.unit
        coef[LOCATION, :, 0] += self.center
        coef[LOG_SCALE, :, 0] += np.log(self.unit)
        coef = coef.swapaxes(0, 1).reshape(-1, len(self.powers)) @ self.to_hermite.T
        limits = Limits(self.box, widened_range(self.hermite @ coef.T, MARGIN))
        parameters = Expansion(coef, self.powers, None, self.scaling, limits)
        return RunDistribution(parameters, self.transform, self.runs.support.step, self.is_anchored)

    def follows_the_stack(self) -> bool:
        """Whether the mixture's mean rises with the anchor.

        A held-out prediction is low just where its fold's runs are high. A mean that falls with the anchor has fitted
        that artefact, and has learned nothing of new runs.
        """
        runs = self.runs
        distribution = self.distribution()
        prediction = runs.prediction[:, None]
        lower, higher = (
            distribution.at(runs.X, prediction + step * runs.y.std()).moments()[0] for step in (-0.01, 0.01)
        )
        return bool(higher.sum() > lower.sum())

    def cross_validated(self) -> HeldOutFit:
        """The mixture with its held-out means and likelihoods. Each fold chooses its terms and tunes its prior afresh.

        The likelihood allows for the error in the locations, as the posterior will, through the best common factor on
        the scales.
        """
        runs = self.runs
        folds = [runs.fold == fold for fold in np.unique(runs.fold)]
        fits = [_Candidate(runs.of_rows(~out), self.transform, self.is_anchored, self.n_humps) for out in folds]
        growths = GROWTHS if runs.n_values > 2 else GROWTHS[:1]
        logs = np.zeros((len(growths), len(runs.y)))
        for fit, out in zip(fits, folds):
            held_out = fit.intervals(runs.of_rows(out))
            logs[:, out] = [held_out.log_likelihood(fit.estimate.widened(growth))[0] for growth in growths]
        logs = runs.bounded(np.exp(logs))
        prediction = runs.prediction[:, None]
        mean, std = self.distribution().at(runs.X, prediction).moments()
        by_fold = [fit.distribution().at(runs.X, prediction).moments()[0] for fit in fits]
        ignorance = jackknife(mean, by_fold, np.hypot(std, std.mean() / 10))
        held_out_mean = np.select(folds, [each[:, 0] for each in by_fold])
        return HeldOutFit(self.distribution(), held_out_mean, max(logs, key=np.sum), ignorance)


def _side_by_side(gaps: Array, n_humps: int, n_terms: int) -> Array:
    """Coefficients to start from, which spread the humps evenly over these standardised runs."""
    coef = np.zeros((len(KINDS), n_humps, n_terms))
    shares = (np.arange(n_humps) + 0.5) / n_humps
    coef[LOCATION, :, 0] = np.quantile(gaps, shares) * (n_humps > 1) + 0.1 * (shares - 0.5)
    coef[LOG_SCALE, :, 0] = -np.log(n_humps)
    return coef


def _powers(z: Array, t: Array, anchor: Array, is_anchored: bool) -> Array:
    """Exponents of the inputs that move the runs or their scatter most, and of the anchor, which is last."""
    d = z.shape[1] - 1
    ranks = rankdata(np.column_stack([t, np.abs(t - anchor)]), axis=0) - (len(t) + 1) / 2
    importance = np.sum((z[:, :d].T @ ranks) ** 2 + (z[:, :d].T ** 2 @ ranks) ** 2 / 4, axis=1)
    kept = np.argsort(-importance, kind="stable")[: min(MOST_INPUTS, np.count_nonzero(z[:, :d].any(axis=0)))]
    own = cheapest_powers(
        1.5 + costs(importance[kept], 0.05) / 3, N_TERMS, 2 if is_anchored else HIGHEST_DEGREE[LOCATION]
    )
    powers = np.zeros((len(own), d + 1), own.dtype)
    powers[:, kept] = own
    linear = np.eye(d + 1, dtype=own.dtype)
    rows = np.vstack([*(n * linear[-1] for n in (1, 2, 3) if is_anchored), powers, linear[kept]])
    first = np.unique(rows, axis=0, return_index=True)[1]
    return rows[first[np.lexsort([first, rows[first].sum(axis=1)])]]
