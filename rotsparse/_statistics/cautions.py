"""Warnings for statistics that rest on heavy tails or on extrapolation."""

import numpy as np

from .._inputs.marginal import REACH
from .._inputs.transform import LINEAR, has_heavy_tail
from .._model.quantity import Quantity
from .._utils.messages import listed, warn
from .._utils.types import Array
from .._utils.wording import EXTRAPOLATION, SUGGEST, Phrase
from .response import share

STEP = 0.25  # the spacing of the normal scores at which a tail is integrated
FAR_SCORES = np.outer([-1, 1], np.arange(5.5, REACH, STEP) + STEP / 2).ravel()  # rarer than one in 25 million
# The share of a variance that the far scores may hold without a warning. Student's distribution with three degrees of
# freedom, whose variance exists, stays under it.
TAIL_SHARE = 0.02
UNVISITED = 0.2  # an interval already allows for this share of a probability lying in regions without runs
WIDE = 2.0  # an interval of a probability is wide if its ends differ by this factor
FINEST = 1e-14  # the least probability that is resolved, since most marginals are tabulated only so far
ADD_RUNS = Phrase(
    "Add runs with suggest_runs or run_study, with goal='threshold'.",
    "Add runs with `rotsparse suggest`, with --threshold.",
)


def warn_of_variance(quantity: Quantity, variance: Array) -> None:
    """Warn if the variance rests on extrapolation, or on the far tail of an input."""
    _warn_of_extrapolation(quantity, np.sqrt(variance))
    inputs = quantity.inputs
    for i, marginal in enumerate(inputs.marginals):
        if marginal.is_constant or marginal.family in ("norm", "uniform") or not has_heavy_tail(marginal, LINEAR):
            continue
        scores = np.zeros((1 + len(FAR_SCORES), len(inputs.marginals)))
        scores[1:, i] = FAR_SCORES
        values = quantity.values(inputs.at_own_scores(scores))
        mass = STEP * np.exp(-(FAR_SCORES**2) / 2) / np.sqrt(2 * np.pi)
        in_tails = share(mass @ (values[1:] - values[0]) ** 2, variance).max()
        if in_tails > TAIL_SHARE:
            warn(
                f"Values of {inputs.labels[i]!r} that are rarer than one in 25 million hold {min(in_tails, 1):.0%} of "
                "the variance, so heavy is its tail. The true variance may be infinite, and with it moments and "
                "sensitivities mean little. Use quantiles, or truncate the distribution."
            )


def warn_of_small_probability(quantity: Quantity, probability: Array) -> None:
    """Warn if a probability is smaller than the tabulated marginals can resolve."""
    distributions = zip(quantity.inputs.labels, quantity.inputs.marginals)
    cut = [
        repr(name)
        for name, marginal in distributions
        if marginal.family not in ("norm", "lognorm") and np.isinf(marginal.support()).any()
    ]
    if cut and np.min(probability) < FINEST:
        warn(
            f"The distribution of {listed(cut)} is followed only to a probability of 1e-15, so a result of "
            f"{np.min(probability):.2g} says no more than that the true one is below {FINEST:g}."
        )


def warn_of_remote_threshold(one: Quantity, threshold: float, at_runs: Array, ends: Array, is_far: bool) -> bool:
    """Warn about a threshold that no run has passed if the probability is uncertain, and return whether it warned.

    `one` is the model of one output, and `ends` is the interval of the probability on the threshold's rarer side.
    """
    bounds = one.bounds[:, 0]
    is_wide = is_far or (one.error_or(1)[0] > 1e-6 and ends[1] >= WIDE * ends[0])
    if not (bounds[0] < threshold < bounds[1] and is_wide):
        return False
    warn(
        f"No run reaches the threshold {threshold:g}: {one.output_names[0]!r} spans [{at_runs.min():.4g}, "
        f"{at_runs.max():.4g}] in them. The probability of passing it rests on extrapolation: the model allows "
        f"{ends[0]:.2g} to {ends[1]:.2g}, and the truth may lie outside even that. ",
        ADD_RUNS,
        topic=EXTRAPOLATION,
    )
    return True


def warn_of_unvisited(one: Quantity, threshold: float, share: float) -> bool:
    """Warn if too large a `share` of the probability lies far from every run, and return whether it warned."""
    if share > UNVISITED:
        warn(
            f"{min(share, 1):.0%} of the probability that {one.output_names[0]!r} passes {threshold:g} lies in regions "
            "that no run has come near, so it rests on extrapolation. ",
            ADD_RUNS,
            topic=EXTRAPOLATION,
        )
    return share > UNVISITED


def _warn_of_extrapolation(quantity: Quantity, std: Array) -> None:
    ratio = share(std, quantity.spread)
    far = (ratio > 2) & (quantity.error_or(1) > 1e-6)
    if far.any():
        warn(
            f"Under the input distribution, output {listed(np.array(quantity.output_names)[far])} spreads "
            f"{listed(ratio[far].round(1))} times as widely as over the runs, so its statistics rest on "
            "extrapolation. Check the distribution, or add runs in its tails with ",
            SUGGEST,
            ".",
            topic=EXTRAPOLATION,
        )
