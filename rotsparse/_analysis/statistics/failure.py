"""The probability that any of several outputs breaks its limits: that of a series system."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._data.bounds import read_pair
from ..._data.transform import ENDLESS
from ..._estimators.mapping import with_masks, with_outputs
from ..._estimators.surrogate import Surrogate
from ..._estimators.unwrap import surrogate_of
from ..._inputs.distribution import generator
from ..._utils.parallel import one_thread
from ..._utils.types import Array
from .cautions import warn_of_small_probability
from .exceedance import Exceedance, confidence_for, tail_probability, with_cautions
from .importance import Function
from .result import about
from .tail_intervals import Plausible, allowing_for_the_runs, probability_interval, regions_without_runs

FEW_LIMITS = 8  # more are taken together, as the points of a mask are


@dataclass(frozen=True)
class Limit:
    """One end of an output's range: the output fails where `sign * (value - end)` is positive."""

    model: Surrogate  # of that output alone
    sign: int
    end: float

    def excess(self, values: Array) -> Array:
        """In standard deviations of the runs."""
        return self.sign * (values - self.end) / (self.model.spread[0] or 1)

    def at_scores(self, u: Array) -> Array:
        return self.excess(self.model.values(self.model.inputs._at_scores(u))[:, 0])


def failure_probability(
    model: Any, limits: Mapping[int | str, Any], *, confidence: float | None = None, random_state: Any = None
) -> Exceedance:
    """The probability, under `model.inputs_`, that at least one output lies outside its limits.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        The surrogate.
    limits : dict
        `{output: (low, high)}`, by name or index. Either end may be None. For a curve an end may also be an
        array along it, or a `Curve`.
    confidence : float, optional
        That of the interval, which counts the model's own error. None is 0.9, for a model that has intervals.
    random_state : int, RandomState or Generator, optional
        Seeds the sampling. None is a fixed seed.

    Returns
    -------
    Exceedance
        With one `probability`. Its `threshold` is NaN.

    See Also
    --------
    exceedance_probability : For each output on its own.
    optimum : The best design that fails rarely enough.

    References
    ----------
    N. Kurtz and J. Song, "Cross-entropy-based adaptive importance sampling using Gaussian mixture", Structural Safety
    42, 2013.

    Examples
    --------
    >>> X = np.random.default_rng(0).standard_normal((200, 2))
    >>> model = AutoPCE(inputs="normal").fit(X, X)
    >>> round(failure_probability(model, {0: (None, 1), 1: (-1, None)}).probability, 1)
    0.3
    """
    surrogate, rng = surrogate_of(model), generator(random_state)
    ends = read_limits(*with_masks(surrogate, limits))
    confidence = confidence_for(surrogate, confidence)
    with one_thread():
        found = any_limit_probability(ends, rng)
        interval = _interval(ends, found, confidence, rng) if confidence else None
    warn_of_small_probability(surrogate, found[0])
    facts = about(surrogate, exact=False)
    facts.update(output_names=("any limit",), noise=None, curves=())
    return Exceedance(
        threshold=np.nan,
        probability=float(found[0]),
        standard_error=float(found[1]),
        interval=None if interval is None else tuple(interval.tolist()),
        **facts,
    )


def read_limits(surrogate: Surrogate, limits: Any) -> list[Limit]:
    if not isinstance(limits, Mapping):
        raise ValueError(f"limits must be a dict such as {{'stress': (None, 250)}}, got {limits!r}.")
    ends = [
        Limit(surrogate.only(output), sign, end)
        for output, pair in limits.items()
        for sign, end in zip((-1, 1), read_pair(pair, "limits"))
        if abs(end) < ENDLESS
    ]
    if not ends:
        raise ValueError(f"limits must have at least one end that is a number, got {limits!r}.")
    return ends if len(ends) <= FEW_LIMITS else [_worst(surrogate, ends)]


def any_limit_probability(limits: list[Limit], rng: np.random.Generator) -> Array:
    """The probability and its standard error."""
    functions: list[Function] = [limit.at_scores for limit in limits]
    cost = sum(limit.model.parts[0].function._cost for limit in limits)
    return tail_probability(functions, len(limits[0].model.inputs.marginals), 0.0, cost, rng)


def _interval(limits: list[Limit], found: Array, confidence: float, rng: np.random.Generator) -> Array:
    """The outputs' errors are drawn independently of each other."""
    each = [Plausible.of(limit.model, rng, limit.end) for limit in limits]

    def outermost(X: Array, sign: int) -> Array:
        """In the rank's own units for each limit, scaled by their spread over the runs."""
        gaps = [p.outermost(X, sign * m.sign) - sign * m.sign * p.rank_of(m.end) for p, m in zip(each, limits)]
        return (np.max if sign > 0 else np.min)(np.array(gaps) / units, axis=0)

    units = np.array([[p.outermost(m.model.runs, 1).std() or 1.0] for p, m in zip(each, limits)])
    worst = Plausible(
        limits[0].model.inputs,
        lambda X: np.max([limit.excess(p.values(X)) for p, limit in zip(each, limits)], axis=0),
        lambda X: np.max([limit.excess(p.draws(X)) for p, limit in zip(each, limits)], axis=0),
        outermost,
        float,
        min(p.n_points for p in each),
    )
    if found[0] > 0.5:
        return 1 - probability_interval(worst, 0.0, -1, np.array([1 - found[0], found[1]]), confidence, rng)[0][::-1]
    ends, sample = probability_interval(worst, 0.0, 1, found, confidence, rng)
    total = sample.weights @ (sample.values[:, 0] > 0)
    for limit in limits:
        weights = sample.weights * (limit.at_scores(sample.points) > 0)
        share, fails = weights.sum() / (total or 1), weights > 0
        regions = regions_without_runs(limit.model, limit.end, sample.points[fails], weights[fails], rng)
        if share or len(limits) == 1:
            ends = with_cautions(ends, limit.model, limit.end, found[0], share * sum(each.share for each in regions))
    fails = np.any([limit.excess(limit.model.outliers.values) > 0 for limit in limits], axis=0)
    return allowing_for_the_runs(ends, limits[0].model, found[0], fails, confidence)


def _worst(surrogate: Surrogate, limits: list[Limit]) -> Limit:
    """One limit on the greatest excess, for which all the outputs are predicted at once and drawn together."""
    columns = [surrogate.output_names.index(limit.model.output_names[0]) for limit in limits]
    units = np.where(surrogate.spread > 0, surrogate.spread, 1)[columns]
    factors, ends = np.array([limit.sign for limit in limits]) / units, np.array([limit.end for limit in limits])

    def excess(Y: Array) -> Array:
        return ((Y[:, columns] - ends) * factors).max(axis=1, keepdims=True)

    return Limit(with_outputs(surrogate, excess, ("the greatest excess over a limit",), True), 1, 0.0)
