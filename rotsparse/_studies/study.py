"""A study that is asked for runs, and told their results."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from os import PathLike
from time import perf_counter
from typing import Any, Self

import numpy as np

from .._analysis.goal import ACCURACY, FRONT, THRESHOLD, Goal
from .._estimators.emulator import Emulator
from .._estimators.quantity import Quantity, output_index
from .._inputs.distribution import generator
from .._inputs.resolve import inputs_without_runs
from .._utils.messages import check_integer, counted
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .answers import answer, front_of, hypervolumes, uncertainty
from .filling import FEWEST, covers, design_size, farthest, first_runs, untried, without_repeats
from .interrupts import no_interrupt_lost
from .learner import Learner
from .ledger import Account, Ledger
from .log import Log, described
from .request import Request
from .results import Result, argument, curves_in, numbers_of, output_names, read_points, read_results, rows_of
from .suggest import MOST_RUNS, next_runs

AHEAD = 0.1  # of the runs so far: so few more change a model too little to be worth a search for each


class Study:
    """Choose runs one after another, for a simulator that you run yourself.

    It starts with a Latin hypercube, and then asks for the runs that serve the goal best.

    Parameters
    ----------
    inputs : list or dict of distributions, multivariate normal, or Inputs
        The inputs' distribution.
    goal : {"accuracy", "threshold", "minimum", "maximum"} or dict, default="accuracy"
        What the runs are for. A dict such as `{"mass": "minimum", "stiffness": "maximum"}` asks for their Pareto front.
    threshold : float, optional
        For `goal="threshold"`: the value whose probability of being passed is wanted.
    output : int or str, default=0
        The one that the goal is about.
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
        goal: str | Mapping[int | str, str] = "accuracy",
        threshold: float | None = None,
        output: int | str = 0,
        constraints: Mapping[int | str, Any] | None = None,
        over: Iterable[int | str] | None = None,
        reliability: float | None = None,
        scatter: Mapping[int | str, Any] | None = None,
        input_constraints: Iterable[str] | None = None,
        runs: Any = None,
        log: str | PathLike[str] | None = None,
        keep_runs: bool = False,
        random_state: Any = None,
    ) -> None:
        self._inputs = inputs_without_runs(inputs)
        self._goal = Goal(goal, threshold, output, constraints, over, reliability, scatter, input_constraints)
        self._goal.check_can_guide_runs()
        self._goal.region(self._inputs)  # which refuses rules that nothing satisfies
        self._seed = int(generator(random_state).integers(2**31))
        self._learner = Learner(self._inputs, self._goal, self._seed)
        self._design_size = design_size(self._inputs, None)
        self._model: tuple[int, Emulator] | None = None  # with the number of runs that it has seen
        self._ahead, self._chosen_after = np.zeros((0, len(self._inputs.marginals))), (0, 0)  # fitted and failed runs
        self.history: list[Record] = []
        opened = Log(log, {"inputs": described(self._inputs)} | self._goal.record(self._inputs), keep_runs)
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

        A result is a number, a `Curve`, a list or a dict, with NaN for a missing output; or None for a failed run.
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
    def y(self) -> Any:
        """Their results, of shape (runs,) or (runs, outputs), with NaN where one is missing; or with curves, a dict."""
        return self._ledger.account().y

    @property
    def failed(self) -> Array:
        """A mask of the finished runs that lack an output which the goal needs."""
        return self._ledger.account().failed

    @property
    def front(self) -> Array | None:
        """For an optimum or several objectives: the indices of the feasible runs that no other dominates."""
        is_asked = self._goal.objectives and not self._goal.is_design
        return front_of(self._inputs, self._goal, self._ledger.account()) if is_asked else None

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

    def _check_outputs(self, result: Result | None) -> None:
        if result is not None:
            example = self._ledger.example
            names = output_names(example if isinstance(example, dict) else result)
            for output in self._goal.named:
                output_index(names, output)
            if None not in numbers_of(result):
                self._goal.check_curves(curves_in(result), names)
            for name, curve in curves_in(result).items():
                self._goal.stand_in(name, curve)

    def _knows_outputs(self, account: Account) -> bool:
        """Earlier runs may lack the names that the goal uses, until the simulator's first result gives them."""
        return all(name in account.names for name in self._goal.named if isinstance(name, str))

    def _argument(self, row: list[Any]) -> Any:
        return argument(self._inputs, row)

    def _n_first_runs(self) -> int:
        """How many runs of the first design are still to be planned."""
        ledger = self._ledger
        return max(self._design_size - self._n_covering - len(ledger.planned) + len(ledger.abandoned), 0)

    @cached_property
    def _n_covering(self) -> int:
        """Earlier runs take the place of the first design only if they span the inputs' distribution."""
        n = self._ledger.n_earlier
        return n if n and (self._goal.rules or covers(self._inputs, self._ledger.account().X[:n])) else 0

    def _plan(self, n: int) -> list[int]:
        account = self._ledger.account()
        start = perf_counter()
        with no_interrupt_lost():
            X, quantity = self._choose(n, account)
        planned = self._ledger.plan(X)
        if quantity is not None:
            self._record(quantity, account, self._learner.is_fresh, start)
        return planned

    def _choose(self, n: int, account: Account) -> tuple[Array, Quantity | None]:
        """The next runs, and the model that has chosen them. The first runs need none."""
        done = len(self._ledger.planned)
        inputs = self._inputs
        goal = self._goal
        rng = np.random.default_rng([self._seed, done])
        taken = np.vstack([account.X, account.pending])
        if self._n_first_runs() or not _can_fit(account) or not self._knows_outputs(account):
            X = first_runs(inputs, goal, range(done, done + n), self._design_size, self._seed)
            return without_repeats(inputs, goal, X, taken, rng), None
        quantity = self._learner.learn(account)
        j = slice(None) if goal.kind == ACCURACY else output_index(account.names, goal.output)
        varies = np.any(np.nanmax(account.Y[:, j], axis=0) > np.nanmin(account.Y[:, j], axis=0))
        if varies and (goal.kind == ACCURACY or not account.failed.all()):
            X = self._next_runs(quantity, account, n, rng)
        else:
            X = farthest(inputs, goal, n, taken, rng)
        return without_repeats(inputs, goal, X, taken, rng), quantity

    def _next_runs(self, quantity: Quantity, account: Account, n: int, rng: np.random.Generator) -> Array:
        """Some are chosen ahead, and kept until there is news. An optimum moves with every run, and so allows none."""
        news = self._learner.n_fitted, int(account.failed.sum())
        if news != self._chosen_after or self._learner.is_surprised or len(self._ahead) < n:
            size = max(n, int(AHEAD * len(account.X)) if self._goal.kind in (ACCURACY, THRESHOLD) else 0)
            pool = untried(self._inputs, self._goal, np.vstack([account.X, account.pending]), rng)
            pool = pool if pool is not None and len(pool) >= size else None
            pending = np.vstack([account.pending, self._learner.unseen])
            self._ahead = next_runs(Request(quantity, self._goal, size, pool, pending, rng, account.worked))
            self._chosen_after = news
        X, self._ahead = np.split(self._ahead, [n])
        return X

    @no_interrupt_lost()
    def _record(self, quantity: Quantity, account: Account, is_fresh: bool, start: float) -> None:
        with one_thread():
            found = answer(quantity, self._goal, account, is_fresh)
        record = {"runs": len(account.X), "failures": int(account.failed.sum()), "refitted": is_fresh}
        self.history.append(record | found | {"seconds": perf_counter() - start})
        if self._goal.kind == FRONT:
            sizes = [each["runs"] for each in self.history]
            for each, volume in zip(self.history, hypervolumes(self._inputs, self._goal, account, sizes)):
                each["hypervolume"] = volume

    @no_interrupt_lost()
    def _is_known_within(self, tolerance: float) -> bool:
        """First by the updated model, and then by one that is chosen afresh, which has held the newest runs out."""
        account = self._ledger.account()
        # The first design alone proves nothing: the model must also have been tried where it matters.
        n_runs = len(account.X) - self._ledger.n_earlier + self._n_covering
        is_tried = n_runs >= self._design_size + FEWEST * (self._goal.kind != ACCURACY)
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
