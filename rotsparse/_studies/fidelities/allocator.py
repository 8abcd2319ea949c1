"""How a study with several fidelities spends its budget.

1. It starts with a few runs of the finest level. Each has a twin at every other level, which shows if that one helps.
2. Each later run is the one that gains most for its cost, with its twins at the coarser levels that help.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from ..._acquisition.batch import runs_in_turn
from ..._acquisition.filling import FEWEST, design_size, farthest, first_runs, without_repeats
from ..._fitting.assembly import FEWEST_FINE
from ..._inputs.distribution import JointDistribution
from ..._model.quantity import Quantity
from ..._optimize.goal import Goal
from ..._utils.parallel import one_thread
from ..._utils.types import Array
from ..ledger import Account, Ledger
from .budget import Budget, Spending
from .per_cost import CoKrigingRequest, per_cost

FIRST = 0.25  # the share of the budget for the first runs and their twins, unless that buys too few for a fit
TRIAL = 0.03  # the share of the budget for twins at a level that does not seem to help, since it may yet prove to
MOST_COARSE = 1000  # the most runs at one coarse level, since a fit to more takes minutes
GROWTH = 0.2  # runs are chosen ahead until some level has grown by this share, and then the model is renewed
GROWTH_FOR_AN_OPTIMUM = 0.05  # the share is smaller for an optimum, which moves with every run


class Allocator:
    """Chooses runs and their levels. A point's last column is its level.

    A twin is a run with the same inputs at another level.
    """

    def __init__(self, inputs: JointDistribution, goal: Goal, budget: Budget, ledger: Ledger, seed: int) -> None:
        self._inputs = inputs
        self._goal = goal
        self._ledger = ledger
        self._seed = seed
        self._finest = budget.finest
        self._is_measured = budget.costs is None
        self._helping: list[int] = []  # the coarser levels on which the last model rested
        self._ahead: list[Array] = []
        self._idle_at: tuple[int, int] | None = None  # the planned and finished runs, if it had none to add to them
        self.least_price = 0.0  # where the number of runs is limited too, each takes its share of the budget
        earlier = ledger.account().of_runs(np.arange(len(ledger.account().X)) < ledger.n_earlier)
        self._earlier = np.column_stack([earlier.X, earlier.levels])[~earlier.failed]
        needed = FEWEST - np.count_nonzero(self._earlier[:, -1] == budget.finest)
        if budget.costs and needed * budget.costs[-1] > budget.total:
            raise ValueError(
                f"A model needs {FEWEST} runs of the finest fidelity, so the budget must be at least "
                f"{needed * budget.costs[-1]:g}; got {budget.total:g}."
            )

    def n_first_runs(self) -> int:
        """How many runs of the first design are still to be planned, twins included."""
        spending = self._ledger.spending()
        missing = max(self.n_first(spending) - int(self._counts(self._ledger.points())[-1]), 0)
        return missing * (1 + int(self._is_worth_a_trial(spending).sum()))

    def choose(self, n: int, account: Account, learn: Callable[[], Quantity | None], rng: np.random.Generator) -> Array:
        """Up to n runs: fewer if the budget has no room, or if it is better to wait for results.

        `learn` gives the study's model, or None while that cannot guide runs.
        """
        spending = self._ledger.spending()
        planned = self._ledger.points()
        start = len(planned)
        state = start, len(account.X)
        while len(planned) < start + n and spending.affordable.any() and state != self._idle_at:
            x = self._twin(planned, account, spending)
            if x is None:
                self._ahead = [each for each in self._ahead if spending.affordable[int(each[-1])]]
                if not self._ahead:
                    waiting = np.vstack([self._ledger.points(self._ledger.pending), planned[start:]])
                    self._ahead = self._next(start + n - len(planned), account, learn, planned, waiting, spending, rng)
                if not self._ahead:
                    break
                x = self._ahead.pop(0)
            planned = np.vstack([planned, x])
            spending = spending.after(int(x[-1]))
        self._idle_at = state if len(planned) == start else None
        return planned[start:]

    def _next(
        self,
        n: int,
        account: Account,
        learn: Callable[[], Quantity | None],
        planned: Array,
        waiting: Array,
        spending: Spending,
        rng: np.random.Generator,
    ) -> list[Array]:
        """The next runs other than twins: one that times a level, one of the first design, or the best by the model."""
        inputs, goal = self._inputs, self._goal
        n_fine = self._counts(planned)[-1]
        size = self.n_first(spending)
        if not spending.is_timed[-1] and (level := spending.first_untried) < self._finest:
            # The levels are timed from the cheapest up, at the place of the first fine run.
            (x,) = first_runs(inputs, goal, range(1), size, self._seed)
            return [np.append(x, level)] if spending.affordable[level] else []
        quantity = learn() if n_fine >= size else None
        if quantity is not None:
            request = CoKrigingRequest(quantity, goal, n, None, waiting[:, :-1], rng, account.worked, account=account)
            with one_thread():
                return self._by_gain(request, waiting, planned, spending)
        # Idle workers cost nothing, so half the budget is kept until the first results tell how to spend it.
        is_waiting = n_fine >= size and len(waiting) and spending.left < spending.total / 2
        if is_waiting or not spending.affordable[-1]:
            return []
        taken = np.vstack([self._earlier, planned])
        taken = taken[taken[:, -1] == self._finest, :-1]
        done = np.count_nonzero(planned[:, -1] == self._finest)
        if n_fine < size or not len(taken):
            X = first_runs(inputs, goal, range(done, done + 1), size, self._seed)
        else:
            X = farthest(inputs, goal, 1, taken, rng)
        (x,) = without_repeats(inputs, goal, X, taken, rng)
        return [] if (taken == x).all(axis=1).any() else [np.append(x, self._finest)]

    def _by_gain(self, request: CoKrigingRequest, waiting: Array, planned: Array, spending: Spending) -> list[Array]:
        """The runs that gain most for their cost: those asked for, and more until some level has grown by `GROWTH`."""
        chosen: list[Array] = []
        counts = self._counts(planned)
        enough = counts * (1 + (GROWTH_FOR_AN_OPTIMUM if self._goal.objectives else GROWTH))
        acquisition = per_cost(request, lambda: self._prices(counts, spending))
        self._helping = acquisition.levels[:-1]
        runs = runs_in_turn(request.with_pending(waiting), acquisition)
        while len(chosen) < request.n or (counts <= enough).all():
            prices = self._prices(counts, spending)
            if np.isinf(prices).all() or np.isinf(prices[int((x := next(runs))[-1])]):
                break
            if (np.vstack([planned, *chosen]) == x).all(axis=1).any():  # discrete inputs have no point left
                break
            chosen.append(x)
            for level in acquisition.levels[: acquisition.levels.index(x[-1]) + 1]:
                counts = counts + (np.arange(len(counts)) == level)
                spending = spending.after(level)
        return chosen

    def _prices(self, counts: Array, spending: Spending) -> Array:
        """The cost of a run at each level with its twins; infinite at a level that may not be run now.

        How much the levels differ is judged from few runs, and so may be far underrated. The coarser levels therefore
        never get ahead of the finest in cost, until the rest of the budget buys no fine run.
        """
        is_used = np.isin(np.arange(len(counts)), [*self._helping, self._finest])
        prices = np.cumsum(np.where(is_used, np.fmax(spending.usual, self.least_price + 1e-300), 0))
        shares = np.maximum(spending.committed, self.least_price * counts)
        is_open = (counts < MOST_COARSE) & ((shares[:-1].sum() < shares[-1]) | ~spending.affordable[-1])
        is_open[-1] = True
        return np.where(is_used & is_open & spending.affordable, prices, np.inf)

    def _twin(self, planned: Array, account: Account, spending: Spending) -> Array | None:
        """A twin that some run lacks, at a level that helps or is on trial.

        Earlier runs get twins only for the trial.
        """
        counts = self._counts(planned)
        known = np.vstack([self._earlier, planned])
        most = spending.most
        spare = spending.left - max(FEWEST - counts[-1], 0) * most[-1]
        for level in np.flatnonzero((spending.affordable & (most <= spare))[:-1]).tolist():
            is_cheap = spending.committed[level] + most[level] <= TRIAL * spending.total and not self.least_price
            n_failed = int(np.sum(~account.has_result & (account.levels == level)))
            n_tried = self.n_first(spending) + min(n_failed, FEWEST)
            is_on_trial = is_cheap or np.count_nonzero(planned[:, -1] == level) < n_tried
            if is_on_trial and self._is_worth_a_trial(spending)[level]:
                finer = known[known[:, -1] == self._finest, :-1]
            else:
                finer = planned[np.isin(planned[:, -1], [*self._helping, self._finest]) & (planned[:, -1] > level), :-1]
                finer = finer if level in self._helping else finer[:0]
            gaps = cdist(finer / self._ledger.tolerance, known[known[:, -1] == level, :-1] / self._ledger.tolerance)
            if len(lacking := finer[gaps.min(axis=1, initial=np.inf) > 1e-3]):
                return np.append(lacking[0], level)
        return None

    def _is_worth_a_trial(self, spending: Spending) -> Array:
        """Whether each coarser level is cheap enough to try. With measured costs all are, since only a trial tells.

        At over half the cost of the finest, half the budget would buy fewer coarse runs than the whole buys fine ones.
        """
        return (2 * spending.usual[:-1] <= spending.usual[-1]) | self._is_measured

    def n_first(self, spending: Spending) -> int:
        """The size of the first design at the finest level."""
        with_twins = np.maximum(spending.usual, self.least_price + 1e-300).sum()
        bought = 0 if np.isnan(with_twins) else FIRST * spending.total / with_twins
        return int(np.clip(bought, FEWEST_FINE, design_size(self._inputs, None)))

    def _counts(self, planned: Array) -> Array:
        """The number of runs at each level, counting the earlier ones."""
        levels = np.append(self._earlier[:, -1], planned[:, -1]).astype(int)
        return np.bincount(levels, minlength=self._finest + 1)
