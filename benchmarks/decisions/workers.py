"""Four workers and run times that vary tenfold: how busy the workers are, and how good the answer is, beside batches.

The simulator sleeps, so the whole takes about ten minutes of a machine that is nearly idle.
"""

import time
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np

import rotsparse as rs

from ..harness import column, options, print_table, run
from .limit_states import PROBLEMS, truth
from .reliability import listed

WORKERS = 4


def studied(name, way, seed, shortest):
    problem, spans, rng = PROBLEMS[name], [], np.random.default_rng(seed)

    def simulator(x):
        start = time.perf_counter()
        time.sleep(shortest * rng.uniform(1, 10))
        spans.append((start, time.perf_counter()))
        return float(problem.margin(*x))

    with ThreadPoolExecutor(WORKERS) as executor, joblib.parallel_config("threading"):
        how = {"executor": executor} if way == "as workers free up" else {"batch": WORKERS, "n_jobs": WORKERS}
        aim = {"goal": "threshold", "threshold": 0, "random_state": seed}
        study = rs.run_study(simulator, problem.marginals, problem.n_runs, **aim, **how)
    starts, ends = np.transpose(spans)
    busy = np.sum(ends - starts) / (WORKERS * (ends.max() - starts.min()))
    return {"busy": busy, "ratio": rs.exceedance_probability(study.model, 0, below=True).probability / truth(name)}


def main():
    parser = options(__doc__, seeds=3)
    parser.add_argument("--shortest", type=float, default=2.0, help="seconds of the quickest run")
    arguments, ways = parser.parse_args(), ("as workers free up", "in batches")
    tasks = [
        {"name": "four-branch", "way": way, "seed": seed, "shortest": arguments.shortest}
        for seed in range(arguments.seeds)
        for way in ways
    ]
    records = run(studied, tasks, arguments, "workers")
    rows = [[way, *(listed(column(records, key, way=way)) for key in ("busy", "ratio"))] for way in ways]
    print_table(["runs are chosen", "share of the time that workers are busy", "found over the truth"], rows)


if __name__ == "__main__":
    main()
