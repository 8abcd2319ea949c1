"""Runs that are yet to be made, as a table that `fit` reads once it has their results."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from .._estimators.surrogate import Surrogate
from .._inputs.discrete import Categorical, Discrete
from .._inputs.distribution import Inputs
from .._studies.accuracy import POOL
from .._tables.writing import as_csv, write_table
from .._utils.types import Array
from .console import show

Columns = dict[str, list[Any]]


def by_name(X: Array, inputs: Inputs, names: Sequence[str] | None = None) -> Columns:
    """The columns of X, which hold the inputs in `names`, or else all of them."""
    flat = inputs._flat
    marginals = dict(zip(inputs._labels, inputs.marginals)) | dict(zip(flat._labels, flat.marginals))
    return {name: _cells(column, marginals[name]) for name, column in zip(names or flat._labels, X.T.tolist())}


def within_the_runs(surrogate: Surrogate, seed: int) -> pd.DataFrame:
    """Candidates of an estimated distribution. Its tails are a guess, and may be where the simulator cannot run."""
    inputs, box = surrogate.inputs, surrogate.coverage
    X = inputs._encoded(inputs.sample(POOL, random_state=seed)).clip(box.low, box.high)
    return pd.DataFrame(by_name(inputs._decoded(X), inputs))


def deliver(columns: Columns, output: Path | None, as_json: bool, **spelling: Any) -> None:
    """To the file, or else to standard output. JSON is printed in either case."""
    if output:
        write_table(output, columns, **spelling)
    if as_json or not output:
        show(columns, as_csv(columns, **spelling).removesuffix("\n"), as_json)


def _cells(values: list[Any], marginal: Any) -> list[Any]:
    """A count has no decimal point, as the simulator may not take one."""
    if isinstance(marginal, Categorical):
        return [marginal.levels[marginal.levels.index(value)] for value in values]
    counts = isinstance(marginal, Discrete) and not (marginal.values % 1).any()
    return [int(value) if counts else float(value) for value in values]
