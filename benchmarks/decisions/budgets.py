"""Studies that choose each run's fidelity, beside the same budget on fine runs alone and on fixed splits.

The figure is the error over the output's spread, the relative error of a failure probability, or the best fine run's
gap to the minimum. A study of fine runs alone also gets twice the budget, which shows the cost saved.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats
from scipy.linalg import solveh_banded

from rotsparse import Emulator, Inputs, exceedance_probability, run_study

from ..harness import column, options, print_table, run
from .problems import OBJECTIVES, failure_probability, margin


def fin(x, cells):
    """The heat that a cooling fin sheds. Its conductivity and its film coefficient vary along it."""
    s = (np.arange(cells) + 0.5) / cells
    waves = np.cos(np.pi * np.outer(s, np.arange(4)))
    k, h = np.exp(waves @ (x[:4] - 0.5) * 1.5), 9 * np.exp(waves @ (x[4:] - 0.5) * 2)
    links = np.concatenate([[2 * k[0]], 2 / (1 / k[1:] + 1 / k[:-1]), [0]]) * cells**2
    bands = [links[:-1] + links[1:] + h, -links[1:]]
    return np.mean(h * solveh_banded(bands, links[0] * (s == s[0]), lower=True))


def prey(x, steps):
    """The prey of Lotka and Volterra after most of a cycle, by Euler's method in logarithms."""
    u, v = x[:2] - 0.5
    for _ in range(steps):
        u, v = (
            u + 4 / steps * (0.7 + 0.6 * x[2] - np.exp(v)),
            v + 4 / steps * (0.7 + 0.6 * x[3]) * (np.exp(u) - x[4] - 0.5),
        )
    return np.exp(u)


def unrelated(x, level):
    return (
        np.log(1 + x[0] + 3 * x[1] * x[2]) + np.cos(4 * x[3] * x[4])
        if level
        else np.sin(6 * x[1] - 4 * x[4]) + x[0] * x[3]
    )


def distorted(function, x, level):
    """The coarse level has its features in other places, and another scale."""
    return function(x) if level else 0.8 * function(0.95 * x + 0.04) + 0.3


@dataclass
class Problem:
    simulator: object
    inputs: Inputs
    costs: dict
    budget: float
    goal: str = "accuracy"


def cube(d):
    return Inputs([stats.uniform()] * d)


def of_margin(name, budget):
    function, inputs = margin(name)
    return Problem(partial(distorted, function), inputs, {0: 1, 1: 10}, budget, "threshold")


def of_objective(name, budget):
    objective = OBJECTIVES[name]
    return Problem(partial(distorted, objective.function), objective.inputs, {0: 1, 1: 10}, budget, "minimum")


PROBLEMS = {
    "fin": Problem(fin, cube(8), {4: 1, 16: 4, 128: 32}, 640),
    "prey": Problem(prey, cube(5), {25: 1, 400: 16}, 400),
    "unrelated": Problem(unrelated, cube(5), {0: 1, 1: 8}, 320),
    "four-branch": of_margin("four-branch", 250),
    "multimodal in 10": of_margin("multimodal in 10", 300),
    "branin": of_objective("branin", 160),
    "hartmann": of_objective("hartmann", 300),
}
OF_ACCURACY = ("budget", "fine", "split 0.2", "split 0.5")
OF_OTHERS = ("budget", "fine", "fine 2")


def fixed_split(problem, share, seed):
    """A Latin hypercube of fine runs; and this share of the budget on their coarsest twins and on a second one."""
    coarse, *_, fine = problem.costs
    n_coarse, n_fine = (int(s * problem.budget / problem.costs[n]) for s, n in ((share, coarse), (1 - share, fine)))
    X = problem.inputs.sample(n_fine, random_state=seed)
    X = np.vstack([X, X, problem.inputs.sample(n_coarse - n_fine, random_state=seed + 100)])
    fidelity = np.repeat([fine, coarse], [n_fine, n_coarse])
    return Emulator(inputs=problem.inputs).fit(X, list(map(problem.simulator, X, fidelity)), fidelity=fidelity)


def error(problem, model):
    X = problem.inputs.sample(500, random_state=999)
    y = np.array([problem.simulator(x, max(problem.costs)) for x in X])
    return float(np.sqrt(np.mean((model.predict(X) - y) ** 2)) / y.std())


def study(name, way, seed):
    problem = PROBLEMS[name]
    finest = max(problem.costs)
    kind, _, number = way.partition(" ")
    if kind == "split":
        return {"figure": error(problem, fixed_split(problem, float(number), seed))}
    aim = {"goal": problem.goal, "threshold": 0 if problem.goal == "threshold" else None, "random_state": seed}
    if kind == "budget":
        result = run_study(problem.simulator, problem.inputs, costs=problem.costs, budget=problem.budget, **aim)
        record = {"share": 1 - result.levels[-1]["cost"] / problem.budget}
    else:
        n_runs = int(number or 1) * problem.budget // problem.costs[finest]
        result, record = run_study(lambda x: problem.simulator(x, finest), problem.inputs, n_runs, **aim), {}
    if problem.goal == "threshold":
        found = exceedance_probability(result.model, 0, below=True).probability
        return record | {"figure": float(abs(found / failure_probability(name) - 1))}
    if problem.goal == "minimum":
        return record | {"figure": float(result.history[-1]["best"] - OBJECTIVES[name].minimum)}
    return record | {"figure": error(problem, result.model)}


def main():
    parser = options(__doc__, seeds=3)
    parser.add_argument("--problems", nargs="+", default=list(PROBLEMS))
    parser.add_argument("--ways", nargs="+", default=[*OF_ACCURACY, *OF_OTHERS])
    arguments = parser.parse_args()
    for is_accuracy, ways in ((True, OF_ACCURACY), (False, OF_OTHERS)):
        names = [name for name in arguments.problems if (PROBLEMS[name].goal == "accuracy") == is_accuracy]
        ways = [way for way in ways if way in arguments.ways]
        tasks = [
            {"name": n, "way": way, "seed": seed} for seed in range(arguments.seeds) for n in names for way in ways
        ]
        records = run(study, tasks, arguments, "budgets")
        rows = [
            [name, np.median(column(records, "share", name=name))]
            + [np.median(column(records, "figure", name=name, way=way)) for way in ways]
            for name in names
        ]
        print_table(["problem", "share on coarse runs", *ways], rows)


if __name__ == "__main__":
    main()
