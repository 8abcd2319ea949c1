"""What a study knows, and how it chooses its next runs. Both `Study` and the scheduler of `run_study` ask it."""

from functools import cached_property
from os import PathLike
from time import perf_counter
from typing import Any

import numpy as np

from .._analysis.goal import ACCURACY, FRONT, THRESHOLD, Goal
from .._estimators.emulator import Emulator
from .._estimators.quantity import Quantity, output_index
from .._inputs.distribution import Inputs, generator
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .answers import answer, front_of, uncertainty, volumes_of
from .filling import FEWEST, covers, design_size, farthest, first_runs, untried, without_repeats
from .interrupts import no_interrupt_lost
from .learner import Learner
from .ledger import Account, Ledger
from .log import Log, described
from .request import Request
from .results import Result, curves_in, numbers_of, output_names
from .suggest import next_runs

AHEAD = 0.1  # of the runs so far: so few more change a model too little to be worth a search for each


class Planner:
    def __init__(
        self, inputs: Inputs, goal: Goal, runs: Any, log: str | PathLike[str] | None, keep_runs: bool, random_state: Any
    ) -> None:
        goal.check_can_guide_runs()
        goal.region(inputs)  # which refuses rules that nothing satisfies
        self.inputs = inputs
        self.goal = goal
        self._seed = int(generator(random_state).integers(2**31))
        self.learner = Learner(inputs, goal, self._seed)
        self.design_size = design_size(inputs, None)
        self.records: list[Record] = []
        self._measured: Account | None = (
            None  # the runs at the last record, until all volumes are measured against them
        )
        self._model: tuple[int, Emulator] | None = None  # with the number of runs that it has seen
        self._ahead = np.zeros((0, len(inputs.marginals)))
        self._chosen_after = 0, 0  # fitted and failed runs
        opened = Log(log, {"inputs": described(inputs)} | goal.record(inputs), keep_runs)
        try:
            self.ledger = Ledger(inputs, goal, opened, runs)
            if isinstance(self.ledger.example, dict) or self.ledger.last_success is not None:
                self.check_outputs(self.ledger.example)  # earlier runs alone may lack the names
        except BaseException:
            opened.close()
            raise

    def model(self) -> Emulator:
        account = self.ledger.account()
        if not _can_fit(account):
            raise ValueError(
                f"A model needs the results of at least {FEWEST} different runs for each output. Tell some more."
            )
        if self._model is None or self._model[0] != len(account.X):
            self._model = len(account.X), self.learner.fit(account)
        return self._model[1]

    def front(self) -> Array | None:
        is_asked = self.goal.objectives and not self.goal.is_design
        return front_of(self.inputs, self.goal, self.ledger.account()) if is_asked else None

    def check_outputs(self, result: Result | None) -> None:
        if result is not None:
            example = self.ledger.example
            names = output_names(example if isinstance(example, dict) else result)
            for output in self.goal.named:
                output_index(names, output)
            if None not in numbers_of(result):
                self.goal.check_curves(curves_in(result), names)
            for name, curve in curves_in(result).items():
                self.goal.stand_in(name, curve)

    def _knows_outputs(self, account: Account) -> bool:
        """Earlier runs may lack the names that the goal uses, until the simulator's first result gives them."""
        return all(name in account.names for name in self.goal.named if isinstance(name, str))

    def n_first_runs(self) -> int:
        """How many runs of the first design are still to be planned."""
        ledger = self.ledger
        return max(self.design_size - self._n_covering - len(ledger.planned) + len(ledger.abandoned), 0)

    @cached_property
    def _n_covering(self) -> int:
        """Earlier runs take the place of the first design only if they span the inputs' distribution."""
        n = self.ledger.n_earlier
        return n if n and (self.goal.rules or covers(self.inputs, self.ledger.account().X[:n])) else 0

    def plan(self, n: int) -> list[int]:
        account = self.ledger.account()
        start = perf_counter()
        with no_interrupt_lost():
            X, quantity = self._choose(n, account)
        planned = self.ledger.plan(X)
        if quantity is not None:
            self.record(quantity, account, self.learner.is_fresh, start)
        return planned

    def _choose(self, n: int, account: Account) -> tuple[Array, Quantity | None]:
        """The next runs, and the model that has chosen them. The first runs need none."""
        done = len(self.ledger.planned)
        inputs = self.inputs
        goal = self.goal
        rng = np.random.default_rng([self._seed, done])
        taken = np.vstack([account.X, account.pending])
        if self.n_first_runs() or not _can_fit(account) or not self._knows_outputs(account):
            X = first_runs(inputs, goal, range(done, done + n), self.design_size, self._seed)
            return without_repeats(inputs, goal, X, taken, rng), None
        quantity = self.learner.learn(account)
        j = slice(None) if goal.kind == ACCURACY else output_index(account.names, goal.output)
        varies = np.any(np.nanmax(account.Y[:, j], axis=0) > np.nanmin(account.Y[:, j], axis=0))
        if varies and (goal.kind == ACCURACY or not account.failed.all()):
            X = self._next_runs(quantity, account, n, rng)
        else:
            X = farthest(inputs, goal, n, taken, rng)
        return without_repeats(inputs, goal, X, taken, rng), quantity

    def _next_runs(self, quantity: Quantity, account: Account, n: int, rng: np.random.Generator) -> Array:
        """Some are chosen ahead, and kept until there is news. An optimum moves with every run, and so allows none."""
        news = self.learner.n_fitted, int(account.failed.sum())
        if news != self._chosen_after or self.learner.is_surprised or len(self._ahead) < n:
            size = max(n, int(AHEAD * len(account.X)) if self.goal.kind in (ACCURACY, THRESHOLD) else 0)
            pool = untried(self.inputs, self.goal, np.vstack([account.X, account.pending]), rng)
            pool = pool if pool is not None and len(pool) >= size else None
            pending = np.vstack([account.pending, self.learner.unseen])
            self._ahead = next_runs(Request(quantity, self.goal, size, pool, pending, rng, account.worked))
            self._chosen_after = news
        X, self._ahead = np.split(self._ahead, [n])
        return X

    @no_interrupt_lost()
    def record(self, quantity: Quantity, account: Account, is_fresh: bool, start: float) -> None:
        with one_thread():
            found = answer(quantity, self.goal, account, is_fresh)
        record = {"runs": len(account.X), "failures": int(account.failed.sum()), "refitted": is_fresh}
        self.records.append(record | found | {"seconds": perf_counter() - start})
        if self.goal.kind == FRONT:
            self._measured = account
            self.records[-1]["hypervolume"] = volumes_of(self.inputs, self.goal, account, [len(account.X)])[0]

    def history(self) -> list[Record]:
        """The records, with every hypervolume up to the reference point of the last."""
        if self._measured:
            sizes = [each["runs"] for each in self.records]
            for each, volume in zip(self.records, volumes_of(self.inputs, self.goal, self._measured, sizes)):
                each["hypervolume"] = volume
            self._measured = None
        return self.records

    @no_interrupt_lost()
    def is_known_within(self, tolerance: float) -> bool:
        """First by the updated model, and then by one that is chosen afresh, which has held the newest runs out."""
        account = self.ledger.account()
        # The first design alone proves nothing: the model must also have been tried where it matters.
        n_runs = len(account.X) - self.ledger.n_earlier + self._n_covering
        is_tried = n_runs >= self.design_size + FEWEST * (self.goal.kind != ACCURACY)
        if not (is_tried and _can_fit(account) and self._knows_outputs(account)):
            return False
        with one_thread():
            for afresh, allowed in ((False, 2 * tolerance), (True, tolerance)):
                if uncertainty(self.learner.learn(account, afresh), self.goal, account) > allowed:
                    return False
        return True


def _can_fit(account: Account) -> bool:
    masks = {mask.tobytes(): mask for mask in np.isfinite(account.Y).T}
    return all(len(np.unique(account.X[mask], axis=0)) >= FEWEST for mask in masks.values())
