"""Curves whose features move: `Emulator` beside principal components with a Gaussian process for each."""

import numpy as np
from scipy import stats
from scipy.integrate import solve_ivp
from sklearn.decomposition import PCA
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel

from rotsparse import Emulator, Inputs

from ..harness import column, options, print_table, run, timed

T = np.linspace(0, 1, 200)


def circuit(X):
    """The step response of an RLC circuit, with two to six periods."""
    R, L, C = ([20, 5e-3, 0.5e-6] + X * [60, 10e-3, 1e-6]).T[:, :, None]
    decay, omega, t = R / (2 * L), np.sqrt(1 / (L * C) - (R / (2 * L)) ** 2), 2e-3 * T
    return 1 - np.exp(-decay * t) * (np.cos(omega * t) + decay / omega * np.sin(omega * t))


def tracer(X):
    """A concentration that passes a well, on a background."""
    speed, dispersion, decay, mass = ([1.3, 0.002, 0, 1] + X * [2, 0.006, 1, 1]).T[:, :, None]
    t = T + 0.01
    return 5 + mass * np.exp(-((1 - speed * t) ** 2) / (4 * dispersion * t) - decay * t) / np.sqrt(dispersion * t)


def spectrum(X):
    """Two resonances that move apart, in decibels."""
    first, second, damping, gain = ([0.2, 0.55, 0.02, 0.5] + X * [0.15, 0.3, 0.03, 1]).T[:, :, None]
    modes = [1 / (1 - (T / peak) ** 2 + 2j * damping * T / peak) for peak in (first, second)]
    return 20 * np.log10(np.abs(modes[0]) + gain * np.abs(modes[1]))


def ignition(X):
    """The temperature of a batch reactor that runs away, and then cools."""
    rate, heat, energy, cooling = ([0.25, 3, 1, 1] + X * [0.3, 1, 0.3, 1]).T

    def slopes(t, state):
        theta, fuel = np.split(state, 2)
        burning = rate * fuel * np.exp(energy * theta)
        return np.append(4 * heat * burning - cooling * theta, -4 * burning)

    return solve_ivp(slopes, (0, 1), np.repeat([0, 1], len(X)), t_eval=T, rtol=1e-8, atol=1e-10).y[: len(X)]


CASES = {"circuit": (circuit, 3, 40), "tracer": (tracer, 4, 60), "spectrum": (spectrum, 4, 80)}
CASES["ignition"] = (ignition, 4, 60)


def by_components(X, Y, new):
    components = PCA(0.9999).fit(Y)
    kernel = ConstantKernel() * Matern(np.ones(X.shape[1]), nu=2.5) + WhiteKernel(1e-4, (1e-10, 1))
    processes = [GaussianProcessRegressor(kernel, normalize_y=True).fit(X, y) for y in components.transform(Y).T]
    return components.inverse_transform(np.column_stack([process.predict(new) for process in processes]))


def measure(name, seed):
    function, d, n = CASES[name]
    inputs = Inputs([stats.uniform()] * d)
    X, new = inputs.sample(n, random_state=seed), inputs.sample(300, method="random", random_state=100 + seed)
    Y, truth = function(X), function(new)
    model, seconds = timed(Emulator(inputs=inputs, coordinates=T).fit, X, Y)
    lower, upper = model.predict_interval(new)
    ours, rival = (
        float(np.sqrt(np.mean((found - truth) ** 2) / truth.var(axis=0).mean()))
        for found in (model.predict(new), by_components(X, Y, new))
    )
    one = timed(Emulator(inputs=inputs).fit, X, Y[:, Y.std(axis=0).argmax()])[1]
    covered = np.mean((lower <= truth) & (truth <= upper))
    return {
        "error": ours,
        "rival": rival,
        "covered": covered,
        "cv": model.history_[0]["cv_error"],
        "time": seconds / one,
    }


def main():
    arguments = options(__doc__, seeds=3).parse_args()
    tasks = [{"name": name, "seed": seed} for seed in range(arguments.seeds) for name in CASES]
    records, rows = run(measure, tasks, arguments, "curves"), []
    for name, (_, _, n) in CASES.items():
        error, rival, covered, cv, time = (column(records, field, name=name) for field in list(records[0])[2:])
        middles = map(np.median, (rival, error / cv, time))
        rows.append([name, n, np.median(error), error.max(), *middles, covered.min()])
    header = ["curve", "runs", "Emulator", "worst seed", "rival", "over held-out", "time over one output's", "covered"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
