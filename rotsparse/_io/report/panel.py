"""What the report's what-if panel is told of a model. `panel.js` shows it."""

from collections.abc import Sequence
from importlib.resources import files
from typing import Any

import numpy as np

from ..._estimators.surrogate import Surrogate
from ..._inputs.discrete import Categorical, Discrete
from ..._inputs.estimate import is_constant
from ..._inputs.transform import LOG, default_warp
from ..._utils.types import Array, Record
from ..export.graph import Node
from ..export.javascript import as_json, interpreter
from ..export.prediction import prediction
from ..export.program import program_of

MOST_NUMBERS = 1_000_000  # in the programs of all outputs: 11 MB of the page, which mail still carries
GROUP = 30  # held-out runs, from which a 90% quantile can be told
RUNS_PER_INPUT = 3  # with fewer, their covariance takes ordinary points for strange ones


def script() -> str:
    return interpreter() + files(__package__).joinpath("panel.js").read_text("utf-8")


def panel(surrogate: Surrogate, shares: Array, detailed: Sequence[int]) -> Record:
    """`shares` has shape (outputs, d). A model that is too large offers only the `detailed` outputs."""
    programs = [prediction(surrogate, part) for part in surrogate.parts]
    places = {j: (n, i) for n, part in enumerate(surrogate.parts) for i, j in enumerate(sorted(part.outputs.tolist()))}
    if sum(np.size(step.data) for program in programs for step in program) > MOST_NUMBERS:
        programs, places = (
            [prediction(surrogate.only(j)) for j in detailed],
            {j: (n, 0) for n, j in enumerate(detailed)},
        )
    outputs = [
        {
            "name": surrogate.output_names[j],
            "program": program,
            "column": column,
            "spread": surrogate.spread[j],
            "error": surrogate.error[j] * surrogate.spread[j] if surrogate.error[j] >= 0 else None,
            "band": _band(surrogate, j),
            "ranking": np.argsort(-shares[j].round(12), kind="stable").tolist(),
        }
        for j, (program, column) in sorted(places.items())
    ]
    runs = surrogate.runs if surrogate.has_runs else None
    return {
        "inputs": [_input(surrogate, i, runs) for i in range(shares.shape[1])],
        "outputs": outputs,
        "programs": list(map(as_json, programs)),
        "strangeness": None if runs is None else _strangeness(surrogate, runs),
    }


def _band(surrogate: Surrogate, j: int) -> list[list[float]] | None:
    """Predictions, ascending, and at each the 90% quantile of the held-out errors of the runs near it."""
    held = surrogate.held_out
    if held is None:
        return [[0.0], [1.64 * surrogate.error[j] * surrogate.spread[j]]] if surrogate.error[j] >= 0 else None
    predicted, errors = held.actual[:, j] - held.residual[:, j], np.abs(held.residual[:, j])
    groups = np.array_split(np.argsort(predicted), np.clip(len(errors) // GROUP, 1, 5))
    return [[float(np.median(predicted[g])) for g in groups], [float(np.quantile(errors[g], 0.9)) for g in groups]]


def _input(surrogate: Surrogate, i: int, runs: Array | None) -> Record:
    """The panel starts at each input's median, or at its likeliest level."""
    marginal, low, high = surrogate.inputs.marginals[i], surrogate.coverage.low[i], surrogate.coverage.high[i]
    about: Record = {"name": surrogate.inputs._labels[i], "low": low, "high": high}
    if isinstance(marginal, Categorical):
        unseen = [] if runs is None else np.setdiff1d(marginal.values, runs[:, i]).tolist()
        return about | {
            "levels": list(map(str, marginal.levels)),
            "unseen": unseen,
            "start": int(marginal.probabilities.argmax()),
        }
    about["start"] = float(np.clip(marginal.at_score(np.zeros(1))[0], low, high))
    if isinstance(marginal, Discrete):
        return about | {"values": marginal.values.tolist()}
    return about | {"logarithmic": bool(0 < 10 * low < high and default_warp(marginal) == LOG)}


def _strangeness(surrogate: Surrogate, runs: Array) -> Any:
    """A program for a point's Mahalanobis distance from the runs' centre, which is 1 at the furthest of them."""
    numbers = [i for i in np.flatnonzero(~is_constant(runs)).tolist() if i not in surrogate.inputs._categorical]
    if not 1 < len(numbers) <= len(runs) / RUNS_PER_INPUT:
        return None
    mean, std = runs[:, numbers].mean(axis=0), runs[:, numbers].std(axis=0)
    z = (runs[:, numbers] - mean) / std
    variances, axes = np.linalg.eigh(z.T @ z / len(z))
    whitening = axes / np.sqrt(np.maximum(variances, 1e-4))  # inputs that are tied may still be rounded
    furthest = np.linalg.norm(z @ whitening, axis=1).max()
    u: Any = (Node("input", runs.shape[1])[numbers] - mean) / std @ (whitening / furthest)
    return as_json(program_of(np.sqrt((u * u).sum())))
