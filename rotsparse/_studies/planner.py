"""What a study knows, and how it chooses its next runs. Both `Study` and the scheduler of `run_study` ask it."""

from functools import cached_property
from os import PathLike
from time import perf_counter
from typing import Any

import numpy as np

from .._acquisition.batch import choose_batch
from .._acquisition.calibration import check_measurements, for_calibration
from .._acquisition.filling import FEWEST, covers, design_size, farthest, first_runs, untried, without_repeats
from .._acquisition.request import Request
from .._acquisition.suggest import next_runs
from .._estimators.emulator import Emulator
from .._inputs.distribution import JointDistribution, generator
from .._model.quantity import Quantity, output_index
from .._optimize.goal import ACCURACY, CALIBRATION, FRONT, THRESHOLD, Goal
from .._utils.parallel import one_thread
from .._utils.types import Array, Record
from .answers import answer, front_of, uncertainty, volumes_of, without_noise
from .fidelities.allocator import Allocator
from .fidelities.budget import Budget, Spending
from .interrupts import no_interrupt_lost
from .learner import GROWTH, Learner
from .ledger import Account, Ledger
from .log import Log, described
from .programs.solver import LARGEST_SEED
from .results import Result, curves_in, numbers_of, output_names

AHEAD = 0.1  # this share of the runs so far is chosen in one search, since so few change the model little
WAVE = 1 / 3  # the same share for a calibration, whose every wave takes a fit and a posterior


class Planner:
    """Holds a study's ledger, its model and its history, and plans its runs."""

    def __init__(
        self,
        inputs: JointDistribution,
        goal: Goal,
        budget: Budget | None,
        runs: Any,
        log: str | PathLike[str] | None,
        keep_runs: bool,
        random_state: Any,
    ) -> None:
        goal.check_can_guide_runs(budget is not None)
        goal.region(inputs)  # refuses input constraints that nothing satisfies
        self.inputs = inputs
        self.goal = goal
        self._seed = int(generator(random_state).integers(2**31))
        self.learner = Learner(inputs, goal, budget, self._seed)
        self.gives_seeds = False
        self.design_size = design_size(inputs, None)
        self.records: list[Record] = []
        self._measured: Account | None = (
            None  # the runs at the last record, until all volumes are measured against them
        )
        self._model: tuple[int, Emulator] | None = None  # the final fit, after the number of runs that it has seen
        self._ahead = np.zeros((0, len(inputs.marginals)))
        self._chosen_after = 0, 0  # the numbers of fitted and of failed runs when `_ahead` was chosen
        about = {"inputs": described(inputs)} | goal.record(inputs) | (budget.record() if budget else {})
        opened = Log(log, about, keep_runs)
        try:
            self.ledger = Ledger(inputs, goal, opened, runs, budget)
            self.allocator = Allocator(inputs, goal, budget, self.ledger, self._seed) if budget else None
            if self.ledger.has_names:
                self.check_outputs(self.ledger.example)
        except BaseException:
            opened.close()
            raise

    def account(self) -> Account:
        """The runs as the goal sees them, with any input that is an objective among the outputs."""
        account = self.ledger.account()
        return account.with_input_objectives(self.inputs, self.goal) if self.ledger.has_names else account

    def model(self) -> Emulator:
        """The `Emulator` of all the runs so far. It is fitted again only after a new result."""
        account = self.ledger.account()
        if not _can_fit(account):
            more = _lack_of(self.ledger.spending()) if self.allocator else "Tell some more."
            raise ValueError(f"A model needs the results of at least {FEWEST} different runs for each output. {more}")
        if self._model is None or self._model[0] != len(account.X):
            self._model = len(account.X), self.learner.fit(account)
        return self._model[1]

    def front(self) -> Array | None:
        """The indices of the feasible runs that no other dominates, or None if the goal has no such runs."""
        if not self.goal.objectives or self.goal.is_design:
            return None
        account = self.account()
        if _can_fit(account) and self._knows_outputs(account):
            account = without_noise(account, self.model()._quantity, self.goal, self.gives_seeds)
        return front_of(self.inputs, self.goal, account)

    def check_outputs(self, result: Result | None) -> None:
        """Refuse a goal that does not fit the outputs of this result."""
        if result is not None:
            example = self.ledger.example
            names = output_names(example if isinstance(example, dict) else result)
            self.goal.needed(self.inputs.labels, names)
            if None not in numbers_of(result):
                self.goal.check_curves(curves_in(result), names)
            for name, curve in curves_in(result).items():
                self.goal.stand_in(name, curve)
            if self.goal.kind == CALIBRATION and None not in numbers_of(result) and not curves_in(result):
                check_measurements(self.inputs, self.goal.measurements, names)

    def _knows_outputs(self, account: Account) -> bool:
        """Whether the outputs have the names that the goal uses. Earlier runs may lack them."""
        return all(name in account.names for name in self.goal.named if isinstance(name, str))

    def n_first_runs(self) -> int:
        """How many runs of the first design are still to be planned."""
        if self.allocator:
            return self.allocator.n_first_runs()
        ledger = self.ledger
        return max(self.design_size - self._n_covering - len(ledger.planned) + len(ledger.abandoned), 0)

    @cached_property
    def _n_covering(self) -> int:
        """The number of earlier runs that replace the first design. They do so only if they span the distribution."""
        account, n = self.ledger.account(), self.ledger.n_earlier
        X = account.X[:n][account.is_finest[:n]]
        return len(X) if len(X) and (self.goal.rules or covers(self.inputs, X)) else 0

    def seed_of(self, run: int) -> int | None:
        """A run's seed from the log, or else a new one; None if the simulator takes no seed."""
        if not self.gives_seeds:
            return None
        return self.ledger.seeds.get(run) or int(np.random.default_rng([self._seed, run, 1]).integers(1, LARGEST_SEED))

    def plan(self, n: int) -> list[int]:
        """Plan n new runs, and return their numbers. Under a budget there may be fewer."""
        account = self.account()
        start = perf_counter()
        done = len(self.ledger.planned)
        rng = np.random.default_rng([self._seed, done])
        with no_interrupt_lost():
            points, quantity = (self._allocate if self.allocator else self._choose)(n, account, rng)
        X, levels = np.hsplit(points, [len(self.inputs.marginals)])
        seeds = [seed for run in range(done, done + len(X)) if (seed := self.seed_of(run))]
        planned = self.ledger.plan(X, levels.ravel(), seeds)
        if quantity is not None and planned:
            self.record(quantity, account, self.learner.is_fresh, start)
        return planned

    def _allocate(self, n: int, account: Account, rng: np.random.Generator) -> tuple[Array, Quantity | None]:
        """The next runs with their levels, and the model if it was needed to choose them."""
        assert self.allocator
        quantity = None

        def learn() -> Quantity | None:
            nonlocal quantity
            if quantity is None and _can_fit(account) and self._knows_outputs(account) and self._varies(account):
                quantity = self.learner.learn(account)
            return quantity

        return self.allocator.choose(n, account, learn, rng), quantity

    def _varies(self, account: Account) -> bool:
        """Whether the finest runs show anything that could guide others."""
        account, is_about_all = account.finest, self.goal.is_about_all
        j = slice(None) if is_about_all else output_index(account.names, self.goal.output)
        varies = np.any(np.nanmax(account.Y[:, j], axis=0) > np.nanmin(account.Y[:, j], axis=0))
        return bool(account.curves and is_about_all) or bool(varies and (is_about_all or not account.failed.all()))

    def _choose(self, n: int, account: Account, rng: np.random.Generator) -> tuple[Array, Quantity | None]:
        """The next runs, and the model that has chosen them. The first runs need none."""
        done = len(self.ledger.planned)
        inputs = self.inputs
        goal = self.goal
        taken = np.vstack([account.X, account.pending])
        if self.n_first_runs() or not _can_fit(account) or not self._knows_outputs(account):
            X = first_runs(inputs, goal, range(done, done + n), self.design_size, self._seed)
            return without_repeats(inputs, goal, X, taken, rng), None
        if goal.kind == CALIBRATION and self._varies(account):
            X, of_wave = self._wave(account, n, rng)
            return without_repeats(inputs, goal, X, taken, rng), of_wave
        quantity = self.learner.learn(account)
        if self._varies(account):
            X = self._next_runs(quantity, account, n, rng)
        else:
            X = farthest(inputs, goal, n, taken, rng)
        return without_repeats(inputs, goal, X, taken, rng), quantity

    def _wave(self, account: Account, n: int, rng: np.random.Generator) -> tuple[Array, Quantity | None]:
        """The next runs of a calibration's wave; and the model, if a new wave starts."""
        quantity = None
        if len(self._ahead) < n:
            quantity = self.learner.learn(account, afresh=True)
            pending = np.vstack([account.pending, self._ahead])
            request = Request(quantity, self.goal, max(n, int(WAVE * len(account.X))), None, pending, rng)
            with one_thread():
                self._ahead = np.vstack([self._ahead, choose_batch(request, for_calibration(request))])
        X, self._ahead = np.split(self._ahead, [n])
        return X, quantity

    def _next_runs(self, quantity: Quantity, account: Account, n: int, rng: np.random.Generator) -> Array:
        """The next n runs by the goal's acquisition.

        Further runs are chosen ahead, and kept until there is a new fit, a failure or a surprise. An optimum moves with
        every run, so none are chosen ahead for it.
        """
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
        """Add a record to the history. `start` is the time at which the work on it began."""
        with one_thread():
            account = without_noise(account, quantity, self.goal, self.gives_seeds)
            found = answer(quantity, self.goal, account, is_fresh)
        record: Record = {"runs": len(account.X), "failures": int(account.failed.sum()), "refitted": is_fresh}
        if self.allocator:
            record["cost"] = float(self.ledger.spending().spent.sum())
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
    def is_known_within(self, tolerance: float, n_next: int = 0) -> bool:
        """Whether the answer is known within the tolerance. `n_next` runs are about to start.

        The updated model is asked first, since that is cheap. A new fit, which holds the newest runs out, must then
        agree.
        """
        account = self.account()
        # The first design alone proves nothing: the model must also have been tried where it matters.
        n_runs = account.is_finest[self.ledger.n_earlier :].sum() + self._n_covering
        n_first = self.allocator.n_first(self.ledger.spending()) if self.allocator else self.design_size
        is_tried = n_runs >= n_first + FEWEST * (self.goal.kind != ACCURACY)
        if not (is_tried and _can_fit(account) and self._knows_outputs(account)):
            return False
        if self.goal.kind == CALIBRATION:  # judged between its waves, by the fit that the next one starts from
            is_between = len(self._ahead) < n_next or not n_next
            return is_between and uncertainty(self.learner.learn(account, True), self.goal, account) <= tolerance
        # An update learns nothing from coarse runs.
        is_stale = self.allocator is not None and (len(account.X) >= GROWTH * self.learner.n_all or not n_next)
        with one_thread():
            for afresh, allowed in ((is_stale, 2 * tolerance), (True, tolerance)):
                if uncertainty(self.learner.learn(account, afresh), self.goal, account) > allowed:
                    return False
        return True


def _lack_of(spending: Spending) -> str:
    """The advice for a study under a budget that has too few runs for a model."""
    room = f" The next such run needs {spending.most[-1]:.3g} to be left, and {max(spending.left, 0):.3g} is."
    return "They must be of the finest fidelity: raise the budget." + room * bool(spending.most[-1] > spending.left)


def _can_fit(account: Account) -> bool:
    """Whether every output has results from enough distinct runs of the finest level."""
    account = account.finest
    masks = {mask.tobytes(): mask for mask in np.isfinite(account.Y).T}
    return all(len(np.unique(account.X[mask], axis=0)) >= FEWEST for mask in masks.values())
