"""The loop that chooses a batch: each run is the best candidate, given the runs before it and those under way."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice

import numpy as np
from scipy.spatial.distance import cdist

from .._utils.parallel import one_thread
from .._utils.types import Array
from .request import Request

APART = 1e-4  # the distance in the unit cube within which a run repeats a finished one
APART_IN_A_BATCH = 0.02  # the same distance for a run whose result is not yet known


class Acquisition(ABC):
    """What a run is worth to a goal. A point holds the inputs, and may have further columns, such as a fidelity."""

    # Whether near copies of other runs are chosen last. A score that rewards a good predicted value needs this.
    keeps_apart = False

    @abstractmethod
    def score(self, X: Array) -> Array:
        """The logarithm of what a run at each point would gain, if it gave a result."""

    @abstractmethod
    def condition(self, x: Array) -> None:
        """Take a run at this point as made, with its result still unknown."""

    @abstractmethod
    def candidates(self) -> Array:
        """Points among which the score is high. It returns the same array object for as long as they are unchanged."""


def choose_batch(request: Request, acquisition: Acquisition) -> Array:
    """The `request.n` best runs, the most useful first."""
    with one_thread():
        return np.array(list(islice(runs_in_turn(request, acquisition), request.n)))


def runs_in_turn(request: Request, acquisition: Acquisition) -> Iterator[Array]:
    """An endless series of runs, each chosen as if those before it had been made."""
    waiting = list(request.pending)
    for x in waiting:
        acquisition.condition(x)
    pool = None
    while True:
        X = acquisition.candidates() if request.pool is None else request.pool
        if pool is None or pool.X is not X:
            pool = _Pool(request, X, acquisition.keeps_apart)
            pool.take(np.reshape(waiting, (-1, X.shape[1])))
        x = pool.best(acquisition.score(X))
        yield x
        waiting.append(x)
        pool.take(x[None])
        acquisition.condition(x)


class _Pool:
    """Candidates, with what every goal must allow for: input constraints, the chance of failure, and other runs."""

    def __init__(self, request: Request, X: Array, keeps_apart: bool) -> None:
        self.X = X
        self._region = request.region
        points = X[:, : self._region.d]
        self._holds = self._region.polytope.holds(points)
        self._works = request.log_success(points)
        self._is_new = np.ones(len(X), bool)
        self._cube = self._region.cube(points) if keeps_apart else None
        self._to_runs = self._gaps(request.runs[0]) if keeps_apart else np.full(len(X), np.inf)
        self._to_waiting = np.full(len(X), np.inf)

    def take(self, waiting: Array) -> None:
        """Note runs whose results are not yet known."""
        self._is_new &= cdist(self.X, waiting, "chebyshev").all(axis=1)
        if self._cube is not None:
            self._to_waiting = np.minimum(self._to_waiting, self._gaps(waiting))

    def best(self, scores: Array) -> Array:
        """The candidate with the highest score, among those that pass four filters.

        In order, a candidate should keep to the input constraints, be new, lie apart from all runs, and lie well apart
        from the pending ones. A filter that would leave no candidate is skipped.
        """
        is_apart = np.minimum(self._to_runs, self._to_waiting) > APART
        rows = np.arange(len(self.X))
        for passes in (self._holds, self._is_new, is_apart, self._to_waiting > APART_IN_A_BATCH):
            rows = rows[passes[rows]] if passes[rows].any() else rows
        return self.X[rows[np.argmax((scores + self._works)[rows])]]

    def _gaps(self, X: Array) -> Array:
        """Each candidate's distance to the nearest of these runs, in the maximum norm of the unit cube."""
        others = self._region.cube(X[:, : self._region.d])
        return cdist(self._cube, others, "chebyshev").min(axis=1, initial=np.inf)
