"""How often 90% intervals hold the truth: for new runs, and for moments and Sobol' indices."""

import numpy as np

from rotsparse import AutoPCE, Inputs, moments, sobol_indices

from .. import cases, functions
from ..harness import column, options, print_table, run

PREDICTED = (
    "naca-lift",
    "naca-drag",
    "onera-drag",
    "hiv",
    "noisy-ridge",
    "noisy-linear",
    "robot_arm",
    "kink",
    "elliptic",
)
# name: runs, and noise over the standard deviation
KNOWN = {"ishigami": (60, 0.1), "borehole": (50, 0), "piston": (60, 0), "sobol_g": (100, 0), "friedman": (100, 0.3)}


def predictions(name, seed, data):
    case = cases.draw(name, seed, data)
    lower, upper = AutoPCE().fit(case.X, case.y).predict_interval(case.X_test)
    new = case.y_test + case.noise * np.random.default_rng(seed + 100).standard_normal(len(lower))
    return {
        "coverage": float(np.mean((lower <= new) & (new <= upper))),
        "width": float(np.mean(upper - lower) / new.std()),
    }


def truth(name):
    """From the function itself, by pick and freeze on Sobol' points."""
    function = getattr(functions, name)
    A, B = np.hsplit(Inputs(functions.DISTRIBUTIONS[function] * 2).sample(2**18, method="sobol"), 2)
    at_A, at_B = function(A), function(B)
    changes = np.array([function(np.where(own, B, A)) - at_A for own in np.eye(A.shape[1], dtype=bool)])
    first, total = np.mean((at_B - at_B.mean()) * changes, axis=1), np.mean(changes**2, axis=1) / 2
    return {"mean": at_A.mean(), "variance": at_A.var(), "first": first / at_A.var(), "total": total / at_A.var()}


def statistics(name, seed):
    (n, noise), true = KNOWN[name], truth(name)
    case = cases.draw(name, seed, n=n)
    y = case.y + noise * true["variance"] ** 0.5 * np.random.default_rng(seed + 100).standard_normal(n)
    model = AutoPCE(inputs=case.distributions).fit(case.X, y)
    found = vars(moments(model, confidence=0.9)) | vars(sobol_indices(model, confidence=0.9))
    results = {}
    for key, value in true.items():
        lower, upper = found[f"{key}_interval"]
        matters = true["total"] > 0.01 if np.ndim(value) else True  # an index near zero is too easy to cover
        results[key] = float(np.mean((lower <= np.maximum(value, 0)) & (value <= upper), where=matters))
    return results | {"width": float(np.mean(upper - lower, where=matters))}


def main():
    arguments = options(__doc__, data=True, seeds=5).parse_args()
    names = cases.available(PREDICTED, arguments.data)
    tasks = [{"name": name, "seed": seed, "data": arguments.data} for name in names for seed in range(arguments.seeds)]
    records = run(predictions, tasks, arguments, "coverage")
    rows = [[name, *(column(records, field, name=name).mean() for field in ("coverage", "width"))] for name in names]
    print_table(["new runs", "covered", "width, in standard deviations"], rows)
    tasks = [{"name": name, "seed": seed} for name in KNOWN for seed in range(4 * arguments.seeds)]
    records = run(statistics, tasks, arguments, "statistics")
    fields = ("mean", "variance", "first", "total", "width")
    rows = [[name, *KNOWN[name], *(column(records, field, name=name).mean() for field in fields)] for name in KNOWN]
    print_table(["function", "runs", "noise", *fields[:4], "width of a total index's"], rows)


if __name__ == "__main__":
    main()
