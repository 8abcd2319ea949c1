"""Studies of two or three objectives in batches of five: the share of the true front's hypervolume that the runs lack.

The problems are pymoo's. BoTorch, which is told the reference point, is left out where it is not installed.
"""

import time
from importlib.util import find_spec

import moocore
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from scipy import stats

from rotsparse import Inputs, run_study

from ..harness import column, options, print_table, run

N_RUNS, BATCH = 50, 5
PROBLEMS = {  # a concave front, a broken one, three objectives, and two with constraints
    "zdt2": {"n_var": 5},
    "zdt3": {"n_var": 4},
    "dtlz2": {"n_var": 5, "n_obj": 3},
    "bnh": {},
    "tnk": {},
}


def results(problem, X):
    """The objectives, and then the constraints, which hold below zero."""
    return np.hstack(problem.evaluate(np.atleast_2d(X), return_values_of=["F", "G"]))


def with_rotsparse(problem, inputs, reference, seed):
    m = problem.n_obj
    goal, limits = dict.fromkeys(range(m), "minimum"), dict.fromkeys(range(m, m + problem.n_ieq_constr), (None, 0))
    settings = {"goal": goal, "constraints": limits or None, "batch": BATCH, "random_state": seed}
    return run_study(lambda x: results(problem, x)[0], inputs, N_RUNS, **settings).X


def with_botorch(problem, inputs, reference, seed):
    """`SingleTaskGP` with `qLogNoisyExpectedHypervolumeImprovement`, after a Latin hypercube of three batches."""
    import torch
    from botorch.acquisition.multi_objective import IdentityMCMultiOutputObjective
    from botorch.acquisition.multi_objective.logei import qLogNoisyExpectedHypervolumeImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from gpytorch import ExactMarginalLogLikelihood

    torch.manual_seed(seed)
    torch.set_num_threads(1)
    m, X, width = problem.n_obj, inputs.sample(3 * BATCH, random_state=seed), problem.xu - problem.xl
    limits = [lambda Z, j=j: -Z[..., j] for j in range(m, m + problem.n_ieq_constr)]
    cube = torch.tensor([[0.0], [1.0]], dtype=torch.double).repeat(1, problem.n_var)
    while len(X) < N_RUNS:
        U = torch.tensor((X - problem.xl) / width)
        model = SingleTaskGP(U, -torch.tensor(results(problem, X)))
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        settings = {"objective": IdentityMCMultiOutputObjective(list(range(m))), "constraints": limits or None}
        gain = qLogNoisyExpectedHypervolumeImprovement(model, list(-reference), U, prune_baseline=True, **settings)
        chosen = optimize_acqf(gain, cube, q=BATCH, num_restarts=4, raw_samples=256, sequential=True)[0]
        X = np.vstack([X, problem.xl + width * chosen.numpy()])
    return X


METHODS = {
    "rotsparse": with_rotsparse,
    "Latin hypercube": lambda problem, inputs, reference, seed: inputs.sample(N_RUNS, random_state=seed),
    "BoTorch": with_botorch,
}


def measure(name, method, seed):
    problem = get_problem(name, **PROBLEMS[name])
    inputs = Inputs([stats.uniform(low, high - low) for low, high in zip(problem.xl, problem.xu)])
    truth = minimize(problem, NSGA2(200), ("n_gen", 200), seed=0).F
    reference, start = truth.max(axis=0) + 0.1 * np.ptp(truth, axis=0), time.process_time()
    Y = results(problem, METHODS[method](problem, inputs, reference, seed))
    seconds = (time.process_time() - start) / (N_RUNS / BATCH - 3)
    feasible = Y[(Y[:, problem.n_obj :] <= 0).all(axis=1), : problem.n_obj]
    found, whole = (moocore.hypervolume(np.vstack([y, reference]), ref=reference) for y in (feasible, truth))
    return {"missing": 1 - found / whole, "seconds": seconds}


def main():
    parser = options(__doc__, seeds=3)
    parser.add_argument("--methods", nargs="+", default=list(METHODS))
    arguments = parser.parse_args()
    methods = [method for method in arguments.methods if method != "BoTorch" or find_spec("botorch")]
    tasks = [{"name": n, "method": m, "seed": s} for s in range(arguments.seeds) for n in PROBLEMS for m in methods]
    records = run(measure, tasks, arguments, "fronts")
    for field in ("missing", "seconds"):
        rows = [[name, *(column(records, field, name=name, method=m).mean() for m in methods)] for name in PROBLEMS]
        print_table([field, *methods], rows)


if __name__ == "__main__":
    main()
