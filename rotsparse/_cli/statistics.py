"""The statistics that `stats` computes for each target, and their text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._estimators.unwrap import quantity_of
from .._reliability.exceedance import Exceedance, exceedance_probability, rounded
from .._reliability.failure import failure_probability
from .._reliability.quantiles import quantiles
from .._statistics.moments import moments
from .._statistics.result import ALONG, ranking
from .._statistics.sensitivity import sensitivity
from .._statistics.shapley import shapley_effects
from .._statistics.sobol import sobol_indices
from .._utils.linalg import evenly_spaced
from .._utils.markup import aligned
from .._utils.messages import listed
from .._utils.types import Record
from .summary import MOST_SHOWN, distribution_in_words, kind_of_indices

MOMENTS = ("mean", "std", "skewness", "kurtosis", "mean_interval", "std_interval", "noise")


@dataclass(frozen=True)
class Question:
    """The options of `stats`."""

    levels: Sequence[float]  # the probabilities of the quantiles
    above: Sequence[tuple[str, float]]  # pairs of a target and a threshold
    below: Sequence[tuple[str, float]]
    confidence: float | None
    tails_only: bool  # whether only probabilities get intervals; the others take seconds for each output of an emulator
    seed: int


def statistics(model: Any, asked: Question) -> dict[str, Record]:
    """The moments, quantiles, tail probabilities and sensitivity indices of each target, by its name."""
    quantity = quantity_of(model)
    for_tails: dict[str, Any] = {"confidence": asked.confidence, "random_state": asked.seed}
    for_rest = for_tails | {"confidence": None} if asked.tails_only else for_tails
    if quantity.curves:
        return {quantity.curves[0].name: _of_curve(model, asked, for_tails)}
    found = moments(model, **for_rest)
    spread = quantiles(model, asked.levels, **for_rest)
    measure = sobol_indices if quantity.inputs.correlation is None else shapley_effects
    _, inputs, shares = measure(model, random_state=asked.seed)._table()

    def record(j: int) -> Record:
        def own(values: Any, i: int = 0) -> Any:
            """This target's i-th number, or the two ends of its i-th interval."""
            if isinstance(values, tuple):
                return [own(end, i) for end in values]
            return None if values is None else float(np.reshape(values, (len(quantity.output_names), -1))[j, i])

        def errors(result: Any, i: int = 0) -> Record:
            return {"standard_error": own(result.standard_error, i), "interval": own(result.interval, i)}

        levels = enumerate(asked.levels)
        indices = [{"input": name} | {key: own(shares[key], i) for key in shares} for i, name in enumerate(inputs)]
        return {name: own(getattr(found, name)) for name in MOMENTS} | {
            "cv_error": None if quantity.error is None else own(quantity.error),
            "quantiles": [{"level": p, "value": own(spread.values, i)} | errors(spread, i) for i, p in levels],
            "above": _tails(model, j, asked.above, False, for_tails),
            "below": _tails(model, j, asked.below, True, for_tails),
            "sensitivity": sorted(indices, key=lambda row: -row["total" if "total" in row else "effect"]),
        }

    return {name: record(j) for j, name in enumerate(quantity.output_names)}


def _of_curve(model: Any, asked: Question, options: Record) -> Record:
    """A curve's statistics at each point, and its sensitivity indices as a whole.

    A threshold counts as passed if the curve passes it at any point.
    """
    (span,) = quantity_of(model).curves
    found = moments(model, random_state=asked.seed)
    values = quantiles(model, asked.levels, random_state=asked.seed).values.T.tolist()
    record = {"at": span.at.tolist(), "mean": found.mean.tolist(), "std": found.std.tolist(), "cv_error": span.error}
    record["quantiles"] = [{"level": level, "value": own} for level, own in zip(asked.levels, values)]
    for side, thresholds in (("above", asked.above), ("below", asked.below)):
        limits = [(t, (None, t) if side == "above" else (t, None)) for name, t in thresholds if name == span.name]
        record[side] = [
            {"threshold": t} | _as_record(failure_probability(model, {span.name: pair}, **options))
            for t, pair in limits
        ]
    return record | {"sensitivity": ranking(sensitivity(model))}


def system_failure(model: Any, limits: Any, asked: Question) -> Record:
    return _as_record(failure_probability(model, limits, confidence=asked.confidence, random_state=asked.seed))


def _tails(model: Any, j: int, thresholds: Sequence[tuple[str, float]], below: bool, options: Record) -> list[Record]:
    return [
        {"threshold": value} | _as_record(exceedance_probability(model.select_output(j), value, below=below, **options))
        for name, value in thresholds
        if name == quantity_of(model).output_names[j]
    ]


def _as_record(found: Exceedance) -> Record:
    record = found.to_dict()
    return {key: record[key] for key in ("probability", "standard_error", "interval")}


def as_text(summary: Record) -> str:
    blocks = ["\n".join(_lines(name, record, summary["confidence"])) for name, record in summary["targets"].items()]
    if "failure" in summary:
        probability, *ends = rounded(summary["failure"]["probability"], summary["failure"]["interval"])
        interval = f", {100 * summary['confidence']:g}% from {ends[0]} to {ends[1]}" if ends else ""
        blocks.insert(0, f"P(any limit is broken) = {probability}{interval}")
    closing = (
        f"Under {distribution_in_words(summary['law_estimated'])}. Any noise that the model knows of counts in "
        "quantiles and probabilities, and not in moments or indices."
    )
    return "\n\n".join([*blocks, closing])


def _lines(name: str, record: Record, confidence: float) -> Iterator[str]:
    rows = []
    anywhere = " anywhere" * ("at" in record)
    yield name
    if "at" in record:
        columns = {key: record[key] for key in ("mean", "std")}
        columns |= {f"{100 * q['level']:.10g}%": q["value"] for q in record["quantiles"]}
        points = evenly_spaced(len(record["at"]), ALONG)
        places = [listed(f"{x:.4g}" for x in np.ravel(record["at"][j])) for j in points]
        yield from aligned(
            [["at", *columns], *([at, *(c[j] for c in columns.values())] for at, j in zip(places, points))]
        )
    else:
        rows += [(key, record[key], record[f"{key}_interval"]) for key in ("mean", "std")]
        rows += [(f"{100 * q['level']:.10g}% quantile", q["value"], q["interval"]) for q in record["quantiles"]]
    for side, sign in (("above", ">"), ("below", "<")):
        for tail in record[side]:
            probability, *interval = rounded(tail["probability"], tail["interval"])
            rows.append((f"P({name} {sign} {tail['threshold']:.10g}{anywhere})", probability, interval))
    ends = [f"{100 * confidence:g}% from", "to"] if any(interval for *_, interval in rows) else ["", ""]
    table = [["", "value", *ends], *([label, value, *(pair or ["", ""])] for label, value, pair in rows)]
    yield from aligned(table) if rows else ()
    shown = record["sensitivity"][:MOST_SHOWN]
    kind, keys = kind_of_indices(shown[0])
    yield ""
    yield from aligned([[kind, *keys], *([row["input"], *(f"{row[key]:z.3f}" for key in keys)] for row in shown)])
