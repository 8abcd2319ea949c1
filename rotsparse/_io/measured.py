"""The measurements in a study file, as the arguments of `calibrate`."""

from pathlib import Path
from typing import Any

from .._acquisition.calibration import check_measurements
from .._curves.curve import Curve
from .._inputs.distribution import JointDistribution
from .._studies.outputs import Tabulated
from .._studies.programs.program import Program
from .._tables.choice import select
from .._tables.table import Dialect
from .._utils.messages import listed
from .._utils.types import Record
from .columns.matching import read_table_of
from .columns.observations import read_experiments, read_measured_curves
from .settings import check_keys, hint

MEASURED = ("observed", "noise", "conditions", "along", "discrepancy")


def read_measured(settings: Record, inputs: JointDistribution, program: Program, folder: Path) -> Record:
    """Read the keys of a calibration from a study file's `settings`.

    `observed` either names a table, as `rotsparse calibrate` reads it, or holds the measurements of each output.
    """
    given: Record = {key: settings.get(key) for key in ("observed", "noise", "conditions")}
    given["discrepancy"] = settings.get("discrepancy", False)
    observed = given["observed"]
    if observed is None:
        return given
    curves = [name for name, each in program.outputs.items() if isinstance(each, Tabulated)]
    numbers = tuple(name for name in program.outputs if name not in curves)
    if isinstance(observed, str):
        table = read_table_of(list(program.outputs), folder / observed, Dialect())
        if "along" in settings:
            along = str(settings["along"])
            select(table, [along], "along")  # so that an error names the key, and not the command's option
            given["observed"] = read_measured_curves(table, curves, along, units={})
        else:
            given["observed"], conditions = read_experiments(table, inputs, numbers)
            if conditions is not None:
                given["conditions"] = dict(conditions.items()) | dict(given["conditions"] or {})
    elif isinstance(observed, dict):
        if unknown := [name for name in observed if name not in program.outputs]:
            raise ValueError(f"there is no output {unknown[0]!r}.{hint(unknown[0], list(program.outputs))}")
        given["observed"] = {name: _curve(name, each) if name in curves else each for name, each in observed.items()}
    else:
        raise ValueError(f"observed must name a table, or give values for some of {listed(program.outputs)}.")
    if given["noise"] is not None and not set(given["observed"]) & set(curves):
        check_measurements(inputs, given, numbers)
    return given


def _curve(name: str, given: Any) -> Curve:
    if not isinstance(given, dict):
        raise ValueError(f"{name!r} is a curve, so write what was observed as {{ at = [...], values = [...] }}.")
    return Curve(**check_keys(given, ("at", "values"), ("at", "values")))
