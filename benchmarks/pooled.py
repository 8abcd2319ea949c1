"""This checkout beside another, on three classes of problems: the ratios of error, interval score and time.

Each side runs in a process of its own, at the same time and on the same runs. Its results are kept under a digest of
its code, so a side that has not changed is not measured again.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

import rotsparse

from . import awkward_tables, cases
from .harness import column, geometric_mean, options, print_table, run, timed

HERE = Path(__file__).parents[1]
FLOOR = 1e-3  # errors and interval scores below it count as equal, since no user can tell them apart
CLASSES = {
    "real runs": (*cases.SIMULATORS, *cases.MORE_SIMULATORS, *cases.UNSEEN_SIMULATORS, *cases.MEASURED),
    "formulas": (*cases.PUBLISHED, *cases.ANALYTIC, *cases.GAUSSIAN, "ridge", "compressible", "elliptic", "kdv"),
    "unplanned": awkward_tables.NAMES,
}
# Formulas with few runs, of every kind: the tests pool these.
QUICK = ("cliff", "four-branch", "sulfur", "shaft", "ishigami", "borehole", "circuit", "beam", "overflow", "floor")


def measure(regressor, name, seed, data=None):
    """The error, the 90% intervals' score and coverage, and the processor time of one fit with default settings."""
    is_unplanned = name in CLASSES["unplanned"]
    case = (awkward_tables if is_unplanned else cases).draw(name, seed, data)
    model, seconds = timed(getattr(rotsparse, regressor)().fit, case.X, case.y)
    found = (
        case.scores(model) if hasattr(model, "predict_interval") else {"error": case.error(model.predict(case.X_test))}
    )
    if is_unplanned:
        trees = ExtraTreesRegressor(random_state=0).fit(case.X, case.y).predict(case.X_test)
        found["over the worse"] = found["error"] / max(case.error(trees), case.error(case.y.mean()))
    return found | {"seconds": seconds}


def ratios(own, other, figure):
    """For each fit that has the figure on both sides."""
    floor = 0 if figure == "seconds" else FLOOR
    pairs = [(a[figure], b[figure]) for a, b in zip(own, other, strict=True) if figure in a and figure in b]
    return np.array([max(a, floor) / max(b, floor) for a, b in pairs])


def summary(own, other):
    """The geometric mean and the 95th percentile of each ratio, and then each side's coverage."""
    row = []
    for figure in ("error", "score", "seconds"):
        each = ratios(own, other, figure)
        row += [geometric_mean(each), float(np.quantile(each, 0.95))] if len(each) else ["", ""]
    return row + [float(column(side, "coverage").mean()) if "coverage" in side[0] else "" for side in (own, other)]


def tasks_of(arguments):
    usable = {*awkward_tables.available(arguments.data), *cases.available(CLASSES["real runs"], arguments.data)}
    return [
        {"regressor": regressor, "name": name, "seed": seed, "data": arguments.data}
        for seed in range(arguments.first_seed, arguments.first_seed + arguments.seeds)
        for regressor in arguments.regressors
        for kind in arguments.classes
        for name in CLASSES[kind]
        if kind == "formulas" or name in usable
    ]


def label_of(checkout):
    sources = sorted((checkout / "rotsparse").rglob("*.py"))
    return "pooled-" + hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def started(checkout, folder):
    """A process that runs these benchmarks on a copy of that checkout's package, which may then go on changing."""
    shutil.copytree(checkout / "rotsparse", folder / "rotsparse")
    shutil.copytree(HERE / "benchmarks", folder / "benchmarks", ignore=shutil.ignore_patterns("results"))
    command = [sys.executable, "-P", "-m", "benchmarks.pooled", *sys.argv[1:], "--one-side"]
    return subprocess.Popen(command, env=os.environ | {"PYTHONPATH": str(folder)})


def report(own, other, arguments):
    rows = []
    for regressor in arguments.regressors:
        for kind in arguments.classes:
            sides = [
                [r for r in side if r["regressor"] == regressor and r["name"] in CLASSES[kind]] for side in (own, other)
            ]
            rows += [[f"`{regressor}`", kind, *summary(*sides)]] if sides[0] else []
    figures = [title for figure in ("error", "interval score", "time") for title in (figure, "95th percentile")]
    print_table(["regressor", "class", *figures, "coverage", "the other's"], rows)
    for regressor in arguments.regressors:
        if len(worst := column(own, "over the worse", regressor=regressor)):
            print(f"{regressor} on unplanned tables, over the worse of trees and the mean: at most {worst.max():.2f}")
    if arguments.each:
        keys = dict.fromkeys((record["regressor"], record["name"]) for record in own)
        of_key = [[[r for r in side if (r["regressor"], r["name"]) == key] for side in (own, other)] for key in keys]
        rows = [
            [*key, float(np.median(column(sides[0], "error"))), *summary(*sides)] for key, sides in zip(keys, of_key)
        ]
        print_table(["regressor", "case", "own error", *figures, "coverage", "the other's"], rows)


def main():
    parser = options(__doc__, data=True, seeds=3)
    parser.add_argument("against", type=Path, help="a checkout of another version")
    parser.add_argument("--regressors", nargs="+", default=["Emulator", "AutoPCE"])
    parser.add_argument("--classes", nargs="+", choices=CLASSES, default=list(CLASSES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--each", action="store_true", help="also print a row for each case")
    parser.add_argument("--one-side", action="store_true", help="only measure the package that is imported")
    parser.set_defaults(jobs=1)
    arguments = parser.parse_args()
    tasks = tasks_of(arguments)
    if arguments.one_side:
        run(measure, tasks, arguments, label_of(Path(rotsparse.__file__).parents[1]))
        return
    with tempfile.TemporaryDirectory() as own, tempfile.TemporaryDirectory() as other:
        processes = [started(HERE, Path(own)), started(arguments.against, Path(other))]
        labels = [label_of(Path(folder)) for folder in (own, other)]
        statuses = [process.wait() for process in processes]
        if any(statuses):
            sys.exit("A fit has failed.")
    report(*(run(measure, tasks, arguments, label) for label in labels), arguments)


if __name__ == "__main__":
    main()
