"""The paper's examples with and without prior weights, for each kind of solver. All other settings are the defaults."""

import numpy as np
from sklearn.linear_model import LassoCV

from rotsparse import RotatedSparsePCE

from .. import cases
from ..harness import column, options, print_table, run, timed
from . import examples

SOLVERS = examples.SOLVERS | {"LassoCV": LassoCV(cv=3)}
ON_HIGHDIM = (examples.L1, examples.PURSUIT)  # as in the paper, and on one seed: each fit takes up to a minute


def measure(name, seed, solver, weights):
    case = cases.draw(name, seed)
    model = RotatedSparsePCE(SOLVERS[solver], weights=weights, degree=examples.problem(name).degree)
    _, seconds = timed(model.fit, case.X, case.y)
    errors = [case.relative_l2(predicted) for predicted in model.staged_predict(case.X_test)]
    return {"unrotated": errors[0], "rotated": errors[-1], "seconds": seconds}


def main():
    arguments = options(__doc__, seeds=3).parse_args()
    tasks = [
        {"name": name, "seed": seed, "solver": solver, "weights": weights}
        for name in cases.PAPER
        for seed in range(1 if name == "highdim" else arguments.seeds)
        for solver in (ON_HIGHDIM if name == "highdim" else SOLVERS)
        for weights in (None, "auto")
    ]
    records = run(measure, tasks, arguments, "paper-weights")

    def cell(**where):
        before, after = (column(records, figure, **where) for figure in ("unrotated", "rotated"))
        return f"{np.median(before):.2g} → {np.median(after):.2g}" if len(before) else ""

    rows = [
        [solver, repr(weights), *(cell(name=name, solver=solver, weights=weights) for name in cases.PAPER)]
        for solver in SOLVERS
        for weights in (None, "auto")
    ]
    print_table(["solver", "weights", *(f"`{name}`" for name in cases.PAPER)], rows)


if __name__ == "__main__":
    main()
