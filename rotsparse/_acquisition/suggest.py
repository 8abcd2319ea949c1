"""Where to simulate next."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._estimators.unwrap import quantity_of, regressor_of
from .._inputs.distribution import generator
from .._inputs.rules.polytope import Polytope
from .._model.maps import with_masks
from .._optimize.goal import ACCURACY, FRONT, THRESHOLD, Goal
from .._optimize.question import counts_noise, rules_for
from .._utils.messages import check_integer
from .._utils.parallel import one_thread
from .._utils.types import Array
from .accuracy import POOL, for_accuracy, for_threshold
from .batch import Acquisition, choose_batch
from .hypervolume import HypervolumeGain
from .improvement import OptimumSearch
from .request import Request
from .robust import for_design

MOST_RUNS = 2000  # the largest batch, which must be well below the number of candidates


def suggest_runs(
    model: Any,
    n: int,
    candidates: ArrayLike | None = None,
    *,
    goal: str | Mapping[int | str, str] = "accuracy",
    threshold: float | None = None,
    output: int | str = 0,
    constraints: Mapping[int | str, Any] | None = None,
    over: Iterable[int | str] | None = None,
    reliability: float | None = None,
    scatter: Mapping[int | str, Any] | None = None,
    input_constraints: Iterable[str] | None = None,
    random_state: Any = None,
) -> Array:
    """The next `n` runs, of shape (n, d), the most useful first.

    They are no sample of the distribution, so declare the distribution when you fit again: `inputs=model.inputs_`.

    Parameters
    ----------
    model : fitted regressor, or a search around one
        Any goal but accuracy needs an `Emulator`, and so do constraints.
    n : int
        The number of runs.
    candidates : array-like of shape (rows, d), optional
        The points to choose from, each at most once. Of more than 8,192, a random 8,192 are considered.
    goal : {"accuracy", "threshold", "minimum", "maximum"} or dict, default="accuracy"
        Accuracy is that of all outputs under the distribution. A minimum or maximum is Bayesian optimisation. A
        dict such as `{"mass": "minimum", "stiffness": "maximum"}` asks for their Pareto front.
    threshold : float, optional
        For `goal="threshold"`: the value whose probability of being passed is wanted.
    output : int or str, default=0
        The output that a threshold, a minimum or a maximum is about.
    constraints : dict, optional
        `{output: (low, high)}`; either end may be None.
    over, reliability, scatter : optional
        For design under uncertainty, as in `optimum`. The runs then go near the limits that bind at the likely optimum.
    input_constraints : list of str, optional
        Linear rules that every run keeps to, such as "a + b + c == 1" or "inner <= outer". None takes those of
        the study that made the model, and an empty list lifts them.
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
    regressor = regressor_of(model)
    rng = generator(random_state)
    rules = rules_for(quantity_of(regressor), input_constraints, over)
    has_noise = reliability is not None and counts_noise(quantity_of(regressor), True)
    aim = Goal(goal, threshold, output, constraints, over, reliability, scatter, rules, has_noise=has_noise)
    aim.check_can_guide_runs()
    check_integer("n", n, 1, MOST_RUNS)
    for each in [objective.output for objective in aim.objectives] or [output]:
        quantity_of(regressor).index(each)
    quantity, constraints = with_masks(quantity_of(regressor), constraints)
    aim = Goal(goal, threshold, output, constraints, over, reliability, scatter, aim.rules, has_noise=has_noise)
    if (aim.kind != ACCURACY or constraints) and not quantity.root.has_posterior:
        raise ValueError("Goals and constraints need to know where the model is unsure: fit an Emulator.")
    pool = None
    if candidates is not None:
        pool = np.unique(regressor._read_points(candidates).astype(float), axis=0)
        pool = pool[Polytope(quantity.inputs, aim.rules).holds(pool)]
        if len(pool) < n:
            within = " that keep to the input constraints" * bool(aim.rules)
            raise ValueError(f"n={n} runs cannot be picked from {len(pool)} distinct candidates{within}.")
        pool = rng.permutation(pool)[: 2 * POOL]
    pending = np.zeros((0, len(quantity.inputs.marginals)))
    return quantity.inputs.decoded(next_runs(Request(quantity, aim, n, pool, pending, rng)))


def next_runs(request: Request) -> Array:
    """The runs for a request, with codes for categorical levels."""
    with one_thread():
        return choose_batch(request, acquisition_for(request))


def acquisition_for(request: Request) -> Acquisition:
    """The acquisition that serves the request's goal."""
    goal = request.goal
    by_kind: dict[str, Callable[[Request], Acquisition]]
    by_kind = {ACCURACY: for_accuracy, THRESHOLD: for_threshold, FRONT: HypervolumeGain}
    return for_design(request) if goal.is_design else by_kind.get(goal.kind, OptimumSearch)(request)
