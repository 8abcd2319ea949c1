"""The TOML file that describes a whole study. docs/solvers.md lists its keys."""

from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._curves.curve import Curve
from .._inputs.distribution import JointDistribution
from .._optimize.goal import Goal
from .._studies.fidelities.budget import Budget
from .._studies.loop import check_limits, check_outputs
from .._studies.programs.program import Program
from .._studies.results import FIDELITY, rows_of
from .._tables.table import Dialect
from .._utils.messages import check_integer, listed
from .._utils.types import Record
from .columns.matching import check_unit, input_columns, places, points_in, read_table_of
from .distributions import distributions_in
from .families import read_marginal
from .measured import MEASURED, read_measured
from .settings import check_keys, hint, in_file, read_toml

REQUIRED_SECTIONS = ("inputs", "program", "outputs", "study")
SECTIONS = (*REQUIRED_SECTIONS, "correlations", "constraints", "scatter", "observed", "conditions")
# The keys that each section may have. An output with none of CURVE_KEYS is a number, and needs a pattern.
OUTPUT_KEYS = ("file", "pattern", "at", "column", "of", "take", "level")
CURVE_KEYS = {"at", "column", "of", "take"}
PROGRAM_KEYS = ("command", "templates", "files", "timeout", "folder", "keep", "environment")
STUDY_KEYS = (
    *("runs", "goal", "threshold", "output", "jobs", "tolerance", "seed", "earlier", "log", "over", "reliability"),
    *("costs", "budget", "input_constraints", "constraints", "scatter", *MEASURED),
)


@dataclass(frozen=True)
class StudyFile:
    inputs: JointDistribution
    program: Program
    goal: Record  # the arguments of `Study` that describe its goal
    n_runs: int | None
    costs: Any  # in the form that `Study` takes
    budget: float | None
    jobs: int
    tolerance: float | None
    seed: int
    log: Path
    earlier: Path | None
    observed: Path | None  # the table of measurements
    medians: Record  # each input's median, at which `--check` tries the program

    def earlier_runs(self) -> Any:
        """(X, y) from the table of earlier runs, with any fidelities; or None. An empty result is a failed run."""
        if self.earlier is None:
            return None
        names = list(self.program.outputs)
        table = read_table_of([*names, *self.inputs.labels], self.earlier, Dialect())
        found = dict(zip(names, places(names, table)))
        if missing := [repr(name) for name, columns in found.items() if len(columns) != 1]:
            raise ValueError(f"{table.file} needs one column for {listed(missing)}. It has {listed(table.names)}.")
        for name, (column,) in found.items():
            check_unit(name, table, column)
        X = points_in(table, dict(enumerate(input_columns(self.inputs, table))), self.inputs)
        y = {name: table.numbers(columns)[:, 0] for name, columns in found.items()}
        if self.costs is None or FIDELITY not in table.names:
            return X, y
        return X, y, list(map(_fidelity, table.column(table.names.index(FIDELITY))))

    @property
    def fidelities(self) -> tuple[Any, ...]:
        """The study's fidelities, from the coarsest to the finest. There are none without `costs`."""
        budget = Budget.read(self.costs, self.budget)
        return budget.fidelities if budget else ()


def read_study(path: Path) -> StudyFile:
    """Read a study file, and raise an error for any mistake that can be found without running the solver."""
    folder = path.absolute().parent
    with in_file(path.name):
        content = check_keys(read_toml(path), SECTIONS, REQUIRED_SECTIONS)
        with in_file("[study]"):
            settings = check_keys(content["study"], STUDY_KEYS)
            costs = _costs(settings.get("costs"))
            budget = Budget.read(costs, settings.get("budget"))
            check_keys(settings, STUDY_KEYS, () if budget else ["runs"])
            check_integer("runs", settings.get("runs", 1), 1)
            check_limits(settings.get("runs"), budget, settings.get("tolerance"))
            check_integer("jobs", settings.get("jobs", 1), 1, 10_000)
            check_integer("seed", settings.get("seed", 0), 0, 2**32 - 1)
            log = _text(settings, "log") or f"{path.stem}.jsonl"
            earlier = _text(settings, "earlier")
        inputs = _inputs(content, folder)
        program = _program(content, folder)
        goal = _goal(content | settings, inputs, program, folder)
        check_outputs(program, Goal(**goal), inputs.labels)
        middle = rows_of(inputs, inputs.at_own_scores(np.zeros((1, len(inputs.marginals)))))[0]
        names = [each.name for each in inputs.declared]
        medians = dict(zip(names, program._solver(names, budget.fidelities if budget else ()).rounding(inputs)(middle)))
    return StudyFile(
        inputs,
        program,
        goal,
        n_runs=settings.get("runs"),
        costs=costs,
        budget=settings.get("budget"),
        jobs=settings.get("jobs", 1),
        tolerance=settings.get("tolerance"),
        seed=settings.get("seed", 0),
        log=folder / log,
        earlier=folder / earlier if earlier else None,
        observed=folder / settings["observed"] if isinstance(settings.get("observed"), str) else None,
        medians=medians,
    )


def _costs(given: Any) -> Any:
    """Read `costs`. TOML's keys are always text, so a fidelity that spells a number is converted to one."""
    if not isinstance(given, dict):
        return given
    if any(isinstance(cost, dict) for cost in given.values()):
        raise ValueError('a fidelity with a decimal point needs quotes, as in: costs = { "0.1" = 1, "0.01" = 10 }')
    return {_fidelity(key): cost for key, cost in given.items()}


def _fidelity(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def _inputs(content: Record, folder: Path) -> JointDistribution:
    sections = _sections(content, "inputs")
    pairs = {"correlations": content["correlations"]} if "correlations" in content else {}
    declared = distributions_in("[inputs]", sections | pairs, folder)
    if declared.wildcards:
        raise ValueError(f"[inputs.{declared.wildcards[0]}] is a wildcard. A study needs a section for each input.")
    return declared.of(list(declared.sections))


def _program(content: Record, folder: Path) -> Program:
    outputs = {}
    for name, section in _sections(content, "outputs").items():
        with in_file(f"[outputs.{name}]"):
            outputs[name] = check_keys(
                section, OUTPUT_KEYS, () if isinstance(section, dict) and CURVE_KEYS & set(section) else ["pattern"]
            )
            for key in ("file", "pattern", "of", "take"):
                _text(section, key)
        if name in content["inputs"]:
            raise ValueError(f"{name!r} is both an input and an output. Rename one.")
    with in_file("[program]"), chdir(folder):
        settings = check_keys(content["program"], PROGRAM_KEYS, ["command"])
        for key in ("templates", "files"):
            paths = settings.get(key, [])
            if not all(isinstance(each, str) for each in (paths if isinstance(paths, list) else [paths])):
                raise ValueError(f'{key} must be a list of names, such as ["beam.inp"]; got {paths!r}.')
        if not isinstance(settings.get("environment", {}), dict):
            raise ValueError('environment must be a table, such as {OMP_NUM_THREADS = "1"}.')
        _text(settings, "folder")
        return Program(outputs=outputs, **settings)


def _goal(settings: Record, inputs: JointDistribution, program: Program, folder: Path) -> Record:
    """The arguments of `Goal`."""
    outputs = list(program.outputs)
    over = settings.get("over")
    constraints = {name: _limits(name, each) for name, each in _sections(settings, "constraints").items()}
    scatter = {}
    for name, section in _sections(settings, "scatter").items():
        with in_file(f"[scatter.{name}]"):
            scatter[name] = read_marginal(section)
    with in_file("[study]"):
        implied = "threshold" if "threshold" in settings else "calibration" if "observed" in settings else "accuracy"
        kind = settings.get("goal", implied)
        if "output" not in settings and len(outputs) > 1 and kind in ("threshold", "minimum", "maximum"):
            raise ValueError(f'say which output the goal is about, as in: output = "{outputs[0]}"')
        output = _text(settings, "output") or outputs[0]
        named = [output, *(kind if isinstance(kind, dict) else ())]  # an objective may also be an input
        _check_names([*(name for name in named if name not in inputs.labels), *constraints], outputs, "output")
        _check_names(
            [*(over if isinstance(over, list) else [over] if over else []), *scatter], list(inputs.labels), "input"
        )
        goal = {
            "goal": kind,
            "threshold": settings.get("threshold"),
            "output": output,
            "constraints": constraints or None,
        }
        goal |= {"over": over, "reliability": settings.get("reliability"), "scatter": scatter or None}
        goal["input_constraints"] = settings.get("input_constraints")
        goal |= read_measured(settings, inputs, program, folder)
        aim = Goal(**goal)
        aim.check_can_guide_runs("budget" in settings)
        aim.region(inputs)
    return goal


def _limits(name: str, given: Any) -> Any:
    """Read a constraint's lower and upper limits. With the key `at`, a list of limits is a mask on a curve."""
    with in_file(f"[constraints.{name}]"):
        if isinstance(given, list):
            return given
        ends = check_keys(given, ("low", "high", "at")).get("low", -np.inf), given.get("high", np.inf)
        return tuple(Curve(given["at"], end) if "at" in given and isinstance(end, list) else end for end in ends)


def _check_names(names: list[Any], known: list[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"there is no {kind} {name!r}.{hint(str(name), known)} The {kind}s are {listed(known)}.")


def _sections(content: Record, key: str) -> Record:
    if not isinstance(content.get(key, {}), dict):
        raise ValueError(f"{key} must be sections, such as [{key}.NAME].")
    return content.get(key, {})


def _text(section: Record, key: str) -> str:
    if not isinstance(section.get(key, ""), str):
        raise ValueError(f"{key} must be text in quotes, got {section[key]!r}.")
    return section.get(key, "")
