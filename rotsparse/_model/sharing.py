"""Preparing a polynomial for a model file: with its folds fitted, or without any trace of its runs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._inputs.discrete import DISCRETE, Discrete, discrete_on
from .._inputs.distribution import JointDistribution
from .._inputs.marginal import KNOTS, REACH, TABLE, Marginal
from .._utils.messages import listed
from .._utils.types import Array
from .._utils.wording import DISTRIBUTION, Message
from .coverage import Coverage
from .maps import mapped_part
from .outliers import Outliers
from .part import Part
from .quantity import Quantity

# The normal scores at which an estimated marginal is kept: enough for its shape, and too few to reveal the runs.
SCORES = np.array([-REACH, -2, -1.25, -0.6, 0, 0.6, 1.25, 2, REACH])
STEPS = 20  # the fewest steps across an input's range, so that a value is rounded to between 0.5% and 5% of that range


def without_runs(quantity: Quantity) -> Quantity:
    """The model without its runs. The folds go too, since the difference of two reveals the runs that one left out."""
    if quantity.root.has_posterior:
        raise ValueError(
            "An Emulator cannot be saved without its runs: its processes and its errors are sums over them. "
            "Fit an AutoPCE, whose polynomial stands alone."
        )
    if not (quantity.has_runs or any(part.mapped for part in quantity.parts)):
        return quantity
    inputs = quantity.inputs
    box = quantity.coverage
    marginals = [_outline(marginal) if inputs.estimated else marginal for marginal in inputs.marginals]
    outline = inputs.with_distribution(marginals, inputs.correlation)
    outlined = [repr(name) for name, old, new in zip(inputs.labels, inputs.marginals, marginals) if old != new]
    caution = Message(
        f"The model was saved without its runs, so the distribution of {listed(outlined)} is only an outline of the "
        "one that they gave, and statistics are approximate. Fit with declared distributions to share exact ones.",
        topic=DISTRIBUTION,
    )
    low, high = (_rounded(ends, box.high - box.low, way) for ends, way in ((box.low, np.floor), (box.high, np.ceil)))
    return replace(
        quantity,
        inputs=outline,
        parts=tuple(_part_without_runs(part, outline) for part in quantity.parts),
        coverage=Coverage(low, high, np.empty(0)),
        held_out=None,
        failed=np.zeros(0),
        outliers=Outliers(),
        n_runs=quantity.run_count,
        cautions=quantity.cautions + (caution,) * any(outlined),
    )


def with_folds_fitted(quantity: Quantity) -> Quantity:
    """The model with any postponed folds fitted, as a model file needs. Folds that cannot be fitted are dropped."""
    parts = [
        replace(part, function=replace(part.function, source=with_folds_fitted(part.source)))
        if part.mapped
        else replace(part, refit=None)
        for part in quantity.validated.parts
    ]
    return replace(quantity.validated, parts=tuple(parts))


def _part_without_runs(part: Part, outline: JointDistribution) -> Part:
    """The part without its folds. A map's sample of the distribution is drawn anew, since it may repeat the runs."""
    if not (mapped := part.mapped):
        return Part(part.outputs, part.function)
    points = mapped_part(mapped.source, outline, None, None, 1).function.points
    return Part(part.outputs, replace(mapped, source=without_runs(mapped.source), points=points))


def _outline(marginal: Marginal) -> Marginal:
    """A coarse version of an estimated marginal, whose table would otherwise list the runs' own values."""
    if marginal.family not in (TABLE, DISCRETE):
        return marginal
    span = np.ptp(marginal.support())
    if isinstance(marginal, Discrete):
        rounded = _rounded(marginal.values, span, np.round)
        values, place = np.unique(rounded, return_inverse=True)
        return (
            marginal
            if (rounded == marginal.values).all()
            else discrete_on(values, np.bincount(place, marginal.probabilities))
        )
    if marginal.is_constant:
        return Marginal(TABLE, tuple(_rounded(np.array(marginal.parameters), span, np.round)))
    return Marginal(KNOTS, (*SCORES, *np.maximum.accumulate(_rounded(marginal.at_score(SCORES), span, np.round))))


def _rounded(values: Array, span: Array, way: Callable[[Array], Array]) -> Array:
    """The values rounded by `way` to a power of ten that suits the span. A small value keeps a digit or two."""
    size = np.where(span > 0, np.minimum(span, 2 * np.abs(values)), np.abs(values))
    digits = -np.floor(np.log10(np.where(size > 0, size, 1) / STEPS)).astype(int)
    wholes = way((values * 10.0**digits).round(6))
    return np.array([float(f"{whole:.0f}e{-n}") for whole, n in zip(wholes, digits)])
