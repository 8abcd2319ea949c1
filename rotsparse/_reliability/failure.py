"""The probability that any of several outputs breaks its limits: that of a series system."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._curves.masks import varies
from .._data.bounds import read_pair
from .._data.transform import NO_BOUND
from .._estimators.unwrap import quantity_of
from .._inputs.distribution import generator
from .._model.maps import with_masks, with_outputs
from .._model.quantity import Quantity, output_index
from .._posterior.kinds import with_noise
from .._statistics.cautions import warn_of_small_probability
from .._statistics.result import about
from .._utils.messages import check_flag
from .._utils.parallel import one_thread
from .._utils.types import Array
from .exceedance import Exceedance, confidence_for
from .tail_intervals import Limit, probability_interval
from .tail_sample import Tails
from .tails import answered, tail_probability

FEW_LIMITS = 8  # more are taken together, as the points of a mask are

End = tuple[int, int, float]  # an output's index, and the sign and the value of a `Limit` on it


def failure_probability(
    model: Any,
    limits: Mapping[int | str, Any],
    *,
    confidence: float | None = None,
    noise: bool = True,
    random_state: Any = None,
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
    noise : bool, default=True
        Whether it is that of real runs, which counts any noise that the model knows. False gives the mean response's.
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
    quantity = quantity_of(model)
    check_flag("noise", noise)
    masked, pairs = with_masks(quantity, limits)
    ends = _ends(masked, pairs)
    confidence = confidence_for(quantity, confidence)
    with one_thread():
        probability, error, is_exact, *interval = _of_limits(masked, ends, confidence, noise, random_state).tolist()
    warn_of_small_probability(quantity, probability)
    facts = about(quantity, is_exact, noise)
    facts.update(output_names=("any limit",), noise=None, curves=())
    return Exceedance(
        threshold=np.nan,
        probability=probability,
        standard_error=error,
        interval=tuple(interval) or None,
        confidence=confidence,
        events=tuple(_events(quantity, limits)),
        **facts,
    )


def _events(quantity: Quantity, limits: Mapping[int | str, Any]) -> Iterator[str]:
    curves = [span.name for span in quantity.curves]
    for output, pair in limits.items():
        output = curves[0] if output == 0 and varies(pair) else output
        name = output if output in curves else quantity.output_names[output_index(quantity.output_names, output)]
        for side, end in zip(("below", "above"), () if pair is None else pair):
            if varies([end]):
                yield f"{name} is {side} its mask anywhere"
            elif end is not None and abs(end) < NO_BOUND:
                yield f"{name} is {side} {end:.10g}" + " anywhere" * (output in curves)


def read_limits(quantity: Quantity, limits: Any) -> list[Limit]:
    """A `Limit` for each end that the user gave, or a single one on their greatest excess if they are many."""
    ends = _ends(quantity, limits)
    if len(ends) > FEW_LIMITS:
        return [_any_of(quantity, ends)]
    return [Limit(quantity.only(j), sign, end) for j, sign, end in ends]


def _ends(quantity: Quantity, limits: Any) -> list[End]:
    if not isinstance(limits, Mapping):
        raise ValueError(f"limits must be a dict such as {{'stress': (None, 250)}}, got {limits!r}.")
    ends = [
        (quantity.index(output), sign, end)
        for output, pair in limits.items()
        for sign, end in zip((-1, 1), read_pair(pair, "limits"))
        if abs(end) < NO_BOUND
    ]
    if not ends:
        raise ValueError(f"limits must have at least one end that is a number, got {limits!r}.")
    return ends


def _of_limits(quantity: Quantity, ends: list[End], confidence: float | None, noise: bool, seed: Any) -> Array:
    """The probability, its sampling error, whether it is exact, and any interval's ends."""
    if len(ends) == 1:
        j, sign, end = ends[0]
        return answered(quantity.only(j), Tails(np.array([[sign]]), np.array([[end]])), confidence, noise, seed).ravel()
    outputs = sorted({j for j, *_ in ends})
    runs = with_noise(quantity.subset(np.array(outputs)), noise)
    ends = [(outputs.index(j), sign, end) for j, sign, end in ends]
    event = _any_of(runs, ends)
    parts = [Limit(runs.only(j), sign, end) for j, sign, end in ends] if len(ends) <= FEW_LIMITS else []
    functions = [limit.at_scores for limit in parts or [event]]
    found = tail_probability(functions, len(runs.inputs.marginals), 0.0, runs.cost, generator(seed))
    return np.array([*found, False, *(probability_interval(event, found, confidence, parts) if confidence else ())])


def _any_of(quantity: Quantity, limits: list[End]) -> Limit:
    """One limit on the greatest excess, for which all the outputs are predicted at once and drawn together."""
    columns, signs, ends = map(np.array, zip(*limits))
    factors = signs / np.where(quantity.spread > 0, quantity.spread, 1)[columns]

    def excess(Y: Array) -> Array:
        return ((Y[:, columns] - ends) * factors).max(axis=1, keepdims=True)

    return Limit(with_outputs(quantity, excess, ("the greatest excess over a limit",), True), 1, 0.0)
