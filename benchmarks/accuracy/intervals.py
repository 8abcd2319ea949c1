"""How often each kind of 90% interval holds the truth, pooled over problems and seeds."""

import numpy as np
from scipy import stats

import rotsparse as rs

from .. import functions
from ..harness import options, print_table, run
from .truths import LEVELS, truth

# name: runs, and noise over the standard deviation
PROBLEMS = {
    "ishigami": (50, 0),
    "borehole": (30, 0),
    "piston": (40, 0),
    "sobol_g": (80, 0),
    "friedman": (80, 0.3),
    "wing": (40, 0.05),
    "oscillator": (60, 0),
}
REGRESSORS = ("Emulator", "AutoPCE", "RotatedSparsePCE")
KINDS = ("prediction", "moment", "index", "quantile", "probability", "front")


def holds(interval, true):
    return np.ravel((interval[0] <= true) & (true <= interval[1])).tolist()


def fitted(regressor, name, seed):
    """Every third seed has random runs, from which the inputs' distribution is estimated."""
    (n, noise), function = PROBLEMS[name], getattr(functions, name)
    inputs, is_estimated = rs.Inputs(functions.DISTRIBUTIONS[function]), seed % 3 == 2
    X = inputs.sample(n, method="random" if is_estimated else "lhs", random_state=seed)
    y = function(X) + noise * truth(name)["variance"] ** 0.5 * np.random.default_rng(seed).standard_normal(n)
    return getattr(rs, regressor)(inputs="auto" if is_estimated else inputs).fit(X, y)


def of_statistics(regressor, name, seed):
    model, true, function, noise = (
        fitted(regressor, name, seed),
        truth(name),
        getattr(functions, name),
        PROBLEMS[name][1],
    )
    new = rs.Inputs(functions.DISTRIBUTIONS[function]).sample(300, method="random", random_state=99)
    y = function(new) + noise * true["variance"] ** 0.5 * np.random.default_rng(99).standard_normal(len(new))
    moments = rs.moments(model, confidence=0.9)
    asked = {"confidence": 0.9, "noise": not noise}  # the truth is that of the mean response
    held = {
        "prediction": holds(model.predict_interval(new), y),
        "moment": holds(moments.mean_interval, true["mean"]) + holds(moments.variance_interval, true["variance"]),
        "quantile": holds(rs.quantiles(model, LEVELS, **asked).interval, true["quantiles"]),
        "probability": holds(rs.exceedance_probability(model, true["quantiles"], **asked).interval, 1 - LEVELS),
    }
    if model.inputs_.correlation is None:
        indices = rs.sobol_indices(model, confidence=0.9)
        matters = true["total"] > 0.02  # an index near zero is too easy to cover, and its truth too rough
        held["index"] = holds(np.array(indices.total_interval)[:, matters], true["total"][matters])
        matters = true["first"] > 0.02
        held["index"] += holds(np.array(indices.first_interval)[:, matters], true["first"][matters])
    return held


def trade_off(X, bend):
    g = 1 + np.sum((X[:, 1:] - 0.3) ** 2, axis=1) + 0.3 * np.sin(4 * X[:, 1]) * X[:, 2]
    return np.column_stack([g * np.sin(X[:, 0] * np.pi / 2) ** bend, g * np.cos(X[:, 0] * np.pi / 2) ** bend])


def of_front(regressor, bend, seed):
    inputs = rs.Inputs([stats.uniform()] * 3)
    X = inputs.sample(30, random_state=seed)
    model = getattr(rs, regressor)(inputs=inputs).fit(X, trade_off(X, bend))
    front = rs.pareto_front(model, {0: "minimum", 1: "minimum"}, n_points=8)
    return {"front": holds(front.interval, trade_off(front.x, bend))}


def main():
    parser = options(__doc__, seeds=6)
    parser.add_argument("--regressors", nargs="+", choices=REGRESSORS, default=REGRESSORS)
    arguments = parser.parse_args()
    each = [
        {"regressor": regressor, "seed": seed} for regressor in arguments.regressors for seed in range(arguments.seeds)
    ]
    records = run(of_statistics, [task | {"name": name} for task in each for name in PROBLEMS], arguments, "intervals")
    # The points of one front hold or miss together, so fronts need more seeds.
    more = [task | {"seed": task["seed"] + k * arguments.seeds} for task in each for k in range(4)]
    records += run(of_front, [task | {"bend": bend} for task in more for bend in (1, 3)], arguments, "front-intervals")

    def covered(kind, regressors):
        return float(np.mean([np.mean(r[kind]) for r in records if kind in r and r["regressor"] in regressors]))

    rows = [[name, *(covered(kind, [name]) for kind in KINDS)] for name in arguments.regressors]
    print_table(["covered", *KINDS], [*rows, ["pooled", *(covered(kind, arguments.regressors) for kind in KINDS)]])


if __name__ == "__main__":
    main()
