"""A study that is asked for runs, and told their results."""

from collections.abc import Iterable, Mapping
from os import PathLike
from time import perf_counter
from typing import Any, Self

import numpy as np

from .._analysis.goal import ACCURACY, THRESHOLD, Goal
from .._data.bounds import read_pair
from .._estimators.emulator import Emulator
from .._estimators.surrogate import Surrogate, output_index
from .._inputs.distribution import generator
from .._inputs.resolve import inputs_without_runs
from .._utils.messages import check_integer, counted
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .answers import answer, uncertainty
from .filling import FEWEST, design_size, farthest, first_runs, untried, without_repeats
from .learner import Learner
from .ledger import Account, Ledger
from .log import Log
from .results import Result, argument, output_names, read_points, read_results, rows_of
from .suggest import MOST_RUNS, next_runs

AHEAD = 0.1  # of the runs so far: so few more change a model too little to be worth a search for each


class Study:
    """Choose runs one after another, for a simulator that you run yourself.

    It starts with a Latin hypercube, and then asks for the runs that serve the goal best.

    Parameters
    ----------
    inputs : list or dict of distributions, multivariate normal, or Inputs
        The inputs' distribution.
    goal : {"accuracy", "threshold", "minimum", "maximum"}, default="accuracy"
        What the runs are for.
    threshold : float, optional
        For `goal="threshold"`: the value whose probability of being passed is wanted.
    output : int or str, default=0
        The one that the goal is about.
    constraints : dict, optional
        `{output: (low, high)}`; either end may be None.
    over : list of int or str, optional
        For design under uncertainty: the inputs to choose, as in `optimum`.
    reliability : float, optional
        The probability with which each constraint must hold.
    scatter : dict, optional
        For chosen inputs, the distribution of what manufacture adds to the chosen value.
    runs : tuple, optional
        Earlier runs, as `(X, y)`. They may lie outside the inputs' range. The log does not hold them.
    log : path, optional
        Each run is written to it when it is asked for and when it is told. Opened on the same log, a study goes on
        from there. Another process that opens it meanwhile is refused.
    keep_runs : bool, default=False
        Go on from a log of other distributions or another goal. The inputs' names must be the same.
    random_state : int, RandomState or Generator, optional
        Seeds the choice of runs. None is a fixed seed.

    Attributes
    ----------
    history : list of dict
        As in `StudyResult`.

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
        goal: str = "accuracy",
        threshold: float | None = None,
        output: int | str = 0,
        constraints: Mapping[int | str, Any] | None = None,
        over: Iterable[int | str] | None = None,
        reliability: float | None = None,
        scatter: Mapping[int | str, Any] | None = None,
        runs: Any = None,
        log: str | PathLike[str] | None = None,
        keep_runs: bool = False,
        random_state: Any = None,
    ) -> None:
        self._inputs = inputs_without_runs(inputs)
        self._goal = Goal(goal, threshold, output, constraints, over, reliability, scatter)
        self._seed = int(generator(random_state).integers(2**31))
        self._learner, self._design_size = Learner(self._inputs, self._seed), design_size(self._inputs, None)
        self._model: tuple[int, Emulator] | None = None  # with the number of runs that it has seen
        self._ahead, self._chosen_after = np.zeros((0, len(self._inputs.marginals))), (0, 0)  # fitted and failed runs
        self.history: list[Record] = []
        opened = Log(log, self._about(), keep_runs)
        try:
            self._ledger = Ledger(self._inputs, self._goal, opened, runs)
            if isinstance(self._ledger.example, dict) or self._ledger.last_success is not None:
                self._check_outputs(self._ledger.example)  # earlier runs alone may lack the names
        except BaseException:
            opened.close()
            raise

    def ask(self, n: int = 1) -> list[Any]:
        """The next `n` runs, each a dict if the inputs have names and otherwise an array.

        Runs that were asked for and not yet told count as under way, so the new ones differ from them.
        """
        check_integer("n", n, 1, MOST_RUNS)
        return [self._argument(self._ledger.planned[run]) for run in self._plan(n)]

    def tell(self, x: Any, y: Any) -> None:
        """Record a run, asked for or not; or a list of runs, with a list of their results.

        A result is a number, a list or a dict, with NaN for an output that is missing; or None for a failed run.
        """
        is_batch = np.ndim(x) == 2 or (isinstance(x, list | tuple) and all(hasattr(each, "keys") for each in x))
        rows = rows_of(self._inputs, read_points(self._inputs, x if is_batch else [x]))
        results = read_results(y if is_batch and np.iterable(y) else [y])
        if len(rows) != len(results):
            raise ValueError(f"tell got {counted(len(rows), 'run')}, but {counted(len(results), 'result')}.")
        given = [result for result in results if result is not None]
        for each in given:
            self._ledger.check_alike(each, given[0])
            self._check_outputs(each)
        for row, result in zip(rows, results):
            self._ledger.finish(row, result, "no result" if result is None else None)

    def close(self) -> None:
        """Let another process open the log. The end of a `with` block, or of this process, does the same."""
        self._ledger.log.close()

    @property
    def model(self) -> Emulator:
        """An `Emulator` of all the runs so far. It is fitted when it is first read after a new result."""
        account = self._ledger.account()
        if not _can_fit(account):
            raise ValueError(
                f"A model needs the results of at least {FEWEST} different runs for each output. Tell some more."
            )
        if self._model is None or self._model[0] != len(account.X):
            self._model = len(account.X), self._learner.fit(account)
        return self._model[1]

    @property
    def X(self) -> Array:
        """The inputs of the finished runs, with any earlier ones first."""
        return self._inputs._decoded(self._ledger.account().X)

    @property
    def y(self) -> Array:
        """Their results, of shape (runs,) or (runs, outputs), with NaN where one is missing."""
        return self._ledger.account().y

    @property
    def failed(self) -> Array:
        """A mask of the finished runs that lack an output which the goal needs."""
        return self._ledger.account().failed

    @property
    def pending(self) -> list[Any]:
        """The runs that were asked for and not yet told, also before the log was opened again."""
        return [self._argument(self._ledger.planned[run]) for run in self._ledger.pending]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> Any:
        raise TypeError("A Study cannot be pickled. Give it log=, and open it on the same log to go on.")

    def __repr__(self) -> str:
        failed = self.failed
        return (
            f"Study(goal={self._goal.kind!r}: {len(failed)} told, {failed.sum()} failed, {len(self.pending)} under way)"
        )

    def _about(self) -> Record:
        """What a log must have been written for."""
        goal, inputs = self._goal, self._inputs
        limits = {str(name): read_pair(pair, "constraints") for name, pair in (goal.constraints or {}).items()}
        about = {"inputs": inputs._state(), "goal": goal.kind, "threshold": goal.threshold, "output": goal.output}
        if goal.is_design:
            scatter = {str(i): marginal._state() for i, marginal in goal.scatters(inputs).items()}
            about |= {"over": goal.chosen(inputs), "reliability": goal.reliability, "scatter": scatter}
        return about | {"constraints": limits}

    def _check_outputs(self, result: Result | None) -> None:
        if result is not None:
            example = self._ledger.example
            names = output_names(example if isinstance(example, dict) else result)
            output_index(names, self._goal.output)
            self._goal.limits(names)

    def _knows_outputs(self, account: Account) -> bool:
        """Earlier runs may lack the names that the goal uses, until the simulator's first result gives them."""
        asked = [self._goal.output, *(self._goal.constraints or ())]
        return all(name in account.names for name in asked if isinstance(name, str))

    def _argument(self, row: list[Any]) -> Any:
        return argument(self._inputs, row)

    def _n_first_runs(self) -> int:
        """How many runs of the first design are still to be planned."""
        ledger = self._ledger
        return max(self._design_size - ledger.n_earlier - len(ledger.planned) + len(ledger.abandoned), 0)

    def _plan(self, n: int) -> list[int]:
        account, start, done = self._ledger.account(), perf_counter(), len(self._ledger.planned)
        inputs, goal, rng = self._inputs, self._goal, np.random.default_rng([self._seed, done])
        taken = np.vstack([account.X, account.pending])
        if self._n_first_runs() or not _can_fit(account) or not self._knows_outputs(account):
            X = first_runs(inputs, goal, range(done, done + n), self._design_size, self._seed)
            return self._ledger.plan(without_repeats(inputs, goal, X, taken, rng))
        surrogate = self._learner.learn(account)
        j = slice(None) if goal.kind == ACCURACY else output_index(account.names, goal.output)
        if np.any(np.nanmax(account.Y[:, j], axis=0) > np.nanmin(account.Y[:, j], axis=0)):
            X = self._next_runs(surrogate, account, n, rng)
        else:
            X = farthest(inputs, goal, n, taken, rng)
        planned = self._ledger.plan(without_repeats(inputs, goal, X, taken, rng))
        self._record(surrogate, account, self._learner.is_fresh, start)
        return planned

    def _next_runs(self, surrogate: Surrogate, account: Account, n: int, rng: np.random.Generator) -> Array:
        """Some are chosen ahead, and kept until there is news. An optimum moves with every run, and so allows none."""
        news = self._learner.n_fitted, int(account.failed.sum())
        if news != self._chosen_after or self._learner.is_surprised or len(self._ahead) < n:
            size = max(n, int(AHEAD * len(account.X)) if self._goal.kind in (ACCURACY, THRESHOLD) else 0)
            pool = untried(self._inputs, self._goal, np.vstack([account.X, account.pending]), rng)
            pool = pool if pool is not None and len(pool) >= size else None
            self._ahead, self._chosen_after = next_runs(surrogate, self._goal, size, pool, rng, account.pending), news
        X, self._ahead = np.split(self._ahead, [n])
        return X

    def _record(self, surrogate: Surrogate, account: Account, is_fresh: bool, start: float) -> None:
        with one_thread():
            found = answer(surrogate, self._goal, account, is_fresh)
        record = {"runs": len(account.X), "failures": int(account.failed.sum()), "refitted": is_fresh}
        self.history.append(record | found | {"seconds": perf_counter() - start})

    def _is_known_within(self, tolerance: float) -> bool:
        """First by the updated model, and then by one that is chosen afresh, which has held the newest runs out."""
        account = self._ledger.account()
        # The first design alone proves nothing: the model must also have been tried where it matters.
        is_tried = len(account.X) >= self._design_size + FEWEST * (self._goal.kind != ACCURACY)
        if not (is_tried and _can_fit(account) and self._knows_outputs(account)):
            return False
        with one_thread():
            for afresh, allowed in ((False, 2 * tolerance), (True, tolerance)):
                if uncertainty(self._learner.learn(account, afresh), self._goal, account) > allowed:
                    return False
        return True


def _can_fit(account: Account) -> bool:
    masks = {mask.tobytes(): mask for mask in np.isfinite(account.Y).T}
    return all(len(np.unique(account.X[mask], axis=0)) >= FEWEST for mask in masks.values())
