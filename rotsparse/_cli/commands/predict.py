"""`rotsparse predict`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..console import check_destinations, collected_warnings, working
from ..options import Decimal, Encoding, Header, Json, ModelFile, Quiet, Sheet, TableOut


def predict(
    model: ModelFile,
    new: Annotated[Path, Argument(metavar="NEW.csv", help="A table that has the model's inputs, in any order.")],
    output: TableOut = None,
    confidence: Annotated[float | None, Option(help="Add lower and upper bounds at this level, such as 0.9.")] = None,
    quantiles: Annotated[
        str | None, Option(metavar="P,...", help="Add these quantiles of a new run, such as 0.05,0.5,0.95.")
    ] = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    header: Header = None,
    sheet: Sheet = None,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Predict the rows of a table.

    \b
    Example:
      rotsparse predict model.json new.csv --confidence 0.9 -o out.csv
    """
    from ... import load
    from ..._io.columns.matching import read_table_of
    from ..._tables.table import Dialect
    from ..prediction import predictions
    from ..tables import write_or_print

    check_destinations([output], [model, new])
    with collected_warnings():
        fitted = load(model)
        table = read_table_of(fitted._quantity.inputs.flat.labels, new, Dialect(encoding, decimal, header, sheet))
        with working("Predicting", quiet):
            columns = predictions(fitted, table, confidence, quantiles)
        write_or_print(columns, output, as_json, truth=("0", "1"))
