"""`rotsparse stats`"""

from typing import Annotated

from typer import Option

from ..console import collected_warnings, show, working
from ..options import Fixed, Json, ModelFile, Names, OtherInputs, Quiet, Seed, probability

Numbers = list[float] | None
LEVELS = (0.05, 0.5, 0.95)
CONFIDENCE = 0.9


def stats(
    model: ModelFile,
    above: Annotated[
        Names, Option(metavar="[NAME=]T", help="Give the probability that a target is above T. May be repeated.")
    ] = None,
    below: Annotated[
        Names, Option(metavar="[NAME=]T", help="Give the probability that a target is below T. May be repeated.")
    ] = None,
    limit: Annotated[
        Names,
        Option(
            metavar="NAME=LOW:HIGH", help="Give the probability that any of these limits is broken. May be repeated."
        ),
    ] = None,
    fixed: Fixed = None,
    other_inputs: OtherInputs = None,
    quantile: Annotated[
        Numbers,
        Option(metavar="P", parser=probability, help="A quantile's level. May be repeated. Default: 0.05, 0.5, 0.95."),
    ] = None,
    confidence: Annotated[
        float | None,
        Option(
            metavar="P", parser=probability, help="Give every figure an interval. Default: 0.9, for probabilities only."
        ),
    ] = None,
    target: Annotated[
        Names, Option("--target", "-t", metavar="NAME", help="A target, or a wildcard. May be repeated. Default: all.")
    ] = None,
    seed: Seed = 0,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Give the spread, the tails and the inputs that matter.

    \b
    Example:
      rotsparse stats model.json --above stress=250 --quantile 0.99 --set width=30
    """
    from ..._estimators.unwrap import quantity_of
    from ..questions import load_model, pick, read_constraints, read_thresholds, target_names
    from ..statistics import Question, as_text, statistics, system_failure

    with collected_warnings():
        fitted = load_model(model, other_inputs, fixed)
        targets = target_names(fitted)
        whole = list(quantity_of(fitted).targets)
        names = pick(target or [], targets, "--target") or whole * bool(quantity_of(fitted).curves)
        level = confidence or (CONFIDENCE if quantity_of(fitted).has_intervals else None)
        upper = read_thresholds(above, names or targets, "--above")
        lower = read_thresholds(below, names or targets, "--below")
        asked = Question(quantile or LEVELS, upper, lower, level, tails_only=not confidence, seed=seed)
        limits = read_constraints(limit, targets, "--limit")
        with working("Sampling the model", quiet):
            models = map(fitted.select_output, names) if names else [fitted]
            found = {name: record for each in models for name, record in statistics(each, asked).items()}
            failure = {"failure": system_failure(fitted, limits, asked)} if limits else {}
        summary = {"targets": found, "confidence": level, "law_estimated": fitted.inputs_.estimated} | failure
        show(summary, as_text(summary), as_json)
