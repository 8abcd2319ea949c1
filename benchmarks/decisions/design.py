"""Suggested runs against a Latin hypercube, with Emulator and at equal budget.

The suggested design spends half the budget on a Latin hypercube, and the rest on two batches from suggest_runs.
"""

import numpy as np
from scipy import stats

from rotsparse import Emulator, Inputs, datasets, suggest_runs

from .. import cases, functions
from ..harness import column, geometric_mean, options, print_table, run

BUDGETS = {"ishigami": 60, "borehole": 80, "piston": 80, "wing": 80, "friedman": 80, "robot_arm": 200}
BUDGETS |= {"oscillator": 80, "elliptic": 160, "wild-field": 160, "bump": 120}
DESIGNS = ("suggested", "lhs")
FLOOR = 1e-10  # errors below this are equal


def measure(name, design, seed):
    if name in cases.ANALYTIC:
        function = getattr(functions, name)
        inputs = Inputs(functions.DISTRIBUTIONS[function])
    else:
        function, d = cases.GAUSSIAN[name][:2] if name in cases.GAUSSIAN else (datasets.elliptic(), 15)
        inputs = Inputs([stats.norm()] * d)
    n, model = BUDGETS[name], Emulator(inputs=inputs)
    if design == "suggested":
        X = inputs.sample(n // 2, random_state=seed)
        for batch in range(2):
            X = np.vstack([X, suggest_runs(model.fit(X, function(X)), n // 4, random_state=2 * seed + batch)])
    else:
        X = inputs.sample(n, method=design, random_state=seed)
    test = inputs.sample(10_000, method="random", random_state=1000 + seed)
    errors = model.fit(X, function(X)).predict(test) - function(test)
    return {"error": max(float(np.sqrt(np.mean(errors**2)) / function(test).std()), FLOOR)}


def main():
    arguments = options(__doc__, seeds=3).parse_args()
    tasks = [{"name": n, "design": d, "seed": s} for n in BUDGETS for d in DESIGNS for s in range(arguments.seeds)]
    records, rows = run(measure, tasks, arguments, "design"), []
    for name, budget in BUDGETS.items():
        errors = [np.median(column(records, "error", name=name, design=design)) for design in DESIGNS]
        rows.append([name, budget, *errors, errors[0] / errors[1]])
    print_table(["function", "runs", "suggested", "Latin hypercube", "suggested over Latin hypercube"], rows)
    print(f"\nGeometric mean of the ratios, floored at 0.1: {geometric_mean([max(row[-1], 0.1) for row in rows]):.2f}")


if __name__ == "__main__":
    main()
