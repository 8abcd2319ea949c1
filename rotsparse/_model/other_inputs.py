"""The same fit under other input distributions."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._inputs.discrete import Categorical, Discrete, as_level, discrete_on, level_codes
from .._inputs.distribution import JointDistribution, build_inputs, generator, input_index, normal_design, reordered
from .._inputs.estimation.sampled import distribution_of
from .._inputs.field import Term
from .._inputs.inputs import Inputs
from .._inputs.marginal import TABLE, Marginal
from .._utils.messages import listed, warn
from .._utils.types import Array
from .._utils.wording import EXTRAPOLATION, SUGGEST, Message
from .coverage import Coverage
from .quantity import Quantity

# A new draw falls outside the range of n runs with a chance of 2 / (n + 1). A distribution may put USUAL times that
# much outside the runs without a warning, or LEAST if that is more.
USUAL = 3.0
LEAST = 0.02
# Along an eigenvector of the correlation with a smaller eigenvalue, runs spread under half as widely as an input.
TIED = 0.25
FAR_SCORE = 3.5  # standard deviations that a few hundred runs do not reach
N_POINTS = 256  # points of the new distribution that are compared with the runs' correlation
WITNESSES = 16  # the most outputs whose distribution a smooth estimate of a posterior must also reproduce


@runtime_checkable
class HasPosterior(Protocol):
    """The result of a calibration."""

    @property
    def prior(self) -> Inputs: ...

    @property
    def free(self) -> Array: ...

    @property
    def samples(self) -> Array: ...


def under_other_inputs(quantity: Quantity, changes: Any) -> Quantity:
    """The model under the distributions `changes`, as `with_inputs` describes them.

    It warns where the runs do not cover the new distributions, and each statistic of the result repeats that.
    """
    old = quantity.inputs
    joint = old
    if isinstance(changes, HasPosterior):
        joint, found = _under_posterior(quantity, changes)
        changes = {i: joint.marginals[i] for i in found}
    elif isinstance(changes, Inputs):
        joint = _in_models_order(old, changes._joint)
        changes = dict(zip(old.labels, joint.marginals))
    correlation = np.eye(len(old.marginals)) if joint.correlation is None else joint.correlation.copy()
    if not isinstance(changes, Mapping):
        raise ValueError(
            "with_inputs takes a dict such as {'load': stats.norm(10, 2), 'width': 3}, an Inputs, or the result of "
            f"calibrate; got {changes!r}."
        )
    if fields := [repr(name) for name in changes if name in old.fields]:
        raise ValueError(f"The model rests on the terms of the field {listed(fields)}. For another field, fit again.")
    given = {input_index(old.labels, key): value for key, value in changes.items()}
    if len(given) < len(changes):
        raise ValueError(f"with_inputs names an input twice, in {listed(map(repr, changes))}.")
    marginals = [_marginal(old, i, given[i]) if i in given else each for i, each in enumerate(old.marginals)]
    for i in (i for i in given if marginals[i].is_constant):  # a value that is set tells nothing about the others
        correlation[i] = correlation[:, i] = np.arange(len(marginals)) == i
    free = [-1 if each.is_constant else i for i, each in enumerate(marginals)]
    mixtures = [each.among(free) for each in joint.mixtures]
    estimated = old.estimated and len(given) < len(marginals)
    inputs = build_inputs(marginals, correlation, old.names, estimated=estimated, mixtures=mixtures)
    changed = replace(quantity, inputs=inputs)
    cautions = list(_beyond_the_runs(changed, list(given))) or list(_against_the_correlation(changed, old, list(given)))
    for caution in cautions:
        warn(caution)
    outdated = {old.labels[i] for i in given}
    kept = [each for each in quantity.cautions if each.column not in outdated]
    return replace(changed, cautions=(*kept, *cautions))


def _under_posterior(quantity: Quantity, result: HasPosterior) -> tuple[JointDistribution, list[int]]:
    """The joint distribution, and the inputs that were found.

    The conditions keep the model's distribution, since the experiments say nothing of the values that they take in use.
    A measured curve's offset is no input of the model.
    """
    old = quantity.inputs
    prior = result.prior._joint
    d = len(old.marginals)
    if prior.labels not in (old.labels, (*old.labels, "offset")):
        raise ValueError(
            f"This calibration is of the inputs {listed(map(repr, prior.labels))}, and the model's are "
            f"{listed(map(repr, old.labels))}."
        )
    found = np.flatnonzero(result.free[:d]).tolist()
    if not found:
        return old, found
    X = prior.encoded(result.samples)[:, found]
    known: dict[int, Marginal] = {}
    for j, i in enumerate(found):
        if isinstance(marginal := prior.marginals[i], Categorical):
            X[:, j] = level_codes(
                old.categorical[i], np.array(marginal.levels, object)[X[:, j].astype(int)], old.labels[i]
            )
            levels = old.categorical[i].levels
            known[j] = Categorical(levels, np.bincount(X[:, j].astype(int), minlength=len(levels)) / len(X))
        elif isinstance(marginal, Discrete):
            known[j] = discrete_on(*np.unique(X[:, j], return_counts=True))
        elif isinstance(marginal, Term):
            known[j] = old.marginals[i]
    shown = quantity.subset(np.unique(np.linspace(0, len(quantity.output_names) - 1, WITNESSES).astype(int)))
    measured_at = prior.encoded(result.samples[:1])[:, :d]

    def outputs(values: Array) -> Array:
        points = measured_at.repeat(len(values), axis=0)
        points[:, found] = values
        return shown.values(points)

    support = np.transpose([prior.marginals[i].support() for i in found])
    posterior = distribution_of(X, [old.labels[i] for i in found], known, support, outputs)
    return _joined(posterior, found, old), found


def _joined(part: JointDistribution, columns: list[int], old: JointDistribution) -> JointDistribution:
    """The distribution `old`, with `part` in the given columns and independent of the other inputs."""
    places = [columns.index(i) if i in columns else -1 for i in range(len(old.marginals))]
    rest = [-1 if i in columns else i for i in range(len(places))]
    marginals = [old.marginals[i] if j < 0 else part.marginals[j] for i, j in enumerate(places)]
    correlation = np.eye(len(places)) if old.correlation is None else old.correlation.copy()
    correlation[columns] = correlation[:, columns] = 0
    correlation[np.ix_(columns, columns)] = np.eye(len(columns)) if part.correlation is None else part.correlation
    mixtures = [*(each.among(rest) for each in old.mixtures), *(each.among(places) for each in part.mixtures)]
    return build_inputs(marginals, correlation, old.names, estimated=False, mixtures=mixtures)


def _in_models_order(old: JointDistribution, new: JointDistribution) -> JointDistribution:
    keys = list(new.names or range(len(new.marginals)))
    order = np.argsort([input_index(old.labels, key) for key in keys])
    if len(keys) != len(old.marginals):
        raise ValueError(
            f"These Inputs have {len(keys)} inputs, and the model {len(old.marginals)}. Pass a dict of some."
        )
    return reordered(new, order.tolist(), None)


def _marginal(inputs: JointDistribution, i: int, value: Any) -> Marginal:
    """The new marginal of input i, from a distribution, a number or a level."""
    old = inputs.marginals[i]
    label = inputs.labels[i]
    if isinstance(old, Categorical):
        shares = (
            dict(zip(value.levels, value.probabilities)) if isinstance(value, Categorical) else {as_level(value): 1}
        )
        level_codes(old, shares, label)  # it refuses a level that the model has not seen
        return Categorical(old.levels, [shares.get(level, 0) for level in old.levels])
    if isinstance(value, Categorical):
        raise ValueError(f"{label!r} is a number in the model, so it cannot be given a categorical distribution.")
    if isinstance(old, Term):
        if not (isinstance(value, Term) and value.field is old.field):
            raise ValueError(f"{label!r} belongs to a field, whose distribution cannot be changed. Fit again.")
        return old
    if not isinstance(value, Real):
        return JointDistribution({label: value}).marginals[0]
    if not np.isfinite(float(value)):
        raise ValueError(f"{label!r} must be fixed at a finite number, got {value!r}.")
    return Marginal(TABLE, (float(value), float(value)))


def _beyond_the_runs(quantity: Quantity, changed: list[int]) -> Iterator[Message]:
    """Yield a warning for each changed input that has too much probability outside the range of the runs."""
    box = _of_finest_runs(quantity) or quantity.coverage
    allowed = max(LEAST, USUAL * 2 / (quantity.run_count + 1))
    for i in changed:
        marginal = quantity.inputs.marginals[i]
        if isinstance(marginal, Term):
            continue
        low = box.low[i]
        high = box.high[i]
        slack = 1e-9 * max(abs(low), abs(high)) + marginal.is_constant * allowed / USUAL * (high - low)
        if isinstance(marginal, Categorical):
            seen = np.isin(marginal.values, quantity.runs[:, i]) if quantity.has_runs else True
            outside = float(np.sum(marginal.probabilities * ~np.asarray(seen)))
        elif marginal.is_constant:
            outside = float(not low - slack <= marginal.support()[0] <= high + slack)
        else:
            outside = float(marginal.cdf(low - slack) + 1 - marginal.cdf(high + slack))
        if outside > (0 if isinstance(marginal, Discrete) else min(allowed, 0.25)):
            label = quantity.inputs.labels[i]
            yield Message(
                f"The new distribution of {label!r}, {marginal}, has {outside:.0%} of its probability outside the "
                f"runs, which span [{low:.4g}, {high:.4g}]. Answers under it rest on extrapolation. "
                "Add runs there with ",
                SUGGEST,
                ", and fit again.",
                topic=EXTRAPOLATION,
                column=label,
            )


def _of_finest_runs(quantity: Quantity) -> Coverage | None:
    """The coverage of the finest runs if coarser ones are corrected, since only they determine the correction."""
    is_corrected = any(record.get("helps") for record in quantity.history)
    if not is_corrected or quantity.parts[0].mapped or quantity.indicators.is_indicator.any():
        return None
    return Coverage.of(quantity.parts[0].stack.residual.inducing.X)


def _against_the_correlation(quantity: Quantity, old: JointDistribution, changed: list[int]) -> Iterator[Message]:
    """Yield a warning if the new distribution gives combinations of inputs that the correlated runs never have."""
    if old.correlation is None or not changed:
        return
    d = len(old.marginals)
    scores = old.own_scores_of(quantity.inputs.at_scores(normal_design(N_POINTS, d, "sobol", generator(None))))
    sizes, axes = np.linalg.eigh(old.correlation)
    if quantity.has_runs:  # `old` may be a posterior, whose ties the runs do not share
        sizes = np.maximum(sizes, np.mean((old.own_scores_of(quantity.runs) @ axes) ** 2, axis=0))
    thin = sizes < TIED
    outside = np.mean((np.abs(scores @ axes[:, thin]) > FAR_SCORE * np.sqrt(sizes[thin])).any(axis=1))
    if outside > 0.25:
        label = old.labels[changed[0]]
        yield Message(
            f"The new distribution of {label!r} has {outside:.0%} of its probability at combinations of the inputs "
            "that no run has, since they depend on each other in the runs. Answers under it rest on extrapolation. Add "
            "runs there, and fit again.",
            topic=EXTRAPOLATION,
            column=label,
        )
