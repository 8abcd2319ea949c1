"""Emulator and AutoPCE on tables that nobody planned, beside extremely randomised trees and the runs' mean."""

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from rotsparse import AutoPCE, Emulator

from .. import awkward_tables
from ..harness import column, options, print_table, run

REGRESSORS = {"Emulator": Emulator, "AutoPCE": AutoPCE}


def measure(name, seed, data):
    case = awkward_tables.draw(name, seed, data)
    trees = case.error(ExtraTreesRegressor(random_state=0).fit(case.X, case.y).predict(case.X_test))
    found = {"trees": trees}
    for method, regressor in REGRESSORS.items():
        scores = case.scores(regressor().fit(case.X, case.y))
        found[method] = scores["error"]
        found[f"{method} over the worse"] = scores["error"] / max(trees, case.error(case.y.mean()))
        found[f"{method} covers"] = scores["coverage"]
    return found


def main():
    arguments = options(__doc__, data=True, seeds=5).parse_args()
    names = awkward_tables.available(arguments.data)
    tasks = [{"name": name, "seed": seed, "data": arguments.data} for name in names for seed in range(arguments.seeds)]
    records = run(measure, tasks, arguments, "awkward")
    rows = []
    for name in names:
        errors = [column(records, method, name=name) for method in (*REGRESSORS, "trees")]
        coverages = [column(records, f"{method} covers", name=name).mean() for method in REGRESSORS]
        rows.append([name, *(summary(each) for each in errors for summary in (np.median, np.max)), *coverages])
    header = [title for method in (*REGRESSORS, "trees") for title in (method, "worst")]
    print_table(["table", *header, *(f"{method} covers" for method in REGRESSORS)], rows)
    for method in REGRESSORS:
        worst = column(records, f"{method} over the worse").max()
        print(f"{method}'s error is at most {worst:.2f} times that of the worse of the trees and the mean.")


if __name__ == "__main__":
    main()
