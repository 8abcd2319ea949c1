"""A model's report, as one HTML file that needs no other."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from ... import __version__, plots
from ..._analysis.statistics.moments import moments
from ..._analysis.statistics.quantiles import quantiles
from ..._analysis.statistics.result import Shares, ranking
from ..._analysis.statistics.sensitivity import sensitivity
from ..._chaos.expansion import Expansion
from ..._estimators.part import Part
from ..._estimators.summary import r_squared, summary_html
from ..._estimators.surrogate import Surrogate
from ..._utils.messages import SurrogateWarning, counted
from ..._utils.types import Record
from ..._utils.wording import in_command_words
from .panel import panel, script

MOST_SECTIONS = 6  # outputs that get plots of their own


def render(model: Any, cautions: Sequence[str] = (), shares: Shares | None = None, source: str = "") -> str:
    """`cautions` are what the fit warned of.

    `shares` are the model's `sensitivity`, if at hand. `source` names its file.
    """
    surrogate: Surrogate = model._surrogate
    n = len(surrogate.output_names)
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = moments(model)
        spread = np.reshape(quantiles(model, [0.05, 0.95]), (n, 2))
        shares = sensitivity(model) if shares is None else shares
        picks = np.unique(np.linspace(0, n - 1, min(n, MOST_SECTIONS)).round().astype(int)).tolist()
        sections = [_section(model.select_output(j), shares._of_output(j)) for j in picks]
        overall = (
            {"picture": _picture(partial(plots.sensitivities, shares)), "rows": ranking(shares)} if n > 1 else None
        )
    raised = [str(each.message) for each in caught if issubclass(each.category, SurrogateWarning)]
    columns = np.reshape([surrogate.error, np.ravel(found.mean), np.ravel(found.std), *spread.T], (5, n))
    inputs, box = surrogate.inputs, surrogate.coverage
    spans = [None if i in inputs._categorical else span for i, span in enumerate(zip(box.low, box.high))]
    correlation = np.eye(1) if inputs.correlation is None else inputs.correlation
    linked = np.argwhere(np.abs(np.triu(correlation, 1)) > 0.05)[:50]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    code = script()
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8")).render(
        version=__version__,
        source=source,
        r_squared=r_squared,
        summary_html=summary_html(surrogate, shares._by_output, map(in_command_words, [*cautions, *raised])),
        panel=panel(surrogate, shares._by_output, picks),
        style=files(__package__).joinpath("report.css").read_text("utf-8"),
        script=(code),
        script_hash=base64.b64encode(hashlib.sha256(code.encode()).digest()).decode(),
        reveals=_revelation(surrogate),
        outputs=list(zip(surrogate.output_names, *columns)),
        overall=overall,
        sections=sections,
        distribution=inputs,
        inputs=list(zip(inputs._labels, map(repr, inputs.marginals), spans)),
        correlations=[(inputs._labels[i], inputs._labels[j], correlation[i, j]) for i, j in linked],
    )


def _section(model: Any, shares: Shares) -> Record:
    surrogate: Surrogate = model._surrogate
    drawings = {}
    if surrogate.held_out is not None:
        drawings["Each run, predicted by a fit that had not seen it."] = partial(plots.predicted_vs_actual, model)
    if surrogate.spread.any():
        drawings |= {
            "The inputs that matter.": partial(plots.sensitivities, shares),
            "The output under the input distribution.": partial(plots.distribution, model),
            "How much each direction matters.": partial(plots.eigenvalues, model),
            "The inputs' weights in the leading directions.": partial(plots.input_weights, model),
        }
        if surrogate.has_runs:
            drawings["The response along the leading direction."] = partial(plots.response, model)
        if surrogate.has_runs and model.n_features_in_ > 1:
            drawings["The response over two directions."] = partial(plots.response, model, n_directions=2)
        drawings["Coefficients before and after rotation."] = partial(plots.coefficient_decay, model)
    return {
        "name": surrogate.output_names[0],
        "description": _description(surrogate.parts[0]),
        "figures": [(caption, _picture(draw)) for caption, draw in drawings.items()],
        "rows": ranking(shares),
        "tried": [record for record in surrogate.history if "candidate" in record],
    }


def _description(part: Part) -> str:
    if part.mapped:
        return f"{_description(part.mapped.source.parts[0])} It stands inside a pipeline."
    powers = part.expansion.powers
    if isinstance(part.function, Expansion) or part.function.is_polynomial:
        return f"A polynomial of degree {powers.sum(axis=1).max()} with {counted(len(powers), 'term')}."
    models = counted(len(part.function.weighted), "base model")
    return f"An emulator of {models}, whose errors are modelled on {part.function.transform}."


def _revelation(surrogate: Surrogate) -> str:
    if surrogate.root.has_posterior:
        return "This file holds the model, from which its runs can be worked out."
    return "This file holds the model" + (", and its plots show the runs." if surrogate.has_runs else ", but no run.")


def _picture(draw: Callable[..., Any]) -> str:
    figure = Figure(figsize=(5, 3.6), layout="constrained")
    png = io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(png.getvalue()).decode()
