"""`rotsparse fit`"""

from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..console import check_destinations, check_names, collected_warnings, show, warnings_at_once, working
from ..options import Decimal, Encoding, Header, Json, Names, Quiet, Seed, Sheet, read_range


def fit(
    runs: Annotated[Path, Argument(metavar="RUNS.csv", help="A text table or xlsx workbook, with a row for each run.")],
    output: Annotated[Path, Option("--output", "-o", metavar="MODEL.json", help="Where to save the model.")],
    target: Annotated[
        Names, Option("--target", "-t", metavar="NAME", help="A column to predict, or a wildcard. May be repeated.")
    ] = None,
    features: Annotated[
        Names,
        Option("--features", "-f", metavar="NAME", help="An input, or a wildcard. May be repeated. Default: the rest."),
    ] = None,
    categorical: Annotated[
        Names, Option(metavar="NAME", help="An input whose values are levels, though they look like numbers or labels.")
    ] = None,
    ignore: Annotated[Names, Option(metavar="NAME", help="A column to leave out altogether.")] = None,
    groups: Annotated[
        str | None, Option(metavar="COLUMN", help="Runs that share its value are held out together. It is no input.")
    ] = None,
    along: Annotated[
        str | None, Option(metavar="COLUMN", help="The time or frequency, in a table with a row for each run and time.")
    ] = None,
    outputs: Annotated[
        Path | None, Option(metavar="OUTPUTS.csv", help="A second table, which holds the targets.")
    ] = None,
    gradients: Annotated[
        Names, Option(metavar="NAME", help="A target's derivatives, in the inputs' order. Repeat for each target.")
    ] = None,
    distributions: Annotated[
        Path | None,
        Option(
            "--inputs",
            metavar="INPUTS.toml",
            help="The inputs' distributions. Default: estimate them.",
        ),
    ] = None,
    polynomial: Annotated[
        bool | None,
        Option("--polynomial/--emulator", help="Fit an AutoPCE, with exact statistics. Default: an Emulator."),
    ] = None,
    bounds: Annotated[
        Names, Option(metavar="LOW:HIGH", help="The targets' possible range, such as 0:1. Give one, or one for each.")
    ] = None,
    fidelity: Annotated[
        str | None, Option(metavar="COLUMN", help="A higher number for a finer run. Predictions are for the highest.")
    ] = None,
    report: Annotated[Path | None, Option(metavar="REPORT.html", help="Also write a report.")] = None,
    without_runs: Annotated[
        bool, Option("--without-runs", help="Fit a polynomial, and keep the runs out of its file and the report.")
    ] = False,
    drop_failed: Annotated[bool, Option("--drop-failed", help="Leave out runs with gaps or a bad status.")] = False,
    failed_values: Annotated[
        list[float] | None,
        Option("--failed", metavar="VALUE", help="A value, such as -9999, that marks a failed run. May be repeated."),
    ] = None,
    keep_ties: Annotated[bool, Option("--keep-ties", help="Fit runs that share one suspicious value.")] = False,
    jobs: Annotated[int, Option(help="Processes to use; -1 for all.")] = 1,
    seed: Seed = 0,
    encoding: Encoding = None,
    decimal: Decimal = None,
    header: Header = None,
    sheet: Sheet = None,
    verbose: Annotated[
        bool, Option("--verbose", "-v", help="Show more of the columns, and each model that is tried.")
    ] = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Fit a surrogate to a table of runs, and save it.

    \b
    Example:
      rotsparse fit runs.csv --target Drag -o model.json --report report.html
    """
    from ... import AutoPCE, Emulator, save
    from ..._inputs.inputs import Inputs
    from ..._io.columns.curves import read_long, with_wide_curves
    from ..._io.columns.dataset import assemble
    from ..._io.columns.matching import failed_points
    from ..._io.distributions import read_distributions
    from ..._statistics.sensitivity import sensitivity
    from ..._tables.table import Dialect, read_table
    from ..._utils.disk import write_atomically
    from ..._utils.messages import ignoring
    from ..._utils.wording import TIES
    from ..summary import as_text, fit_summary

    check_destinations([output, report], [runs, outputs, distributions])
    check_names(output, report)
    if without_runs and polynomial is False:
        raise ValueError("--without-runs needs a polynomial: an emulator rests on its runs. Leave out --emulator.")
    polynomial = polynomial or without_runs
    flag = "--without-runs" if without_runs else "--polynomial"
    if bounds and polynomial:
        raise ValueError(f"--bounds needs an emulator: a polynomial cannot keep to bounds. Leave out {flag}.")
    if fidelity and polynomial:
        raise ValueError(
            f"--fidelity needs an emulator: a polynomial takes all runs as equally good. Leave out {flag}."
        )
    pairs = [read_range(each, "--bounds") for each in bounds or ()]
    model = AutoPCE() if polynomial else Emulator(bounds=pairs[0] if len(pairs) == 1 else pairs or None)
    dialect = Dialect(encoding, decimal, header, sheet)
    targets = target or []
    inputs = features or []
    with collected_warnings() as caught:
        declared = read_distributions(distributions) if distributions else None
        expected = inputs or (list(declared.sections)[:5] if declared else [])  # enough names to recognise the header
        table = read_table(runs, dialect, targets + expected)
        second = read_table(outputs, dialect, targets) if outputs else None
        long = read_long(second or table, along, targets, ignore or [], drop_failed) if along else None
        if long:
            table, second, targets = (table, long.runs, long.targets) if second else (long.runs, None, long.targets)
        data = assemble(
            table,
            second,
            targets,
            inputs,
            gradients or [],
            drop_failed,
            categorical=categorical or [],
            ignore=ignore or [],
            groups=groups,
            fidelity=fidelity,
            distributions=declared,
            takes_gaps=not polynomial,
            failed_values=failed_values or [],
        )
        data = long.added_to(data) if long else with_wide_curves(data)
        model.set_params(coordinates=data.coordinates)
        model.set_params(
            inputs=Inputs._of(declared.of(list(data.X.columns))) if declared else "auto", random_state=seed
        )
        # Only the user can tell whether tied runs are a regime or failures, so the fit's warning of them is an error.
        with warnings_at_once(caught, data.lines.tolist(), fatal_topics=[TIES]) as cautions:
            with working("Fitting", quiet), ignoring(TIES) if keep_ties else nullcontext():
                model.set_params(n_jobs=jobs, verbose=int(verbose)).fit(data.X, data.y, **data.fit_params)
                shares = sensitivity(model.set_params(verbose=0, n_jobs=None))
            failed = failed_points(table, data, model._quantity.inputs)
            model = model._with_quantity(replace(model._quantity, failed=failed, units=data.units))
        if report:
            with working("Writing the report", quiet):
                page = _page(model, shares, cautions, without_runs, runs.name)
        save(model, output, runs=not without_runs)  # only now, so that a failure above leaves both earlier files
        if report:
            write_atomically(report, page.encode())
        summary = fit_summary(model, data, shares, cautions) | {"model": str(output), "report": report and str(report)}
        show(summary, as_text(summary, verbose), as_json, written=[output, report])


def _page(model: Any, shares: Any, cautions: list[str], without_runs: bool, source: str) -> str:
    from ..._io.report.page import render
    from ..._model import sharing

    if without_runs:
        model = model._with_quantity(sharing.without_runs(model._quantity))
        cautions = []  # a fit's warnings quote the runs
    return render(model, cautions, shares, source)
