"""The processor time of the same work in this checkout and in another, each in a fresh process on one thread."""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from .. import cases
from ..harness import options, print_table

START = """
import time, warnings, numpy as np, rotsparse as rs
from scipy import stats
warnings.simplefilter("ignore")
rs.Emulator
start = time.process_time()
"""
SIMULATORS = """
runs = np.load("simulators.npz")
for i in range(len(runs) // 2):
    rs.Emulator().fit(runs[f"X{i}"], runs[f"y{i}"])
"""
LONG_TABLE = "rs.Emulator().fit(*rs.datasets.elliptic(10).sample(2000, random_state=0))"
STUDY = """
def four_branch(x):
    return min(3 + 0.1 * (x[0] - x[1]) ** 2 - abs(x[0] + x[1]) / 2**0.5, 6 / 2**0.5 - abs(x[0] - x[1]))
rs.run_study(four_branch, [stats.norm()] * 2, 80, goal="threshold", threshold=0)
"""


def python(checkout, folder, *arguments):
    environment = os.environ | {"PYTHONPATH": str(checkout), "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout


def script(code):
    return lambda *where: float(python(*where, "-c", f"{START}{code}\nprint(time.process_time() - start)"))


def command(line):
    """With the interpreter's start and the imports."""

    def seconds(*where):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        python(*where, "-m", "rotsparse", *line.split())
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime

    return seconds


WORK = {
    "simulators": ("`Emulator` on the nine real simulators", script(SIMULATORS)),
    "long": ("`Emulator` on 2,000 runs of `elliptic`", script(LONG_TABLE)),
    "study": ("a threshold study of 80 runs, on four-branch", script(STUDY)),
    "fit": ("`rotsparse fit --emulator` on 30 runs", command("fit runs.csv --target y --emulator -o model.json")),
    "stats": ("`rotsparse stats` on that model", command("stats model.json")),
}


def write_runs(folder, data):
    drawn = [cases.draw(name, 0, data) for name in cases.available(cases.SIMULATORS, data)]
    np.savez(folder / "simulators.npz", **{f"{key}{i}": getattr(c, key) for i, c in enumerate(drawn) for key in "Xy"})
    case = cases.draw("borehole", 0)
    header = ",".join([*(f"x{i}" for i in range(case.X.shape[1])), "y"])
    np.savetxt(folder / "runs.csv", np.c_[case.X, case.y][:30], delimiter=",", header=header, comments="")


def main():
    parser = options(__doc__, data=True)
    parser.add_argument("against", type=Path, help="a checkout of another version")
    parser.add_argument("--rows", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--repeats", type=int, default=3, help="of each pair of runs; each side's least time counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as own, tempfile.TemporaryDirectory() as other:
        sides = [(Path.cwd(), Path(own)), (arguments.against.resolve(), Path(other))]
        for _, folder in sides:
            write_runs(folder, arguments.data)
        measured = (
            (what, np.min([[seconds(*side) for side in sides] for _ in range(arguments.repeats)], axis=0))
            for what, seconds in map(WORK.get, arguments.rows)
        )
        print_table(["work", "this, s", "the other, s", "ratio"], ([what, a, b, a / b] for what, (a, b) in measured))


if __name__ == "__main__":
    main()
