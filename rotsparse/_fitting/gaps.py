"""Runs that lack some outputs. Each output is learned from all the runs that have it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._model.coverage import Coverage
from .._model.maps import outliers_of
from .._model.quantity import Quantity
from .._utils.messages import counted, listed, warn
from .._utils.wording import MISSING, Message
from .runs import FEWEST, Runs


def fit_around_gaps(fit: Callable[[Runs], Quantity], runs: Runs) -> Quantity:
    """Fit each set of outputs that the same runs have, and join the fits."""
    X = runs.X
    Y = runs.Y
    weight = runs.weight
    names = runs.names
    has = ~np.isnan(Y) & (weight > 0)[:, None]
    if rare := [repr(name) for name, count in zip(names, has.sum(axis=0)) if count < FEWEST]:
        raise ValueError(f"Output {listed(rare)} is NaN in all but {FEWEST - 1} runs or fewer. Leave it out.")
    masks, group_of = np.unique(has.T, axis=0, return_inverse=True)
    groups = [np.flatnonzero(group_of.ravel() == i) for i in range(len(masks))]
    fits = [fit(runs.of_outputs(outputs, mask)) for outputs, mask in zip(groups, masks)]
    order = np.argsort(np.concatenate(groups))
    fullest = fits[masks.sum(axis=1).argmax()]
    n_incomplete = int(np.sum(~has[weight > 0].all(axis=1)))
    caution = Message(
        f"Output {listed(repr(name) for name in np.array(names)[np.isnan(Y).any(axis=0)].tolist())} is missing in "
        f"{counted(n_incomplete, 'run')}. The model of it rests on the other runs, and predicts a value there too.",
        topic=MISSING,
    )
    warn(caution)
    return replace(
        fullest,
        parts=tuple(replace(p, outputs=group[p.outputs]) for group, each in zip(groups, fits) for p in each.parts),
        output_names=names,
        spread=np.concatenate([each.spread for each in fits])[order],
        error=np.concatenate([each.error_or(0) for each in fits])[order],
        noise=np.concatenate([np.asarray(each.noise) for each in fits])[order],
        history=[r | {"outputs": g[r["outputs"]].tolist()} for g, each in zip(groups, fits) for r in each.history],
        coverage=Coverage.of(X[weight > 0]),
        held_out=None,  # the groups' folds differ
        outliers=outliers_of(list(zip(groups, fits))),
        cautions=(*dict.fromkeys(caution for each in fits for caution in each.cautions), caution),
    )
