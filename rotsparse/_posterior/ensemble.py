"""The prediction and some draws of the posterior, each with a draw of the inputs' distribution if that is unsure."""

import numpy as np
from scipy import stats
from scipy.special import ndtr

from .._inputs.distribution import generator
from .._inputs.estimation.bootstrap import InputDraws
from .._model.quantity import Quantity
from .._utils.types import Array
from .kinds import posterior_of

FEWEST, MOST = 20, 300  # draws: the least and the greatest of 19 already make a 90% interval
BUDGET = 1e9  # products for one interval: a second or two
WRONG = 0.6  # of the draws, in which the runs that were left out are wrong, as the fit took them to be
OUTERMOST = 0.1  # the share of the runs' values over which the error in a tail grows


class Ensemble:
    """A function of independent normal scores, whose values have the shape (rows, outputs, 1 + draws).

    The first is the prediction. Each of the others is a draw of the posterior. Where the inputs' distribution was
    estimated, it has a draw of that too. Some take the runs that the fit has left out as true.
    """

    def __init__(self, quantity: Quantity, n: int, n_of_inputs: int | None = None, is_of_tail: bool = False) -> None:
        self.quantity = quantity
        self._draws = posterior_of(quantity).draws(n, generator(None))
        self._extremes = Extremes(quantity) if is_of_tail else None
        self._inputs = None
        if quantity.inputs.estimated:
            self._inputs = InputDraws(quantity.inputs, quantity.runs, quantity.n_runs, n_of_inputs or n, generator(1))
        self._left_out = _LeftOut(quantity, n, generator(2)) if quantity.outliers.values.size else None

    @staticmethod
    def affordable(quantity: Quantity, n_points: int) -> tuple[int, int]:
        """How many draws of the response, and of the inputs' distribution, the budget allows at this many points."""
        posterior = posterior_of(quantity)
        of_each = posterior.cost(1) - posterior.cost(0)
        n = int(np.clip(BUDGET / n_points / of_each, FEWEST, MOST))
        return n, int(np.clip(BUDGET / n_points / (quantity.cost + 30 * len(quantity.inputs.marginals)), FEWEST, n))

    def __call__(self, u: Array) -> Array:
        quantity = self.quantity
        X = quantity.inputs.at_scores(u)
        prediction = quantity.values(X)[:, :, None]
        draws = self._draws(quantity.indicators(X))
        if self._extremes:
            draws = self._extremes.doubted(prediction, draws)
        if self._inputs:
            moves = np.stack([quantity.values(points) for points in self._inputs.at_scores(u)], axis=2) - prediction
            draws = draws + moves[:, :, np.arange(draws.shape[2]) % moves.shape[2]]
        if self._left_out:
            draws = self._left_out.put_into(draws, u)
        return np.concatenate([prediction, draws], axis=2)


class Extremes:
    """The least and the greatest values at the runs, which too few held-out runs have tested.

    A tail often lies where another mechanism takes over, of which the runs show no sign. That is rare at any one point,
    but it decides a small probability.
    """

    def __init__(self, quantity: Quantity) -> None:
        values = quantity.values(quantity.runs)[:, :, None]
        self._surprise = posterior_of(quantity).surprise
        self._inner = np.quantile(values, [OUTERMOST, 1 - OUTERMOST], axis=0)
        reach = np.array([values.min(axis=0), values.max(axis=0)]) - self._inner
        self._reach = np.where(reach == 0, np.inf, reach)  # many runs on a floor have tested it

    def doubted(self, prediction: Array, draws: Array) -> Array:
        """The draws, of shape (rows, outputs, n), with a larger error where the prediction is extreme.

        They keep to the range that they had, and so to any floor or ceiling of the model.
        """
        place = np.clip((prediction[:, None] - self._inner) / self._reach, 0, 1).max(axis=1)
        low, high = (extreme(draws, axis=(0, 2))[:, None] for extreme in (np.min, np.max))
        return np.clip(draws + (self._surprise - 1) * place * (draws - prediction), low, high)


class _LeftOut:
    """The runs that the fit has left out as wrong, in the draws that take them as true.

    In such a draw their values fill a slab across one input. The slab's probability is a high quantile of the share
    that they may stand for, so that an interval ends at Clopper and Pearson's bound.
    """

    def __init__(self, quantity: Quantity, n: int, rng: np.random.Generator) -> None:
        self._values = quantity.outliers.values
        count = len(self._values)
        levels = (np.arange(n) + 1) / (n + 1)
        self._share = stats.beta.ppf(levels, count + 1, quantity.n_runs or 1) * (levels > WRONG)
        self._input = np.arange(n) % len(quantity.inputs.marginals)
        self._start = rng.uniform(0, 1 - self._share)

    def put_into(self, draws: Array, u: Array) -> Array:
        place = (ndtr(u[:, self._input]) - self._start) / np.maximum(self._share, 1e-300)
        rows, which = np.nonzero((place >= 0) & (place < 1))
        draws[rows, :, which] = self._values[(place[rows, which] * len(self._values)).astype(int)]
        return draws
