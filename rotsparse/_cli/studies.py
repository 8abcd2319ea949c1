"""What `run` shows of a study: a trial run, its progress and its answer."""

import json
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from .._calibration.calibrate import calibrate
from .._curves.curve import Curve
from .._estimators.unwrap import quantity_of
from .._inputs.columns import Columns, by_name
from .._io.study_file import StudyFile
from .._optimize.front import pareto_front
from .._optimize.goal import CALIBRATION, FRONT, MAXIMUM, THRESHOLD, Goal
from .._optimize.optimum import optimum
from .._reliability.exceedance import exceedance_probability, rarer_side, rounded
from .._studies.fidelities.levels import levels_in_words
from .._studies.interrupts import signals_interrupt
from .._studies.loop import StudyResult, carry_out, current_answer, how_far
from .._studies.programs.templates import filled
from .._studies.runner import Runner
from .._studies.study import Study
from .._utils.markup import aligned, printable
from .._utils.messages import counted, listed, warn
from .._utils.types import Record
from .._utils.wording import Message
from .summary import accuracy_in_words

MOST_LINES = 40  # `--check` shows a template of up to this many lines whole, and only the changed lines of a longer one


def trial_run(plan: StudyFile) -> tuple[Record, str]:
    """Make the run of `--check`, at the inputs' medians. Return what the solver got and gave, as a record and text."""
    program = plan.program
    coarsest = next(iter(plan.fidelities), None)
    solver = program._solver(plan.medians)
    case, values = solver.case, solver.values(plan.medians, coarsest, None)
    words = [filled(word, values) for word in program.command]
    places = {source: place.as_posix() for place, source in reversed(case.sources.items())}
    templates = {places[source]: text for source, text in case.texts.items()}
    texts = {place: filled(template, values) for place, template in templates.items()}
    medians = [(name, listed(x, 3) if isinstance(x, list) else x) for name, x in values.items()]
    lines = ["Inputs, at their medians:", *aligned(medians), f"Command: {shlex.join(words)}"]
    for place, text in texts.items():
        pairs = list(enumerate(zip(templates[place].splitlines(), text.splitlines()), start=1))
        shown = [(n, new) for n, (old, new) in pairs if len(pairs) <= MOST_LINES or old != new]
        lines += [f"{place}, filled in:", *(f"{n:6}  {line.expandtabs()}" for n, line in shown[: 10 * MOST_LINES])]
    with _as_users_error():
        try:
            results = program(plan.medians, coarsest)
        except RuntimeError:
            print(printable("\n".join(lines), keep="\n"), file=sys.stderr)
            raise
    record = {"x": plan.medians, "command": words, "templates": texts}
    read = [(name, repr(value)) for name, value in results.items()]
    plain = {name: vars(each) if isinstance(each, Curve) else each for name, each in results.items()}
    return record | {"y": json.loads(json.dumps(plain, default=np.ndarray.tolist))}, "\n".join(
        [*lines, "Read from the run:", *aligned(read)]
    )


def with_progress(study: Study, plan: StudyFile, quiet: bool) -> StudyResult:
    """Carry out the study. Its progress shows as a bar on a terminal, and otherwise as a line for each run."""
    console = Console(stderr=True)
    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False)
    with _as_users_error(), Progress(*columns, console=console, disable=quiet or not console.is_terminal) as bar:
        ledger = study.planner.ledger

        def done() -> float:
            return ledger.spending().spent.sum() if plan.budget else len(ledger.finished)

        task = bar.add_task("first runs", total=plan.budget or plan.n_runs, completed=int(done()))

        def report(line: str) -> None:
            answer = current_answer(study) or "first runs"
            bar.update(task, completed=done(), description=answer)
            if bar.disable and not quiet:
                print(printable(f"{line} ({how_far(study, plan.n_runs)}); {answer}"), file=sys.stderr, flush=True)

        return carry_out(Runner(study.planner, plan.program, plan.n_runs, plan.tolerance, report), 1, None, plan.jobs)


def columns(result: StudyResult) -> Columns:
    """The study's runs as the columns of `--table`. The results of a failed run are empty cells."""
    quantity = quantity_of(result.model)
    Y = quantity.resampled_outputs(result.y) if quantity.curves else result.y.reshape(len(result.y), -1)
    names = quantity.output_names
    outputs: Columns = {name: ["" if np.isnan(value) else value for value in y] for name, y in zip(names, Y.T.tolist())}
    details = {"fidelity": result.fidelity, "cost": result.cost, "seed": result.seed}
    table = by_name(result.X, result.model._quantity.inputs) | outputs
    return table | {name: each.tolist() for name, each in details.items() if each is not None and name not in table}


def summary(result: StudyResult, plan: StudyFile) -> tuple[Record, list[Any]]:
    """The record to show, and the results that answer the study's question."""
    goal = Goal(**plan.goal)
    brief = quantity_of(result.model).with_curves_as_one
    record: Record = {"runs": len(result.X), "failed": int(result.failed.sum()), "goal": plan.goal["goal"]}
    record |= {"output": goal.output, "cv_error": dict(zip(brief.output_names, brief.error_or(np.nan).tolist()))}
    record |= {"levels": result.levels} if result.levels else {}
    given = {key: plan.goal[key] for key in ("constraints", "over", "reliability", "scatter", "input_constraints")}
    if goal.kind == THRESHOLD:
        model = result.model.select_output(goal.output)
        below = rarer_side(quantity_of(model), goal.threshold, 0.1)[0] < 0
        found = exceedance_probability(model, goal.threshold, below=below, confidence=0.9)
        record |= {"threshold": goal.threshold, "below": below, "probability": float(found.probability)}
        return record | {"interval": list(map(float, found.interval))}, [found]
    try:
        if goal.kind == CALIBRATION:
            posterior = calibrate(result.model, **goal.measurements, random_state=plan.seed)
            return record | {"posterior": posterior.to_dict()}, [posterior]
        if goal.kind == FRONT:
            front = pareto_front(result.model, plan.goal["goal"], **given)
            best_runs = np.asarray(result.front).tolist()
            return record | {"front": front.to_dict(), "best_runs": best_runs}, [front]
        if goal.objectives:
            best = optimum(result.model, output=goal.output, maximize=goal.kind == MAXIMUM, **given)
            return record | {"optimum": best.to_dict()}, [best]
    except ValueError as error:  # if the answer cannot be computed, the runs are still summarised
        warn(str(error))
    return record, []


def as_text(record: Record, answers: list[Any]) -> str:
    lines = [answer.to_text() for answer in answers if "probability" not in record]
    if "front" in record:
        lines.append(f"No other run dominates the runs {listed(record['best_runs'], 20)} (counting from 0).")
    if "probability" in record:
        event = f"{record['output']} {'<' if record['below'] else '>'} {record['threshold']:g}"
        probability, low, high = rounded(record["probability"], record["interval"])
        lines.append(f"P({event}) = {probability}, with a 90% interval from {low} to {high}.")
    lines.append(f"The model rests on {counted(record['runs'], 'run')}, of which {record['failed']} failed.")
    lines += levels_in_words(record.get("levels", []))
    lines += accuracy_in_words(record["cv_error"])
    saved = [f"the {name} as {record[name]}" for name in ("model", "table", "report") if record[name]]
    lines.append(f"Saved {listed(saved)}." if saved else "Run it again with -o MODEL.json to save the model.")
    limit = "budget" if "levels" in record else "runs"
    return Message.of_lines([*lines, f"To go on, raise `{limit}` and run it again. The log is {record['log']}."])


@contextmanager
def _as_users_error() -> Iterator[None]:
    """Report a solver's failure as a one-line error, without a traceback. SIGTERM ends the solvers, as Ctrl-C does."""
    try:
        with signals_interrupt():
            yield
    except RuntimeError as error:
        raise ValueError(" ".join([*getattr(error, "__notes__", ()), str(error)])) from None
