"""Time and memory on large meshes: for a field of outputs, and for a random field of inputs."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import stats

import rotsparse as rs

from ..harness import options, print_table
from .memory import in_fresh_process


def field_of_outputs(n_points):
    """100 runs of a hot spot that spreads over a plate: fitted, saved, loaded and analysed."""
    rng = np.random.default_rng(0)
    X, points = rng.uniform(size=(100, 4)), rng.uniform(size=(n_points, 2))
    squares = np.sum((points - 0.5) ** 2, axis=1)
    Y = (1 + X[:, :1]) * np.exp(-squares / (0.05 + 0.1 * X[:, 1:2])) + X[:, 2:] ** 2 @ points.T
    with tempfile.TemporaryDirectory() as folder:
        rs.save(rs.Emulator(coordinates=points).fit(X, Y), path := Path(folder, "model.json"))
        model = rs.load(path)
    model.predict_interval(X[:10])
    rs.moments(model), rs.sobol_indices(model), rs.quantiles(model, 0.95)
    return 4


def field_of_inputs(n_points):
    """Declared, sampled, and fitted on 200 runs."""
    points = np.random.default_rng(0).uniform(size=(n_points, 2))
    field = rs.RandomField(points, 0.13, kernel="matern", marginal=stats.lognorm(0.5))
    K = field.sample(200)
    rs.Emulator(inputs={"k": field}).fit(K, 1 / ((1 / K) @ points[:, 0]))
    return field.n_terms


def plain_inputs(d):
    X = np.random.default_rng(0).standard_normal((200, d))
    rs.Emulator(inputs="normal").fit(X, np.exp(X @ (0.2 / np.arange(1, d + 1))) + 0.01 * np.mean(X**2, axis=1))
    return d


def main():
    options(__doc__).parse_args()
    tasks = [(field_of_outputs, 10_000), (field_of_outputs, 100_000), (field_of_inputs, 100_000), (plain_inputs, 300)]
    rows = [[task.__name__.replace("_", " "), size, *in_fresh_process(task, size)] for task, size in tasks]
    print_table(["task", "size", "inputs or terms", "seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()
