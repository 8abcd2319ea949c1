"""What a model file holds of a polynomial's runs: their folds, or nothing."""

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

SCORES = np.array(
    [-REACH, -2, -1.25, -0.6, 0, 0.6, 1.25, 2, REACH]
)  # enough for a distribution's shape, too few for its runs
STEPS = 20  # across an input's range, at least; so a value is rounded to between 0.5% and 5% of that


def without_runs(quantity: Quantity) -> Quantity:
    """The folds go too: the difference between two of them tells of the runs that one left out."""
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
        parts=tuple(_bare(part, outline) for part in quantity.parts),
        coverage=Coverage(low, high, np.empty(0)),
        held_out=None,
        failed=np.zeros(0),
        outliers=Outliers(),
        n_runs=quantity.n_runs or len(box.places),
        cautions=quantity.cautions + (caution,) * any(outlined),
    )


def with_folds_fitted(quantity: Quantity) -> Quantity:
    """For a model file, which cannot put them off. Where they cannot be fitted, it has none."""
    parts = [
        replace(part, function=replace(part.function, source=with_folds_fitted(part.function.source)))
        if part.mapped
        else replace(part, refit=None)
        for part in quantity.validated.parts
    ]
    return replace(quantity.validated, parts=tuple(parts))


def _bare(part: Part, outline: JointDistribution) -> Part:
    """A map also holds a sample of the distribution, which may repeat the runs' own values."""
    if not (mapped := part.mapped):
        return Part(part.outputs, part.function)
    points = mapped_part(mapped.source, outline, None, None, 1).function.points
    return Part(part.outputs, replace(mapped, source=without_runs(mapped.source), points=points))


def _outline(marginal: Marginal) -> Marginal:
    """In place of an estimated distribution that lists the runs' own values."""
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
    """To a power of ten. Small values keep a digit or two, and so their sign and their logarithm."""
    size = np.where(span > 0, np.minimum(span, 2 * np.abs(values)), np.abs(values))
    digits = -np.floor(np.log10(np.where(size > 0, size, 1) / STEPS)).astype(int)
    wholes = way((values * 10.0**digits).round(6))
    return np.array([float(f"{whole:.0f}e{-n}") for whole, n in zip(wholes, digits)])
