"""Turning the options that name a fitted model's targets and inputs into the library's arguments."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from scipy import stats

from .._estimators.unwrap import quantity_of
from .._inputs.discrete import Categorical
from .._io.storage import load
from .._tables.names import matches
from .._utils.messages import listed, warn
from .options import Range, read_range


def pick(patterns: Sequence[str], names: Sequence[str], option: str) -> list[str]:
    """Those of `names` that the patterns match. A pattern is a name, a wildcard, or a list of these with commas."""
    chosen = []
    for pattern in patterns:
        found = [names[i] for i in matches(pattern, names)]
        if not found and "," not in pattern:
            raise ValueError(f"The model has no {pattern!r} for {option}. It has {listed(map(repr, names))}.")
        chosen += found or pick(pattern.split(","), names, option)
    return list(dict.fromkeys(chosen))


def load_model(path: Path, other_inputs: Path | None, fixed: Sequence[str] | None) -> Any:
    """Load a model, and apply the distributions of `--inputs` and the fixed values of `--set`."""
    model = load(path)
    labels = model._quantity.inputs.labels
    marginals = model.inputs_.marginals
    if other_inputs:
        from .._io.distributions import read_distributions

        model = model.with_inputs(read_distributions(other_inputs).changes(labels))
    values = {}
    for name, text in _assignments(fixed, labels, "--set", "NAME=VALUE, such as width=30"):
        marginal = marginals[labels.index(name)]
        values[name] = _level(text, marginal) if isinstance(marginal, Categorical) else _number(text, "--set")
    return model.with_inputs(values) if values else model


def target_names(model: Any) -> list[str]:
    """The names that `--target` accepts: each scalar output and each curve, and then each point of a curve."""
    quantity = quantity_of(model)
    return list(dict.fromkeys([*quantity.targets, *quantity.output_names]))


def read_objectives(
    least: Sequence[str] | None, most: Sequence[str] | None, targets: Sequence[str]
) -> dict[int | str, Any]:
    small = pick(least or [], targets, "--minimize")
    large = pick(most or [], targets, "--maximize")
    if len({*small, *large}) < max(2, len(small + large)):
        raise ValueError("A front needs two different targets or more, each after --minimize or --maximize.")
    return {name: "minimum" if name in small else "maximum" for name in small + large}


def read_rules(rules: list[str] | None, no_rules: bool) -> list[str] | None:
    """The argument `input_constraints`. None keeps the rules of the model's study, and an empty list lifts them."""
    if rules and no_rules:
        raise ValueError("Leave out --no-input-constraints: --input-constraint already replaces the model's own rules.")
    return [] if no_rules else rules or None


def read_scatter(options: Sequence[str] | None, labels: Sequence[str]) -> dict[int | str, Any] | None:
    given = _assignments(options, labels, "--scatter", "NAME=STD, such as width=0.1")
    return {name: stats.norm(0, _number(text, "--scatter")) for name, text in given} or None


def read_thresholds(options: Sequence[str] | None, targets: Sequence[str], option: str) -> list[tuple[str, float]]:
    """Read each NAME=T as a pair of a target and a threshold. A bare T applies to every target."""
    thresholds = []
    for text in options or ():
        if "=" in text:
            thresholds += [
                (name, _number(value, option)) for name, value in _assignments([text], targets, option, "NAME=T")
            ]
            continue
        thresholds += [(name, _number(text, option)) for name in targets]
        if len(targets) > 1:
            warn(
                f"{option} {text} is applied to each of {len(targets)} targets. For one, write {option} "
                f"{targets[0]}={text}."
            )
    return thresholds


def goal_target(pattern: str | None, targets: Sequence[str]) -> str:
    """The one target that `--target` names, or else the first."""
    if pattern is None and len(targets) > 1:
        warn(f"The goal is about {targets[0]!r}, the first of {len(targets)} targets. Pass --target to choose.")
    found = targets[:1] if pattern is None else pick([pattern], targets, "--target")
    if len(found) > 1:
        raise ValueError(f"--target takes one target, and {pattern!r} matches {listed(found)}.")
    return found[0]


def read_constraints(
    options: Sequence[str] | None, targets: Sequence[str], flag: str = "--constraint"
) -> dict[int | str, Range] | None:
    """Read each NAME=LOW:HIGH as a target's range. Several ranges for one target are intersected."""
    ranges: dict[str, list[Range]] = {}
    for name, text in _assignments(options, targets, flag, "NAME=LOW:HIGH, such as stress=:250"):
        ranges.setdefault(name, []).append(read_range(text, flag))
    return {name: _overlap(each) for name, each in ranges.items()} or None


def read_noise(options: Sequence[str], targets: Sequence[str], observed: Sequence[str]) -> str | dict[str, float]:
    """Read `--noise` as "auto", or as a standard deviation for each `observed` target. NAME=S overrides a bare S."""
    if [option.lower() for option in options] == ["auto"]:
        return "auto"
    noise: dict[str, float] = {}
    for option in sorted(options, key=lambda option: "=" in option):
        pattern, _, text = option.rpartition("=")
        try:
            std = float(text)
        except ValueError:
            raise ValueError(f"--noise takes a standard deviation, NAME=S, or auto alone; got {option!r}.") from None
        noise |= dict.fromkeys(pick([pattern], targets, "--noise") if pattern else observed, std)
    if missing := [repr(name) for name in observed if name not in noise]:
        raise ValueError(f"--noise gives none for {listed(missing)}. Add NAME=S for each, or S for the rest.")
    return {name: noise[name] for name in observed}


def _assignments(
    options: Sequence[str] | None, names: Sequence[str], flag: str, form: str
) -> Iterator[tuple[str, str]]:
    """Yield (name, text) for each name that an option NAME=TEXT matches. `form` describes the option in an error."""
    for option in options or ():
        known = next((name for name in names if option.startswith(f"{name}=")), None)  # a level may hold a = too
        pattern, _, text = (known, "=", option[len(known) + 1 :]) if known else option.rpartition("=")
        if not pattern:
            raise ValueError(f"{flag} takes {form}; got {option!r}.")
        yield from ((name, text) for name in pick([pattern], names, flag))


def _number(text: str, flag: str) -> float:
    with suppress(ValueError):
        if math.isfinite(float(text)):
            return float(text)
    raise ValueError(f"{flag}: {text!r} is not a finite number.")


def _level(text: str, marginal: Categorical) -> Any:
    """The level that the text spells. If there is none, the text itself, which the model refuses with a clear error."""
    for fold in (str, str.lower, float):
        for level in marginal.levels:
            with suppress(ValueError):
                if fold(str(level)) == fold(text):
                    return level
    return text


def _overlap(ranges: list[Range]) -> Range:
    lows, highs = ([end for end in ends if end is not None] for ends in zip(*ranges))
    return max(lows, default=None), min(highs, default=None)
