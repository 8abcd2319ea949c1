"""`rotsparse export`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..console import check_destinations, collected_warnings, show, working
from ..options import Json, ModelFile, Quiet


def export(
    model: ModelFile,
    output: Annotated[Path, Option("--output", "-o", metavar="FILE", help="Its suffix is .onnx, .c or .fmu.")],
    target: Annotated[
        str | None, Option("--target", "-t", metavar="NAME", help="Export this target alone. Default: all.")
    ] = None,
    quantile: Annotated[
        float | None, Option(metavar="P", help="Export this quantile of a new run, such as 0.95, and not the mean.")
    ] = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Write a model as ONNX, C or an FMU, to run without rotsparse.

    It prints the order of the inputs and the targets, and the numbers that stand for levels.

    \b
    Example:
      rotsparse export model.json -o model.onnx
    """
    from ... import export as write
    from ... import load
    from ..._estimators.unwrap import quantity_of
    from ..._utils.messages import listed
    from ..questions import goal_target, target_names

    check_destinations([output], [model])
    with collected_warnings():
        fitted = load(model)
        if target:
            fitted = fitted.select_output(goal_target(target, target_names(fitted)))
        with working("Exporting", quiet):
            write(fitted, output, quantile=quantile)
        inputs = fitted._quantity.inputs.flat
        targets = quantity_of(fitted).output_names
        levels = {inputs.labels[i]: list(marginal.levels) for i, marginal in inputs.categorical.items()}
        lines = [
            f"Inputs ({len(inputs.labels)}): {listed(inputs.labels, 100)}",
            f"Targets ({len(targets)}): {listed(targets, 100)}",
            *(
                f"{name!r}: {listed((f'{i} is {level!r}' for i, level in enumerate(own)), 100)}"
                for name, own in levels.items()
            ),
            f"Saved the model{'' if quantile is None else f' of the {quantile:g} quantile'} as {output}",
        ]
        result = {"file": str(output), "features": inputs.labels, "targets": targets, "categorical": levels}
        show(result if quantile is None else result | {"quantile": quantile}, "\n".join(lines), as_json)
