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
from .._utils.messages import check_integer
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .answers import answer, uncertainty
from .filling import FEWEST, design_size, farthest, first_runs, untried, without_repeats
from .learner import Learner
from .ledger import Account, Ledger
from .log import Log
from .results import Result, argument, as_result, output_names, read_points, rows_of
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
        random_state: Any = None,
    ) -> None:
        self._inputs = inputs_without_runs(inputs)
        self._goal = Goal(goal, threshold, output, constraints, over, reliability, scatter)
        self._seed = int(generator(random_state).integers(2**31))
        self._learner, self._design_size = Learner(self._inputs, self._seed), design_size(self._inputs, None)
        self._model: tuple[int, Emulator] | None = None  # with the number of runs that it has seen
        self._ahead, self._chosen_after = np.zeros((0, len(self._inputs.marginals))), (0, 0)  # fitted and failed runs
        self.history: list[Record] = []
        opened = Log(log, self._about())
        try:
            self._ledger = Ledger(self._inputs, opened, runs)
            self._check_outputs(self._ledger.example)
        except BaseException:
            opened.close()
            raise

    def ask(self, n: int = 1) -> list[Any]:
        """The next `n` runs, each a dict if the inputs have names and otherwise an array.

        Runs that were asked for and not yet told count as under way, so the new ones differ from them.
        """
        check_integer("n", n, 1, MOST_RUNS)
        return list(map(self._argument, self._plan(n)))

    def tell(self, x: Any, y: Any) -> None:
        """Record one run, asked for or not. `y` is a number, a list or a dict; or None or NaN for a failed run."""
        row = rows_of(self._inputs, read_points(self._inputs, [x]))[0]
        result = None if y is None else as_result(y)
        self._ledger.check_alike(result)
        self._ledger.finish(row, result, "no result")
        self._check_outputs(result)

    def close(self) -> None:
        """Let another process open the log. The end of a `with` block, or of this process, does the same."""
        self._ledger.log.close()

    @property
    def model(self) -> Emulator:
        """An `Emulator` of all the runs so far. It is fitted when it is first read after a new result."""
        account = self._ledger.account()
        if not _can_fit(account):
            raise ValueError(f"A model needs the results of at least {FEWEST} different runs. Tell some more.")
        if self._model is None or self._model[0] != len(account.X):
            self._model = len(account.X), self._learner.fit(account)
        return self._model[1]

    @property
    def X(self) -> Array:
        """The inputs of the finished runs, with any earlier ones first."""
        return self._inputs._decoded(self._ledger.account().X)

    @property
    def y(self) -> Array:
        """Their results, of shape (runs,) or (runs, outputs), with NaN for a failed run."""
        return self._ledger.account().y

    @property
    def failed(self) -> Array:
        """A mask of the finished runs that gave no result."""
        return self._ledger.account().failed

    @property
    def pending(self) -> list[Any]:
        """The runs that were asked for and not yet told, also before the log was opened again."""
        return list(map(self._argument, self._ledger.pending))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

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
            names = output_names(self._ledger.example or result)
            if isinstance(result, dict) or len(self._ledger.finished):  # earlier runs may lack the names
                output_index(names, self._goal.output)
                self._goal.limits(names)

    def _argument(self, run: int) -> Any:
        return argument(self._inputs, self._ledger.planned[run])

    def _n_first_runs(self) -> int:
        """How many runs of the first design are still to be planned."""
        return max(self._design_size - self._ledger.n_earlier - len(self._ledger.planned), 0)

    def _plan(self, n: int) -> list[int]:
        account, start, done = self._ledger.account(), perf_counter(), len(self._ledger.planned)
        inputs, goal, rng = self._inputs, self._goal, np.random.default_rng([self._seed, done])
        taken = np.vstack([account.X, account.pending])
        if self._n_first_runs() or not _can_fit(account):
            X = first_runs(inputs, goal, range(done, done + n), self._design_size, self._seed)
            return self._ledger.plan(without_repeats(inputs, goal, X, taken, rng))
        surrogate = self._learner.learn(account)
        j = slice(None) if goal.kind == ACCURACY else output_index(account.names, goal.output)
        if np.ptp(account.Y[~account.failed, j], axis=0).any():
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
        if not _can_fit(account) or len(account.X) < self._design_size + FEWEST * (self._goal.kind != ACCURACY):
            return False
        with one_thread():
            for afresh, allowed in ((False, 2 * tolerance), (True, tolerance)):
                if uncertainty(self._learner.learn(account, afresh), self._goal, account) > allowed:
                    return False
        return True


def _can_fit(account: Account) -> bool:
    return len(np.unique(account.X[~account.failed], axis=0)) >= FEWEST
