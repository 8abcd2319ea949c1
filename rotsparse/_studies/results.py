"""What a simulator is given and what it returns, as plain values that a log can hold."""

import inspect
import math
import pickle
import time
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from .._curves.curve import Curve
from .._curves.outputs import UNNAMED
from .._data.arguments import default_names
from .._inputs.discrete import Categorical, Discrete
from .._inputs.distribution import JointDistribution
from .._inputs.frames import as_floats, columns_of, labels_of
from .._inputs.marginal import Marginal
from .._utils.messages import listed
from .._utils.types import Array
from .errors import MissingOutputs

FIDELITY, SEED = "fidelity", "seed"

Result = float | list[float | None] | dict[str, float | Curve | None]  # with None for an output that is missing


class Outcome(NamedTuple):
    """How a run ended. A run that gave only some outputs has both a result and an error."""

    result: Result | None
    error: BaseException | None
    seconds: float = 0.0

    def __reduce__(self) -> Any:
        """Replace an exception that cannot be unpickled by its text, so that it can leave its worker."""
        try:
            pickle.loads(pickle.dumps(self.error))
        except Exception:
            return Outcome, (self.result, RuntimeError(f"{type(self.error).__name__}: {self.error}"), self.seconds)
        return Outcome, tuple(self)


class Call(NamedTuple):
    """What a simulator is given for one run. A study without costs has no fidelity, and few simulators take a seed."""

    x: Any
    fidelity: Any = None
    seed: int | None = None

    def of(self, simulator: Callable[..., Any]) -> Any:
        arguments = (self.x,) if self.fidelity is None else (self.x, self.fidelity)
        return simulator(*arguments) if self.seed is None else simulator(*arguments, seed=self.seed)


def takes_seed(function: Callable[..., Any], has_fidelity: bool) -> bool:
    """Whether the simulator has a free parameter `seed`. One that should take a fidelity and cannot is refused."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # as for some compiled functions
        return False
    try:
        given = signature.bind_partial(*[None] * (1 + has_fidelity)).arguments
    except TypeError:
        given = {}
    if has_fidelity and (not given or SEED in given):
        raise TypeError(f"With costs the simulator is called as simulator(x, fidelity), but it takes {signature}.")
    is_fixed = isinstance(function, partial) and SEED in function.keywords
    return SEED in signature.parameters and SEED not in given and not is_fixed


def cell(marginal: Marginal, value: float) -> Any:
    """One input's value as the user declared it: a level in place of its code, or a count as an integer."""
    if isinstance(marginal, Categorical):
        return marginal.levels[round(value)]
    return int(value) if isinstance(marginal, Discrete) and value % 1 == 0 else float(value)


def rows_of(inputs: JointDistribution, X: Array) -> list[list[Any]]:
    """The points X as lists, with one entry for each declared input. A field's entry is a list of its values."""
    columns = [
        each.field.inverse_transform(X[:, each.variables]).tolist()
        if each.field
        else [cell(each.marginal, value) for value in X[:, each.variables.start].tolist()]
        for each in inputs.declared
    ]
    return list(map(list, zip(*columns)))


def points_of(inputs: JointDistribution, rows: list[list[Any]]) -> Array:
    """The inverse of `rows_of`."""
    if not rows:
        return np.zeros((0, len(inputs.marginals)))
    if inputs.fields:
        rows = [[value for each in row for value in (each if np.ndim(each) else [each])] for row in rows]
    return inputs.encoded(np.array(rows, object))


def argument(inputs: JointDistribution, row: list[Any]) -> Any:
    """A row as the simulator gets it: a dict if the inputs have names, and otherwise an array."""
    if inputs.names:
        return {each.name: np.array(own) if each.field else own for each, own in zip(inputs.declared, row)}
    return np.array(row, float if all(type(each) in (int, float) for each in row) else object)


def read_points(inputs: JointDistribution, table: Any) -> Array:
    """The points of an array, a data frame, a dict of columns or a list of dicts, with codes for levels."""
    if isinstance(table, list | tuple) and table and all(hasattr(row, "keys") for row in table):
        return np.vstack([read_points(inputs, {name: [row[name]] for name in row.keys()}) for row in table])  # noqa: SIM118
    labels = list(table) if isinstance(table, Mapping) else labels_of(table)
    names = [each.name for each in inputs.declared]
    if labels and inputs.names and (isinstance(table, Mapping) or not inputs.fields):
        columns = dict(zip(map(str, labels), table.values() if isinstance(table, Mapping) else columns_of(table)))
        if sorted(columns) != sorted(names):
            raise ValueError(f"The runs have the inputs {listed(columns)}, but the study has {listed(names)}.")
        X = points_of(inputs, list(map(list, zip(*(columns[name] for name in names), strict=True))))
    else:
        X = inputs.encoded(table)
    if not np.isfinite(X).all():
        raise ValueError(f"An input is NaN or infinite in row {listed(np.flatnonzero(~np.isfinite(X).all(axis=1)))}.")
    return X


def read_results(y: Any) -> list[Result | None]:
    """Each run's result, from an array, a data frame, a dict of columns or a list. None is a failed run."""
    labels = list(y) if isinstance(y, Mapping) else labels_of(y)
    if labels and all(isinstance(label, str) for label in labels):
        y = [dict(zip(labels, row)) for row in zip(*(np.asarray(y[label]) for label in labels), strict=True)]
    return [as_result(each) for each in (np.asarray(y) if labels and not isinstance(y, list) else y)]


def as_result(value: Any) -> Result | None:
    """What a simulator returned, as a `Result`; or None if all its numbers are missing."""
    value = {UNNAMED: value} if isinstance(value, Curve) else value
    if isinstance(value, Mapping) and (curves := curves_in(dict(value))):
        numbers_alone = as_result({str(name): 0 if name in curves else each for name, each in value.items()})
        return cast(dict, numbers_alone) | curves
    is_named = hasattr(value, "keys") and all(isinstance(key, str) for key in value.keys())  # noqa: SIM118
    parts = [value[key] for key in value.keys()] if is_named else [value]  # noqa: SIM118
    if any(map(np.iscomplexobj, parts)):
        raise ValueError(f"The simulator returned {value!r}. Return the real and imaginary parts as two outputs.")
    try:
        numbers = [np.squeeze(as_floats(part)) for part in parts]
    except (TypeError, ValueError):
        numbers = []
    if not numbers or any(each.ndim > (0 if is_named else 1) or not each.size for each in numbers):
        raise ValueError(
            f"The simulator returned {value!r}, where a number, or a list or dict of them, is needed. "
            "Give an array under a name as a Curve."
        )
    found = [each if math.isfinite(each) else None for each in np.hstack(numbers).tolist()]
    if not any(each is not None for each in found):
        return None
    return dict(zip(value.keys(), found)) if is_named else found if numbers[0].ndim else found[0]


def curves_in(result: Result | None) -> dict[str, Curve]:
    return {name: each for name, each in result.items() if isinstance(each, Curve)} if isinstance(result, dict) else {}


def numbers_of(result: Result) -> list[Any]:
    return list(result.values()) if isinstance(result, dict) else result if isinstance(result, list) else [result]


def attempt(simulator: Callable[..., Any], call: Call) -> Outcome:
    """Make one run, and return its result or its error, with the time that it took."""
    start = time.perf_counter()
    return _attempt(simulator, call)._replace(seconds=time.perf_counter() - start)


def _attempt(simulator: Callable[..., Any], call: Call) -> Outcome:
    try:
        value = call.of(simulator)
        result = as_result(value)
    except CancelledError:
        raise
    except SystemExit as error:  # from a script that the simulator wraps
        return Outcome(None, RuntimeError(f"The simulator called sys.exit({error.code!r})."))
    except Exception as error:
        return Outcome(as_result(error.found) if isinstance(error, MissingOutputs) else None, error)
    if result is None or None in numbers_of(result):
        return Outcome(result, ValueError(f"The simulator returned {value!r}, where finite numbers are needed."))
    return Outcome(result, None)


def output_names(result: Result) -> tuple[str, ...]:
    return tuple(result) if isinstance(result, dict) else default_names(len(numbers_of(result)))


def are_alike(a: Result, b: Result) -> bool:
    """Whether two results have the same outputs. Numbers without names match as many numbers with names."""
    if isinstance(a, dict) and isinstance(b, dict):
        is_curve = [{isinstance(each[name], Curve) for each in (a, b) if each.get(name) is not None} for name in a]
        return a.keys() == b.keys() and all(len(kinds) < 2 for kinds in is_curve)
    return not (curves_in(a) or curves_in(b)) and len(output_names(a)) == len(output_names(b))
