"""`rotsparse suggest`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..console import check_destinations, collected_warnings, working
from ..options import (
    Constraints,
    Count,
    Decimal,
    Encoding,
    Fixed,
    Header,
    Json,
    Maximized,
    Minimized,
    ModelFile,
    NoRules,
    OtherInputs,
    Over,
    Quiet,
    Reliability,
    Rules,
    Scatter,
    Seed,
    Sheet,
    TableOut,
    Target,
    finite,
)


class GoalOption(StrEnum):
    accuracy = "accuracy"
    threshold = "threshold"
    minimum = "minimum"
    maximum = "maximum"


def suggest(
    model: ModelFile,
    n: Count,
    output: TableOut = None,
    goal: Annotated[
        GoalOption | None,
        Option(help="What the runs are for. Default: accuracy; or what --threshold or --over implies."),
    ] = None,
    threshold: Annotated[
        float | None, Option(metavar="T", parser=finite, help="Aim at the probability that the target passes T.")
    ] = None,
    target: Target = None,
    least: Minimized = None,
    most: Maximized = None,
    constraint: Constraints = None,
    over: Over = None,
    reliability: Reliability = None,
    scatter: Scatter = None,
    rules: Rules = None,
    no_rules: NoRules = False,
    fixed: Fixed = None,
    other_inputs: OtherInputs = None,
    candidates: Annotated[Path | None, Option(metavar="TABLE.csv", help="Choose among its rows.")] = None,
    seed: Seed = 0,
    encoding: Encoding = None,
    decimal: Decimal = None,
    header: Header = None,
    sheet: Sheet = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Plan the next runs, the most useful first.

    Add their results, append the rows to your table, and fit again. Any goal but accuracy needs an emulator,
    which `fit` makes by default, and so do constraints.

    \b
    Example:
      rotsparse suggest model.json -n 10 --goal minimum -o next.csv
    """
    from ... import Emulator, suggest_runs
    from ..._estimators.unwrap import quantity_of
    from ..._inputs.columns import by_name
    from ..._io.columns.matching import input_columns, points_in, read_table_of, taken_by
    from ..._tables.table import Dialect
    from ..._utils.messages import warn
    from ..questions import (
        goal_target,
        load_model,
        pick,
        read_constraints,
        read_objectives,
        read_rules,
        read_scatter,
        target_names,
    )
    from ..tables import write_or_print

    check_destinations([output], [model, candidates, other_inputs])
    is_front = bool(least or most)
    if is_front and (goal or target):
        raise ValueError("--minimize and --maximize name the objectives of a front, so leave out --goal and --target.")
    is_optimum = is_front or over or reliability
    goal = goal or (
        GoalOption.threshold if threshold is not None else GoalOption.minimum if is_optimum else GoalOption.accuracy
    )
    if (goal is GoalOption.threshold) != (threshold is not None):
        raise ValueError("--threshold T and --goal threshold go together.")
    with collected_warnings():
        fitted = load_model(model, other_inputs, fixed)
        inputs = fitted._quantity.inputs
        targets = target_names(fitted)
        pool = None
        if not quantity_of(fitted).has_runs:
            raise ValueError(f"{model.name} was saved without its runs, so it cannot tell where runs are missing.")
        if (goal is not GoalOption.accuracy or constraint) and not isinstance(fitted, Emulator):
            raise ValueError(
                f"{model.name} holds a polynomial, which has no error bar at each point. Goals and constraints need "
                "one. Run `rotsparse fit` again without --polynomial."
            )
        if goal is GoalOption.accuracy and target:
            raise ValueError("--target needs a --goal or a --threshold: accuracy is that of all targets.")
        if candidates:
            table = read_table_of(inputs.flat.labels, candidates, Dialect(encoding, decimal, header, sheet))
            columns = input_columns(inputs, table, quantity_of(fitted).units)
            pool = taken_by(fitted, points_in(table, dict(enumerate(columns)), inputs))
        elif inputs.estimated and not rules and goal in (GoalOption.accuracy, GoalOption.threshold):
            # The other goals keep to the range of the runs by themselves.
            pool = taken_by(fitted, _within_the_runs(quantity_of(fitted), seed))
        if inputs.estimated:
            warn(
                "The model's distribution was estimated from its runs, and suggested runs would bias the next "
                "estimate. Fit with --inputs, which also lets them go beyond the range of the present runs."
            )
        with working("Choosing the runs", quiet):
            X = suggest_runs(
                fitted,
                n,
                pool,
                goal=read_objectives(least, most, targets) if is_front else goal.value,
                threshold=threshold,
                output=0 if goal is GoalOption.accuracy or is_front else goal_target(target, targets),
                constraints=read_constraints(constraint, targets),
                over=pick(over, inputs.labels, "--over") if over else None,
                reliability=reliability,
                scatter=read_scatter(scatter, inputs.labels),
                input_constraints=read_rules(rules, no_rules),
                random_state=seed,
            )
        write_or_print(by_name(X, inputs), output, as_json)


def _within_the_runs(quantity: Any, seed: int) -> Any:
    """A sample of the model's input distribution, clipped to the range of its runs.

    The tails of an estimated distribution are a guess, and may reach values at which the simulator cannot run.
    """
    import pandas as pd

    from ..._acquisition.accuracy import POOL
    from ..._inputs.columns import by_name
    from ..._inputs.inputs import Inputs

    inputs = quantity.inputs
    box = quantity.coverage
    X = inputs.encoded(Inputs._of(inputs).sample(POOL, random_state=seed)).clip(box.low, box.high)
    return pd.DataFrame(by_name(inputs.decoded(X), inputs))
