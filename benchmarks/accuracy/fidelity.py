"""Coarse runs beside fine ones: Emulator with and without them, and SMT's multi-fidelity kriging.

The fine runs are among the coarse ones, as SMT needs. With `--apart` they are not, and SMT is left out.
"""

from pathlib import Path

import numpy as np

from rotsparse import Emulator, Inputs

from ..harness import column, geometric_mean, options, print_table, run, timed
from .pairs import PAIRS

METHODS = ("Emulator", "fine alone", "noise as coarse", "SMT")


def smt(X_coarse, y_coarse, X, y):
    from smt.applications.mfk import MFK

    low, span = X_coarse.min(axis=0), np.ptp(X_coarse, axis=0)
    model = MFK(theta0=[0.1] * X.shape[1], print_global=False, hyper_opt="Cobyla", n_start=3)
    model.set_training_values((X_coarse - low) / span, y_coarse, name=0)
    model.set_training_values((X - low) / span, y)
    model.train()
    return lambda X: model.predict_values((X - low) / span)[:, 0]


def draw(name, seed, data, apart):
    """The coarse runs, the fine ones, and fine ones to test on."""
    if name == "cosmology":  # each seed holds out a third of the fine runs, and their twins
        table = np.loadtxt(Path(data) / "simulators/cosmology.csv", delimiter=",", skiprows=1)
        coarse, fine = (np.delete(table[table[:, -2] == level], -2, axis=1) for level in (0, 1))
        held = np.arange(len(fine)) % 3 == seed % 3
        twin = np.isclose(coarse[:, None, :-1], fine[held, :-1], rtol=1e-6, atol=0).all(axis=2).any(axis=1)
        return [(rows[:, :-1], rows[:, -1]) for rows in (coarse[~twin], fine[~held], fine[held])]
    fine, coarse, distributions, n_fine, n_coarse = PAIRS[name]
    inputs = Inputs(distributions)
    X, more, X_test = (inputs.sample(n, random_state=3 * seed + i) for i, n in enumerate([n_fine, n_coarse, 3000]))
    more = more if apart else np.vstack([more[n_fine:], X])
    return (more, coarse(more)), (X, fine(X)), (X_test, fine(X_test))


def measure(name, method, seed, data, apart):
    (X_coarse, y_coarse), (X, y), (X_test, y_test) = draw(name, seed, data, apart)
    spread = np.append(y, y_test).std()
    if method == "SMT":
        predict, seconds = timed(smt, X_coarse, y_coarse, X, y)
        return {"error": float(np.sqrt(np.mean((predict(X_test) - y_test) ** 2)) / spread), "seconds": seconds}
    if method == "noise as coarse":
        y_coarse = np.random.default_rng(seed).normal(y.mean(), y.std(), len(y_coarse))
    n = 0 if method == "fine alone" else len(y_coarse)
    runs = np.vstack([X_coarse[:n], X]), np.append(y_coarse[:n], y)
    model, seconds = timed(lambda: Emulator().fit(*runs, fidelity=np.arange(n + len(y)) >= n))
    error, (lower, upper) = np.sqrt(np.mean((model.predict(X_test) - y_test) ** 2)), model.predict_interval(X_test)
    return {
        "error": float(error / spread),
        "seconds": seconds,
        "honesty": float(error / y.std() / max(model.cv_error_, 1e-12)),
        "coverage": float(np.mean((lower <= y_test) & (y_test <= upper))),
    }


def main():
    parser = options(__doc__, data=True, seeds=3)
    parser.add_argument("--apart", action="store_true")
    parser.add_argument("--methods", nargs="+", default=METHODS)
    arguments = parser.parse_args()
    names = [*PAIRS, *["cosmology"] * bool(arguments.data and not arguments.apart)]
    methods = [method for method in arguments.methods if method != "SMT" or not arguments.apart]
    shared, seeds = {"data": arguments.data, "apart": arguments.apart}, range(arguments.seeds)
    tasks = [{"name": n, "method": m, "seed": s} | shared for n in names for m in methods for s in seeds]
    records, rows = run(measure, tasks, arguments, "fidelity"), []
    for name in names:
        ours = [column(records, field, name=name, method="Emulator") for field in ("error", "coverage", "honesty")]
        others = [np.median(column(records, "error", name=name, method=method)) for method in methods[1:]]
        rows.append([name, np.median(ours[0]), ours[0].max(), *others, *map(np.median, ours[1:])])
    print_table(["case", "Emulator", "worst seed", *methods[1:], "covered", "true error over `cv_error_`"], rows)
    for i, method in enumerate(methods[1:], 3):
        ratio = geometric_mean([max(row[1] / row[i], 0.1) for row in rows])
        print(f"Over {method}, as a geometric mean floored at 0.1: {ratio:.2f}")


if __name__ == "__main__":
    main()
