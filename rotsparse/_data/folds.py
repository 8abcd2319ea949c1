"""From the user's table to training data: duplicates are merged, and the runs are shuffled and split into folds."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, cast

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.stats import rankdata
from sklearn.model_selection import check_cv

from .._inputs.discrete import Categorical
from .._inputs.distribution import JointDistribution, generator
from .._inputs.estimation.estimate import estimate_inputs, is_constant
from .._inputs.indicators import Indicators
from .._inputs.resolve import check_inputs
from .._utils.messages import check_integer, warn
from .._utils.types import Array, Split
from .groups import find_groups
from .training import TrainingData
from .transform import no_bounds


def training_data(
    X: Array,
    Y: Array,
    weight: Array,
    gradients: Array | None,
    names: Sequence[str] | None,
    *,
    inputs: JointDistribution | dict[int, Categorical],
    cv: Any,
    random_state: Any,
    groups: Array | None = None,
    bounds: Array | None = None,
    fidelity: Array | None = None,
) -> tuple[TrainingData, JointDistribution]:
    """The runs of the highest fidelity, linked to the coarser ones, and the declared or estimated distribution."""
    known = list(inputs.categorical if isinstance(inputs, JointDistribution) else inputs)
    if gradients is not None and known:
        warn(
            "The gradients are left out: they cannot be rotated together with categorical inputs. The values are used."
        )
        gradients = None
    whole = _merged(X, Y, weight, gradients, known)
    matches_inputs = True
    if isinstance(inputs, JointDistribution):
        matches_inputs = check_inputs(inputs, X[whole.distinct_rows], X[weight > 0])
    else:
        inputs = estimate_inputs(X[whole.distinct_rows], X[weight > 0], names, inputs)
    indicators = Indicators(inputs)
    fidelity = np.zeros(len(X)) if fidelity is None else fidelity
    levels = np.unique(fidelity[weight > 0]).tolist()
    by_level = [whole] if len(levels) == 1 else []
    for level in levels[len(by_level) :]:
        by_level.append(_merged(X, Y, weight * (fidelity == level), gradients, known, f" of fidelity {level:g}"))
    splits, group = _splits(by_level[-1], X, Y, inputs, cv, groups, random_state)
    related = [whole.related_rows(by_level[-1].rows[test], groups) for _, test in splits] if levels[1:] else []
    data = None
    for level, runs in zip(levels, by_level):
        is_highest = runs is by_level[-1]
        data = TrainingData(
            X=indicators(X[runs.rows]),
            Y=Y[runs.rows],
            weight=runs.weight,
            gradients=None if gradients is None else gradients[runs.rows],
            inputs=indicators.inputs,
            splits=splits if is_highest else _aligned(runs, related, level),
            bounds=bounds if is_highest and bounds is not None else no_bounds(Y.shape[1]),
            n_copies=int(np.sum(runs.place >= 0)) - len(runs.rows),
            matches_inputs=matches_inputs,
            rows=runs.rows,
            group=group if is_highest else runs.site,
            source=indicators.source,
            is_indicator=indicators.is_indicator,
            fidelity=level,
            coarser=data,
        )
    return cast(TrainingData, data), inputs


@dataclass(frozen=True)
class _Merged:
    """The runs of positive weight. Duplicates become one run with their summed weight, so no fold tests a copy."""

    rows: Array  # each run's row in the user's table
    weight: Array
    site: Array  # a label that is shared by runs at the same inputs
    place: Array  # for each of the user's rows, the index of its run here, or −1

    @property
    def distinct_rows(self) -> Array:
        """One row of the user's table for each distinct input point."""
        return self.rows[np.unique(self.site, return_index=True)[1]]

    def labels(self, groups: Array | None) -> Array:
        """A label for each run, shared by runs that must stay in one fold."""
        given = np.flatnonzero(self.place >= 0)
        return self.site if groups is None else _joined(self.site, self.place[given], groups[given])

    def related_rows(self, rows: Array, groups: Array | None) -> Array:
        """A mask of the user's rows that share their inputs or their group with any of `rows`."""
        label = self.labels(groups)[self.place]
        return np.isin(label, label[rows])


def _merged(X: Array, Y: Array, weight: Array, gradients: Array | None, known: list[int], which: str = "") -> _Merged:
    given = np.flatnonzero(weight)
    if gradients is not None:  # of two copies, keep the one with a gradient
        given = given[np.argsort(np.isnan(gradients[given]).sum(axis=(1, 2)), kind="stable")]
    runs = np.hstack([X, Y])[given]
    if _are_replicates(X[given], runs):
        runs = np.column_stack([runs, given])
    _, first, copy_of = np.unique(runs, axis=0, return_index=True, return_inverse=True)
    order = _canonical_order(np.delete(X, known, axis=1)[given[first]], Y[given[first], 0])
    rows = given[first[order]]
    place = np.full(len(X), -1)
    place[given] = np.argsort(order)[copy_of]
    _, leader, site = np.unique(X[rows], axis=0, return_index=True, return_inverse=True)
    if len(leader) < 3:
        raise ValueError(f"A fit needs at least 3 runs{which} at different inputs, got n_samples={len(leader)}.")
    merged = np.bincount(place[given], weight[given])
    return _Merged(rows, merged / merged.mean(), np.argsort(np.argsort(leader))[site], place)


def _are_replicates(X: Array, runs: Array) -> bool:
    """Whether runs at the same inputs often differ. If so, equal results are chance ties and must not be merged."""
    n_repeated = int(np.sum(np.unique(X, axis=0, return_counts=True)[1] > 1))
    if n_repeated < 3:
        return False
    distinct = np.unique(runs, axis=0)[:, : X.shape[1]]
    return bool(3 * np.sum(np.unique(distinct, axis=0, return_counts=True)[1] > 1) >= max(n_repeated, 9))


def _splits(
    runs: _Merged, X: Array, Y: Array, inputs: JointDistribution, cv: Any, groups: Array | None, random_state: Any
) -> tuple[list[Split], Array]:
    """The folds, and each run's group. Groups are detected only if the user gave neither groups nor a splitter."""
    if not (cv is None or isinstance(cv, Integral)):
        return _mapped(list(check_cv(cv).split(X, Y[:, 0], groups)), runs.place, runs.site), runs.site
    found = find_groups(X[runs.distinct_rows], inputs) if groups is None else None
    label = runs.labels(groups) if found is None else found[runs.site]
    splits = _shuffled_folds(label, 5 if cv is None else cv, random_state)
    return splits if found is None else _with_capped_groups(splits, label), label


def _aligned(runs: _Merged, related: list[Array], level: float) -> list[Split]:
    """The folds of a coarser level, aligned with those of the finest.

    `related` marks, for each fold, the rows that share inputs or a group with its held-out fine runs. These are held
    out too, since they would make those runs easier to predict than new points. The other rows are dealt to the folds
    in turn.
    """
    tied = np.any(related, axis=0)[runs.rows]
    splits = []
    turn = np.unique(np.where(tied, -1, runs.site), return_inverse=True)[1] % len(related)
    for fold, mask in enumerate(related):
        test = np.where(tied, mask[runs.rows], turn == fold)
        test = test if test.any() else runs.site == fold % (runs.site.max() + 1)
        if np.count_nonzero(~test) < 2:
            raise ValueError(f"A fold leaves fewer than 2 runs of fidelity {level:g}. Add runs there, or drop them.")
        splits.append((np.flatnonzero(~test), np.flatnonzero(test)))
    return splits


def _canonical_order(X: Array, y: Array) -> Array:
    """A shuffle that depends neither on the order of the rows and columns nor on their units."""
    ranks = rankdata(X[:, ~is_constant(X)], "min", axis=0).astype(np.uint64)
    scrambled = ranks * np.uint64(0x9E3779B97F4A7C15)  # wraps around, as a hash should
    return np.lexsort([y, np.sum(scrambled * (scrambled >> np.uint64(29)), axis=1)])


def _joined(site: Array, rows: Array, groups: Array) -> Array:
    """Labels that keep together the runs at one input point and those of one group. `groups` labels the runs `rows`."""
    n = site.max() + 1
    links = coo_array((np.ones(len(rows)), (site[rows], n + groups)), shape=(n + groups.max() + 1,) * 2)
    joined = np.unique(connected_components(links, directed=False)[1][site], return_inverse=True)[1]
    if not joined.any():
        raise ValueError("groups leaves nothing to hold out: it needs two groups that share no inputs.")
    return joined


def _shuffled_folds(site: Array, n_folds: Any, random_state: Any) -> list[Split]:
    check_integer("cv", n_folds, 2)
    fold = (generator(random_state).permutation(site.max() + 1) % n_folds)[site]
    return [(np.flatnonzero(fold != f), np.flatnonzero(fold == f)) for f in range(fold.max() + 1)]


def _with_capped_groups(splits: list[Split], label: Array) -> list[Split]:
    """The splits with each group's test runs capped at twice the median group size, so that none dominates."""
    sizes = np.bincount(label)
    order = np.argsort(label, kind="stable")
    rank = np.argsort(order) - (np.cumsum(sizes) - sizes)[label]
    return [(train, test[rank[test] < 2 * np.median(sizes)]) for train, test in splits]


def _mapped(splits: list[Split], place: Array, site: Array) -> list[Split]:
    """The user's splits of the table's rows, as splits of the merged runs.

    No fold tests an input point that it fits.
    """
    mapped = []
    for split in splits:
        train, test = (np.setdiff1d(place[np.asarray(rows)], [-1]) for rows in split)
        test = test[~np.isin(site[test], site[train])]
        if len(train) >= 2 and len(test):
            mapped.append((train, test))
    if not splits:
        raise ValueError("cv gave no splits. A generator is spent after one fit: pass a list.")
    if not mapped:
        warn(
            "No split of cv holds out a run that differs from those it fits, so its errors would mean nothing. "
            "Five folds of the distinct runs are used in its place."
        )
    return mapped or _shuffled_folds(site, 5, None)
