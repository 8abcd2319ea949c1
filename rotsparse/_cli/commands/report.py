"""`rotsparse report`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..console import check_destinations, check_names, collected_warnings, show, working
from ..options import Fixed, Json, ModelFile, OtherInputs, Quiet


def report(
    model: ModelFile,
    output: Annotated[Path | None, Option("--output", "-o", metavar="REPORT.html", help="Default: MODEL.html.")] = None,
    fixed: Fixed = None,
    other_inputs: OtherInputs = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Write a model's report, as one HTML file.

    \b
    Example:
      rotsparse report model.json -o report.html
    """
    from ..._io.report.page import render
    from ..._utils.disk import write_atomically
    from ..questions import load_model

    output = output or model.with_suffix(".html")
    check_destinations([output], [model, other_inputs])
    check_names(None, output)
    with collected_warnings(), working("Writing the report", quiet):
        fitted = load_model(model, other_inputs, fixed)
        write_atomically(output, render(fitted, source=model.name).encode())
    show({"report": str(output)}, f"Saved the report as {output}", as_json, written=[output])
