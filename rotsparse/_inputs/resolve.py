"""From a regressor's `inputs` argument to a distribution that has been checked against the runs."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from scipy import stats

from .._utils.messages import listed, warn
from .._utils.types import Array
from .._utils.wording import DISTRIBUTION, ESTIMATE_INPUTS, SAMPLE, SUGGEST, Message, Phrase
from .discrete import Discrete
from .distribution import JointDistribution, reordered
from .estimation.estimate import FALSE_ALARM, STANDARD_NORMAL, estimate_correlation, kolmogorov
from .field import RandomField
from .inputs import Inputs
from .marginal import REACH, Marginal

# The Kolmogorov distance that warns; it is large, since a design need not follow the distribution closely.
POOR_MATCH = 0.1
MultivariateNormal = type(stats.multivariate_normal())


def declared_inputs(inputs: Any, d: int, labels: list[Any] | None) -> JointDistribution:
    """The declared distribution, with its inputs in the order of the d columns.

    Column labels that are not strings are matched by name only if some distribution has the same name.
    """
    names = None if labels is None else [str(label) for label in labels]
    is_text = labels is not None and all(isinstance(label, str) for label in labels)
    distribution = _as_inputs(inputs, d, names if is_text else None)
    if distribution.fields:
        return _fields_in_column_order(distribution, d, names if is_text else None)
    return _in_column_order(
        distribution, d, names if is_text or set(names or ()) & set(distribution.names or ()) else None
    )


def inputs_without_runs(inputs: Any) -> JointDistribution:
    if isinstance(inputs, str):
        raise ValueError(
            f"There are no runs yet to tell the inputs by: list a distribution for each, in place of {inputs!r}."
        )
    return _as_inputs(inputs, 0, None)


def check_inputs(inputs: JointDistribution, X: Array, every: Array) -> bool:
    """Whether the runs match the distribution well. A poor match warns, and an impossible value is refused.

    `every` holds the inputs of all the runs, and `X` holds their distinct rows.
    """
    if inputs.estimated:  # from other runs, as `inputs=model.inputs_` is, so its ends are no hard bounds
        return True
    for label, marginal, x in zip(inputs.labels, inputs.marginals, X.T):
        (_check_values if isinstance(marginal, Discrete) else _check_support)(label, marginal, x)
    return _check_shape(
        inputs, every if any(isinstance(marginal, Discrete) for marginal in inputs.marginals) else X, len(X)
    )


def _as_inputs(inputs: Any, d: int, names: Sequence[str] | None) -> JointDistribution:
    if isinstance(inputs, Inputs):
        return inputs._joint
    if isinstance(inputs, JointDistribution):
        return inputs
    if isinstance(inputs, RandomField):
        return JointDistribution({"field": inputs})
    if isinstance(inputs, str) and inputs == "normal":
        return JointDistribution([STANDARD_NORMAL] * d)
    if isinstance(inputs, MultivariateNormal):
        std = np.sqrt(np.diag(inputs.cov))
        marginals = [Marginal("norm", parameters) for parameters in zip(inputs.mean, std)]
        return JointDistribution(marginals, inputs.cov / np.outer(std, std))
    if isinstance(inputs, list | tuple) and names is not None and len(inputs) == d:
        return JointDistribution(dict(zip(names, inputs)))  # so that errors name the columns
    if isinstance(inputs, list | tuple) or hasattr(inputs, "keys"):
        return JointDistribution(inputs)
    raise ValueError(
        "inputs must be 'auto', 'normal', a list or dict with a scipy.stats distribution for each column, "
        f"a scipy.stats.multivariate_normal, or Inputs; got {inputs!r}."
    )


def _in_column_order(inputs: JointDistribution, d: int, names: Sequence[str] | None) -> JointDistribution:
    order = list(range(len(inputs.marginals)))
    if inputs.names is not None and names is not None:
        missing = [repr(name) for name in names if name not in inputs.names]
        unknown = [repr(name) for name in inputs.names if name not in names]
        if missing or unknown:
            raise ValueError(
                f"inputs must name exactly the columns of X. Columns with no distribution: {listed(missing) or 'none'}"
                f". Distributions with no column: {listed(unknown) or 'none'}."
            )
        order = [inputs.names.index(name) for name in names]
    elif len(order) != d:
        raise ValueError(f"inputs describes {len(order)} inputs, but X has {d} columns.")
    return reordered(inputs, order, inputs.names if names is None else names)


def _fields_in_column_order(inputs: JointDistribution, d: int, names: Sequence[str] | None) -> JointDistribution:
    """The distribution in the order of the columns, among which those of each field must be adjacent.

    The inputs may be declared in another order if the names of a field's columns start with the field's name.
    """
    declared = inputs.declared
    if inputs.width != d:
        raise ValueError(f"inputs describes {inputs.width:,} columns, with one for each point of a field. X has {d:,}.")
    if names is None:
        return inputs
    owners = [
        max((e for e in declared if name.startswith(e.name)), key=lambda e: len(e.name), default=None) for name in names
    ]
    lone = [each for each in declared if each.field]
    owners = [owner or (lone[0] if len(lone) == 1 else None) for owner in owners]
    blocks = [(owner, len(list(run))) for owner, run in groupby(owners)]
    if len(blocks) == len(declared) and all(e and n == e.columns.stop - e.columns.start for e, n in blocks):
        order = [i for each, _ in blocks if each for i in range(len(inputs.marginals))[each.variables]]
        return reordered(inputs, order, [inputs.labels[i] for i in order])
    if misplaced := [repr(e.name) for e in declared if e.name in names and names[e.columns.start] != e.name]:
        raise ValueError(f"X must have its columns in the order of inputs, and {listed(misplaced)} stands elsewhere.")
    return inputs


def _check_support(label: str, marginal: Marginal, x: Array) -> None:
    low, high = marginal.support()
    with np.errstate(over="ignore"):
        lowest, lower, upper, highest = marginal.at_score(np.array([-REACH, -1, 1, REACH]))
    slack = 1e-4 * (upper - lower)  # for bounds and runs that were rounded when written down
    outside = (x < low - slack) | (x > high + slack) | ((x <= low) & (marginal.family == "lognorm"))
    if outside.any() or not lowest - slack <= np.median(x) <= highest + slack:
        lowest, highest = np.where(np.isfinite([low, high]), [low, high], [lowest, highest])
        raise ValueError(
            Message(
                f"Column {label!r} does not match its declared distribution, {marginal}: the runs span [{x.min():.6g}, "
                f"{x.max():.6g}], outside the distribution's support of [{lowest:.6g}, {highest:.6g}]. Check the "
                "distribution's parameters (uniform takes the lower bound and the width; lognorm's scale is the "
                "median), or ",
                ESTIMATE_INPUTS,
                ". To keep runs outside it, fit under a wider one, and then narrow it with ",
                Phrase("with_inputs", "--inputs"),
                ".",
            )
        )


def _check_values(label: str, marginal: Any, x: Array) -> None:
    place = np.searchsorted(marginal.values, x - 1e-9 * np.abs(x)).clip(max=len(marginal.values) - 1)
    strays = x[~np.isclose(x, marginal.values[place])]
    if len(strays):
        raise ValueError(
            f"Column {label!r} does not match its declared distribution, {marginal}: it holds "
            f"{listed(np.unique(strays), 5)}."
        )


def _check_shape(inputs: JointDistribution, X: Array, n_distinct: int) -> bool:
    """Whether the runs match the marginals and the correlation, with a warning if they do not."""
    poor = []
    for label, marginal, x in zip(inputs.labels, inputs.marginals, X.T):
        gap, p_value = kolmogorov(x, marginal, n_distinct)
        stray = np.abs(marginal.cdf(np.quantile(x, [0.02, 0.98])) - 0.5).max() > 0.5 - 1e-9
        unbounded = np.isinf(marginal.support()).all()
        shape_differs = gap > POOR_MATCH and p_value < FALSE_ALARM / X.shape[1]
        if not marginal.is_constant and (shape_differs or (stray and unbounded)):
            poor.append(f"{label!r} (distribution functions up to {gap:.2f} apart from {marginal})")
    if poor:
        warn(
            f"The runs do not match the declared distribution well in column {listed(poor, 5)}. Statistics follow the "
            "declared distribution and may rest on extrapolation. Unless the runs were placed on purpose, as by ",
            SUGGEST,
            ", check the distribution, add runs to the design from ",
            SAMPLE,
            ", or ",
            ESTIMATE_INPUTS,
            ".",
            topic=DISTRIBUTION,
        )
    found = estimate_correlation(X, inputs.marginals)
    if found is not None:
        declared = np.eye(len(found)) if inputs.correlation is None else inputs.correlation
        gaps = np.where(found != 0, np.abs(found - declared), 0)
        i, j = np.unravel_index(gaps.argmax(), gaps.shape)
        if gaps[i, j] > max(0.3, 4 / np.sqrt(n_distinct)):
            warn(
                f"Columns {inputs.labels[i]!r} and {inputs.labels[j]!r} have correlation {found[i, j]:.2f} in "
                f"the runs, and {declared[i, j]:.2f} in the declared distribution, which statistics follow. "
                "Declare it with Inputs(marginals, correlation), add runs to the design from ",
                SAMPLE,
                ", or ",
                ESTIMATE_INPUTS,
                ".",
                topic=DISTRIBUTION,
            )
            return False
    return not poor
