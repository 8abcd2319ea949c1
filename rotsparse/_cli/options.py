"""The arguments and options that several commands share."""

import math
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

Names = list[str] | None
Range = tuple[float | None, float | None]


def finite(text: str) -> float:
    with suppress(ValueError):
        value = float(text)
        if math.isfinite(value):
            return value
    raise BadParameter(f"{text!r} is not a finite number.")


def probability(text: str) -> float:
    value = finite(text)
    if not 0 < value < 1:
        raise BadParameter(f"{text} does not lie between 0 and 1, as 0.9 does.")
    return value


def table_file(path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in ("", ".csv", ".tsv", ".txt", ".dat", ".xlsx"):
        raise BadParameter(f"a table cannot be written as {path.suffix}. End its name in .csv, .tsv or .xlsx.")
    return path


def table_option(*names: str, metavar: str, help: str) -> Any:
    return Option(*names, metavar=metavar, callback=table_file, help=help)


ModelFile = Annotated[Path, Argument(metavar="MODEL.json", help="A model that `fit` or `rotsparse.save` wrote.")]
Count = Annotated[int, Option("--runs", "-n", metavar="N", min=1, help="How many runs.")]
TableOut = Annotated[Path | None, table_option("--output", "-o", metavar="OUT.csv", help="Default: print the table.")]
Target = Annotated[
    str | None, Option("--target", "-t", metavar="NAME", help="The target that the goal is about. Default: the first.")
]
Constraints = Annotated[
    Names,
    Option(
        "--constraint",
        metavar="NAME=LOW:HIGH",
        help="A range that a target must stay in, such as stress=:250. May be repeated.",
    ),
]
Fixed = Annotated[Names, Option("--set", metavar="NAME=VALUE", help="Fix an input at a value. May be repeated.")]
OtherInputs = Annotated[
    Path | None, Option("--inputs", metavar="INPUTS.toml", help="Other distributions, for some inputs or for all.")
]
Over = Annotated[
    Names, Option(metavar="NAME", help="An input to choose; the rest stay uncertain. May be repeated. Default: all.")
]
Reliability = Annotated[
    float | None,
    Option(
        metavar="P", parser=probability, help="The probability with which each constraint must hold, such as 0.999."
    ),
]
Scatter = Annotated[
    Names,
    Option(metavar="NAME=STD", help="The normal scatter that manufacture adds to a chosen input. May be repeated."),
]
Rules = Annotated[
    Names,
    Option("--input-constraint", metavar="RULE", help="A linear rule, such as 'a + b <= 1'. May be repeated."),
]
NoRules = Annotated[
    bool, Option("--no-input-constraints", help="Lift the input constraints that the model remembers from its study.")
]
Noise = Annotated[bool, Option(help="Count the runs' noise in failure probabilities.")]
Minimized = Annotated[Names, Option("--minimize", metavar="NAME", help="An objective to make small. May be repeated.")]
Maximized = Annotated[Names, Option("--maximize", metavar="NAME", help="An objective to make large. May be repeated.")]
Seed = Annotated[int, Option(metavar="N", min=0, max=2**32 - 1, help="The same seed gives the same result.")]
Quiet = Annotated[bool, Option("--quiet", "-q", help="Show no progress.")]
Json = Annotated[bool, Option("--json", help="Print JSON, for scripts.")]
Encoding = Annotated[str | None, Option(help="The table's encoding, such as cp1250, if it is guessed wrongly.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ',', if it is ambiguous.")]
Header = Annotated[bool | None, Option("--header/--no-header", help="Whether a first row of numbers holds names.")]
Sheet = Annotated[str | None, Option(help="The sheet of a workbook.")]


def read_range(text: str, option: str) -> Range:
    """Read LOW:HIGH, such as 0:1. An end that is left out, as in 0: or :1, becomes None."""
    try:
        low, high = (float(end) if end.strip() else None for end in text.split(":"))
    except ValueError:
        raise ValueError(f"{option} takes LOW:HIGH, such as 0:1, or 0: for no upper end; got {text!r}.") from None
    return low, high
