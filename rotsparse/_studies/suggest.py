"""Where to simulate next."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._analysis.failures import chance_of_success
from .._analysis.goal import ACCURACY, THRESHOLD, Goal
from .._estimators.surrogate import Surrogate, output_index
from .._estimators.unwrap import regressor_of
from .._inputs.distribution import generator
from .._utils.messages import check_integer
from .._utils.parallel import one_thread
from .._utils.types import Array
from .accuracy import POOL, for_accuracy, for_threshold
from .improvement import for_optimum
from .robust import for_design

MOST_RUNS = 2000
CAUTION = 4.0  # the power of the chance of success. Where runs fail the model stays unsure, and would go back for ever
HOPELESS = np.log(0.2)  # a chance of success at which no run is made


def suggest_runs(
    model: Any,
    n: int,
    candidates: ArrayLike | None = None,
    *,
    goal: str = "accuracy",
    threshold: float | None = None,
    output: int | str = 0,
    constraints: Mapping[int | str, Any] | None = None,
    over: Iterable[int | str] | None = None,
    reliability: float | None = None,
    scatter: Mapping[int | str, Any] | None = None,
    random_state: Any = None,
) -> Array:
    """The next `n` runs, of shape (n, d), the most useful first.

    They are no sample of the distribution, so declare the distribution when you fit again: `inputs=model.inputs_`.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        Any goal but accuracy needs an `Emulator`, and so do constraints.
    n : int
        How many runs.
    candidates : array-like of shape (rows, d), optional
        The runs are then distinct rows of these (of a random 8,192, if there are more).
    goal : {"accuracy", "threshold", "minimum", "maximum"}, default="accuracy"
        Accuracy is that of all outputs under the distribution. A minimum or maximum is Bayesian optimisation.
    threshold : float, optional
        For `goal="threshold"`: the value whose probability of being passed is wanted.
    output : int or str, default=0
        The one that the other goals are about.
    constraints : dict, optional
        `{output: (low, high)}`; either end may be None.
    over, reliability, scatter : optional
        For design under uncertainty, as in `optimum`. The runs then go near the limits that bind at the likely optimum.
    random_state : int, RandomState or Generator, optional
        Seeds the search. None is a fixed seed.

    Returns
    -------
    ndarray of shape (n, d)
        The runs. It holds objects if an input has levels that are no numbers.

    See Also
    --------
    Study : Keeps account of the runs, and fits again when that is due.

    References
    ----------
    D. R. Jones, M. Schonlau and W. J. Welch, "Efficient global optimization of expensive black-box functions", J.
    Global Optim. 13, 1998.

    Examples
    --------
    >>> X = np.random.default_rng(0).uniform(-1, 1, (20, 2))
    >>> suggest_runs(AutoPCE().fit(X, np.exp(X.sum(axis=1))), 3).shape
    (3, 2)
    """
    regressor, rng = regressor_of(model), generator(random_state)
    aim = Goal(goal, threshold, output, constraints, over, reliability, scatter)
    surrogate: Surrogate = regressor._surrogate
    check_integer("n", n, 1, MOST_RUNS)
    output_index(surrogate.output_names, output)
    if (goal != ACCURACY or constraints) and not surrogate.root.has_posterior:
        raise ValueError("Goals and constraints need to know where the model is unsure: fit an Emulator.")
    pool = None
    if candidates is not None:
        pool = np.unique(regressor._read(candidates).astype(float), axis=0)
        if len(pool) < n:
            raise ValueError(f"n={n} runs cannot be picked from {len(pool)} distinct candidates.")
        pool = rng.permutation(pool)[: 2 * POOL]
    return surrogate.inputs._decoded(next_runs(surrogate, aim, n, pool, rng))


def next_runs(
    surrogate: Surrogate, goal: Goal, n: int, pool: Array | None, rng: np.random.Generator, pending: Array | None = None
) -> Array:
    """With codes for levels. `pending` are the runs under way."""
    pending = np.zeros((0, len(surrogate.inputs.marginals))) if pending is None else pending
    with one_thread():
        success = chance_of_success(surrogate)
        feasibility = (replace(goal, constraints=None, reliability=None) if goal.is_design else goal).feasibility(
            surrogate
        )

        def chance(X: Array) -> Array:
            works = success(X)
            # An exact model's gains differ by so many decades that no power of the chance would outweigh them.
            return feasibility(X) + CAUTION * works - 1e18 * (works < HOPELESS)

        choose = (
            for_design
            if goal.is_design
            else {ACCURACY: for_accuracy, THRESHOLD: for_threshold}.get(goal.kind, for_optimum)
        )
        return choose(surrogate, goal, n, pool, pending, chance, rng)
