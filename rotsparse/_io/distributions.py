"""The TOML file that declares the inputs' distributions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._inputs.distribution import Inputs
from .._utils.messages import listed
from .._utils.types import Record
from .families import read_marginal
from .settings import hint, in_file, read_toml
from .tables.names import matches, named, split_unit


@dataclass(frozen=True)
class DistributionFile:
    file: str
    sections: dict[str, Any]  # a marginal for each name or wildcard
    correlations: list[Any]

    @property
    def wildcards(self) -> list[str]:
        return [key for key in self.sections if set(split_unit(key)[0]) & set("*?")]

    def by_column(self, names: Sequence[str]) -> dict[int, Any]:
        """The marginals of those columns that have one. A name overrides a wildcard."""
        keys = sorted(self.sections, key=lambda key: bool(named(key, names)))
        return {column: self.sections[key] for key in keys for column in matches(key, names)}

    def changes(self, names: Sequence[str]) -> Inputs | dict[int | str, Any]:
        """For `with_inputs`: the joint distribution if it covers all these inputs, or else those that it has."""
        given = self.by_column(names)
        if self.correlations or len(given) == len(names) or any(not matches(key, names) for key in self.sections):
            return self.of(names)
        return {names[i]: marginal for i, marginal in given.items()}

    def of(self, names: Sequence[str]) -> Inputs:
        """The joint distribution of exactly these inputs."""
        with in_file(self.file):
            if idle := [key for key in self.sections if not matches(key, names)]:
                raise ValueError(f"[{idle[0]}] matches no input.{hint(idle[0], names)} The inputs are {listed(names)}.")
            distributions = self.by_column(names)
            if missing := [repr(name) for i, name in enumerate(names) if i not in distributions]:
                raise ValueError(
                    f"there is no distribution for {listed(missing)}. Add a section for each, or name the inputs with "
                    "--features."
                )
            return Inputs(
                {name: distributions[i] for i, name in enumerate(names)}, _correlation(self.correlations, names)
            )


def read_distributions(path: Path) -> DistributionFile:
    with in_file(path.name):
        entries = read_toml(path)
    return distributions_in(path.name, entries)


def distributions_in(file: str, entries: Record) -> DistributionFile:
    pairs = entries.pop("correlations") if isinstance(entries.get("correlations"), list) else []
    marginals = {}
    for key, section in entries.items():
        with in_file(f"{file}: [{key}]"):
            marginals[key] = read_marginal(section)
    if not marginals:
        raise ValueError(f"{file}: it declares no input. Add a section for each, such as [width].")
    return DistributionFile(file, marginals, pairs)


def _correlation(pairs: list[Any], names: Sequence[str]) -> Any:
    matrix = np.eye(len(names))
    for pair in pairs:
        match pair:
            case [str(a), str(b), int(value) | float(value)] if len(at := named(a, names) + named(b, names)) == 2:
                matrix[at, at[::-1]] = value
            case _:
                raise ValueError(f'each of correlations must be as ["a", "b", 0.5] for two inputs; got {pair!r}.')
    return matrix
