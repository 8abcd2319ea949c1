"""The results with which a report opens."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import plots
from ..._calibration.result import CalibrationResult
from ..._optimize.front import ParetoFront
from ..._optimize.goal import MINIMUM
from ..._optimize.optimum import Optimum
from ..._reliability.exceedance import Exceedance, rounded
from ..._reliability.quantiles import Quantiles
from ..._statistics.moments import Moments
from ..._statistics.result import Result
from ..._statistics.shapley import ShapleyEffects
from ..._statistics.sobol import SobolIndices
from ..._studies.loop import StudyResult
from ..._utils.messages import counted
from ..._utils.types import Record

# For each kind of result, its title and the plot that shows it.
KINDS: dict[type, tuple[str, Callable[..., Any] | None]] = {
    Exceedance: ("The probability", None),
    Optimum: ("The optimum", None),
    ParetoFront: ("The Pareto front", plots.front),
    Moments: ("The moments", None),
    Quantiles: ("The quantiles", None),
    SobolIndices: ("The Sobol' indices", plots.sensitivities),
    ShapleyEffects: ("The Shapley effects", plots.sensitivities),
    CalibrationResult: ("The calibration", None),
    StudyResult: ("The study", plots.progress),
}


def described(result: Any) -> Record:
    """A result's section of the report: its title, an explanation, its table as HTML, and a function that plots it."""
    if type(result) not in KINDS:
        raise TypeError(f"results must be a list of this package's results, and holds a {type(result).__name__}.")
    title, plot = KINDS[type(result)]
    words = ""
    if isinstance(result, Exceedance):
        title = f"{title} {_event(result)}"
        words = _of_probability(result)
    if isinstance(result, ParetoFront):
        words = _of_front(result)
    table = result._in_full() if isinstance(result, Result | ParetoFront) else result._repr_html_()
    return {"title": title, "words": words, "table": table, "draw": plot and partial(plot, result)}


def _event(found: Exceedance) -> str:
    if np.isnan(found.threshold).all():
        return f"that {found.events[0] if len(found.events) == 1 else 'any limit is broken'}"
    side = "below" if found.below else "above"
    return (
        f"of a value {side} its threshold"
        if np.ndim(found.threshold)
        else f"that {found.output_names[0]} is {side} {found.threshold:.10g}"
    )


def _of_probability(found: Exceedance) -> str:
    level = f"{100 * found.confidence:g}% " if found.confidence else ""
    interval = f"{level}interval, which counts the model's own error,"
    sampling = "The standard error, s.e., is that of the sampling alone."
    if np.ndim(found.probability):
        return f"Each {interval} runs from lower to upper. {sampling}" if found.interval else sampling
    event = f"that {', or '.join(found.events)}" if found.events else _event(found)
    probability, *ends = rounded(found.probability, found.interval)
    odds = f", or about 1 in {float(f'{1 / found.probability:.2g}'):,.0f}" if 1e-12 < found.probability < 0.1 else ""
    doubt = f"Its {interval} runs from {' to '.join(ends)}." if ends else "The model's own error is not counted."
    return f"The probability {event} is {probability}{odds}. {doubt} {sampling}"


def _of_front(front: ParetoFront) -> str:
    aims = [f"{'low' if way == MINIMUM else 'high'} {name}" for name, way in front.objectives.items()]
    across, up, *others = front.objectives
    words = [
        f"The aims are {', '.join(aims[:-1])} and {aims[-1]}.",
        f"In each of these {counted(len(front.y), 'design')}, one objective can gain only if another loses.",
        f"The plot has a dot for each, with {across} on the horizontal axis and {up} on the vertical one.",
        *(f"The colour shows {name}." for name in others[:1]),
        "Each row of the table is a design: the model's predictions of the objectives, and then the inputs.",
    ]
    if front.interval:
        words.append("A grey bar, or a ± in the table, is the model's 90% interval, where that is wide enough to show.")
    if front.failure_probability:
        words.append("The last columns give the probability that each constraint fails.")
    return " ".join(words)
