"""AutoPCE beside OpenTURNS' LARS and scikit-learn's Gaussian process: their errors and times."""

import numpy as np

from rotsparse import AutoPCE

from .. import cases
from ..harness import column, geometric_mean, options, print_table, run, timed
from . import rivals

METHODS = ("AutoPCE", "OpenTURNS", "Gaussian process")
FLOOR = 1e-10


def measure(name, method, seed, data):
    case = cases.draw(name, seed, data)
    if method == "AutoPCE":
        model, seconds = timed(AutoPCE().fit, case.X, case.y)
        error = case.error(model.predict(case.X_test))
        with_noise = np.sqrt((error**2 * case.y_test.var() + case.noise**2) / (case.y_test.var() + case.noise**2))
        return {"error": error, "seconds": seconds, "honesty": float(with_noise / max(model.cv_error_, FLOOR))}
    predict, seconds = timed(rivals.openturns_lars if method == "OpenTURNS" else rivals.gaussian_process, case)
    return {"error": case.error(predict(case.X_test)), "seconds": seconds}


def medians(records, field, **where):
    found = [column(records, field, method=method, **where) for method in METHODS]
    return [max(float(np.median(values)), FLOOR) if len(values) else np.nan for values in found]


def table(records, names, title):
    rows, seconds = [], np.zeros(len(METHODS))
    for name in names:
        errors, times = medians(records, "error", name=name), medians(records, "seconds", name=name)
        ratio = errors[0] / np.nanmin(errors[1:])
        honesty = float(np.median(column(records, "honesty", name=name)))
        shown = " / ".join(f"{time:.1f}" for time in times).replace("nan", "-")
        rows.append(
            [
                name,
                *(e if e > 0 else "-" for e in errors),
                f"{ratio:.2f}",
                f"{honesty:.2f}" if errors[0] > FLOOR else "-",
                shown,
            ]
        )
        seconds += 0 if name == "highdim" else np.array(times)
    print_table([title, *METHODS, "over the best peer", "true over `cv_error_`", "seconds"], rows)
    print(
        f"\nGeometric mean of the ratios, floored at 0.1: {geometric_mean([max(float(r[4]), 0.1) for r in rows]):.2f}"
    )
    print("Seconds, without highdim:", *(f"{method} {total:.1f}," for method, total in zip(METHODS, seconds)))


def main():
    arguments = options(__doc__, data=True, seeds=3).parse_args()
    names = cases.available(cases.REFERENCE, arguments.data)
    tasks = [
        {"name": name, "method": method, "seed": seed, "data": arguments.data}
        for name in names
        for method in METHODS
        for seed in range(arguments.seeds)
        if (name, method) != ("highdim", "OpenTURNS")  # too slow
    ]
    table(run(measure, tasks, arguments, "peers"), names, "reference case")


if __name__ == "__main__":
    main()
