"""`rotsparse front`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..console import check_destinations, collected_warnings, show, working
from ..options import (
    Constraints,
    Fixed,
    Json,
    Maximized,
    Minimized,
    ModelFile,
    Noise,
    NoRules,
    OtherInputs,
    Over,
    Quiet,
    Reliability,
    Rules,
    Scatter,
    Seed,
    table_option,
)


def front(
    model: ModelFile,
    least: Minimized = None,
    most: Maximized = None,
    constraint: Constraints = None,
    over: Over = None,
    reliability: Reliability = None,
    scatter: Scatter = None,
    rules: Rules = None,
    no_rules: NoRules = False,
    noise: Noise = True,
    fixed: Fixed = None,
    other_inputs: OtherInputs = None,
    plot: Annotated[Path | None, Option(metavar="FRONT.png", help="Also draw the front.")] = None,
    output: Annotated[
        Path | None, table_option("--output", "-o", metavar="FRONT.csv", help="Also write all its points.")
    ] = None,
    seed: Seed = 0,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Find the designs that trade several targets against each other.

    \b
    Example:
      rotsparse front model.json --minimize mass --maximize frequency --constraint stress=:250 -o front.csv
    """
    from matplotlib.figure import Figure

    from ... import pareto_front, plots
    from ..questions import load_model, pick, read_constraints, read_objectives, read_rules, read_scatter, target_names
    from ..tables import write_or_print

    check_destinations([output, plot], [model, other_inputs])
    with collected_warnings():
        fitted = load_model(model, other_inputs, fixed)
        labels = fitted._quantity.inputs.labels
        targets = target_names(fitted)
        # An input is an objective only if it is named exactly, so that a wildcard matches only targets.
        inputs = [name for name in labels if name in (least or []) + (most or [])]
        with working("Searching", quiet):
            found = pareto_front(
                fitted,
                read_objectives(least, most, [*targets, *inputs]),
                constraints=read_constraints(constraint, targets),
                over=pick(over, labels, "--over") if over else None,
                reliability=reliability,
                scatter=read_scatter(scatter, labels),
                input_constraints=read_rules(rules, no_rules),
                noise=noise,
                random_state=seed,
            )
        if plot:
            figure = Figure(figsize=(6, 4), layout="constrained")
            plots.front(found, ax=figure.subplots())
            figure.savefig(plot, dpi=130)
        if output:
            write_or_print(found.to_dict(), output, as_json=False)
        show(found.to_dict(), found.to_text(), as_json, written=[output])
