"""`rotsparse run`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..console import check_destinations, check_names, collected_warnings, show, working
from ..options import Json, Quiet, table_option


def run(
    study: Annotated[Path, Argument(metavar="STUDY.toml", help="The inputs, the program, its outputs and the goal.")],
    output: Annotated[Path | None, Option("--output", "-o", metavar="MODEL.json", help="Save the model.")] = None,
    table: Annotated[Path | None, table_option(metavar="RUNS.csv", help="Write the runs and their results.")] = None,
    report: Annotated[Path | None, Option(metavar="REPORT.html", help="Write a report.")] = None,
    check: Annotated[bool, Option("--check", help="Make one run at the inputs' medians, and show it.")] = False,
    keep_runs: Annotated[bool, Option("--keep-runs", help="Go on from a log of another study or solver.")] = False,
    quiet: Quiet = False,
    as_json: Json = False,
) -> None:
    """Run a solver until a study's question is answered.

    Each run goes into a log beside the study file, so the same command goes on where it stopped.

    \b
    Example:
      rotsparse run study.toml --check
      rotsparse run study.toml -o model.json --report report.html
    """
    from ... import Study, save
    from ..._io.study_file import read_study
    from ..._tables.writing import write_table
    from ..._utils.disk import write_atomically
    from .. import studies

    with collected_warnings():
        plan = read_study(study)
        sources = [study, plan.log, plan.earlier, plan.observed, *plan.program.templates, *plan.program.files]
        check_destinations([output, table, report], sources)
        check_names(output, report)
        earlier = plan.earlier_runs()
        if check:
            show(*studies.trial_run(plan), as_json)
            return
        settings: dict[str, Any] = plan.goal | {"runs": earlier, "keep_runs": keep_runs}
        settings |= {"costs": plan.costs, "budget": plan.budget}
        with Study(plan.inputs, **settings, log=plan.log, random_state=plan.seed) as opened:
            result = studies.with_progress(opened, plan, quiet)
        if output:
            save(result.model, output)
        if table:
            write_table(table, studies.columns(result))
        with working("Working out the answer", quiet):
            summary, answers = studies.summary(result, plan)
        if report:
            from ..._io.report.page import render

            with working("Writing the report", quiet):
                write_atomically(report, render(result.model, source=study.name, results=answers).encode())
        files = {"model": output, "table": table, "report": report, "log": plan.log}
        summary |= {name: path and str(path) for name, path in files.items()}
        show(summary, studies.as_text(summary, answers), as_json, written=[output, table, report])
