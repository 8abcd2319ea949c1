"""Emulator beside AutoPCE and five rivals, on real simulators and rough functions: their errors and times.

BoTorch is left out where it is not installed.
"""

from importlib.util import find_spec
from unittest.mock import patch

import numpy as np

from rotsparse import AutoPCE, Emulator
from rotsparse._auto import emulator

from .. import cases
from ..harness import column, geometric_mean, options, print_table, pyplot, run, timed
from . import rivals

RIVALS = {
    "OpenTURNS": rivals.openturns_lars,
    "BoTorch": rivals.botorch_matern,
    "BoTorch on log y": rivals.botorch_on_logs,
    "trees": rivals.trees,
    "network": rivals.network,
}
GROUPS = {
    "real simulator": cases.SIMULATORS,
    "rough function": cases.ROUGH,
    "further case": cases.UNSEEN_SIMULATORS | cases.UNSEEN_ROUGH,
}
FLOOR = 1e-10


def ours(name, method, seed, data):
    case = cases.draw(name, seed, data)
    model, seconds = timed((AutoPCE if method == "AutoPCE" else Emulator)().fit, case.X, case.y)
    return {"error": case.error(model.predict(case.X_test)), "seconds": seconds}


def unrotated(name, seed, data):
    """The emulator without the base models that rotate, among the polynomials and among the processes."""
    table = [row for row in emulator.BASE_MODELS if "rotated" not in row.name and "ridge" not in row.name]
    with patch.object(emulator, "BASE_MODELS", table):
        return ours(name, "Emulator", seed, data)


def measure(name, method, seed, data):
    if method in ("Emulator", "AutoPCE"):
        return ours(name, method, seed, data)
    if method == "unrotated":
        return unrotated(name, seed, data)
    case = cases.draw(name, seed, data)
    predict, seconds = timed(RIVALS[method], case)
    return {"error": case.error(predict(case.X_test)), "seconds": seconds} if predict else {}


def median(records, field, name, method):
    values = column(records, field, name=name, method=method)
    return max(float(np.median(values)), FLOOR) if len(values) else np.nan


def against_rivals(records, names, title):
    rows = []
    for name in names:
        errors = {method: median(records, "error", name, method) for method in ("Emulator", "AutoPCE", *RIVALS)}
        best = min((method for method in RIVALS if errors[method] > 0), key=errors.get)
        worst = max(column(records, "error", name=name, method="Emulator").max(), FLOOR)
        ratio = errors["Emulator"] / errors[best]
        rows.append([name, errors["Emulator"], worst, errors["AutoPCE"], errors[best], best, ratio])
    print_table([title, "Emulator", "worst seed", "AutoPCE", "best rival", "which", "ratio"], rows)
    print(f"\nGeometric mean of the ratios, floored at 0.1: {geometric_mean([max(row[-1], 0.1) for row in rows]):.2f}")
    for method in ("Emulator", "AutoPCE", *RIVALS):
        print(method, f"{np.nanmean([median(records, 'seconds', name, method) for name in names]):.1f} s", end="; ")


def against(records, names, method):
    rows = []
    for name in names:
        emulator, other = (median(records, "error", name, each) for each in ("Emulator", method))
        worst = max(column(records, "error", name=name, method="Emulator").max(), FLOOR)
        rows.append([name, emulator, worst, other, emulator / other])
    print_table(["case", "Emulator", "worst seed", method, "ratio"], rows)
    print(f"\nGeometric mean of the ratios, floored at 0.1: {geometric_mean([max(row[-1], 0.1) for row in rows]):.2f}")


def overview(records, names):
    figure, ax = pyplot().subplots(figsize=(7.5, 0.3 * len(names) + 1))
    ax.axvline(1, color="k")
    for method, marker in zip(RIVALS, "so^vD"):
        ratios = [median(records, "error", name, method) / median(records, "error", name, "Emulator") for name in names]
        ax.semilogx(np.minimum(ratios, 50), range(len(names)), marker, label=method, alpha=0.8)
    ax.set(xlabel="a rival's error over that of Emulator, from the same runs", xlim=(0.7, 60))
    ax.set_xticks([1, 2, 5, 10, 50], ["1", "2", "5", "10", "50 or more"])
    ax.set_xticks([], minor=True)
    ax.set_yticks(range(len(names)), names)
    ax.invert_yaxis()
    ax.grid(axis="y", color="0.9")
    figure.legend(loc="outside upper center", ncols=len(RIVALS), frameon=False)
    return figure


def main():
    parser = options(__doc__, data=True, seeds=3)
    installed = [rival for rival in RIVALS if find_spec("botorch") or not rival.startswith("BoTorch")]
    parser.add_argument("--methods", nargs="+", default=["Emulator", "AutoPCE", "unrotated", *installed])
    arguments = parser.parse_args()
    groups = {title: cases.available(names, arguments.data) for title, names in GROUPS.items()}
    hard = groups["real simulator"] + groups["rough function"]
    tasks = [
        {"name": name, "method": method, "seed": seed, "data": arguments.data}
        for seed in range(arguments.seeds)
        for name in hard + groups["further case"]
        for method in arguments.methods
        if method != "unrotated" or name in hard
    ]
    records = run(measure, tasks, arguments, "emulator")
    if {"Emulator", "AutoPCE", "unrotated"} < set(arguments.methods):
        for title, names in groups.items():
            if names:
                against_rivals(records, names, title)
        overview(records, hard).savefig(arguments.out / "rivals.png")
        against(records, hard, "unrotated")


if __name__ == "__main__":
    main()
