"""`rotsparse optimum`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..console import check_destinations, collected_warnings, show, working
from ..options import (
    Constraints,
    Fixed,
    Json,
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
    Target,
    table_option,
)


def optimum(
    model: ModelFile,
    maximize: Annotated[bool, Option("--maximize", help="Find the greatest value, and not the least.")] = False,
    target: Target = None,
    constraint: Constraints = None,
    over: Over = None,
    reliability: Reliability = None,
    scatter: Scatter = None,
    rules: Rules = None,
    no_rules: NoRules = False,
    noise: Noise = True,
    fixed: Fixed = None,
    other_inputs: OtherInputs = None,
    plot: Annotated[
        Path | None, Option(metavar="COST.png", help="Also draw the best value against the reliability.")
    ] = None,
    output: Annotated[
        Path | None, table_option("--output", "-o", metavar="BEST.csv", help="Also write the inputs, as a run to make.")
    ] = None,
    seed: Seed = 0,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Find the inputs with the best prediction.

    The target may also be an input, such as the highest load that keeps to the constraints.

    \b
    Example:
      rotsparse optimum model.json --target mass --constraint stress=:250 --over width,height --reliability 0.999
    """
    from ... import optimum as search
    from ..._inputs.columns import by_name
    from ..questions import goal_target, load_model, pick, read_constraints, read_rules, read_scatter, target_names
    from ..tables import write_or_print

    check_destinations([output, plot], [model, other_inputs])
    if plot and not reliability:
        raise ValueError("--plot draws the best value against the reliability, so it needs --reliability.")
    with collected_warnings():
        fitted = load_model(model, other_inputs, fixed)
        inputs = fitted._quantity.inputs
        targets = target_names(fitted)
        objective = target if target in inputs.labels else goal_target(target, targets)
        asked: dict[str, Any] = {"output": objective, "maximize": maximize, "random_state": seed}
        asked |= {
            "constraints": read_constraints(constraint, targets),
            "scatter": read_scatter(scatter, inputs.labels),
            "input_constraints": read_rules(rules, no_rules),
            "noise": noise,
        }
        asked["over"] = pick(over, inputs.labels, "--over") if over else None
        with working("Searching", quiet):
            best = search(fitted, **asked, reliability=reliability)
            if plot and reliability:
                _draw(fitted, asked, 1 - reliability, plot)
        if output:
            write_or_print(by_name(best.x[None], inputs, best.names), output, as_json=False)
        show(best.to_dict(), best.to_text(), as_json, written=[output])


def _draw(model: Any, asked: dict[str, Any], allowed: float, path: Path) -> None:
    """Draw the best value for failure probabilities of up to 100 times above and below the `allowed` one."""
    from matplotlib.figure import Figure

    from ...plots import cost_of_reliability

    figure = Figure(figsize=(6, 4), layout="constrained")
    reliabilities = [1 - allowed * factor for factor in (100, 10, 1, 0.1, 0.01) if 1e-12 < allowed * factor <= 0.5]
    cost_of_reliability(model, reliabilities, **asked, ax=figure.subplots())
    figure.savefig(path, dpi=130)
