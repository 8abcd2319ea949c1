"""Results that print as tables and convert to data frames."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, TypeVar

import numpy as np

from .._curves.grids import cell_sizes
from .._curves.outputs import Span
from .._model.diagnostics import issue_warnings
from .._model.quantity import Quantity
from .._utils.linalg import evenly_spaced
from .._utils.markup import table
from .._utils.messages import counted, listed, require, warn
from .._utils.types import Array, Record
from .._utils.wording import EVERY_ROW, Message, Phrase

MOST_ROWS, MOST_REPORTED = 30, 2000  # the most rows of a printed table, and of a table in a report
ALONG = 9  # how many points of a curve are shown
Table = tuple[str, Sequence[Any], dict[str, Array]]  # what the rows are, their labels, and the columns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The base of the results. A subclass gives `_table`, from which its text, HTML and data frame follow."""

    output_names: tuple[str, ...]
    exact: bool  # whether the figures are exact for the surrogate, with nothing sampled
    law_estimated: bool
    noise: Any = None  # the std of the runs' scatter, where it is known
    counts_noise: bool = False
    curves: tuple[Span, ...] = ()

    def to_frame(self) -> Any:
        """Return every row of the result as a pandas data frame."""
        pandas = require("pandas", "cli")
        heading, labels, columns = self._table()
        if np.ndim(next(iter(columns.values()))) == 1:
            return pandas.DataFrame(columns, pandas.Index(labels, name=heading))
        index = pandas.MultiIndex.from_product([self.output_names, labels], names=["output", heading])
        return pandas.DataFrame({name: column.ravel() for name, column in columns.items()}, index)

    def to_dict(self) -> Record:
        """Return the result's fields as plain numbers and lists, ready for JSON."""
        names = [field.name for field in fields(self) if field.name != "curves" and not field.name.startswith("_")]
        return {name: np.asarray(getattr(self, name)).tolist() for name in names}

    def __repr__(self) -> str:
        return str(self.to_text())

    def to_text(self) -> str:
        """Return the table that the result prints."""
        rows, notes = self._shown(self._rows())
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
        return Message.of_lines([*lines, *notes])

    def _repr_html_(self) -> str:
        (header, *rows), notes = self._shown(self._rows())
        return table(header, rows, notes)

    def _in_full(self) -> str:
        """The HTML table for a report, whose reader cannot ask for more rows. Very many rows are sampled evenly."""
        some = evenly_spaced(len(self._summary()[1]), MOST_REPORTED)
        (header, *rows), notes = self._shown(some, "the table has a sample of the rows")
        return table(header, rows, notes)

    def _shown(self, rows: Array, rest: str | Phrase = EVERY_ROW) -> tuple[list[tuple[str, ...]], list[str]]:
        """These rows as text, from the header on, and the notes below them."""
        heading, labels, columns = self._summary()
        cells = [[heading, *(str(labels[i]) for i in rows)]]
        cells += [[name, *map(self._cell, column[rows])] for name, column in columns.items()]
        more = [Message(f"and {len(labels) - len(rows)} more: ", rest)] if len(labels) > len(rows) else []
        distribution = (
            "an input distribution estimated from the runs" if self.law_estimated else "the declared input distribution"
        )
        return list(zip(*cells)), [*more, f"{self._how()}, under {distribution}.", *self._about_noise()]

    def _rows(self) -> Array:
        """The indices of the rows that are printed: the first ones, with a curve thinned to a few points."""
        heading, labels, _ = self._summary()
        is_shown = np.ones(len(labels), bool)
        for span in self.curves if heading == "output" else ():
            is_shown[span.columns] = False
            is_shown[span.start + evenly_spaced(len(span.at), ALONG)] = True
        return np.flatnonzero(is_shown)[:MOST_ROWS]

    def _about_noise(self) -> list[str]:
        verb = "counted" if self.counts_noise else "left out"
        if self.noise is None:
            return [f"Any noise in the runs is {verb}."]
        sizes = listed((f"{size:.3g}" for size in np.ravel(self.noise)), 3)
        sizes = f"up to {np.max(self.noise):.3g}" if self.curves else sizes
        return [f"The noise in the runs, with a std of {sizes}, is {verb}."] if np.any(self.noise) else []

    def _how(self) -> str:
        return "Exact for the surrogate" if self.exact else "Sampled on the surrogate"

    def _table(self) -> Table:
        """The heading, the rows' labels and the columns. A column has the shape (rows,) or (outputs, rows)."""
        raise NotImplementedError

    def _summary(self) -> Table:
        """The table as it is printed, with columns of shape (rows,)."""
        return self._table()

    @staticmethod
    def _cell(value: float) -> str:
        return f"{value:.6g}"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Shares(Result):
    """Shares of the variance, by input."""

    names: tuple[str, ...]
    variance: Any

    def _by_target(self, targets: Iterable[Array]) -> Array:
        """The shares by which inputs are ranked, with a row for each number and each curve."""
        each = (shares_of_outputs(self, outputs) for outputs in targets)
        return np.array([own._over_outputs(_leading(own._table()[2])) for own in each])

    def _over_outputs(self, shares: Array) -> Array:
        """The mean of the shares over the outputs, weighted by variance, and along a curve also by cell size."""
        weights = np.array(self.variance, ndmin=1)
        for span in self.curves:
            weights[span.columns] *= cell_sizes(span.at)
        return weights @ np.atleast_2d(shares) / (weights.sum() or 1.0)

    def _summary(self) -> Table:
        heading, labels, columns = self._table()
        if len(self.curves) == 1 and len(self.curves[0].at) == len(self.output_names):
            heading = f"{heading} (for the whole of {self.curves[0].name})"
        elif np.ndim(self.variance):
            heading = f"{heading} (over {len(self.output_names)} outputs, by variance)"
        columns = {name: self._over_outputs(column) for name, column in columns.items()}
        order = np.argsort(-_leading(columns).round(12), kind="stable")
        return heading, [labels[i] for i in order], {name: column[order] for name, column in columns.items()}

    @staticmethod
    def _cell(value: float) -> str:
        return f"{round(value, 4) + 0.0:.4f}"


SomeShares = TypeVar("SomeShares", bound=Shares)


def shares_of_outputs(shares: SomeShares, outputs: Array) -> SomeShares:
    """The result for one number or one curve. It must have no intervals, so that each array starts with the outputs."""
    if not np.ndim(shares.variance):
        return shares
    which = outputs if len(outputs) > 1 else outputs[0]
    own: dict[str, Any] = {name: each[which] for name, each in vars(shares).items() if isinstance(each, np.ndarray)}
    curves = tuple(replace(span, start=0) for span in shares.curves if span.start == outputs[0])
    return replace(shares, output_names=tuple(shares.output_names[j] for j in outputs), curves=curves, **own)


def _leading(columns: dict[str, Array]) -> Array:
    return columns.get("total", next(iter(columns.values())))


def about(quantity: Quantity, exact: Any, noise: bool = False) -> dict[str, Any]:
    """The fields that every result has. It also issues the model's warnings."""
    issue_warnings(quantity)
    if len(quantity.failed):
        warn(
            f"{counted(len(quantity.failed), 'run')} gave no result, beside {quantity.n_runs} that did. This "
            "statistic counts their inputs as if they had one. If a failed run means a failed part, it is optimistic."
        )
    return {
        "output_names": quantity.output_names,
        "curves": quantity.curves,
        "exact": bool(np.all(exact)),
        "law_estimated": quantity.inputs.estimated,
        "noise": None if quantity.noise is None else quantity.shaped(quantity.noise),
        "counts_noise": noise and quantity.root.noise is not None and quantity.has_intervals,
    }


def ranking(shares: Shares) -> list[Record]:
    """A record for each input, the most important first."""
    _, names, columns = shares._summary()  # noqa: SLF001
    return [
        {"input": name} | {key: float(column[i]) for key, column in columns.items()} for i, name in enumerate(names)
    ]
