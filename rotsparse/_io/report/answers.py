"""The results with which a report opens."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ... import plots
from ..._analysis.calibration.result import CalibrationResult
from ..._analysis.front import ParetoFront
from ..._analysis.optimum import Optimum
from ..._analysis.statistics.exceedance import Exceedance
from ..._analysis.statistics.moments import Moments
from ..._analysis.statistics.quantiles import Quantiles
from ..._analysis.statistics.shapley import ShapleyEffects
from ..._analysis.statistics.sobol import SobolIndices
from ..._studies.loop import StudyResult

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


def described(result: Any) -> tuple[str, str, Callable[..., Any] | None]:
    """Its title, its table as HTML, and what draws it."""
    if type(result) not in KINDS:
        raise TypeError(f"results must be a list of this package's results, and holds a {type(result).__name__}.")
    title, plot = KINDS[type(result)]
    if isinstance(result, Exceedance):
        title = f"{title} {_event(result)}"
    return title, result._repr_html_(), plot and partial(plot, result)


def _event(found: Exceedance) -> str:
    if np.isnan(found.threshold).all():
        return "that any limit is broken"
    side = "below" if found.below else "above"
    return (
        f"of a value {side} its threshold"
        if np.ndim(found.threshold)
        else f"that {found.output_names[0]} is {side} {found.threshold:g}"
    )
