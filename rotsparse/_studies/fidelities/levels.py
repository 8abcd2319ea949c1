"""What each fidelity of a study has cost, and what it gave."""

from collections.abc import Iterator

from ..._model.quantity import Quantity
from ..._utils.messages import counted, warn
from ..._utils.types import Record
from ..ledger import Account
from .budget import Budget, Spending

CLEAR_RATIO = 2.0  # a ratio of measured times above this is more than scatter
NOTICEABLE = 0.1  # the time of a run below so many seconds depends mostly on the machine's load


def levels_of(budget: Budget, spending: Spending, account: Account, quantity: Quantity) -> list[Record]:
    """The records of `StudyResult.levels`. With several outputs, an error is that of the worst."""
    levels = []
    for level, (fidelity, rank) in enumerate(zip(budget.fidelities, budget.ranks)):
        own = account.levels == level
        key = None if level == budget.finest else rank
        errors: dict[tuple[int, ...], list[float]] = {}
        for place, record in _records(quantity):
            if record.get("fidelity") == key and record.get("helps", True):
                errors.setdefault((*place, *record["outputs"]), []).append(record["cv_error"])
        levels.append(
            {
                "fidelity": fidelity,
                "runs": int(own.sum()),
                "failures": int(account.failed[own].sum()),
                "cost": float(spending.spent[level]),
                "helps": bool(errors) or level == budget.finest,
                "cv_error": max(map(min, errors.values()), default=None),
            }
        )
    return levels


def _records(quantity: Quantity) -> Iterator[tuple[tuple[int, ...], Record]]:
    """The base models' records, each with a key for the fit that it belongs to.

    A curve's leading score stands for it.
    """
    if not quantity.parts[0].mapped:
        yield from (((), record) for record in quantity.history)
    for i, part in enumerate(quantity.parts):
        if mapped := part.mapped:
            source = mapped.source.only(0) if mapped.decoder else mapped.source
            yield from (((i, -1, *place), record) for place, record in _records(source))


def levels_in_words(levels: list[Record]) -> list[str]:
    lines = []
    for level in levels:
        line = f"Fidelity {level['fidelity']}: {counted(level['runs'], 'run')} for a cost of {level['cost']:.4g}."
        if level["cv_error"] is not None:
            line += f" {'Alone' if level is levels[-1] else 'With them'}, the error is {level['cv_error']:.2g}."
        lines.append(line if level["helps"] else f"{line} The model does not use them.")
    return lines


def check_order(budget: Budget, spending: Spending) -> None:
    """Warn if the measured times suggest that the fidelities were listed from the finest down."""
    if spending.usual[0] > CLEAR_RATIO * spending.usual[-1] and spending.usual[0] > NOTICEABLE:
        coarsest, finest = budget.fidelities[0], budget.fidelities[-1]
        warn(
            f"The model is that of fidelity {finest!r}, the last in costs. But its runs were quicker than those of "
            f"{coarsest!r}. List the fidelities from the coarsest to the finest."
        )
