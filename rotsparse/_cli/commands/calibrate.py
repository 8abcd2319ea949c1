"""`rotsparse calibrate`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..._utils.wording import in_command_words
from ..console import check_destinations, collected_warnings, show, working
from ..options import Decimal, Encoding, Fixed, Header, Json, ModelFile, OtherInputs, Quiet, Seed, Sheet


def calibrate(
    model: ModelFile,
    observed: Annotated[
        Path, Argument(metavar="OBSERVED.csv", help="A row for each experiment, and columns named as the targets.")
    ],
    noise: Annotated[
        list[str],
        Option(metavar="S", help="The measurements' standard deviation; NAME=S for each target; or auto."),
    ],
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="SAMPLES.csv", help="Also write the samples of the inputs.")
    ] = None,
    discrepancy: Annotated[
        bool,
        Option("--discrepancy", help="Let a Gaussian process over the conditions take up what the simulator lacks."),
    ] = False,
    fixed: Fixed = None,
    other_inputs: OtherInputs = None,
    seed: Seed = 0,
    encoding: Encoding = None,
    decimal: Decimal = None,
    header: Header = None,
    sheet: Sheet = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Find the inputs that explain measurements.

    Columns named as inputs are the conditions that were set in each experiment. The other inputs are inferred, with
    the model's distribution as their prior. An empty cell is a target that was not measured.

    \b
    Example:
      rotsparse calibrate model.json observed.csv --noise 0.5 -o samples.csv
    """
    from ... import calibrate as infer
    from ..._io.columns.matching import read_table_of
    from ..._io.columns.observations import as_record, read_experiments
    from ..._io.tables.table import Dialect
    from ..._utils.messages import listed
    from ..plans import by_name, deliver
    from ..questions import loaded, read_noise

    check_destinations([output], [model, observed])
    with collected_warnings():
        fitted = loaded(model, other_inputs, fixed)
        targets = fitted._surrogate.output_names
        table = read_table_of(targets, observed, Dialect(encoding, decimal, header, sheet))
        measured, conditions = read_experiments(fitted._surrogate, table)
        scatter = read_noise(noise, targets, list(measured))
        with working("Sampling the inputs", quiet):
            found = infer(fitted, measured, scatter, conditions=conditions, discrepancy=discrepancy, random_state=seed)
        if output:
            deliver(by_name(found.samples, fitted.inputs_, found.names), output, as_json=False)
        levels = listed(f"{name} {std:.3g}" for name, std in zip(found.output_names, found.noise))
        show(
            as_record(found),
            in_command_words(repr(found)) + f"\nThe noise is estimated as: {levels}." * (scatter == "auto"),
            as_json,
            beside=[output],
        )
