"""Random fields as inputs: an `Emulator` that knows the field's points, beside one that is given only its terms."""

import numpy as np
from scipy import stats

from rotsparse import Emulator, RandomField

from ..harness import column, options, print_table, run

CELLS = (np.arange(200) + 0.5) / 200
WHITE = np.random.default_rng(0).standard_normal(200)
N_RUNS = 100


def pressure(k):
    """At a third of a column of soil with a uniform source, which is drained at both ends."""
    flux = (CELLS / k).sum(axis=1, keepdims=True) / (1 / k).sum(axis=1, keepdims=True) - CELLS
    return (flux / k)[:, :67].sum(axis=1)


CASES = {
    "deflection of a cantilever": lambda k: ((1 - CELLS) ** 2 / k).mean(axis=1),
    "pressure in a column": pressure,
    "weakest stretch of a chain": lambda k: np.mean(k**-3.0, axis=1) ** (-1 / 3),
    "weights that are white noise": lambda k: np.sinh(np.log(k) @ WHITE / 10),
}


def measure(name, seed):
    field = RandomField(CELLS, 0.1, marginal=stats.lognorm(0.6))
    K, new = field.sample(N_RUNS, random_state=seed), field.sample(1000, random_state=100 + seed)
    y, truth = CASES[name](K), CASES[name](new)
    model = Emulator(inputs={"k": field}).fit(K, y)
    on_terms = Emulator(inputs="normal").fit(field.transform(K), y).predict(field.transform(new))
    ours, plain = (np.sqrt(np.mean((found - truth) ** 2)) / truth.std() for found in (model.predict(new), on_terms))
    lower, upper = model.predict_interval(new)
    return {"error": ours, "plain": plain, "covered": np.mean((lower <= truth) & (truth <= upper))}


def main():
    arguments = options(__doc__, seeds=3).parse_args()
    tasks = [{"name": name, "seed": seed} for seed in range(arguments.seeds) for name in CASES]
    records, rows = run(measure, tasks, arguments, "fields"), []
    for name in CASES:
        error, plain, covered = (column(records, field, name=name) for field in ("error", "plain", "covered"))
        rows.append([name, np.median(error), np.median(plain), np.max(error / plain), covered.min()])
    print_table(["output", "with its points", "on its terms", "worst ratio", "covered"], rows)


if __name__ == "__main__":
    main()
