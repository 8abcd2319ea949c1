"""Calibration: how often the true inputs lie in their intervals, and effective samples a second beside emcee."""

from pathlib import Path

import numpy as np
from scipy import stats

import rotsparse as rs
from rotsparse._calibration.errors import ModelError
from rotsparse._calibration.forward import Forward
from rotsparse._calibration.likelihood import Likelihood
from rotsparse._calibration.measurements import read_measurements

from ..accuracy.curves import circuit, spectrum
from ..cases import read_table
from ..functions import box
from ..harness import column, options, print_table, run, timed

RUNS = 100
MEASURED = {"mit-reactor": 15, "hiv": 4}  # runs at each level of noise: one of the HIV model takes over a minute


def sensors(X):
    """A source of unknown place and strength, seen by six sensors."""
    places = np.array([[0, 0], [0.5, 0.1], [1, 0], [0, 1], [0.5, 0.9], [1, 1]])
    return (1 + X[:, 2:]) / (0.3 + np.sum((X[:, None, :2] - places) ** 2, axis=2))


def deflection(X):
    """Of a softening spring, whose last input is the load."""
    return (
        np.tanh((1 + 2 * X[:, :1]) * (0.2 + X[:, 2:]))
        + X[:, 1:2] * X[:, 2:] ** 2
        + 0.1 * np.sin(7 * X[:, :1] * X[:, 2:])
    )


def peak(X):
    """A cusp of unknown place and height."""
    return (1 + X[:, 1:]) * np.exp(-np.abs(np.linspace(0, 1, 50) - 0.3 - 0.4 * X[:, :1]) / 0.12)


def ringing(X):
    t = np.linspace(0, 1, 200)
    return (1 + X[:, 2:]) * np.exp(-(1 + 3 * X[:, :1]) * t) * np.cos((8 + 6 * X[:, 1:2]) * t)


# name: simulator, inputs, runs, noise, regressor. In each, the model's error is larger than the noise.
PROBLEMS = {
    "sensors": (sensors, 3, 30, 0.003, rs.Emulator),
    "sensors, polynomial": (sensors, 3, 50, 0.003, rs.AutoPCE),
    "deflection": (deflection, 3, 25, 0.002, rs.Emulator),
    "peak": (peak, 2, 20, 0.002, rs.Emulator),
    "ringing": (ringing, 3, 25, 0.002, rs.Emulator),
    "ringing, polynomial": (ringing, 3, 40, 0.002, rs.AutoPCE),
    "circuit": (circuit, 3, 25, 0.002, rs.Emulator),
    "spectrum": (spectrum, 4, 40, 0.02, rs.Emulator),
}


def trials(name, seed, n_trials):
    """For true inputs from the prior: whether each one's 90% interval holds it, and that interval's width."""
    simulator, d, n_runs, noise, regressor = PROBLEMS[name]
    rng, inputs = np.random.default_rng(seed), rs.Inputs(box(*[(0, 1)] * d))
    X = inputs.sample(n_runs, random_state=seed)
    Y = simulator(X)
    model = regressor(inputs=inputs, coordinates=np.linspace(0, 1, Y.shape[1]) if Y.shape[1] > 10 else None).fit(X, Y)
    conditions = {d - 1: np.linspace(0.1, 0.9, 6)} if simulator is deflection else {}
    held, widths = [], []
    for truth in rng.random((n_trials, d)):
        points = np.tile(truth, (6 if conditions else 1, 1))
        points[:, list(conditions)] = np.transpose(list(conditions.values()))
        observed = rng.normal(simulator(points), noise)
        result = rs.calibrate(model, observed, noise, conditions=conditions or None, random_state=rng)
        low, high = result.interval[:, result.free]
        held += ((low <= truth[result.free]) & (truth[result.free] <= high)).tolist()
        widths += (high - low).tolist()
    return held, widths


def calibration_coverage(seed, n_trials=3):
    """Whether each 90% interval holds, over all the problems."""
    return [held for name in PROBLEMS for held in trials(name, seed, n_trials)[0]]


def surrogate_error(name, seed):
    held, widths = trials(name, seed, 3)
    return {"held": float(np.mean(held)), "width": float(np.median(widths))}


def coverage(name, seed, data):
    """Other runs, with noise of 2% and of 10% of each output's spread, serve as measurements."""
    if name == "hiv":
        table, d = read_table(data, "hiv")[:, 1:], 27
    else:
        table, d = np.loadtxt(Path(data) / f"simulators/{name}.csv", delimiter=",", skiprows=1), 6
    rng = np.random.default_rng(seed)
    X, Y = np.split(rng.permutation(table)[: RUNS + MEASURED[name]], [d], axis=1)
    model, rows = rs.Emulator().fit(X[:RUNS], Y[:RUNS]), []
    prior = np.ptp(np.quantile(table[:, :d], [0.05, 0.95], axis=0), axis=0)
    for share in (0.02, 0.1):
        noise = share * Y.std(axis=0)
        observed = Y[RUNS:] + noise * rng.standard_normal(Y[RUNS:].shape)
        results, seconds = zip(*(timed(rs.calibrate, model, y, noise) for y in observed))
        low, high = np.stack([result.interval for result in results], axis=1)
        held, widths = (low <= X[RUNS:]) & (X[RUNS:] <= high), np.median((high - low) / prior, axis=0)
        ess = min(result.ess.min() for result in results)
        rows.append([name, seed, share, held.mean(), held[:, widths < 0.7].mean(), int(np.sum(widths < 0.7))])
        rows[-1] += [widths.min(), int(ess), np.median(seconds)]
    return {"rows": rows}


def speed(share):
    """10 inputs and 20 outputs. emcee gets the same likelihood, in batches, and starts from our samples."""
    import emcee

    rng, inputs = np.random.default_rng(0), rs.Inputs(box(*[(-1, 1)] * 10))
    A, B = rng.standard_normal((2, 10, 20))

    def simulator(X):
        return X @ A + np.sin(X @ B / 2)

    X = inputs.sample(150)
    model, noise = rs.Emulator(inputs=inputs).fit(X, simulator(X)), share * simulator(X).std(axis=0)
    observed = simulator(rng.uniform(-0.7, 0.7, 10)) + noise * rng.standard_normal(20)
    result, seconds = timed(rs.calibrate, model, observed, noise)
    measurements = read_measurements(model._quantity, observed, noise, None)
    forward = Forward(model._quantity, measurements)
    error = ModelError(forward, inputs._joint.scores_of(result.samples), noise)
    likelihood = Likelihood(forward, error, measurements, noise)
    sampler = emcee.EnsembleSampler(128, 10, lambda u: likelihood(u) - np.sum(u**2, axis=1) / 2, vectorize=True)
    start = np.column_stack([stats.norm.ppf((x + 1) / 2) for x in rng.permutation(result.samples)[:128].T])
    theirs = timed(sampler.run_mcmc, start, 2000)[1]
    ess = 128 * 2000 / sampler.get_autocorr_time(tol=0).max()
    gap = np.abs(inputs._joint.at_scores(sampler.get_chain(flat=True)).mean(axis=0) - result.mean) / result.std
    return {"row": [share, int(result.ess.min()), seconds, result.ess.min() / seconds, ess / theirs, gap.max()]}


EFFECTS = {
    "friction": lambda load, size: 1 / (1 + size * load / 12),
    "a ripple": lambda load, size: 1 + size * 0.15 * np.sin(1.5 * load),
    "nothing": lambda load, size: 1,
}


def discrepancy(effect, seed):
    """The simulator is gain × load. The world has an effect of random size besides, and is measured at 20 loads."""
    rng, inputs = np.random.default_rng(seed), rs.Inputs({"load": stats.uniform(0, 4), "gain": stats.uniform(1, 2)})
    X, gain, load = inputs.sample(30), rng.uniform(1.4, 2.6), np.linspace(0.1, 3.9, 20)
    model, result = rs.Emulator(inputs=inputs).fit(X, X.prod(axis=1)), {}
    observed = gain * load * EFFECTS[effect](load, rng.uniform(0.3, 1)) + 0.02 * rng.standard_normal(20)
    for label in ("without", "with"):
        found = rs.calibrate(model, observed, 0.02, conditions={"load": load}, discrepancy=label == "with")
        low, high = found.interval[:, 1]
        result |= {f"held {label}": bool(low <= gain <= high), f"width {label}": high - low}
    return result


def main():
    arguments = options(__doc__, data=True, seeds=1).parse_args()
    tasks = [{"name": name, "seed": seed} for name in PROBLEMS for seed in range(4 * arguments.seeds)]
    records, keys = run(surrogate_error, tasks, arguments, "calibration-coverage"), ["held", "width"]
    rows = [[name, *(column(records, key, name=name).mean() for key in keys)] for name in PROBLEMS]
    print_table(["problem", *keys], rows)
    tasks = [{"effect": effect, "seed": seed} for effect in EFFECTS for seed in range(50)]
    records, keys = run(discrepancy, tasks, arguments, "discrepancy"), ["held without", "held with", "width with"]
    rows = [[effect, *(column(records, key, effect=effect).mean() for key in keys)] for effect in EFFECTS]
    print_table(["the simulator lacks", *keys], rows)
    records = run(speed, [{"share": 0.05}], arguments, "calibration-speed")
    header = ["noise", "effective samples", "seconds", "a second", "emcee's a second", "gap between the means, in stds"]
    print_table(header, [record["row"] for record in records])
    if arguments.data:
        seeds = range(arguments.seeds)
        tasks = [{"name": name, "seed": seed, "data": arguments.data} for name in MEASURED for seed in seeds]
        header = ["case", "seed", "noise", "held", "held where informed", "informed inputs", "narrowest"]
        rows = [row for record in run(coverage, tasks, arguments, "calibration") for row in record["rows"]]
        print_table([*header, "fewest effective samples", "seconds"], rows)


if __name__ == "__main__":
    main()
