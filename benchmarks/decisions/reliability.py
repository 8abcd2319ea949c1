"""Threshold studies of published reliability problems: does the 90% interval hold the truth, or the result warn?"""

import time
import warnings

import numpy as np

import rotsparse as rs

from ..harness import column, options, print_table, run
from .limit_states import PROBLEMS, truth

STOPPED = ("RP8", "RP14", "RP33", "RP53", "four-branch")


def studied(name, seed, tolerance=None):
    problem, start = PROBLEMS[name], time.process_time()
    n_runs = problem.n_runs * (1 if tolerance is None else 2)
    aim = {"goal": "threshold", "threshold": 0, "tolerance": tolerance, "batch": 1 + n_runs // 150 * 4}
    study = rs.run_study(lambda x: float(problem.margin(*x)), problem.marginals, n_runs, **aim, random_state=seed)
    seconds = time.process_time() - start
    with warnings.catch_warnings(record=True, action="always", category=rs.SurrogateWarning) as caught:
        found = rs.exceedance_probability(study.model, 0, below=True, confidence=0.9, random_state=seed)
    ratio, low, high = np.array([found.probability, *found.interval]) / truth(name)
    figures = {"ratio": ratio, "low": low, "high": high, "runs": len(study.X), "seconds": seconds}
    return figures | {"warnings": [str(each.message) for each in caught if each.category is rs.SurrogateWarning]}


def listed(values):
    return ", ".join(f"{value:.3g}" for value in values)


def honesty(arguments):
    tasks = [{"name": name, "seed": seed} for seed in range(arguments.seeds) for name in arguments.problems]
    records = run(studied, tasks, arguments, "reliability")
    for record in records:
        record |= {"held": record["low"] <= 1 <= record["high"], "warned": bool(record["warnings"])}
    rows = [
        [name, each.kind, len(each.marginals), each.n_runs, truth(name), listed(column(records, "ratio", name=name))]
        + [column(records, key, name=name).sum() for key in ("held", "warned")]
        for name, each in PROBLEMS.items()
        if name in arguments.problems
    ]
    print_table(["problem", "has", "inputs", "runs", "truth", "found over it, by seed", "held", "warned"], rows)
    ratio, held, warned = (column(records, key) for key in ("ratio", "held", "warned"))
    close = abs(ratio - 1) <= 0.05
    print(f"\nOf {len(held)} studies {held.sum()} held, and {(held | warned).sum()} held or warned.")
    print(f"{close.sum()} were within 5%, and {warned[close].sum()} of those warned.")


def stopping(arguments):
    tasks = [{"name": name, "seed": seed, "tolerance": 0.05} for seed in range(arguments.seeds) for name in STOPPED]
    records = run(studied, tasks, arguments, "tolerance")
    rows = [
        [name, 2 * PROBLEMS[name].n_runs, *(listed(column(records, key, name=name)) for key in ("runs", "ratio"))]
        for name in STOPPED
    ]
    print_table(["with `tolerance=0.05`", "runs allowed", "runs made", "found over the truth"], rows)


def main():
    parser = options(__doc__, seeds=3)
    parser.add_argument("--problems", nargs="+", choices=PROBLEMS, default=list(PROBLEMS))
    parser.add_argument("--parts", nargs="+", default=["honesty", "stopping"])
    arguments = parser.parse_args()
    for part in (honesty, stopping):
        if part.__name__ in arguments.parts:
            part(arguments)


if __name__ == "__main__":
    main()
