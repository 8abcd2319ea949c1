"""Studies for a failure probability and for a minimum, and the intervals of a probability from a Latin hypercube.

BoTorch is left out where it is not installed.
"""

from importlib.util import find_spec

import numpy as np

from rotsparse import Emulator, exceedance_probability, run_study

from ..harness import column, options, print_table, run
from .problems import MARGINS, OBJECTIVES, failure_probability, margin

STUDIED = ("four-branch", "parabola", "wavy in 20", "saturating in 20")


def seconds_a_step(study):
    """Over the last third of the study, with its fits; the final one left out."""
    return float(np.mean([record["seconds"] for record in study.history[-len(study.X) // 3 : -1]]))


def reliability(name, seed):
    function, distribution = margin(name)
    study = run_study(function, distribution, MARGINS[name][2], goal="threshold", threshold=0, random_state=seed)
    found = exceedance_probability(study.model, 0, below=True, confidence=0.9, random_state=seed)
    ratio, low, high = np.array([found.probability, *found.interval]) / failure_probability(name)
    return {"ratio": ratio, "low": low, "high": high, "seconds": seconds_a_step(study)}


def hypercube(name, seed):
    function, inputs = margin(name)
    X = inputs.sample(100, random_state=seed)
    found = exceedance_probability(
        Emulator(inputs=inputs).fit(X, function(X)), 0, below=True, confidence=0.9, random_state=seed
    )
    return dict(
        zip(("ratio", "low", "high"), np.array([found.probability, *found.interval]) / failure_probability(name))
    )


def botorch_best(objective, seed):
    """`SingleTaskGP` with `LogExpectedImprovement` as they come, after max(10, 2d) Sobol' points."""
    import torch
    from botorch.acquisition import LogExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    X = list(objective.inputs.sample(max(10, 2 * objective.d), method="sobol", random_state=seed))
    y, cube = list(map(objective.function, X)), torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, objective.d)
    while len(y) < objective.n_runs:
        model = SingleTaskGP(torch.tensor(np.array(X)), -torch.tensor(y)[:, None])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        best = optimize_acqf(LogExpectedImprovement(model, -min(y)), cube, q=1, num_restarts=8, raw_samples=512)[0]
        X.append(best.numpy()[0])
        y.append(objective.function(X[-1]))
    return min(y)


def minimum(name, method, seed):
    objective = OBJECTIVES[name]
    if method == "BoTorch":
        return {"gap": float(botorch_best(objective, seed) - objective.minimum)}
    study = run_study(objective.function, objective.inputs, objective.n_runs, goal="minimum", random_state=seed)
    return {"gap": float(study.y.min() - objective.minimum), "seconds": seconds_a_step(study)}


def main():
    parser = options(__doc__, seeds=3)
    parser.add_argument("--parts", nargs="+", default=["reliability", "hypercube", "rotsparse", "BoTorch"])
    arguments = parser.parse_args()
    parts, seeds = set(arguments.parts) - (set() if find_spec("botorch") else {"BoTorch"}), range(arguments.seeds)
    for function, names in ((reliability, STUDIED), (hypercube, MARGINS)):
        if function.__name__ in parts:
            tasks = [{"name": name, "seed": seed} for seed in seeds for name in names]
            records, rows = run(function, tasks, arguments, function.__name__), []
            for name in names:
                ratio, low, high, seconds = (column(records, f, name=name) for f in ("ratio", "low", "high", "seconds"))
                held = f"{np.sum((low <= 1) & (high >= 1))} of {len(low)}"
                each = ", ".join(f"{value:.3g}" for value in sorted(ratio))
                rows.append(
                    [name, failure_probability(name), each, held, np.median(high), *np.median(seconds, keepdims=True)]
                )
            print_table([function.__name__, "truth", "found over it", "held", "upper end over it", "s a step"], rows)
    methods = [method for method in ("rotsparse", "BoTorch") if method in parts]
    tasks = [{"name": name, "method": m, "seed": seed} for seed in seeds for name in OBJECTIVES for m in methods]
    records = run(minimum, tasks, arguments, "minimum")
    gaps = {name: [column(records, "gap", name=name, method=method) for method in methods] for name in OBJECTIVES}
    rows = [
        [name, each.d, each.n_runs, *(f(g) for g in gaps[name] for f in (np.median, np.max))]
        for name, each in OBJECTIVES.items()
    ]
    print_table(["gap to the minimum", "d", "runs", *(word for method in methods for word in (method, "worst"))], rows)


if __name__ == "__main__":
    main()
