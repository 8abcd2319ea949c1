"""`run_study`: a first design, and then fits and further runs in turn."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from os import PathLike
from time import perf_counter
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from .._acquisition.filling import FEWEST, design_size
from .._estimators.emulator import Emulator
from .._optimize.goal import Goal
from .._utils.markup import table
from .._utils.messages import check_integer, check_number, counted, listed, progress, warn
from .._utils.types import Array, Record
from .fidelities.levels import check_order, levels_in_words, levels_of
from .interrupts import signals_interrupt
from .outputs import Tabulated
from .programs.program import Program
from .results import takes_seed
from .runner import Runner
from .study import Study
from .workers import Batches, Pool


@dataclass(frozen=True, eq=False)
class StudyResult:
    """The runs of a study, and the model of them.

    Parameters
    ----------
    X, y : ndarray
        A row for every run, with any earlier ones first. `y` is NaN where an output is missing. If there are curves,
        it is a dict as `fit` takes it.
    failed : ndarray of bool
        The mask of the runs that lack an output which the goal needs.
    model : Emulator
        Fitted to all the runs. It knows where runs failed.
    history : list of dict
        A record for each time that runs were chosen, and one for the end: the number of `runs` and of `failures` by
        then, the `seconds` that it took, whether the model was `refitted`, and its `cv_error`. For an optimum it has
        the `best` value so far. For a threshold, where refitted, it has the `probability` of the rarer side.
        For several objectives it has the `hypervolume` of the runs so far, up to one reference point.
        For more than five it is an estimate. Under a budget it has the `cost` so far.
    front : ndarray of int or None
        For an optimum or several objectives: the runs that keep to the constraints, and that no other dominates.
        Only runs of the finest fidelity count. Here and in `history`, the model's mean stands for a noisy result.
    fidelity, cost : ndarray of shape (runs,), or None
        With `costs`: each run's fidelity and cost. An earlier run costs 0.
    levels : list of dict, or None
        With `costs`, for each `fidelity` from the coarsest: its `runs`, `failures` and `cost`; whether it `helps` the
        model; and the `cv_error` of the best base model that rests on it, which for the finest is of its runs alone.
    seed : ndarray of int, or None
        If the simulator takes a seed: each run's seed, or 0 for a run that was made without one.

    See Also
    --------
    run_study : Returns it.

    Examples
    --------
    >>> from scipy import stats
    >>> run_study(lambda x: x["a"] ** 2, {"a": stats.norm()}, 12).X.shape
    (12, 1)
    """

    X: Array
    y: Any
    failed: Array
    model: Emulator
    history: list[Record]
    front: Array | None = None
    fidelity: Array | None = None
    cost: Array | None = None
    levels: list[Record] | None = None
    seed: Array | None = None

    def __repr__(self) -> str:
        runs = f"{counted(len(self.X), 'run')}, {self.failed.sum()} failed"
        return "\n".join([f"StudyResult({runs}; {in_words(self.history[-1])})", *levels_in_words(self.levels or [])])

    def _repr_html_(self) -> str:
        keys = ["runs", "failures", "cost", "cv_error", "best", "probability"]
        keys = [key for key in keys if key in self.history[-1]]
        rows = [[f"{record[key]:.6g}" if key in record else "" for key in keys] for record in self.history[-10:]]
        shown = f"The last {len(rows)} of {counted(len(self.history), 'record')} in history."
        return table(keys, rows, [shown, *levels_in_words(self.levels or [])])


def run_study(
    simulator: Callable[..., Any],
    inputs: Any,
    n_runs: int | None = None,
    *,
    goal: str | Mapping[int | str, str] = "accuracy",
    threshold: float | None = None,
    output: int | str = 0,
    constraints: Mapping[int | str, Any] | None = None,
    over: Iterable[int | str] | None = None,
    reliability: float | None = None,
    scatter: Mapping[int | str, Any] | None = None,
    input_constraints: Iterable[str] | None = None,
    observed: Any = None,
    noise: Any = None,
    conditions: Any = None,
    discrepancy: bool = False,
    offset: Any = None,
    costs: Mapping[Any, float] | Iterable[Any] | None = None,
    budget: float | None = None,
    runs: Any = None,
    tolerance: float | None = None,
    batch: int = 1,
    executor: Any = None,
    log: str | PathLike[str] | None = None,
    keep_runs: bool = False,
    n_jobs: int | None = None,
    random_state: Any = None,
    verbose: int = 0,
) -> StudyResult:
    """Spend a simulator's `n_runs` or `budget`, failed runs included, where they serve a goal best.

    Parameters
    ----------
    simulator : callable or Program
        It makes one run. It gets a dict if the inputs have names, and otherwise a 1-D array. It returns a number, a
        list of them, a `Curve`, or a dict of numbers and curves by name. If it raises or returns NaN, the study learns
        to keep away. With `costs` it is called as `simulator(x, fidelity)`. If it has a parameter `seed`, that gets
        another positive integer for each run.
    inputs : list or dict of distributions, multivariate normal, or Inputs
        The inputs' distribution.
    n_runs : int, optional
        The most runs to make, counting those in the log. Only a study with a `budget` may leave it out.
    goal, threshold, output, constraints, over, reliability, scatter, input_constraints : optional
        What the runs are for, as in `Study`.
    observed, noise, conditions, discrepancy, offset : optional
        For `goal="calibration"`: as in `calibrate`.
    costs, budget : optional
        The cost of a run at each fidelity, and the most that all may cost, as in `Study`.
    runs : tuple, optional
        Earlier runs, as in `Study`. They count neither towards `n_runs` nor towards the budget.
    tolerance : float, optional
        Stop early once the probability or the optimum is known to this relative accuracy, with 90% confidence. For
        `goal="accuracy"` it bounds `cv_error_`, and for several objectives the share of the hypervolume to gain. For a
        calibration it bounds how far the model's error may move the posterior, in standard deviations of that.
    batch : int, default=1
        For a function without an executor: the runs that are chosen together, and go through joblib together.
    executor : concurrent.futures.Executor or dask.distributed.Client, optional
        Each of its workers gets a new run as soon as it is free. A `Program` needs none, since it runs on threads.
    log : path, optional
        Each run is written to it as it finishes. Called again with the same log, the study goes on from there.
    keep_runs : bool, default=False
        Go on from a log of other distributions, another goal or an edited `Program`.
    n_jobs : int, optional
        The runs that are made at a time. With an executor, None is the number of its workers.
    random_state : int, RandomState or Generator, optional
        Seeds the choice of runs. None is a fixed seed.
    verbose : int, default=0
        Above 0, progress goes to standard error.

    Returns
    -------
    StudyResult
        The runs, the model of them, and the study's history.

    See Also
    --------
    Study : The same, for a simulator that you run yourself.
    Program : A solver with input files, as a simulator.

    References
    ----------
    B. Echard, N. Gayton and M. Lemaire, "AK-MCS: an active learning reliability method combining Kriging and Monte
    Carlo simulation", Structural Safety 33, 2011.

    Examples
    --------
    >>> from scipy import stats
    >>> study = run_study(lambda x: (x["a"] - 0.5) ** 2, {"a": stats.uniform(-1, 2)}, 12, goal="minimum")
    >>> optimum(study.model).x.round(3)
    array([0.5])
    """
    if not callable(simulator):
        raise TypeError(f"simulator must be a function that makes one run, got {simulator!r}.")
    if executor is not None and not hasattr(executor, "submit"):
        raise TypeError(f"executor must be one of concurrent.futures, or a Dask client; got {executor!r}.")
    check_limits(n_runs, budget, tolerance, batch)
    say = progress(verbose, "[run_study] ")
    aim: Record = {"goal": goal, "threshold": threshold, "output": output, "constraints": constraints}
    aim |= {"over": over, "reliability": reliability, "scatter": scatter, "input_constraints": input_constraints}
    aim |= {"observed": observed, "noise": noise, "conditions": conditions}
    aim |= {"discrepancy": discrepancy, "offset": offset, "costs": costs, "budget": budget}
    with Study(inputs, **aim, runs=runs, log=log, keep_runs=keep_runs, random_state=random_state) as study:

        def report(line: str) -> None:
            say(f"{line} ({how_far(study, n_runs)}); {current_answer(study)}".removesuffix("; "))

        return carry_out(Runner(study.planner, simulator, n_runs, tolerance, report), batch, executor, n_jobs)


def check_limits(n_runs: Any, budget: Any, tolerance: Any, batch: Any = 1) -> None:
    """Check the arguments that say when a study ends, and the size of its batches."""
    if n_runs is None and budget is None:
        raise ValueError("A study needs an end: give it a number of runs, or costs and a budget.")
    if n_runs is not None:
        check_integer("n_runs", n_runs, 1)
    check_integer("batch", batch, 1)
    if tolerance is not None:
        check_number("tolerance", tolerance, 0, 1, strict=True)


def carry_out(runner: Runner, batch: int, executor: Any, n_jobs: int | None) -> StudyResult:
    """Set up the simulator and its workers, make all the runs, and return the result."""
    planner = runner.planner
    ledger = runner.ledger
    simulator = runner.simulator
    fidelities = ledger.budget.fidelities if ledger.budget else ()
    if runner.n_runs is not None:
        check_integer("n_runs", runner.n_runs, FEWEST * max(len(fidelities), 1) - ledger.n_earlier)
        planner.design_size = -(-design_size(planner.inputs, runner.n_runs + ledger.n_earlier) // batch) * batch
        if planner.allocator:
            planner.allocator.least_price = ledger.spending().total / runner.n_runs
    ledger.log.mark_as_running()
    n_workers = _counter(executor, n_jobs, batch)
    with ExitStack() as stack:
        stack.enter_context(signals_interrupt())
        if isinstance(simulator, Program):
            check_outputs(simulator, planner.goal, planner.inputs.labels)
            if ledger.log.path:
                simulator._check_outside(ledger.log.path, "log")
            runner.simulator = solver = simulator._solver([each.name for each in planner.inputs.declared], fidelities)
            planner.gives_seeds = solver.takes_seed
            runner.rounded = solver.rounding(planner.inputs)
            ledger.note_solver(solver.fingerprint())
            executor = executor or stack.enter_context(ThreadPoolExecutor(n_workers()))
            solver.start(n_workers())
            stack.callback(solver.stop)
        else:
            planner.gives_seeds = takes_seed(simulator, bool(fidelities))
        if executor is None:
            planner.learner.n_jobs = n_jobs
            # A batch cannot be stopped midway. So with measured costs, the first runs go one to a worker at a time.
            most = effective_n_jobs(n_jobs) if ledger.budget and not ledger.budget.costs else sys.maxsize
            runner.run(Batches(lambda: max(batch, min(planner.n_first_runs(), most)), n_jobs))
        else:
            runner.run(Pool(executor, n_workers))
    return _result(runner)


def check_outputs(program: Program, goal: Goal, labels: Sequence[str] = ()) -> None:
    """Refuse a goal that the program's outputs cannot serve. An objective may be one of the inputs' `labels`."""
    names = tuple(program.outputs)
    goal.needed(labels, names)
    goal.check_curves([name for name, each in program.outputs.items() if isinstance(each, Tabulated)], names)


def how_far(study: Study, n_runs: int | None) -> str:
    """The progress of a study in words, to follow the number of a run."""
    if not study.planner.allocator:
        return f"of {n_runs}"
    spending = study.planner.ledger.spending()
    return f"cost {spending.spent.sum():.4g} of {spending.total:g}"


def current_answer(study: Study) -> str:
    """The latest figures of a study's history, in words."""
    return in_words({key: value for record in study.planner.records for key, value in record.items()})


def in_words(record: Record) -> str:
    return ", ".join(
        f"{key} {record[key]:.4g}" for key in ("best", "probability", "hypervolume", "cv_error") if key in record
    )


def _counter(executor: Any, n_jobs: int | None, batch: int) -> Callable[[], int]:
    """A function that tells how many runs to keep under way. A Dask cluster may grow or shrink meanwhile."""
    client = getattr(executor, "_client", executor)  # Dask's executor tells of its workers in no other way
    if hasattr(client, "nthreads"):
        return _DaskWorkers(client, batch, n_jobs)
    if n_jobs is not None:
        return lambda: effective_n_jobs(n_jobs)
    return lambda: getattr(executor, "_max_workers", batch)  # the standard executors tell it in no other way


@dataclass
class _DaskWorkers:
    """Counts the threads of a Dask cluster, and says once when it has none."""

    client: Any
    fewest: int
    n_jobs: int | None
    is_waiting: bool = False

    def __call__(self) -> int:
        n = sum(self.client.nthreads().values())
        progress(not n and not self.is_waiting, "[run_study] ")("The cluster has no worker. The study waits for one.")
        self.is_waiting = not n
        return max(n, self.fewest) if self.n_jobs is None else effective_n_jobs(self.n_jobs)


def _result(runner: Runner) -> StudyResult:
    """Fit the final model, warn of failures and of a missed tolerance, and gather the result."""
    planner = runner.planner
    account = runner.ledger.account()
    start = perf_counter()
    if account.failed.any():
        warn(
            f"{account.failed.sum()} of {len(account.X)} runs failed, with "
            f"{listed(dict.fromkeys(each[:200] for each in runner.ledger.errors), 2)}. Optima and further runs keep "
            "away from them, but statistics count those inputs as if they had a result."
        )
    planner.record(planner.model()._quantity, planner.account(), True, start)
    if runner.tolerance is not None and not (runner.is_settled or planner.is_known_within(runner.tolerance)):
        warn(f"The answer is not yet known within the tolerance of {runner.tolerance:g}. Allow more runs, and go on.")
    X = planner.inputs.decoded(account.X)
    result = StudyResult(X, account.y, account.failed, planner.model(), planner.history(), planner.front())
    if planner.gives_seeds:
        result = replace(result, seed=np.array(runner.ledger.column("seed", 0)))
    if budget := runner.ledger.budget:
        spending = runner.ledger.spending()
        check_order(budget, spending)
        levels = levels_of(budget, spending, account, result.model._quantity)
        cost = np.array(runner.ledger.column("cost", 0.0), float)
        result = replace(result, fidelity=budget.as_array()[account.levels], cost=cost, levels=levels)
    return result
