"""The program: its list of commands, and its exit status."""

import io
import sys
from importlib.metadata import version as installed_version
from typing import Annotated

import typer
from typer import Option

from .commands import calibrate, demo, design, export, fit, formula, front, optimum, predict, report, stats, suggest
from .commands import run as run_study
from .console import complain

COMMANDS = (  # in the order of a study
    demo.demo,
    run_study.run,
    design.design,
    fit.fit,
    suggest.suggest,
    predict.predict,
    stats.stats,
    optimum.optimum,
    front.front,
    calibrate.calibrate,
    report.report,
    formula.formula,
    export.export,
)

app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
for command in COMMANDS:
    app.command()(command)


@app.callback(invoke_without_command=True)
def start(
    context: typer.Context, version: Annotated[bool, Option("--version", help="Print the version.")] = False
) -> None:
    """From a table of simulation runs to a surrogate, a report and a decision.

    \b
    Example:
      rotsparse design inputs.toml -n 100 -o runs.csv
      rotsparse fit runs.csv --target Drag -o model.json
      rotsparse stats model.json --above 0.02
    """
    if version or context.invoked_subcommand is None:
        print(f"rotsparse {installed_version('rotsparse')}" if version else context.get_help())
        raise typer.Exit


def run(arguments: list[str]) -> int:
    """Run one command and return its exit status. A user's mistake gives a one-line error and status 2."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Redirected output is UTF-8, like the files that the commands write, whatever the system's code page.
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
    try:
        return app(arguments, prog_name="rotsparse", standalone_mode=False) or 0
    except OSError as error:
        complain("error", f"{error.filename}: {error.strerror}." if error.filename else error)
    except MemoryError:
        complain("error", "The memory ran out. Use fewer rows, columns or --jobs.")
    except typer.Abort:
        return 130  # the shell's status for Ctrl-C
    except Exception as error:
        if hasattr(error, "format_message"):  # typer's usage errors have no public base class
            path = getattr(getattr(error, "ctx", None), "command_path", "rotsparse")
            complain("error", f"{error.format_message()} See {path} --help.")
        elif isinstance(error, ValueError | ImportError):
            complain("error", error)
        else:
            raise
    return 2
