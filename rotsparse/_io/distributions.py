"""The TOML file that declares the inputs' distributions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._inputs.distribution import JointDistribution
from .._inputs.field import RandomField
from .._tables.names import matches, named, split_unit, stem_of
from .._tables.table import Dialect, read_table
from .._utils.messages import listed
from .._utils.types import Record
from .families import read_marginal
from .settings import hint, in_file, read_toml

FIELD = ("points", "length", "kernel", "variance", "weights")  # the keys that are arguments of `RandomField`


@dataclass(frozen=True)
class DistributionFile:
    file: str
    sections: dict[str, Any]  # a marginal for each name or wildcard
    correlations: list[Any]

    @property
    def wildcards(self) -> list[str]:
        return [key for key in self.sections if set(split_unit(key)[0]) & set("*?")]

    def named_columns(self, names: Sequence[str]) -> set[int]:
        """The columns that a section names without a wildcard, or that are the points of a field."""
        fields = {key for key, section in self.sections.items() if isinstance(section, RandomField)}
        of_fields = {i for i, name in enumerate(names) if stem_of(name)[0] in fields}
        return of_fields | {i for key in self.sections for i in named(key, names)}

    def by_column(self, names: Sequence[str]) -> dict[int, Any]:
        """Map each column that has a declared marginal to that marginal. A name overrides a wildcard."""
        keys = sorted(self.sections, key=lambda key: bool(named(key, names)))
        return {column: self.sections[key] for key in keys for column in matches(key, names)}

    def changes(self, names: Sequence[str]) -> JointDistribution | dict[int | str, Any]:
        """The argument for `with_inputs`: the joint distribution, or just marginals if the file covers only some."""
        given = self.by_column(names)
        if self.correlations or len(given) == len(names) or any(not matches(key, names) for key in self.sections):
            return self.of(names)
        return {names[i]: marginal for i, marginal in given.items()}

    def of(self, names: Sequence[str]) -> JointDistribution:
        """The joint distribution of exactly these inputs."""
        is_point = [isinstance(self.sections.get(stem_of(name)[0]), RandomField) for name in names]
        names = list(dict.fromkeys(stem_of(name)[0] if is_own else name for name, is_own in zip(names, is_point)))
        with in_file(self.file):
            if idle := [key for key in self.sections if not matches(key, names)]:
                raise ValueError(f"[{idle[0]}] matches no input.{hint(idle[0], names)} The inputs are {listed(names)}.")
            distributions = self.by_column(names)
            if missing := [repr(name) for i, name in enumerate(names) if i not in distributions]:
                raise ValueError(
                    f"there is no distribution for {listed(missing)}. Add a section for each, or name the inputs with "
                    "--features."
                )
            return JointDistribution(
                {name: distributions[i] for i, name in enumerate(names)}, _correlation(self.correlations, names)
            )


def read_distributions(path: Path) -> DistributionFile:
    with in_file(path.name):
        entries = read_toml(path)
    return distributions_in(path.name, entries, path.parent)


def distributions_in(file: str, entries: Record, folder: Path) -> DistributionFile:
    pairs = entries.pop("correlations") if isinstance(entries.get("correlations"), list) else []
    marginals = {}
    for key, section in entries.items():
        with in_file(f"{file}: [{key}]"):
            is_field = isinstance(section, dict) and "points" in section
            marginals[key] = _field(section, folder) if is_field else read_marginal(section)
    if not marginals:
        raise ValueError(f"{file}: it declares no input. Add a section for each, such as [width].")
    return DistributionFile(file, marginals, pairs)


def _field(section: Record, folder: Path) -> RandomField:
    """Read a random field. Keys outside `FIELD` give its marginal. Points and weights are lists or names of files."""
    own = {key: section[key] for key in FIELD if key in section}
    if "length" not in own:
        raise ValueError("a field needs its correlation length, such as: length = 0.1")
    for key in ("points", "weights"):
        if isinstance(own.get(key), str):
            table = read_table(folder / own[key], Dialect())
            numbers = table.numbers(range(len(table.names)))
            own[key] = numbers[:, 0] if numbers.shape[1] == 1 else numbers
    try:
        return RandomField(**own, marginal=read_marginal({key: section[key] for key in section if key not in FIELD}))
    except TypeError as error:
        raise ValueError(error) from None


def _correlation(pairs: list[Any], names: Sequence[str]) -> Any:
    matrix = np.eye(len(names))
    for pair in pairs:
        match pair:
            case [str(a), str(b), int(value) | float(value)] if len(at := named(a, names) + named(b, names)) == 2:
                matrix[at, at[::-1]] = value
            case _:
                raise ValueError(f'each of correlations must be as ["a", "b", 0.5] for two inputs; got {pair!r}.')
    return matrix
