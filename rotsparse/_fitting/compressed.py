"""A fit on the principal components of smooth columns, as a model of the user's own columns."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._inputs.distribution import JointDistribution
from .._inputs.estimation.estimate import estimate_inputs
from .._inputs.estimation.smooth import FEWEST_COLUMNS, smooth_columns
from .._inputs.resolve import check_inputs
from .._model.coverage import Coverage
from .._model.maps import with_inputs_mapped
from .._model.quantity import Quantity
from .._utils.wording import DISTRIBUTION
from .runs import Runs


def fit_compressed(fit: Callable[[Runs], Quantity], runs: Runs) -> Quantity:
    """Fit with any smooth block of columns replaced by its principal components.

    Runs with categorical inputs, gradients or a declared field are fitted unchanged.
    """
    declared = runs.distribution if isinstance(runs.distribution, JointDistribution) else None
    is_plain = not (declared.categorical or declared.fields) if declared else not runs.distribution
    if not is_plain or runs.gradients is not None or runs.X.shape[1] < FEWEST_COLUMNS:
        return fit(runs)
    X = runs.X[runs.weight > 0]
    sites, first = np.unique(X, axis=0, return_index=True)
    Y = np.ma.masked_invalid(runs.Y[runs.weight > 0][first])
    smooth = smooth_columns(sites, (Y - Y.mean(axis=0)).filled(0))
    if smooth is None:
        return fit(runs)
    if declared:
        check_inputs(declared, sites, X)
    inputs = declared or estimate_inputs(sites, X, runs.columns, smooth.marginals)
    components = np.zeros((len(runs.X), len(smooth.compression.linear.offset)))
    components[runs.weight > 0] = smooth.compression(X)
    others = [label for i, label in enumerate(inputs.labels) if i not in smooth.marginals]
    block = f"{inputs.labels[min(smooth.marginals)]} to {inputs.labels[max(smooth.marginals)]}"
    names = others + [f"{block}, component {j}" for j in range(components.shape[1] - len(others))]
    source = fit(replace(runs, X=components, columns=names, distribution={}))
    # Drop warnings about the components' distribution, since no statistic is computed under it.
    source = replace(source, cautions=tuple(each for each in source.cautions if each.topic != DISTRIBUTION))
    return with_inputs_mapped(source, smooth.compression, inputs, Coverage.of(X))
