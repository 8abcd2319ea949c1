"""Reading what was measured, how precisely, and under which conditions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._inputs.discrete import level_codes
from .._inputs.distribution import JointDistribution
from .._inputs.frames import as_floats, columns_of, labels_of
from .._model.quantity import Quantity
from .._utils.messages import listed
from .._utils.types import Array

MOST_VALUES = 50_000  # measured in all: the likelihood holds a few hundred columns of this length


@dataclass(frozen=True)
class Measurements:
    values: Array  # (experiments, measured outputs), with NaN for a missing one
    outputs: Array  # their indices in the model
    noise: Array | None  # a variance for each, or their covariance; None if it is to be estimated
    conditions: Array  # (experiments, d), with codes for levels, and NaN for the inputs to be found

    @property
    def seen(self) -> Array:
        return ~np.isnan(self.values)

    @property
    def free(self) -> Array:
        return np.flatnonzero(np.isnan(self.conditions[0]))


def read_measurements(quantity: Quantity, observed: Any, noise: Any, conditions: Any) -> Measurements:
    values, outputs = _read_observed(observed, quantity.output_names)
    if np.isinf(values).any():
        raise ValueError("observed contains infinity. Mark a missing measurement with NaN.")
    count = np.count_nonzero(~np.isnan(values))
    if not 0 < count <= MOST_VALUES:
        raise ValueError(f"observed must hold from 1 to {MOST_VALUES:,} measurements, and has {count:,}.")
    covariance = _read_noise(noise, outputs, quantity.output_names)
    settings = _read_conditions(conditions, quantity.inputs, len(values))
    rows, columns = (np.flatnonzero(~np.isnan(values).all(axis=axis)) for axis in (1, 0))
    covariance = None if covariance is None else covariance[np.ix_(*[columns] * covariance.ndim)]
    return Measurements(values[np.ix_(rows, columns)], outputs[columns], covariance, settings[rows])


def _named(table: Any) -> dict[Any, Any] | None:
    """The columns of a mapping, a series or a data frame; None if it is merely numbered."""
    if isinstance(table, Mapping):
        return dict(table)
    labels = labels_of(table)
    named = dict(zip(labels, columns_of(table))) if labels else dict(table.items()) if hasattr(table, "items") else {}
    return named if any(isinstance(name, str) for name in named) else None


def _places(keys: Any, names: Sequence[str], what: str, kind: str) -> Array:
    place: dict[Any, int] = {i: i for i in range(len(names))} | {name: i for i, name in enumerate(names)}
    if unknown := [repr(key) for key in keys if key not in place]:
        raise ValueError(f"{what} names {listed(unknown)}, but the {kind} are {listed(map(repr, names))}.")
    places = [place[key] for key in keys]
    if len(set(places)) < len(places):
        raise ValueError(f"{what} names one of the {kind} twice.")
    return np.array(places, int)


def _numbers(values: Any, what: str) -> Array:
    try:
        return as_floats(values)
    except (TypeError, ValueError):
        raise ValueError(f"{what} must hold numbers, in rows of equal length.") from None


def _read_observed(observed: Any, names: tuple[str, ...]) -> tuple[Array, Array]:
    if named := _named(observed):
        outputs = _places(named, names, "observed", "outputs")
        return _numbers([np.atleast_1d(_numbers(each, "observed")) for each in named.values()], "observed").T, outputs
    values = _numbers(observed, "observed")
    n = len(names)
    if n == 1 and values.ndim < 2:  # each number is an experiment
        values = values.reshape(-1, 1)
    if values.ndim not in (1, 2) or values.shape[-1] != n:
        raise ValueError(
            f"observed must have shape ({n},) or (experiments, {n}) for the model's outputs, got {values.shape}. "
            "Mark a missing measurement with NaN, or name the outputs that were measured."
        )
    return values.reshape(-1, n), np.arange(n)


def _read_noise(noise: Any, outputs: Array, names: tuple[str, ...]) -> Array | None:
    if isinstance(noise, str):
        if noise != "auto":
            raise ValueError(
                f"noise must be a standard deviation, one for each output, a covariance or 'auto'; got {noise!r}."
            )
        return None
    n = len(outputs)
    named = _named(noise)
    values = _numbers(noise if named is None else list(named.values()), "noise")
    if named is not None:
        given = _places(named, names, "noise", "outputs").tolist()
        if missing := [repr(names[j]) for j in outputs if j not in given]:
            raise ValueError(f"noise has no value for {listed(missing)}.")
        if values.ndim == 2 and sorted(getattr(noise, "index", []), key=str) == sorted(named, key=str):
            values = _numbers(noise.loc[list(named)], "noise")
        if values.shape == (len(given),) * values.ndim:
            values = values[np.ix_(*[[given.index(j) for j in outputs]] * values.ndim)]
    if values.shape not in ((), (n,), (n, n)):
        raise ValueError(
            f"noise must be one number, or of shape ({n},) or ({n}, {n}) as in observed; got {values.shape}."
        )
    if not (np.isfinite(values).all() and ((values.diagonal() if values.ndim == 2 else values) > 0).all()):
        raise ValueError(f"noise must be positive and finite, got {listed(values.ravel().tolist(), 5)}.")
    if values.ndim < 2:
        return np.broadcast_to(values**2, n)
    correlation = values / np.sqrt(np.outer(values.diagonal(), values.diagonal()))
    if not np.allclose(correlation, correlation.T) or np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise ValueError("noise, as a covariance, must be symmetric and positive definite.")
    return values


def _read_conditions(conditions: Any, inputs: JointDistribution, n: int) -> Array:
    d = len(inputs.marginals)
    labels = inputs.labels
    settings = np.full((n, d), np.nan)
    if conditions is None:
        return settings
    if isinstance(conditions, list) and conditions and all(isinstance(each, Mapping) for each in conditions):
        conditions = {key: [each.get(key) for each in conditions] for key in set().union(*conditions)}
    named = _named(conditions)
    if named is None:
        table = np.atleast_2d(np.asarray(conditions, object))
        if table.ndim != 2 or table.shape[1] != d:
            raise ValueError(
                "conditions must map the inputs that were set, by name or index, to a value for each experiment; "
                f"or have shape ({n}, {d}), with NaN for the inputs to be found. Got shape {table.shape}."
            )
        named = {i: column for i, column in enumerate(table.T) if any(v is not None and v == v for v in column)}
    for i, column in zip(_places(named, labels, "conditions", "inputs").tolist(), named.values()):
        cells = np.atleast_1d(np.asarray(column, object))
        if cells.shape not in ((1,), (n,)):
            raise ValueError(
                f"conditions needs one value of {labels[i]!r} for each of {n} experiments, got {cells.size}."
            )
        levels = inputs.categorical.get(i)
        settings[:, i] = level_codes(levels, cells, labels[i]) if levels else _numbers(cells, "conditions")
        if not np.isfinite(settings[:, i]).all():
            raise ValueError(f"conditions lacks a finite value of {labels[i]!r} for some experiment.")
    if not np.isnan(settings).any():
        raise ValueError("conditions sets every input, so none is left to be found.")
    return settings
