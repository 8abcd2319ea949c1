"""A study's own work for each run of a program, besides choosing it: its folder, its process, and its log."""

import subprocess
import tempfile
import time
from contextlib import chdir
from pathlib import Path

from scipy import stats

import rotsparse as rs

from ..harness import print_table

INPUTS, N_RUNS = {"a": stats.uniform(), "b": stats.uniform()}, 200


def seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def main():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("job.sh").write_text("echo f = {a} # {b}")
        program = rs.Program("sh job.sh", {"f": r"f = (\S+)"}, templates=["job.sh"])
        with rs.Study(INPUTS, log="log") as study:
            study.ask(N_RUNS)  # so that none is left to choose
        bare = seconds(lambda: [subprocess.run(["sh", "job.sh"], capture_output=True) for _ in range(N_RUNS)])
        whole = seconds(lambda: rs.run_study(program, INPUTS, N_RUNS, log="log"))
        fit = seconds(lambda: rs.run_study(program, INPUTS, N_RUNS, log="log"))  # which now only fits
    own = whole - fit - bare
    print_table(["ms a run", "over the start of a shell"], [[1000 * own / N_RUNS, own / bare]])


if __name__ == "__main__":
    main()
