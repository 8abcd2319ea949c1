"""What the commands say about a model."""

from typing import Any

import numpy as np

from .._messages import listed
from .._model.surrogate import Surrogate
from .._statistics.result import Shares
from .._statistics.shapley import shapley_effects
from .._statistics.sobol import sobol_indices
from .._types import Record
from .dataset import Dataset

MOST_SHOWN = 10


def sensitivity(model: Any) -> Shares:
    return (sobol_indices if model.inputs_.correlation is None else shapley_effects)(model)


def ranking(shares: Shares) -> list[Record]:
    """A record for each input, the most important first."""
    _, names, columns = shares._summary()
    return [
        {"input": name} | {key: float(column[i]) for key, column in columns.items()} for i, name in enumerate(names)
    ]


def fit_summary(model: Any, data: Dataset, shares: Shares) -> Record:
    surrogate: Surrogate = model._surrogate
    return {
        "runs": len(data.X),
        "dropped_lines": data.dropped,
        "features": list(data.X.columns),
        "targets": list(surrogate.output_names),
        "gradients": data.gradient_names,
        "cv_error": dict(zip(surrogate.output_names, surrogate.error.tolist())),
        "law_estimated": surrogate.inputs.estimated,
        "sensitivity": ranking(shares),
        "notes": data.notes,
    }


def as_text(summary: Record) -> str:
    dropped, errors = summary["dropped_lines"], summary["cv_error"]
    lines = [
        f"Runs: {summary['runs']}" + f" (dropped {len(dropped)} failed, on line {listed(dropped)})" * bool(dropped)
    ]
    for title, key in (("Inputs", "features"), ("Targets", "targets"), ("Gradients", "gradients")):
        lines += [f"{title} ({len(summary[key])}): {listed(summary[key], 100)}"] * bool(summary[key])
    lines += [*summary["notes"], "", "Cross-validated error, in standard deviations (1 is no better than the mean):"]
    shown = list(errors.items())
    if len(errors) > 3 * MOST_SHOWN:
        shown = [
            ("median", np.median(list(errors.values()))),
            (f"worst, {(j := max(errors, key=errors.get))}", errors[j]),
        ]
    width = max(len(name) for name, _ in shown)
    lines += [f"  {name:{width}}  {error:.3g}" for name, error in shown]
    rows = summary["sensitivity"][:MOST_SHOWN]
    keys = [key for key in rows[0] if key != "input" and "s.e." not in key]
    width = max(len(row["input"]) for row in rows)
    kind = "Shapley effects" if "effect" in keys else "Sobol' indices"
    law = "a law estimated from the runs" if summary["law_estimated"] else "the declared law"
    lines += [
        "",
        f"Inputs that matter most ({kind}{', over all targets by variance' * (len(errors) > 1)}, under {law}):",
    ]
    lines += [f"  {'':{width}}" + "".join(f"{key:>8}" for key in keys)]
    lines += [f"  {row['input']:{width}}" + "".join(f"{row[key]:8.3f}" for key in keys) for row in rows]
    return "\n".join(lines)
