"""The main ratios of time, each side by side in one run, and the share of each fit that is spent in BLAS and LAPACK.

The whole takes over half an hour; `--rows` chooses. The shares need py-spy, and `--against` a checkout to compare with.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.linear_model import LinearRegression

from rotsparse import AutoPCE, Emulator

from .. import cases
from ..accuracy.rivals import openturns_lars
from ..harness import options, print_table, timed
from . import cluster, loop
from .memory import in_fresh_process
from .scale import fit_problem

WIDE_FIT = """
import time, numpy as np, rotsparse as rs
X, y = rs.datasets.ridge(500).sample(1500, random_state=0)
start = time.process_time()
rs.AutoPCE().fit(X, y + 0.05 * y.std() * np.random.default_rng(0).standard_normal(1500))
print(time.process_time() - start)
"""


def first_cases(arguments):
    seconds = np.zeros(3)
    for name in (name for name in cases.available(cases.REFERENCE, arguments.data) if name != "highdim"):
        case = cases.draw(name, 0, arguments.data)
        fits = [partial(openturns_lars, case), *(partial(kind().fit, case.X, case.y) for kind in (AutoPCE, Emulator))]
        seconds += np.min([[timed(fit)[1] for fit in fits] for _ in range(3)], axis=0)
    for name, own in zip(("AutoPCE", "Emulator"), seconds[1:]):
        yield f"{name}, the first cases but highdim", f"OpenTURNS' LARS, {seconds[0]:.1f} s", own / seconds[0]


def l1(arguments):
    yield "speed-up of the paper's ℓ1 loop", "the plain script", loop.l1_loop(5)


def one_row(arguments):
    for name in ("ridge", "elliptic"):
        case = cases.draw(name, 0)
        calls = [partial(kind().fit(case.X, case.y).predict, case.X[:1]) for kind in (AutoPCE, LinearRegression)]
        own, theirs = np.min([[timeit.timeit(call, number=200) for call in calls] for _ in range(20)], axis=0)
        yield f"AutoPCE.predict on one row, {name}", "LinearRegression.predict", own / theirs


def long_table(arguments):
    for kind in (AutoPCE, Emulator):
        few, many = (in_fresh_process(fit_problem, "elliptic", 10, n, 0, 0, kind) for n in (2000, 20_000))
        against = f"2,000 runs: error {few[0][0]:.2g}, {few[0][1]:.0f} s, {few[2]:.0f} MB"
        for what, ratio in zip(("error", "time"), np.divide(many[0], few[0])):
            yield f"{kind.__name__} on elliptic, 20,000 runs ({many[2]:.0f} MB): {what}", against, ratio


def outputs(arguments):
    if arguments.data:
        X, Y = np.split(cases.read_table(arguments.data, "hiv")[:200, 1:], [27], axis=1)
        alone = np.mean([timed(AutoPCE().fit, X, y)[1] for y in Y.T[2::4]])
        yield "the 21 HIV outputs", f"one of them, {alone:.1f} s", timed(AutoPCE().fit, X, Y)[1] / alone


def wide(arguments):
    def seconds(folder):
        environment = os.environ | {"PYTHONPATH": str(folder), "OPENBLAS_NUM_THREADS": "1"}
        return float(subprocess.check_output([sys.executable, "-c", WIDE_FIT], cwd=folder, env=environment))

    own, other = seconds(Path.cwd()), seconds(arguments.against) if arguments.against else np.nan
    yield f"a noisy ridge, 500 inputs and 1,500 runs, {own:.0f} s", f"the other checkout, {other:.0f} s", own / other


def widest(arguments):
    (error, seconds, _), _, peak = in_fresh_process(fit_problem, "ridge", 2000, 6000)
    yield f"a cubic ridge, 2,000 inputs and 6,000 runs: error {error:.1g}, {seconds:.0f} s, {peak:.0f} MB", "", ""


def dask(arguments):
    for label, alone, _, on_cluster in cluster.measure():
        yield f"speed-up on two Dask workers as they come: {label}", f"one process, {alone:.1f} s", alone / on_cluster


def blas(arguments):
    """By the innermost frame of a sampling profiler, which sees into compiled code."""
    fits = [(kind, "elliptic", 15, 240) for kind in ("RotatedSparsePCE", "AutoPCE", "Emulator")]
    for kind, name, d, n in [*fits, ("AutoPCE", "elliptic", 10, 5000), ("AutoPCE", "ridge", 500, 1500)]:
        if shutil.which("py-spy"):
            code = f"import rotsparse as rs; rs.{kind}().fit(*rs.datasets.{name}({d}).sample({n}, random_state=0))"
            with tempfile.NamedTemporaryFile("r") as file:
                command = ["py-spy", "record", "--native", "-r", "20", "-f", "raw", "-o", file.name, "--"]
                subprocess.run([*command, sys.executable, "-c", code], capture_output=True, check=False)
                stacks = [line.rsplit(" ", 1) for line in file if "_fit_safely" in line]
            inside = sum(int(count) for stack, count in stacks if "openblas" in stack.rsplit(";", 1)[-1])
            share = inside / sum(int(count) for _, count in stacks)
            yield f"share in BLAS: {kind}, {name}, {d} inputs, {n} runs", "the fit", share


ROWS = {row.__name__: row for row in (first_cases, l1, one_row, long_table, outputs, wide, widest, dask, blas)}


def main():
    parser = options(__doc__, data=True)
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=list(ROWS))
    parser.add_argument("--against", type=Path, help="a checkout of another version")
    arguments = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        print_table(["work", "against", "ratio"], (row for name in arguments.rows for row in ROWS[name](arguments)))


if __name__ == "__main__":
    main()
