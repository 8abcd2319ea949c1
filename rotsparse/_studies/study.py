"""A study that is asked for runs, and told their results."""

from collections.abc import Iterable, Mapping
from os import PathLike
from time import perf_counter
from typing import Any, Self

import numpy as np

from .._acquisition.suggest import MOST_RUNS
from .._estimators.emulator import Emulator
from .._inputs.resolve import inputs_without_runs
from .._optimize.goal import Goal
from .._utils.messages import check_integer, check_number, counted
from .._utils.types import Array, Record
from .fidelities.budget import Budget, for_each
from .planner import Planner
from .results import argument, read_points, read_results, rows_of


class Study:
    """Choose runs one after another, for a simulator that you run yourself.

    It starts with a Latin hypercube, and then asks for the runs that serve the goal best.

    Parameters
    ----------
    inputs : list or dict of distributions, multivariate normal, or Inputs
        The inputs' distribution.
    goal : {"accuracy", "threshold", "minimum", "maximum", "calibration"} or dict, default="accuracy"
        What the runs are for. A dict such as `{"mass": "minimum", "stiffness": "maximum"}` asks for their Pareto front.
    threshold : float, optional
        For `goal="threshold"`: the value whose probability of being passed is wanted.
    output : int or str, default=0
        The output that the goal is about. For a minimum or a maximum it may be the name of an input.
    constraints : dict, optional
        `{output: (low, high)}`; either end may be None. For a curve an end may also be a `Curve`.
    over : list of int or str, optional
        For design under uncertainty: the inputs to choose, as in `optimum`.
    reliability : float, optional
        The probability with which each constraint must hold.
    scatter : dict, optional
        For chosen inputs, the distribution of what manufacture adds to the chosen value.
    input_constraints : list of str, optional
        Linear rules that every run keeps to, such as "a + b + c == 1" or "inner <= outer".
    observed, noise, conditions, discrepancy, offset : optional
        For `goal="calibration"`: as in `calibrate`, to which you then pass them with the study's model.
    costs : dict or list, optional
        The cost of a run at each fidelity, such as `{6: 1, 24: 64}`; the dearest is the finest. Or only the fidelities,
        from the coarsest to the finest, whose costs are then measured in seconds. The study chooses each run's
        fidelity, and its model is that of the finest. The goal must be accuracy, a threshold or one optimum.
    budget : float, optional
        With `costs`: the most that the runs may cost, counting those in the log and those under way.
    runs : tuple, optional
        Earlier runs, as `(X, y)`; or with `costs` as `(X, y, fidelity)`, unless they are all of the finest. They may
        lie outside the inputs' range. The log does not hold them.
    log : path, optional
        Each run is written to it when it is asked for and when it is told. Opened on the same log, a study goes on
        from there. Another process that opens it meanwhile is refused.
    keep_runs : bool, default=False
        Go on from a log of other distributions or another goal. The inputs' names must be the same.
    random_state : int, RandomState or Generator, optional
        Seeds the choice of runs. None is a fixed seed.

    See Also
    --------
    run_study : Runs the simulator too, and shares this log.

    Examples
    --------
    >>> from scipy import stats
    >>> study = Study({"a": stats.uniform(-1, 2)}, goal="minimum")
    >>> for _ in range(12):
    ...     (x,) = study.ask()
    ...     study.tell(x, (x["a"] - 0.5) ** 2)
    >>> optimum(study.model).x.round(3)
    array([0.5])
    """

    def __init__(
        self,
        inputs: Any,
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
        log: str | PathLike[str] | None = None,
        keep_runs: bool = False,
        random_state: Any = None,
    ) -> None:
        distribution = inputs_without_runs(inputs)
        measured = {"observed": observed, "noise": noise, "conditions": conditions}
        measured |= {"discrepancy": discrepancy, "offset": offset}
        aim = Goal(goal, threshold, output, constraints, over, reliability, scatter, input_constraints, **measured)
        self._budget = Budget.read(costs, budget)
        self.planner = Planner(distribution, aim, self._budget, runs, log, keep_runs, random_state)
        self._asked_at: dict[int, float] = {}
        self._inputs = distribution
        self._ledger = self.planner.ledger

    @property
    def history(self) -> list[Record]:
        """A record for each time that runs were chosen, as in `StudyResult`."""
        return self.planner.history()

    def ask(self, n: int = 1) -> list[Any]:
        """Choose the next runs. Those that were asked for and not yet told count as under way.

        Parameters
        ----------
        n : int, default=1
            The number of runs.

        Returns
        -------
        list
            Each run is a dict if the inputs have names, and otherwise an array of shape (d,). With `costs`, each is a
            pair `(x, fidelity)`, and there are fewer than `n` if the budget has no room or results must come first.
            Such a study is over when this list is empty and no run is pending.
        """
        check_integer("n", n, 1, MOST_RUNS)
        runs = self.planner.plan(n)
        self._asked_at |= dict.fromkeys(runs, perf_counter())
        return list(map(self._as_asked, runs))

    def tell(self, x: Any, y: Any, fidelity: Any = None, cost: Any = None) -> None:
        """Record a run, asked for or not; or a list of runs, with a list of their results.

        Parameters
        ----------
        x : dict, or array-like of shape (d,); or a list of them
            The inputs.
        y : number, Curve, list, dict or None; or a list of them
            The result, with NaN for a missing output. None is a failed run.
        fidelity : number or str, or a list of them
            Needed if the study has `costs`.
        cost : float, or a list of them, optional
            What the run cost. None is the cost that was declared, or else the seconds since the run was asked for.
        """
        if self._budget and fidelity is None:
            raise ValueError("This study has costs, so ask gives (x, fidelity), and tell needs (x, y, fidelity).")
        if not self._budget and not (fidelity is None and cost is None):
            raise ValueError("A run has a fidelity and a cost only in a study with costs and a budget.")
        is_batch = np.ndim(x) == 2 or (isinstance(x, list | tuple) and all(hasattr(each, "keys") for each in x))
        rows = rows_of(self._inputs, read_points(self._inputs, x if is_batch else [x]))
        results = read_results(y if is_batch and np.iterable(y) else [y])
        if len(rows) != len(results):
            raise ValueError(f"tell got {counted(len(rows), 'run')}, but {counted(len(results), 'result')}.")
        given = [result for result in results if result is not None]
        for each in given:
            self._ledger.check_alike(each, given[0])
            self.planner.check_outputs(each)
        for row, result, expense in zip(rows, results, self._expenses(rows, fidelity, cost)):
            self._ledger.finish(row, result, "no result" if result is None else None, **expense)

    def _as_asked(self, run: int) -> Any:
        x = argument(self._inputs, self._ledger.planned[run])
        return (x, self._budget.fidelities[self._ledger.level(run)]) if self._budget else x

    def _expenses(self, rows: list[list[Any]], fidelity: Any, cost: Any) -> list[Record]:
        """The fidelity and the cost of each told run, for the log."""
        budget = self._budget
        if budget is None:
            return [{} for _ in rows]
        expenses = []
        for row, own, paid in zip(rows, budget.each(fidelity, len(rows)), for_each(cost, len(rows), "cost")):
            if paid is None:
                asked_at = self._asked_at.get(self._ledger.number_of(row, own), np.nan)
                paid = budget.cost(budget.fidelities.index(own), perf_counter() - asked_at)
                if np.isnan(paid):
                    raise ValueError("This study has not timed that run, so tell needs its cost in seconds.")
            check_number("cost", paid, 0)
            expenses.append({"fidelity": own, "cost": float(paid)})
        return expenses

    def close(self) -> None:
        """Let another process open the log. The end of a `with` block, or of this process, does the same."""
        self._ledger.log.close()

    @property
    def model(self) -> Emulator:
        """An `Emulator` of all the runs so far. It is fitted when it is first read after a new result."""
        return self.planner.model()

    @property
    def X(self) -> Array:
        """The inputs of the finished runs, with any earlier ones first."""
        return self._inputs.decoded(self._ledger.account().X)

    @property
    def y(self) -> Any:
        """The finished runs' results, of shape (runs,) or (runs, outputs), with NaN where one is missing.

        If there are curves, it is a dict by the outputs' names.
        """
        return self._ledger.account().y

    @property
    def failed(self) -> Array:
        """A mask of the finished runs that lack an output which the goal needs."""
        return self._ledger.account().failed

    @property
    def fidelity(self) -> Array | None:
        """The fidelity of each finished run, of shape (runs,); None without `costs`."""
        return self._budget.as_array()[self._ledger.account().levels] if self._budget else None

    @property
    def cost(self) -> Array | None:
        """The cost of each finished run, of shape (runs,); None without `costs`. An earlier run costs 0."""
        return np.array(self._ledger.column("cost", 0.0), float) if self._budget else None

    @property
    def front(self) -> Array | None:
        """For an optimum or several objectives: the indices of the feasible runs that no other dominates.

        It needs the `model`, whose mean takes the place of a noisy result.
        """
        return self.planner.front()

    @property
    def pending(self) -> list[Any]:
        """The runs that were asked for and not yet told, also before the log was opened again."""
        return list(map(self._as_asked, self._ledger.pending))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("A Study cannot be pickled. Give it log=, and open it on the same log to go on.")

    def __repr__(self) -> str:
        failed = self.failed
        kind = self.planner.goal.kind
        return f"Study(goal={kind!r}: {len(failed)} told, {failed.sum()} failed, {len(self.pending)} under way)"
