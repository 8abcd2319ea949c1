"""From one surrogate to another: with other outputs, or in the inputs that a pipeline is given."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._curves.masks import Mask, varies
from .._inputs.distribution import JointDistribution, generator, normal_design
from .._inputs.estimation.estimate import is_constant
from .._inputs.indicators import Indicators
from .._inputs.transform import default_warp, input_transform
from .._utils.affine import Map
from .._utils.types import Array
from .coverage import Coverage
from .mapped import Mapped
from .outliers import Outliers
from .part import Part
from .quantity import Quantity

N_POINTS = 256  # points of the distribution, which stand in for runs that a model has not kept
N_CURVES = 32  # curves that are predicted to find the points of a curve that never vary


def with_outputs(source: Quantity, after: Map, names: tuple[str, ...], is_vector: bool) -> Quantity:
    """The model of `after(outputs)`. Its error is measured by passing the held-out runs through `after` too."""
    values = after(typical_outputs(source))
    held_out = source.validation
    derived = replace(
        source,
        parts=(mapped_part(source, source.inputs, None, after, len(names)),),
        output_names=names,
        is_vector=is_vector,
        spread=values.std(axis=0) * ~is_constant(values),
        error=None,
        history=[record | {"outputs": list(range(len(names)))} for record in source.history],
        held_out=None,
        noise=None,
        outliers=_mapped_outliers(source.outliers, after),
        curves=(),
        units={name: unit for name, unit in source.units.items() if name in source.inputs.labels},
    )
    return derived.measured_by(held_out and held_out.mapped(after))


def with_inputs_mapped(source: Quantity, before: Map, inputs: JointDistribution, coverage: Coverage) -> Quantity:
    """The model `source(before(x))`, where x has the distribution `inputs` and its runs have this coverage."""
    part = mapped_part(source, inputs, before, None, len(source.output_names))
    return replace(source, inputs=inputs, parts=(part,), coverage=coverage, failed=np.zeros(0))


def joined(pieces: list[tuple[Array, Quantity]], names: tuple[str, ...]) -> Quantity:
    """Separate fits as one model. Each piece pairs the indices that a fit's outputs are to have with that fit."""
    if len(pieces) == 1:
        return pieces[0][1]
    each = [(outputs[part.outputs], fit.subset(part.outputs)) for outputs, fit in pieces for part in fit.parts]
    fullest = max((fit for _, fit in pieces), key=lambda fit: fit.n_runs or 0)
    wrapper = mapped_part(fullest, fullest.inputs, None, None, 0)
    order = np.argsort(np.hstack([o for o, _ in each]))

    def gathered(key: str) -> Any:
        values = [getattr(fit, key) for _, fit in each]
        return None if any(own is None for own in values) else np.concatenate(values)[order]

    return replace(
        fullest,
        parts=tuple(Part(o, replace(wrapper.function, source=fit, kept=np.arange(len(o)))) for o, fit in each),
        output_names=names,
        is_vector=False,
        spread=gathered("spread"),
        error=gathered("error"),
        noise=gathered("noise"),
        history=[record | {"outputs": o[record["outputs"]].tolist()} for o, fit in pieces for record in fit.history],
        held_out=None,
        cautions=tuple(dict.fromkeys(caution for _, fit in pieces for caution in fit.cautions)),
        outliers=outliers_of(pieces),
        curves=tuple(replace(span, start=int(o[span.start])) for o, fit in pieces for span in fit.curves),
    )


def outliers_of(pieces: list[tuple[Array, Quantity]]) -> Outliers:
    """The outliers of separate fits, which are given as `joined` takes them."""
    typical = np.zeros(sum(len(outputs) for outputs, _ in pieces))
    for outputs, fit in pieces if any(fit.outliers.values.size for _, fit in pieces) else ():
        typical[outputs] = fit.values(fit.typical)[0]
    return Outliers.joined([(outputs, fit.outliers) for outputs, fit in pieces], typical)


def with_masks(quantity: Quantity, limits: Any, in_pieces: bool = False) -> tuple[Quantity, Any]:
    """The model and its limits, with each limit along a curve turned into a limit on one further output.

    That output takes the curve's name. It is the curve's largest violation, and its upper limit is zero. With
    `in_pieces` each piece of the mask gets an output, which suits an optimiser but gives no joint probability.
    """
    if not (quantity.curves and isinstance(limits, Mapping)):
        return quantity, limits
    spans = {span.name: span for span in quantity.curves}
    n = len(quantity.output_names)
    first = quantity.curves[0].name if len(quantity.targets) == 1 else 0
    limits = {first if key == 0 and varies(pair) else key: pair for key, pair in limits.items()}
    excesses = {}
    for name in [name for name in limits if name in spans]:
        curve = quantity.selected(name)
        mask = Mask.of(name, limits.pop(name), spans[name].at, curve.output_names)
        mask = mask.where_it_matters(curve.values(_sample(curve.inputs)[:N_CURVES]))
        for k, piece in enumerate(mask.pieces() if in_pieces else [mask]):
            label = f"{name}, part {k + 1} of its mask" if k else name
            excesses[label] = with_outputs(curve.subset(piece.points), piece, (label,), True)
    rest = replace(quantity, curves=tuple(span for span in quantity.curves if span.name not in excesses))
    parts = [(np.arange(n), rest), *((np.array([j]), each) for j, each in enumerate(excesses.values(), start=n))]
    return joined(parts, (*quantity.output_names, *excesses)), limits | dict.fromkeys(excesses, (None, 0.0))


def mapped_part(
    source: Quantity, inputs: JointDistribution, before: Map | None, after: Map | None, n_outputs: int
) -> Part:
    """A part for `after(source(before(x)))`, where x has the distribution `inputs`."""
    indicators = Indicators(inputs)
    points = indicators(_sample(inputs))
    variables = indicators.inputs
    warps = list(map(default_warp, variables.marginals))
    scaling = input_transform(variables, ~is_constant(points), warps, whiten=False)
    outputs = np.arange(n_outputs)
    return Part(outputs, Mapped(source, before, after, outputs, scaling, points))


def _mapped_outliers(outliers: Outliers, after: Map) -> Outliers:
    """The outliers with their values mapped. They are dropped if the map refuses one, as it may an error code."""
    try:
        with np.errstate(all="ignore"):
            values = after(outliers.values) if outliers.values.size else outliers.values
    except ValueError:
        values = np.zeros(0)
    return replace(outliers, values=values if np.isfinite(values).all() else np.zeros(0))


def typical_outputs(source: Quantity) -> Array:
    """A sample of the outputs: those of the held-out runs if there are any, and otherwise predictions."""
    if held_out := source.validation:
        return held_out.actual
    return source.values(source.runs if source.has_runs else _sample(source.inputs))


def _sample(inputs: JointDistribution) -> Array:
    return inputs.at_scores(normal_design(N_POINTS, len(inputs.marginals), "sobol", generator(None)))
