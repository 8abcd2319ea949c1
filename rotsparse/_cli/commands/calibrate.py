"""`rotsparse calibrate`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..._utils.wording import Message
from ..console import check_destinations, collected_warnings, show, working
from ..options import (
    Decimal,
    Encoding,
    Fixed,
    Header,
    Json,
    ModelFile,
    OtherInputs,
    Quiet,
    Seed,
    Sheet,
    finite,
    table_option,
)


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
        Path | None, table_option("--output", "-o", metavar="SAMPLES.csv", help="Also write the samples of the inputs.")
    ] = None,
    discrepancy: Annotated[
        bool,
        Option("--discrepancy", help="Let a Gaussian process over the conditions take up what the simulator lacks."),
    ] = False,
    along: Annotated[
        str | None, Option(metavar="COLUMN", help="The time or frequency, if the table holds measured curves.")
    ] = None,
    offset: Annotated[
        float | None,
        Option(metavar="STD", parser=finite, help="Also infer the curves' time lag, with this prior deviation."),
    ] = None,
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
    from scipy import stats

    from ... import calibrate as infer
    from ..._estimators.unwrap import quantity_of
    from ..._inputs.columns import by_name
    from ..._io.columns.matching import read_table_of
    from ..._io.columns.observations import read_experiments, read_measured_curves
    from ..._tables.table import Dialect
    from ..._utils.messages import listed
    from ..questions import load_model, read_noise
    from ..tables import write_or_print

    check_destinations([output], [model, observed, other_inputs])
    with collected_warnings():
        fitted = load_model(model, other_inputs, fixed)
        quantity = quantity_of(fitted)
        targets = list(quantity.targets if along else quantity.output_names)
        table = read_table_of(targets, observed, Dialect(encoding, decimal, header, sheet))
        measured, conditions = (
            (read_measured_curves(table, [span.name for span in quantity.curves], along, quantity.units), None)
            if along
            else read_experiments(table, quantity.inputs, quantity.output_names)
        )
        asked: dict[str, Any] = {"conditions": conditions, "discrepancy": discrepancy, "random_state": seed}
        scatter = read_noise(noise, targets, list(measured))
        with working("Sampling the inputs", quiet):
            found = infer(fitted, measured, scatter, offset=None if offset is None else stats.norm(0, offset), **asked)
        if output:
            write_or_print(by_name(found.samples, found.prior._joint), output, as_json=False)
        levels = listed(f"{name} {std:.3g}" for name, std in zip(found.output_names, found.noise))
        show(
            found.to_dict(),
            Message.of_lines([found.to_text(), *[f"The noise is estimated as: {levels}."] * (scatter == "auto")]),
            as_json,
            written=[output],
        )
