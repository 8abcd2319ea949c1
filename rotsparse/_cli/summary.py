"""The summary that `fit` prints: a model's accuracy, its most important inputs and the columns that were used."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._inputs.discrete import Categorical
from .._io.columns.dataset import Dataset
from .._model.summary import headline, next_steps, r_squared
from .._statistics.result import Shares, ranking
from .._utils.messages import listed
from .._utils.types import Record

MOST_SHOWN, FEW = 10, 3  # how many inputs or outputs are listed in a full summary, and in a brief one


def fit_summary(model: Any, data: Dataset, shares: Shares, cautions: list[str]) -> Record:
    quantity = quantity_of(model).with_curves_as_one
    distributions = zip(data.X.columns, quantity.inputs.flat.marginals)
    return {
        "runs": len(data.X),
        "dropped_lines": data.dropped,
        "features": list(data.X.columns),
        "targets": list(quantity.output_names),
        "gradients": data.gradient_names,
        "categorical": {
            name: list(marginal.levels) for name, marginal in distributions if isinstance(marginal, Categorical)
        },
        "groups": None if data.groups is None else data.groups.name,
        "fidelity": None if data.fidelity is None else data.fidelity.name,
        "cv_error": dict(zip(quantity.output_names, quantity.error_or(np.nan).tolist())),
        "r2": dict(zip(quantity.output_names, (1 - quantity.error_or(np.nan) ** 2).tolist())),
        "trust": headline(quantity, cautions)[1],
        "next": next(next_steps(quantity, []), ""),
        "law_estimated": quantity.inputs.estimated,
        "sensitivity": ranking(shares),
        "notes": data.notes,
    }


def as_text(summary: Record, verbose: bool) -> str:
    """The summary as text, with the accuracy first. Even the brief form lists all that was guessed about the table."""
    saved = f"Saved the model as {summary['model']}" + (
        f", and the report as {summary['report']}" if summary["report"] else ""
    )
    lines = [*accuracy_in_words(summary["cv_error"], 3 * MOST_SHOWN if verbose else FEW), summary["trust"]]
    lines += _inputs_that_matter(summary, MOST_SHOWN if verbose else FEW)
    lines += _columns_used(summary, 100 if verbose else 6)
    return "\n".join([*lines, *filter(None, [summary["next"]]), saved])


def distribution_in_words(is_estimated: bool) -> str:
    return "a distribution estimated from the runs" if is_estimated else "the declared distribution"


def kind_of_indices(row: Record) -> tuple[str, list[str]]:
    """The name of the sensitivity measure that a row of a ranking holds, and the keys of its numbers."""
    return ("Shapley effects", ["effect"]) if "effect" in row else ("Sobol' indices", ["first", "total"])


def accuracy_in_words(errors: dict[str, float], most: int = FEW) -> list[str]:
    """A line for each target's error. For more than `most` targets, only the median and the worst."""
    named = {repr(name): error for name, error in errors.items()}
    if len(named) > most:
        worst = max(named, key=named.__getitem__)
        named = {
            f"the median of {len(named)} targets": float(np.median(list(named.values()))),
            f"the worst, {worst}": named[worst],
        }
    return [
        f"Cross-validated error for {name}: {error:.3g} standard deviations (R² = {r_squared(error)})."
        for name, error in named.items()
    ]


def _columns_used(summary: Record, most: int) -> Iterator[str]:
    dropped = summary["dropped_lines"]
    yield f"Runs: {summary['runs']}" + (
        f" (dropped {len(dropped)} failed, on line {listed(dropped)})" if dropped else ""
    )
    for title, key in (("Inputs", "features"), ("Targets", "targets"), ("Gradients", "gradients")):
        if len(summary[key]) > (key == "targets"):  # the first line names a lone target
            yield f"{title} ({len(summary[key])}): {listed(summary[key], most)}"
    for name, levels in summary["categorical"].items():
        yield f"{name!r} is categorical, with the levels {listed(levels)}."
    if summary["groups"]:
        yield f"Runs with the same {summary['groups']!r} are held out together."
    if summary["fidelity"]:
        yield f"Predictions are for the highest {summary['fidelity']!r}."
    yield from summary["notes"]


def _inputs_that_matter(summary: Record, most: int) -> Iterator[str]:
    rows = summary["sensitivity"][:most]
    kind, keys = kind_of_indices(rows[0])
    if len(summary["targets"]) > 1:
        kind += ", over all targets by variance"
    distribution = distribution_in_words(summary["law_estimated"])
    width = max(len(row["input"]) for row in rows)
    yield f"Inputs that matter most ({kind}, under {distribution}):"
    yield f"  {'':{width}}" + "".join(f"{key:>8}" for key in keys)
    yield from (f"  {row['input']:{width}}" + "".join(f"{row[key]:8.3f}" for key in keys) for row in rows)
