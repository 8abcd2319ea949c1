"""The transform under which an output is simplest: the one under which a process finds the runs likeliest."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._chaos.standardization import standardize
from .._chaos.standardized import StandardizedData
from .._data.training import TrainingData
from .._data.transform import ASINH, ENDLESS, LOGIT, POWER, OutputTransform
from .._gp.evidence import STEPS, KernelPrior, MaternEvidence
from .._inputs.estimate import is_constant
from .._utils.evidence import maximise
from .._utils.parallel import run_tasks
from .._utils.types import Array

SEARCH = KernelPrior("search", lengths=1.0, warps=1.5)
FEWEST_RUNS = 10  # distinct results: a transform can make a few values as likely as it pleases
WORTH_IT = 7.0  # the evidence, in −2 log-likelihood, that pays for fitting everything under a transform too
# A free parameter must earn this share of the gain, so that a plain logarithm wins where it does nearly as well:
# only that one leaves a product of powers exactly additive.
SHARE = 0.04
# Below this nugget the transform makes the response all but exact, and each digit of its parameters counts. The search
# stalls at one or another, so it is made from a cold start too.
NO_NUGGET = 1e-7
DECADES = 100.0  # runs whose distances from zero differ by this factor are taken never to cross it


@dataclass(frozen=True)
class Family:
    transform: Callable[..., OutputTransform]  # of its parameters
    hyperprior: tuple[tuple[float, float, float], ...] = ()  # each one's start, and its prior's centre and spread
    price: float = 0.0


@dataclass(frozen=True)
class _Tuned:
    transform: OutputTransform
    theta: Array  # the kernel's parameters, and then the transform's
    loss: float


def best_transform(data: TrainingData, n_jobs: int | None) -> OutputTransform | None:
    """None if no transform is clearly better than y itself."""
    if len(np.unique(data.Y, axis=0)) < FEWEST_RUNS:
        return None
    runs = standardize(data, whiten=False).runs.without_gradients
    n = data.Y.shape[1]
    typical = np.unique(np.linspace(0, n - 1, 5).round().astype(int)[1:-1])  # three outputs stand for a group
    plain = _tuned(runs, data.Y, typical, Family(lambda: OutputTransform.linear(n)))
    families = list(_families(data.Y, data.bounds))
    others = run_tasks(_tuned, [(runs, data.Y, typical, family, plain.theta) for family in families], n_jobs)
    gains = [
        (plain.loss - other.loss) * (1 - SHARE * len(family.hyperprior)) - family.price
        if _is_computable(other.transform, data.Y) and (not family.hyperprior or _is_curved(other.transform, data.Y))
        else 0
        for family, other in zip(families, others)
    ]
    best = int(np.argmax(gains))
    if not gains[best] > WORTH_IT:
        return None
    winner = others[best]
    if families[best].hyperprior and winner.theta[0] < np.log(NO_NUGGET):
        winner = min(winner, _tuned(runs, data.Y, typical, families[best]), key=lambda tuned: tuned.loss)
    transform = winner.transform
    simple = round(2 * transform.power) / 2  # a logarithm, a square or a reciprocal may make the response exact
    return replace(transform, power=simple) if abs(transform.power - simple) < 0.005 else transform


def trusted(transform: OutputTransform, data: TrainingData, error: float) -> OutputTransform:
    """The transform, followed beyond the runs as far as a fit with this relative error on it deserves.

    An exponential turns a small overshoot into an explosion, and a floor that was only guessed may be passed.
    """
    reach = float(np.clip(max(error, 1e-24) ** -0.5, 1.5, 1e12))
    slopes = transform.slope(data.Y)
    declared = np.isin(transform.origin, data.bounds).all()
    firm = declared or (not transform.origin.any() and (slopes.max(axis=0) > DECADES * slopes.min(axis=0)).all())
    return replace(transform.with_knots(data.Y, reach, 1e12 if firm else reach), bounds=data.bounds, is_firm=bool(firm))


def _is_computable(transform: OutputTransform, Y: Array) -> bool:
    """For every output, and not only those that it was tuned on. Values near 1e-300 take its slope out of range."""
    with np.errstate(all="ignore"):
        t = transform(Y)
        steepest = transform.slope(Y).max(axis=0) * np.maximum(np.ptp(Y, axis=0), 1)
    return bool(np.isfinite(t).all() and (steepest < ENDLESS).all() and not is_constant(t).any())


def _is_curved(transform: OutputTransform, Y: Array) -> bool:
    """One that was tuned until it is all but a line owes its gain to a luckier search for the kernel."""
    slopes = transform.slope(Y)
    return bool((slopes.max(axis=0) > 1.15 * slopes.min(axis=0)).any())


def _families(Y: Array, bounds: Array) -> Iterator[Family]:
    low = Y.min(axis=0)
    high = Y.max(axis=0)
    middle = np.median(Y, axis=0)
    span = high - low
    std = Y.std(axis=0)
    # With its origin on a run, a logarithm would make that run infinitely likely.
    nearest = [
        np.where(gaps > 0, gaps, np.inf).min(axis=0) / 10 + 1e-15 * abs(Y).max(axis=0) for gaps in (Y - low, high - Y)
    ]

    def floor(gap: float) -> Array:
        return low - nearest[0] - span * np.exp(min(gap, 12))

    def ceiling(gap: float) -> Array:
        return high + nearest[1] + span * np.exp(min(gap, 12))

    gap = (-1.0, 0.0, 2.0)
    yield Family(lambda a: OutputTransform.of(POWER, floor(a), span), (gap,))
    yield Family(lambda b: OutputTransform.of(POWER, ceiling(b), -span), (gap,))
    yield Family(lambda a, b: OutputTransform.of(LOGIT, floor(a), ceiling(b) - floor(a)), (gap, gap), price=3)
    if (low < 0).any() and (high > 0).any():  # heavy tails of both signs
        yield Family(
            lambda w: OutputTransform.of(ASINH, 0 * middle, std * np.exp(np.clip(w, -20, 12))), (gap,), price=10
        )
    below = np.where(bounds[0] > -ENDLESS, bounds[0], 0)
    above = np.where(bounds[1] < ENDLESS, bounds[1], 0)
    for origin, clear in ((below, (below < low).all()), (above, (high < above).all())):
        if clear:
            yield from _powers(origin, middle - origin)
    if (below < low).all() and (high < above).all():
        yield Family(lambda: OutputTransform.of(LOGIT, below, above - below))


def _powers(origin: Array, width: Array) -> Iterator[Family]:
    """The price leaves close calls to the shifted logarithms, which do not depend on where y has its zero."""
    yield Family(lambda: OutputTransform.of(POWER, origin, width), price=3)
    yield Family(
        lambda power: OutputTransform.of(POWER, origin, width, float(np.clip(power, -3, 3))), ((0, 0, 1),), price=3
    )


def _tuned(runs: StandardizedData, Y: Array, outputs: Array, family: Family, kernel: Array | None = None) -> _Tuned:
    """From the `kernel` of y itself, a search takes two thirds of the steps."""
    evidence = _TransformedEvidence(replace(runs, y=Y[:, outputs]), lambda *p: family.transform(*p).of_outputs(outputs))
    start, center, spread = np.hstack([evidence.process.hyperprior(), np.reshape(family.hyperprior, (-1, 3)).T])
    if kernel is not None:
        start[: len(kernel)] = kernel
    with np.errstate(all="ignore"):  # a trial that overflows has no finite loss, and is turned down
        best = maximise(evidence, start, center, spread, STEPS)
    transform = family.transform(*best.theta[evidence.size :])
    return _Tuned(transform, best.theta, float(np.nan_to_num(best.loss, nan=np.inf)))


class _TransformedEvidence:
    """The density of y: that of its transformed values times the Jacobian. The transform's parameters come last."""

    n_noises = 1

    def __init__(self, runs: StandardizedData, transform: Callable[..., OutputTransform]) -> None:
        ranks = runs.y.argsort(axis=0).argsort(axis=0) - len(runs) / 2
        self.process = MaternEvidence(runs, SEARCH, np.diag(np.sum((runs.z.T @ ranks) ** 2, axis=1)))
        self.transform = transform
        self.size = self.process.hyperprior().shape[1]

    def loss(self, theta: Array) -> float:
        self.parameters = theta[self.size :]
        self.process.y, stretch = self._scaled(self.parameters)
        return self.process.loss(theta[: self.size]) + stretch

    def coef(self) -> Array:
        return self.process.coef()

    def slopes(self) -> tuple[Array, Array]:
        gradient, moves = self.process.derivatives()
        for step in 1e-5 * np.eye(len(self.parameters)):
            ahead, more = self._scaled(self.parameters + step)
            behind, less = self._scaled(self.parameters - step)
            change = (ahead - behind) / 2e-5
            gradient = np.append(gradient, 2 * np.vdot(self.coef(), change) + (more - less) / 2e-5)
            moves = [np.column_stack(pair) for pair in zip(moves, -np.sqrt(2) * (self.process.root @ change).T)]
        return gradient, np.sum([move.T @ move for move in moves], axis=0)

    def _scaled(self, parameters: Array) -> tuple[Array, float]:
        """The transformed runs with a total variance of one, and −2 log of the Jacobian, averaged over outputs."""
        transform = self.transform(*parameters)
        runs = self.process.runs
        t = transform(runs.y)
        shares = runs.weight / runs.weight.sum()
        t = t - shares @ t
        size = np.abs(t).max(axis=0)
        spread = size * np.sqrt(shares @ (t / size) ** 2)
        return t / spread / np.sqrt(t.shape[1]), -2 * float(np.log(transform.slope(runs.y) / spread).mean(axis=1).sum())
