"""The quantiles of stochastic simulators, beside gradient-boosted quantile regression.

The error is the RMS gap from the true quantiles at new points, over the standard deviation of all the outputs.
"""

import numpy as np
from sklearn.ensemble import GradientBoostingRegressor

from rotsparse import Emulator

from ..harness import column, options, print_table, run, timed
from .random_simulators import PROBLEMS

LEVELS = np.arange(0.05, 1, 0.1)
N_POINTS, REPLICATES = 100, 4000


def boosted(X, y, new):
    options = {"loss": "quantile", "max_depth": 2, "min_samples_leaf": 15, "learning_rate": 0.05, "random_state": 0}
    return np.sort([GradientBoostingRegressor(alpha=p, **options).fit(X, y).predict(new) for p in LEVELS], axis=0).T


def measure(name, seed):
    problem = PROBLEMS[name]
    X, y = problem.runs(seed)
    rng = np.random.default_rng(seed + 1000)
    new = rng.random((N_POINTS, problem.d))
    runs = problem.simulator(new.repeat(REPLICATES, axis=0), rng).reshape(N_POINTS, -1)
    truth = np.quantile(runs, LEVELS, axis=1).T
    model, seconds = timed(Emulator().fit, X, y)
    lower, upper = model.predict_interval(new, 0.9)

    def error(gaps):
        return float(np.sqrt(np.mean(gaps**2)) / runs.std())

    return {
        "quantiles": error(model.predict_quantiles(new, LEVELS) - truth),
        "boosted": error(boosted(X, y, new) - truth),
        "mean": error(model.predict(new) - runs.mean(axis=1)),
        "covered": float(np.mean((lower <= runs.T) & (upper >= runs.T))),
        "seconds": seconds,
    }


def main():
    arguments = options(__doc__, seeds=3).parse_args()
    tasks = [{"name": name, "seed": seed} for name in PROBLEMS for seed in range(arguments.seeds)]
    records = run(measure, tasks, arguments, "stochastic")
    fields = "quantiles", "boosted", "mean", "covered", "seconds"
    rows = [[name, *(float(np.median(column(records, field, name=name))) for field in fields)] for name in PROBLEMS]
    print_table(["problem", "error of the quantiles", "boosting's", "error of the mean", "in 90%", "seconds"], rows)


if __name__ == "__main__":
    main()
