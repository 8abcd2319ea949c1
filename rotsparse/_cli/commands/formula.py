"""`rotsparse formula`"""

from typing import Annotated

from typer import Option

from ..console import collected_warnings, show
from ..options import Json, ModelFile, Names


def formula(
    model: ModelFile,
    target: Annotated[
        Names, Option("--target", "-t", metavar="NAME", help="A target, or a wildcard. May be repeated. Default: all.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Print a polynomial model in its own inputs.

    \b
    Example:
      rotsparse formula model.json --target stress
    """
    from ... import formula as written
    from ... import load
    from ..._estimators.unwrap import quantity_of
    from ..questions import pick

    with collected_warnings():
        fitted = load(model)
        names = quantity_of(fitted).output_names
        texts = {name: written(fitted, name) for name in (pick(target, names, "--target") if target else names)}
        show(texts, "\n\n".join(texts.values()), as_json)
