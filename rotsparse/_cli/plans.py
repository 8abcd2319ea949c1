"""Runs that are yet to be made, as a table that `fit` reads once it has their results."""

from pathlib import Path
from typing import Any

import pandas as pd

from .._acquisition.accuracy import POOL
from .._inputs.columns import Columns, by_name
from .._inputs.inputs import Inputs
from .._model.quantity import Quantity
from .._tables.writing import as_csv, write_table
from .console import show


def within_the_runs(quantity: Quantity, seed: int) -> pd.DataFrame:
    """Candidates of an estimated distribution. Its tails are a guess, and may be where the simulator cannot run."""
    inputs = quantity.inputs
    box = quantity.coverage
    X = inputs.encoded(Inputs._of(inputs).sample(POOL, random_state=seed)).clip(box.low, box.high)
    return pd.DataFrame(by_name(inputs.decoded(X), inputs))


def deliver(columns: Columns, output: Path | None, as_json: bool, **spelling: Any) -> None:
    """To the file, or else to standard output. JSON is printed in either case."""
    if output:
        write_table(output, columns, **spelling)
    if as_json or not output:
        show(columns, as_csv(columns, **spelling).removesuffix("\n"), as_json)
