"""`rotsparse design`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..console import check_destinations, collected_warnings, working
from ..options import Count, Json, Names, Quiet, Rules, Seed, TableOut


class Method(StrEnum):
    lhs = "lhs"
    sobol = "sobol"
    random = "random"


def design(
    file: Annotated[Path, Argument(metavar="INPUTS.toml", help="A section for each input, with its distribution.")],
    n: Count,
    output: TableOut = None,
    method: Annotated[Method, Option(help="A Latin hypercube, Sobol' points or random ones.")] = Method.lhs,
    features: Annotated[
        Names,
        Option(
            "--features",
            "-f",
            metavar="NAMES",
            help="The inputs, such as x1,x2,x3, if the distributions use wildcards.",
        ),
    ] = None,
    rules: Rules = None,
    seed: Seed = 0,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Plan the first runs, from the inputs' distributions.

    Add a column with each run's result, and give the table to `fit`.

    \b
    Example:
      rotsparse design inputs.toml -n 100 -o runs.csv
    \b
    where inputs.toml has sections such as:
      [width]
      distribution = "uniform"
      low = 20
      high = 40
    """
    from ..._inputs.columns import by_name
    from ..._inputs.inputs import Inputs
    from ..._io.distributions import read_distributions
    from ..._tables.table import MAX_CELLS
    from ..tables import write_or_print

    check_destinations([output], [file])
    with collected_warnings():
        declared = read_distributions(file)
        if declared.wildcards and not features:
            raise ValueError(
                f"{file.name}: [{declared.wildcards[0]}] is a wildcard, which names no column. "
                "List all the inputs, as in --features x1,x2,x3."
            )
        names = [name.strip() for each in features or () for name in _split(each, declared.sections)]
        inputs = declared.of(list(dict.fromkeys(names or declared.sections)))
        if n * inputs.width > MAX_CELLS:
            raise ValueError(f"{n:,} runs pass the limit of {MAX_CELLS:,} cells in a table. Ask for fewer.")
        with working("Designing", quiet):
            X = Inputs._of(inputs).sample(n, method=method.value, input_constraints=rules, random_state=seed)
            columns = by_name(X, inputs)
        write_or_print(columns, output, as_json)


def _split(option: str, known: dict) -> list[str]:
    """The names in one `--features`. It is split at commas, unless it is itself the name of a section."""
    return [option] if option in known else [name for name in option.split(",") if name.strip()]
