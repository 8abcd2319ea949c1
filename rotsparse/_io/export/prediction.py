"""What `predict` computes for one row, as a graph. Each kind of predictor registers a case of `values`.

Where a model's own code is plain arithmetic, as in `OutputTransform`, it is traced by running it on a `Node`.
"""

from collections.abc import Callable
from functools import partial, reduce, singledispatch
from typing import Any

import numpy as np

from ..._curves.decoder import LEAST_STEP, Decoder, Warp, b_spline
from ..._data.transform import NO_BOUND
from ..._gp.matern import matern_3_2
from ..._gp.process import GaussianProcess
from ..._gp.spatial import RidgeSum
from ..._inputs.estimation.smooth import Compression
from ..._inputs.field import RandomField, projection
from ..._inputs.scores import NormalScores
from ..._inputs.transform import ASINH, LINEAR, LOG, InputTransform
from ..._model.mapped import Mapped
from ..._model.part import Part
from ..._model.quantity import Quantity
from ..._pce.expansion import Expansion, coef_columns
from ..._surrogate.base_model import BaseModel
from ..._surrogate.distribution import LocalMixture, RunDistribution
from ..._surrogate.multifidelity import Correction, MultiFidelity
from ..._surrogate.stack import Stack
from ..._utils.types import Array
from .graph import Node
from .program import Program, program_of

Row = Any  # a `Node`; it is typed as Any, since it is passed to code that expects an array
MOST_ENTRIES = 10_000_000  # the most entries in a random field's projection matrix, which make 200 MB of C
WARPS: dict[str, Any] = {LINEAR: lambda u: u, LOG: np.log, ASINH: np.arcsinh}


def prediction(quantity: Quantity, part: Part | None = None, of: Callable[[Row], Row] | None = None) -> Program:
    """The program that maps a row of inputs to all the outputs, or to NaN if an input is invalid.

    A categorical input is the index of its level. With `part`, as in the report, the program gives only that part's
    outputs, and takes a random field as its terms. With `of`, it computes that function of the model's variables in
    place of the prediction.
    """
    inputs = quantity.inputs
    x: Row = Node("input", len(inputs.marginals) if part else inputs.width)
    if inputs.fields and not part:
        x = np.hstack([_terms(e.field, x[e.columns]) if e.field else x[e.columns] for e in inputs.declared])
    variables = variables_of(quantity, x)
    parts = [part] if part else quantity.parts
    y = of(variables) if of else in_place([values(p.function, variables) for p in parts], [p.outputs for p in parts])
    for scaling in quantity.scalings_with_logs:
        y += _nan_unless_finite(np.log((variables - scaling.origin)[scaling.warp == LOG]))
    return program_of(y + _nan_unless_finite(np.hstack([x, y])) + _nan_unless_coded(quantity, x))


@singledispatch
def values(function: Any, x: Row) -> Row:
    """The graph of `function.values(x)`, for any kind of predictor."""
    raise TypeError(f"A model that holds a {type(function).__name__} cannot be exported.")


@values.register
def _expansion(expansion: Expansion, x: Row) -> Row:
    return expansion.limits.values(partial(_polynomial, expansion), x)


def _polynomial(expansion: Expansion, x: Row) -> Row:
    z = standardized(expansion.scaling, x)
    used = expansion.powers.any(axis=0)
    if not used.any():
        return _nan_unless_finite(z) + coef_columns(expansion)[0]
    terms = _hermite_products(z @ expansion.rotation[:, used], expansion.powers[:, used])
    y = terms @ coef_columns(expansion)
    return y + _nan_unless_finite(z) if LOG in expansion.scaling.warp else y


@values.register
def _process(process: GaussianProcess, x: Row) -> Row:
    kernel = process.kernel
    scaling = process.inducing.scaling
    inducing = process.at_inducing
    v: Row = kernel.features(standardized(scaling, x)[scaling.gain != 0])
    inner = v @ inducing.T
    r = np.sqrt(abs((v * v).sum() + np.einsum("ij,ij->i", inducing, inducing) - inner - inner))
    covariances = inner * kernel.linear + 1 + matern_3_2(r, kernel.rough, kernel.shortness)
    if kernel.smooth:
        covariances += kernel.smooth_part(r)
    return covariances @ process.coef + process.offset


@values.register
def _ridge_sum(ridges: RidgeSum, x: Row) -> Row:
    return ridges.at_ridges(standardized(ridges.scaling, x) @ ridges.directions)


@values.register
def _base_model(model: BaseModel, x: Row) -> Row:
    def unlimited(x: Row) -> Row:
        return model.transform.inverse(values(model.function, x))

    return model.limits.values(unlimited, x) if model.limits else unlimited(x)


@values.register
def _stack(stack: Stack, x: Row) -> Row:
    x = stack.defined(x)
    distribution = stack.distribution
    if not distribution:
        return _stacked(stack, x)
    return mixture(distribution, x, _stacked(stack, x) if distribution.is_anchored else x[:1] * 0).moments()[0]


def mixture(distribution: RunDistribution, x: Row, stacked: Row) -> LocalMixture:
    """The distribution of a run at x, like `RunDistribution.at`. `stacked` is the stack's prediction there."""
    anchor = distribution.transform(stacked)
    return distribution.mixture(values(distribution.parameters, np.hstack([x, anchor])), anchor)


def _stacked(stack: Stack, x: Row) -> Row:
    each = [values(model, x) * model.weight for model in stack.weighted]
    trend = reduce(np.add, each)
    if not stack.has_residual:
        return np.clip(trend, *stack.transform.bounds)
    return stack.transform.inverse(stack.corrected(stack.transform(trend), values(stack.residual, x)))


@values.register
def _mapped(mapped: Mapped, x: Row) -> Row:
    mapped.check_holds_no_code("exported")
    source = mapped.source
    x = inward(mapped, x)
    y = in_place([values(part.function, x) for part in source.parts], [part.outputs for part in source.parts])
    if mapped.decoder:
        return decoded(mapped.decoder, y) + _nan_unless_finite(y)
    return (y if mapped.after is None else mapped.after(y))[mapped.kept]


def inward(mapped: Mapped, x: Row) -> Row:
    """The variables of the source model, from those of the mapped one."""
    if isinstance(mapped.before, Compression):
        return mapped.before.of(x, x[mapped.before.logged])
    return x if mapped.before is None else variables_of(mapped.source, mapped.before(x))


def decoded(decoder: Decoder, scores: Row) -> Row:
    """A curve's values, from its scores."""
    shapes = decoder.shapes(scores)
    return decoder.finished(_warped(decoder.warp, scores, shapes) if decoder.warp else shapes)


def _warped(warp: Warp, scores: Row, coefficients: Row) -> Row:
    """Undo a curve's registration, like `Warp`. A graph cannot search, so a sum of ramps interpolates the knots."""
    times = warp.times(scores)
    n_cells = coefficients.size - 3
    gaps = np.maximum(times[1:] - times[:-1], LEAST_STEP)
    starts = times[:1] + gaps @ np.triu(np.ones((gaps.size, gaps.size)), 1)
    ramps = (np.clip((warp.at - starts[[k]]) / gaps[[k]], 0, 1) for k in range(gaps.size))
    places = reduce(np.add, ramps) * (n_cells / gaps.size)
    cells = np.minimum(np.floor(places), n_cells - 1)
    return b_spline(places - cells, *(coefficients[cells + i] for i in range(4)))


@values.register
def _multifidelity(multifidelity: MultiFidelity, x: Row) -> Row:
    coarse = values(multifidelity.coarse, x)
    return reduce(np.add, (_corrected(each, x, coarse) * each.weight for each in multifidelity.corrections))


def _corrected(correction: Correction, x: Row, coarse: Row) -> Row:
    c = correction.seen(coarse)
    if not correction.axes.size:  # C has no empty arrays
        return correction.transform.inverse(c[correction.own] * correction.gain + values(correction.process, x))
    u = c @ correction.axes
    linear = c[correction.own] * correction.gain + u @ correction.slopes
    return correction.transform.inverse(linear + values(correction.process, np.hstack([x, u])))


def _terms(field: RandomField, x: Row) -> Row:
    """A field's Karhunen-Loève terms, like `RandomField.transform`. A tabulated marginal needs a binary search."""
    if len(field.points) * field.n_terms > MOST_ENTRIES:
        raise ValueError(f"{field!r} is too large to export: its points times its terms pass {MOST_ENTRIES:,}.")
    to_scores = NormalScores(field.marginal)
    if to_scores.is_closed:
        return (to_scores(x) - field.mean_scores) @ projection(field)
    # Adding a node of value zero turns each constant array into a node, which other nodes can index.
    scores, knots = (x[:1] * 0 + each for each in to_scores.table)
    cell = x * 0
    for step in 2 ** np.arange(int(np.log2(knots.size)), -1, -1):
        trial = np.minimum(cell + step, knots.size - 2)
        cell += (trial - cell) * np.maximum(np.sign(x - knots[trial]), 0)
    share = np.clip((x - knots[cell]) / (knots[cell + 1] - knots[cell]), 0, 1)
    low, high = field.marginal.support()
    is_inside = _nan_unless_finite(np.sqrt(np.minimum(x - max(low, -NO_BOUND), min(high, NO_BOUND) - x)))
    return (scores[cell] + share * (scores[cell + 1] - scores[cell]) - field.mean_scores) @ projection(
        field
    ) + is_inside


def variables_of(quantity: Quantity, x: Row) -> Row:
    """The inputs with indicator columns in place of each categorical one, like `quantity.indicators(x)`."""
    indicators = quantity.indicators
    numbers = np.flatnonzero(~indicators.is_indicator)
    levels = np.flatnonzero(indicators.is_indicator)
    pieces = [x[indicators.source[numbers]], np.equal(x[indicators.source[levels]], indicators.level[levels])]
    return in_place(pieces, [numbers, levels])


def standardized(scaling: InputTransform, x: Row) -> Row:
    u = (x - scaling.origin) / scaling.width
    columns = {warp: np.flatnonzero(scaling.warp == warp) for warp in WARPS if warp in scaling.warp}
    warped = in_place([WARPS[warp](u[own]) for warp, own in columns.items()], list(columns.values()))
    z = (warped - scaling.center) * scaling.gain
    return z if scaling.whitening is None else z @ scaling.whitening


def _hermite_products(eta: Row, powers: Array) -> Row:
    """The basis terms at η, as in `Basis`: each is a product of a few entries of a table of univariate polynomials."""
    psi = [eta * 0 + 1, eta]
    for n in range(1, powers.max()):
        psi.append((eta * psi[n] - psi[n - 1] * np.sqrt(n)) / np.sqrt(n + 1))
    variables = np.argsort(powers == 0, axis=1, kind="stable")[:, : np.count_nonzero(powers, axis=1).max()]
    entries = np.take_along_axis(powers, variables, axis=1).astype(np.intp) * eta.size + variables
    table = np.hstack(psi)
    return reduce(np.multiply, (table[factor] for factor in entries.T))


def in_place(pieces: list[Row], places: list[Array]) -> Row:
    """Join the pieces into one row, in which the entries of `pieces[k]` stand at the indices `places[k]`."""
    return np.hstack(pieces)[np.argsort(np.concatenate(places))]


def _nan_unless_finite(row: Row) -> Row:
    """Zero if all the row's entries are finite, and otherwise NaN. Adding it to a result marks that as invalid."""
    return (row * 0).sum()


def _nan_unless_coded(quantity: Quantity, x: Row) -> Row:
    """Zero if each categorical input holds the index of one of its levels, and otherwise NaN."""
    distributions = quantity.inputs.categorical
    if not distributions:
        return 0.0
    inputs, codes = np.array(
        [(i, code) for i, marginal in distributions.items() for code in range(len(marginal.levels))]
    ).T
    return 0 / np.equal(np.equal(x[inputs], codes).sum(), len(distributions))
