"""Results that print as tables and convert to data frames."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..._estimators.surrogate import Surrogate
from ..._utils.markup import table
from ..._utils.messages import counted, listed, require, warn
from ..._utils.types import Array, Record

MOST_ROWS = 30
Table = tuple[str, Sequence[Any], dict[str, Array]]  # what the rows are, their labels, and the columns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    output_names: tuple[str, ...]
    exact: bool  # for the surrogate: nothing was sampled
    law_estimated: bool
    noise: Any = None  # the std of the runs' scatter, where it is known; no statistic includes it

    def to_frame(self) -> Any:
        """A pandas data frame with every row."""
        pandas = require("pandas", "cli")
        heading, labels, columns = self._table()
        if np.ndim(next(iter(columns.values()))) == 1:
            return pandas.DataFrame(columns, pandas.Index(labels, name=heading))
        index = pandas.MultiIndex.from_product([self.output_names, labels], names=["output", heading])
        return pandas.DataFrame({name: column.ravel() for name, column in columns.items()}, index)

    def __repr__(self) -> str:
        rows, notes = self._shown()
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
        return "\n".join([*lines, *notes])

    def _repr_html_(self) -> str:
        (header, *rows), notes = self._shown()
        return table(header, rows, notes)

    def _shown(self) -> tuple[list[tuple[str, ...]], list[str]]:
        """The rows as text, from the header on, and the notes below them."""
        heading, labels, columns = self._summary()
        cells = [[heading, *map(str, labels[:MOST_ROWS])]]
        cells += [[name, *map(self._cell, column[:MOST_ROWS])] for name, column in columns.items()]
        more = [f"and {len(labels) - MOST_ROWS} more: see to_frame()"] if len(labels) > MOST_ROWS else []
        distribution = (
            "an input distribution estimated from the runs" if self.law_estimated else "the declared input distribution"
        )
        return list(zip(*cells)), [*more, f"{self._how()}, under {distribution}.", *self._about_noise()]

    def _about_noise(self) -> list[str]:
        if self.noise is None:
            return ["Any noise in the runs is left out."]
        sizes = listed((f"{size:.3g}" for size in np.ravel(self.noise)), 3)
        return [f"The noise in the runs, with a std of {sizes}, is left out."] if np.any(self.noise) else []

    def _how(self) -> str:
        return "Exact for the surrogate" if self.exact else "Sampled on the surrogate"

    def _table(self) -> Table:
        """Each column has an entry for each row, or a row of entries for each output."""
        raise NotImplementedError

    def _summary(self) -> Table:
        return self._table()

    @staticmethod
    def _cell(value: float) -> str:
        return f"{value:.6g}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Shares(Result):
    """Shares of the variance, by input."""

    names: tuple[str, ...]
    variance: Any

    @property
    def _by_output(self) -> Array:
        """The shares by which inputs are ranked, of shape (outputs, d)."""
        return np.atleast_2d(_leading(self._table()[2]))

    def _of_output(self, j: int) -> Self:
        """The result for one output, if it has no intervals: every array starts with the axis of outputs."""
        if not np.ndim(self.variance):
            return self
        own: dict[str, Any] = {name: value[j] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, output_names=(self.output_names[j],), **own)

    def _aggregate(self, shares: Array) -> Array:
        """Over the outputs, each by its variance."""
        weights = np.atleast_1d(self.variance)
        return weights @ np.atleast_2d(shares) / (weights.sum() or 1.0)

    def _summary(self) -> Table:
        heading, labels, columns = self._table()
        if np.ndim(self.variance):
            heading = f"{heading} (over {len(self.output_names)} outputs, by variance)"
        columns = {name: self._aggregate(column) for name, column in columns.items()}
        order = np.argsort(-_leading(columns).round(12), kind="stable")
        return heading, [labels[i] for i in order], {name: column[order] for name, column in columns.items()}

    @staticmethod
    def _cell(value: float) -> str:
        return f"{round(value, 4) + 0.0:.4f}"


def _leading(columns: dict[str, Array]) -> Array:
    return columns.get("total", next(iter(columns.values())))


def about(surrogate: Surrogate, exact: Any) -> dict[str, Any]:
    """The fields that every result has. Asking for them warns of a model that should not be asked."""
    surrogate.issue_warnings()
    if len(surrogate.failed):
        warn(
            f"{counted(len(surrogate.failed), 'run')} gave no result, beside {surrogate.n_runs} that did. This "
            "statistic counts their inputs as if they had one. If a failed run means a failed part, it is too kind."
        )
    return {
        "output_names": surrogate.output_names,
        "exact": bool(np.all(exact)),
        "law_estimated": surrogate.inputs.estimated,
        "noise": None if surrogate.noise is None else surrogate.shaped(surrogate.noise),
    }


def ranking(shares: Shares) -> list[Record]:
    """A record for each input, the most important first."""
    _, names, columns = shares._summary()
    return [
        {"input": name} | {key: float(column[i]) for key, column in columns.items()} for i, name in enumerate(names)
    ]
