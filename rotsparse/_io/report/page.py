"""A model's report, as one HTML file that needs no other."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from matplotlib.figure import Figure

from ... import plots
from ..._estimators.unwrap import quantity_of
from ..._model.part import Part
from ..._model.quantity import Quantity
from ..._model.summary import r_squared, summary_html
from ..._pce.expansion import Expansion
from ..._reliability.quantiles import quantiles
from ..._statistics.moments import moments
from ..._statistics.result import ALONG, Shares, ranking, shares_of_outputs
from ..._statistics.sensitivity import sensitivity
from ..._utils.linalg import evenly_spaced
from ..._utils.messages import SurrogateWarning, counted
from ..._utils.types import Array, Record
from ..._utils.wording import Message
from .answers import KINDS, described
from .panel import panel, script

# Plots take most of a report's time and size, so a model with many scalar outputs has them only for some.
MOST_DETAILED = 6  # the most scalar outputs that get all their plots
MOST_DRAWN, MAIN_PLOTS = 60, 2  # the most that get any plot, and how many each of those gets
MOST_SECTIONS = 2000  # the most that get a section with tables


def render(
    model: Any, cautions: Sequence[str] = (), shares: Shares | None = None, source: str = "", results: Any = ()
) -> str:
    """The report's HTML.

    `cautions` are the warnings of the fit. `shares` is the result of `sensitivity(model)`, if that was already
    computed. `source` is the file name in the heading, and `results` are the answers with which the report opens.
    """
    quantity = quantity_of(model).validated
    targets = quantity.targets
    n = len(quantity.output_names)
    answers = list(map(described, [results] if type(results) in KINDS else results))
    with warnings.catch_warnings(record=True, action="always") as caught:
        found = moments(model)
        spread = np.reshape(quantiles(model, [0.05, 0.95]), (n, 2))
        shares = sensitivity(model) if shares is None else shares
        picks = evenly_spaced(len(targets), MOST_DETAILED).tolist()
        n_plots: dict[int, int | None] = dict.fromkeys(evenly_spaced(len(targets), MOST_DRAWN).tolist(), MAIN_PLOTS)
        n_plots |= dict.fromkeys([*picks, *(k for k, own in enumerate(targets.values()) if len(own) > 1)])
        sections = [
            _section(model, name, shares_of_outputs(shares, outputs), n_plots.get(k, 0))
            for k, (name, outputs) in enumerate(targets.items())
            if k < MOST_SECTIONS or k in n_plots
        ]
        overall = None
        if len(targets) > 1 and not quantity.curves:
            overall = {"picture": _picture(partial(plots.sensitivities, shares)), "rows": ranking(shares)}
    by_target = shares._by_target(targets.values())
    raised = [Message.of(each.message).in_commands() for each in caught if issubclass(each.category, SurrogateWarning)]
    columns = np.reshape([quantity.error_or(np.nan), np.ravel(found.mean), np.ravel(found.std), *spread.T], (5, n))
    inputs = quantity.inputs
    box = quantity.coverage
    spans = [None if i in inputs.categorical else span for i, span in enumerate(zip(box.low, box.high))]
    declared = [
        (e.name, repr(e.field or e.marginal), None if e.field else spans[e.variables.start]) for e in inputs.declared
    ]
    correlation = np.eye(1) if inputs.correlation is None else inputs.correlation
    linked = np.argwhere(np.abs(np.triu(correlation, 1)) > 0.05)[:50]
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    code = script()
    return environment.from_string(files(__package__).joinpath("report.html").read_text("utf-8")).render(
        version=version("rotsparse"),
        source=source,
        r_squared=r_squared,
        summary_html=summary_html(quantity.with_curves_as_one, by_target, [*cautions, *raised]),
        panel=panel(quantity, by_target, picks),
        answers=[each | {"picture": each["draw"] and _picture(each["draw"])} for each in answers],
        n_targets=len(targets),
        style=files(__package__).joinpath("report.css").read_text("utf-8"),
        script=code,
        script_hash=base64.b64encode(hashlib.sha256(code.encode()).digest()).decode(),
        reveals=_privacy_note(quantity),
        outputs={each["name"]: _figures(quantity, each["name"], columns) for each in sections},
        overall=overall,
        sections=sections,
        distribution=inputs,
        inputs=declared,
        correlations=[(inputs.labels[i], inputs.labels[j], correlation[i, j]) for i, j in linked],
    )


def _figures(quantity: Quantity, name: str, columns: Array) -> list[tuple[Any, ...]]:
    """A target's rows in the table of errors and moments: one for a scalar, or several at points along a curve."""
    for span in quantity.curves:
        if span.name == name:
            places = {
                i: ", ".join(f"{x:.6g}" for x in np.ravel(span.at[i]))
                for i in evenly_spaced(len(span.at), ALONG).tolist()
            }
            return [(f"{name} at {place}", *columns[:, span.start + i]) for i, place in places.items()]
    return [(name, *columns[:, quantity.output_names.index(name)])]


def _section(model: Any, name: str, shares: Shares, n_plots: int | None) -> Record:
    """A target's section, with its first `n_plots` plots. None gives all of them, and the table of candidates."""
    section: Record = {"name": name, "rows": ranking(shares), "description": "", "figures": [], "tried": []}
    if n_plots == 0:
        return section
    model = model.select_output(name)
    quantity = quantity_of(model)
    drawings = (_of_curve if quantity.curves else _of_number)(model, shares)
    return section | {
        "description": _description(quantity.parts[0]),
        "figures": [(caption, _picture(draw)) for caption, draw in list(drawings.items())[:n_plots]],
        "tried": [] if n_plots else [record for record in quantity.history if "candidate" in record],
    }


def _of_curve(model: Any, shares: Shares) -> dict[str, Callable[..., Any]]:
    spread = {
        "Its median, and the band that holds 90% of it under the input distribution.": partial(plots.bands, model)
    }
    if model.coordinates_.ndim > 1:
        spread = {f"Its {p:.0%} quantile.": partial(plots.bands, model, levels=[p]) for p in (0.05, 0.5, 0.95)}
    return spread | {
        "The inputs that matter to it as a whole.": partial(plots.sensitivities, shares),
        "The inputs that matter at each point.": partial(plots.sensitivities_along, shares),
    }


def _of_number(model: Any, shares: Shares) -> dict[str, Callable[..., Any]]:
    quantity = quantity_of(model)
    drawings: dict[str, Callable[..., Any]] = {}
    if quantity.held_out is not None:
        drawings["Each run, predicted by a fit that had not seen it."] = partial(plots.predicted_vs_actual, model)
    if quantity.spread.any():
        drawings |= {
            "The inputs that matter.": partial(plots.sensitivities, shares),
            "The output under the input distribution.": partial(plots.distribution, model),
            "How much each direction matters.": partial(plots.eigenvalues, model),
            "The inputs' weights in the leading directions.": partial(plots.input_weights, model),
        }
        if quantity.has_runs:
            drawings["The response along the leading direction."] = partial(plots.response, model)
        if quantity.has_runs and len(quantity.inputs.marginals) > 1:
            drawings["The response over two directions."] = partial(plots.response, model, n_directions=2)
        drawings["Coefficients before and after rotation."] = partial(plots.coefficient_decay, model)
        drawings |= {f"Where {k} matters.": partial(plots.sensitivity_map, model, k) for k in quantity.inputs.fields}
    return drawings


def _description(part: Part) -> str:
    if part.mapped and part.mapped.decoder:
        return f"It is decoded from {counted(len(part.mapped.source.output_names), 'score')}."
    if part.mapped:
        return f"{_description(part.mapped.source.parts[0])} It stands inside a pipeline."
    powers = part.expansion.powers
    if isinstance(part.function, Expansion) or part.function.is_polynomial:
        return f"A polynomial of degree {powers.sum(axis=1).max()} with {counted(len(powers), 'term')}."
    models = counted(len(part.function.weighted), "base model")
    return f"An emulator of {models}, whose errors are modelled on {part.function.transform}."


def _privacy_note(quantity: Quantity) -> str:
    if quantity.root.has_runs:
        return "This file holds the model, and its runs can be worked out from it."
    return "This file holds the model, but no run."


def _picture(draw: Callable[..., Any]) -> str:
    """What `draw` plots, as a PNG in Base64."""
    figure = Figure(figsize=(5, 3.6), layout="constrained")
    png = io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    return base64.b64encode(png.getvalue()).decode()
