"""The data of the report's what-if panel, which `panel.js` displays.

A target is a scalar output or a whole curve.
"""

from collections.abc import Sequence
from importlib.resources import files
from itertools import combinations
from typing import Any

import numpy as np

from ..._curves.grids import is_logarithmic
from ..._inputs.discrete import Categorical, Discrete
from ..._inputs.estimation.estimate import is_constant
from ..._inputs.field import Term
from ..._inputs.transform import LOG, default_warp
from ..._model.quantity import Quantity
from ..._utils.types import Array, Record
from ..export.band import band
from ..export.graph import Node
from ..export.javascript import as_json, interpreter
from ..export.prediction import prediction
from ..export.program import Program, program_of

SCRIPTS = "curve.js", "panel.js"
MOST_NUMBERS = 1_000_000  # constants in the programs of all outputs; they make 11 MB of HTML, which can still be mailed
MOST_OFFERED = 2000  # the most targets in the panel's menu, as many as have a section in the report
MOST_IN_A_BAND = 1_000_000  # constants in one interval's program, about runs² for an emulator; more make a slider lag
RUNS_PER_INPUT = 3  # with fewer, the runs' covariance is so poorly estimated that ordinary points look unusual


def script() -> str:
    return interpreter() + "".join(files(__package__).joinpath(name).read_text("utf-8") for name in SCRIPTS)


def panel(quantity: Quantity, shares: Array, detailed: Sequence[int]) -> Record:
    """The panel's data, ready for JSON.

    `shares`, of shape (targets, inputs), ranks the inputs. A model that is too large offers only the targets whose
    indices are in `detailed`.
    """
    targets = list(quantity.targets.items())
    variables = [each.variables.start for each in quantity.inputs.declared]
    runs = quantity.runs if quantity.has_runs else None
    inputs = [_input(quantity, i, runs) for i in range(len(quantity.inputs.marginals))]
    programs, places = _programs(quantity, detailed)
    grids = {span.name: span.at for span in quantity.curves}
    bands, ends = _bands(quantity.validated, list(places))
    outputs = []
    for k, (program, column) in sorted(places.items()):
        name, own = targets[k]
        ranking = [variables[i] for i in np.argsort(-shares[k].round(12), kind="stable")]
        output: Record = {"name": name, "program": program, "column": column, "spread": quantity.spread[own].min()}
        output["ranking"] = [i for i in ranking if not isinstance(quantity.inputs.marginals[i], Term)]
        if name in grids:
            output |= {"at": grids[name].tolist(), "logarithmic": is_logarithmic(grids[name])}
        outputs.append(output | {"band": ends.get(k)})
    return {
        "inputs": inputs,
        "outputs": outputs,
        "programs": list(map(as_json, programs)),
        "bands": list(map(as_json, bands)),
        "strangeness": None if runs is None or quantity.inputs.fields else _strangeness(quantity, runs),
        "pairs": [] if runs is None else _pairs_of_levels(quantity, runs),
    }


def _programs(quantity: Quantity, detailed: Sequence[int]) -> tuple[list[Program], dict[int, tuple[int, int]]]:
    """The programs that predict, and for each offered target the index of its program and its first column there."""
    targets = list(quantity.targets.values())
    programs = [prediction(quantity, part) for part in quantity.parts]
    places = {j: (n, i) for n, part in enumerate(quantity.parts) for i, j in enumerate(sorted(part.outputs.tolist()))}
    if _size(programs) <= MOST_NUMBERS and len(targets) <= MOST_OFFERED:
        return programs, {k: places[own[0]] for k, own in enumerate(targets)}
    subsets = {k: quantity.subset(targets[k]) for k in detailed}
    each = {k: prediction(one, one.parts[0]) for k, one in subsets.items()}
    each = {k: program for k, program in each.items() if len(targets[k]) == 1 or _size([program]) <= MOST_NUMBERS}
    return list(each.values()), {k: (n, 0) for n, k in enumerate(each)}


def _size(programs: list[Program]) -> int:
    """The number of constants in the programs."""
    return sum(np.size(step.data) for program in programs for step in program)


def _bands(quantity: Quantity, offered: list[int]) -> tuple[list[Program], dict[int, tuple[int, int, int]]]:
    """The programs of the intervals that the page has room for, and where each target finds its interval.

    That place is the index of a program, the first column of the lower end, and the first column of the upper end.
    """
    targets = list(quantity.targets.values())
    programs: list[Program] = []
    places: dict[int, tuple[int, int, int]] = {}
    for part in quantity.parts:
        outputs = np.sort(part.outputs)
        own = [k for k in offered if targets[k][0] in outputs]
        program = band(quantity.subset(outputs)) if own and _size(programs) < MOST_NUMBERS else None
        if program and _size([program]) <= MOST_IN_A_BAND:
            columns = np.searchsorted(outputs, [targets[k][0] for k in own]).tolist()
            places |= {k: (len(programs), column, len(outputs) + column) for k, column in zip(own, columns)}
            programs.append(program)
    return programs, places


def _pairs_of_levels(quantity: Quantity, runs: Array) -> list[Any]:
    """For each two categorical inputs, the pairs of levels that some run has."""
    pairs = combinations(quantity.inputs.categorical, 2)
    return [[i, j, np.unique(runs[:, [i, j]].astype(int), axis=0).tolist()] for i, j in pairs]


def _input(quantity: Quantity, i: int, runs: Array | None) -> Record:
    """The range and the kind of input i's control. It starts at the input's median, or at its likeliest level."""
    marginal = quantity.inputs.marginals[i]
    low = quantity.coverage.low[i]
    high = quantity.coverage.high[i]
    about: Record = {"name": quantity.inputs.labels[i], "low": low, "high": high}
    about["reach"] = np.nan_to_num(quantity.reach[:, i]).tolist()  # `predict` warns outside this range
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


def _strangeness(quantity: Quantity, runs: Array) -> Any:
    """A program for a point's Mahalanobis distance from the runs' mean, scaled to be 1 at the furthest run."""
    numbers = [i for i in np.flatnonzero(~is_constant(runs)).tolist() if i not in quantity.inputs.categorical]
    if not 1 < len(numbers) <= len(runs) / RUNS_PER_INPUT:
        return None
    mean = runs[:, numbers].mean(axis=0)
    std = runs[:, numbers].std(axis=0)
    z = (runs[:, numbers] - mean) / std
    variances, axes = np.linalg.eigh(z.T @ z / len(z))
    whitening = axes / np.sqrt(np.maximum(variances, 1e-4))  # a floor, since collinear inputs still differ by rounding
    furthest = np.linalg.norm(z @ whitening, axis=1).max()
    u: Any = (Node("input", runs.shape[1])[numbers] - mean) / std @ (whitening / furthest)
    return as_json(program_of(np.sqrt((u * u).sum())))
