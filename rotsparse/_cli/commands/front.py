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
    noise: Annotated[bool, Option(help="Count the runs' noise in failure probabilities.")] = True,
    fixed: Fixed = None,
    other_inputs: OtherInputs = None,
    plot: Annotated[Path | None, Option(metavar="FRONT.png", help="Also draw it.")] = None,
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
    from ..plans import deliver
    from ..questions import loaded, pick, read_constraints, read_objectives, read_scatter, target_names

    check_destinations([output, plot], [model, other_inputs])
    with collected_warnings():
        fitted = loaded(model, other_inputs, fixed)
        labels = fitted._quantity.inputs.labels
        targets = target_names(fitted)
        inputs = [name for name in labels if name in (least or []) + (most or [])]  # which no wildcard stands for
        with working("Searching", quiet):
            found = pareto_front(
                fitted,
                read_objectives(least, most, [*targets, *inputs]),
                constraints=read_constraints(constraint, targets),
                over=pick(over, labels, "--over") if over else None,
                reliability=reliability,
                scatter=read_scatter(scatter, labels),
                input_constraints=rules or None,
                noise=noise,
                random_state=seed,
            )
        if plot:
            figure = Figure(figsize=(6, 4), layout="constrained")
            plots.front(found, ax=figure.subplots())
            figure.savefig(plot, dpi=130)
        if output:
            deliver(found.to_dict(), output, as_json=False)
        show(found.to_dict(), found.to_text(), as_json, beside=[output])
